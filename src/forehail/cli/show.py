"""Results, put into words."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forehail.cli.terminal import print_rows, say

if TYPE_CHECKING:
    from forehail.record.audit.evidence import Violation

_MOST_OF_A_RULE = 5


def city(summary: dict[str, Any], path: Path) -> None:
    days = f"{summary['first_day']} to {summary['last_day']}, {summary['timezone']}"
    say(f"Learned a city of {summary['regions']} regions: {path}", "bold")
    print_rows(
        [
            ("Rows read", f"{summary['rows_read']:,}", ""),
            *(("Dropped", f"{count:,}", reason) for reason, count in summary["dropped"].items()),
            ("Rows used", f"{summary['rows_used']:,}", ""),
            ("Days", f"{summary['days']:,}", days),
        ]
    )
    say("Columns: " + ", ".join(f"{role}={name}" for role, name in summary["columns"].items()))
    say("Travel times come from {travel_from}, and values from {values_from}.".format(**summary))
    say("Records hold only the trips that were served, so the demand learned is a floor.")


def run(title: str, summary: dict[str, Any], folder: Path | None) -> None:
    from forehail.record.figures import headlines
    from forehail.study.run import describe

    say(title, "bold")
    say(describe(summary))
    print_rows(headlines(summary))
    for note in summary["notes"]:
        say(note)
    say(f"Report: {folder / 'report.html'}" if folder else "Add --out DIR for files and a report.")


def audit(violations: Sequence["Violation"], folder: Path) -> None:
    if not violations:
        say(f"Audit passed: the run in {folder} keeps every rule.", "bold green")
        return
    say(f"Audit failed: {folder}", "bold red")
    for rule, count in Counter(violation.rule for violation in violations).items():
        details = [violation.detail for violation in violations if violation.rule == rule]
        for detail in details[:_MOST_OF_A_RULE]:
            say(f"  {rule}: {detail}")
        if count > _MOST_OF_A_RULE:
            say(f"  {rule}: and {count - _MOST_OF_A_RULE:,} more")
