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


def process(*arguments: object) -> tuple[float, float, dict]:
    """Seconds, peak megabytes and printed JSON of a whole Python process."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, json.loads(output)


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
