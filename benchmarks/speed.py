"""Foresight's speed: a whole day against RidePy, and single steps at the paper's largest size.

RidePy is no dependency. To include it, set RIDEPY_PYTHON to a Python that has it installed.
"""

import os
import tempfile
from pathlib import Path

from benchmarks import scale
from benchmarks.measure import folder, print_table, process


def whole_day() -> None:
    instance = folder("FOREHAIL_INSTANCES") / "sf-250-symmetric.json"
    commands = {"forehail run": {"arguments": ("-m", "forehail", "run", instance, "--json")}}
    if python := os.environ.get("RIDEPY_PYTHON"):
        script = Path(__file__).with_name("ridepy_day.py")
        commands["RidePy, C++"] = {"arguments": (script, instance), "python": python}
    # Taking turns spreads the machine's moods over both.
    rounds = [
        [process(*how["arguments"], python=how.get("python")) for how in commands.values()]
        for _ in range(3)
    ]
    best = [min(results, key=lambda result: result[0]) for results in zip(*rounds, strict=True)]
    print_table(
        ("sf-250-symmetric.json", "seconds", "of the last", "MB", "net value"),
        (
            (
                name,
                f"{seconds:.1f}",
                f"{seconds / best[-1][0]:.2f}",
                f"{megabytes:.0f}",
                f"{found['net_value']:,.0f}",
            )
            for name, (seconds, megabytes, found) in zip(commands, best, strict=True)
        ),
    )


def largest_case() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        city = scale.large_city(Path(scratch) / "large.city")
        found = {
            fleet: scale.measure(city, "foresight", fleet, 1128, 30) for fleet in (1000, 3000, 5000)
        }
    print_table(
        ("200 regions, 1,128 hails a step", "seconds a step", "of the first", "MB"),
        (
            (
                f"{fleet:,} vehicles",
                f"{seconds:.3f}",
                f"{seconds / found[1000][0]:.2f}",
                f"{megabytes:.0f}",
            )
            for fleet, (seconds, megabytes) in found.items()
        ),
    )


if __name__ == "__main__":
    if os.environ.get("FOREHAIL_INSTANCES"):
        whole_day()
    largest_case()
