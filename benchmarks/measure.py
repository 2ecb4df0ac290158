"""Timing, and tables in Markdown."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The quickest of several runs, which is the one least disturbed by the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


# A child inherits its parent's peak memory, so a small go-between starts the real process.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def process(*arguments: object, python: str | None = None) -> tuple[float, float, dict]:
    """Seconds, peak megabytes and printed JSON of a whole Python process."""
    command = [python or sys.executable, "-c", _WATCHER, *map(str, arguments)]
    *output, usage = subprocess.check_output(command, text=True).splitlines()
    seconds, megabytes = map(float, usage.split())
    return seconds, megabytes, json.loads("".join(output))


def folder(variable: str) -> Path:
    """The folder that FOREHAIL_DATA or FOREHAIL_INSTANCES names."""
    if not os.environ.get(variable):
        raise SystemExit(f"Set {variable}; docs/benchmarks.md says what it must hold.")
    return Path(os.environ[variable])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
