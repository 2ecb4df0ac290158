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


def process(
    *arguments: object, python: str | None = None, checkout: Path | None = None
) -> tuple[float, float, dict]:
    """Run a whole Python process, and return its seconds, peak megabytes and printed JSON.

    Args:
        arguments: What follows `python` on the command line.
        python: The interpreter, by default this one.
        checkout: Another version of the project, whose `forehail` and `benchmarks` to import.
    """
    command = [python or sys.executable, "-c", _WATCHER, *map(str, arguments)]
    environment = dict(os.environ)
    # An installed package keeps its bytecode, so no run here should have to compile it again.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if checkout:
        environment["PYTHONPATH"] = str(checkout / "src")
    printed = subprocess.check_output(command, text=True, cwd=checkout, env=environment)
    *output, usage = printed.splitlines()
    seconds, megabytes = map(float, usage.split())
    return seconds, megabytes, json.loads("".join(output))


def folder(variable: str) -> Path:
    """Return the folder that an environment variable names, such as FOREHAIL_DATA."""
    if not os.environ.get(variable):
        raise SystemExit(f"Set {variable}; docs/benchmarks.md says what it must hold.")
    return Path(os.environ[variable]).absolute()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
