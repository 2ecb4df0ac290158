"""Results, put into words."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forehail.cli.terminal import complain, print_rows, print_table, say
from forehail.support.errors import listing

if TYPE_CHECKING:
    from forehail.record.audit.evidence import Violation
    from forehail.study.bound.bound import Bound
    from forehail.study.compare.comparison import Comparison

_MOST_OF_A_RULE = 5


def city(summary: dict[str, Any], path: Path) -> None:
    """Print what `fit` read, dropped and learned."""
    days = f"{summary['first_day']} to {summary['last_day']}, {summary['timezone']}"
    say(f"Learned a city of {summary['regions']} regions: {path}", "bold")
    if streets := summary["streets"]:
        counts = "{km:,.0f} km, {junctions:,} junctions and {turn_rules:,} forbidden turns"
        say(f"Streets: {counts.format(**streets)}.")
    if not summary["days"]:
        say(
            f"With no trips, traffic and demand are a guess, in {summary['timezone']} time, "
            "and drives get no margin. Fit again on the fleet's own rides once it has some."
        )
        return
    print_rows(
        [
            ("Rows read", f"{summary['rows_read']:,}", ""),
            *(("Dropped", f"{count:,}", reason) for reason, count in summary["dropped"].items()),
            ("Rows used", f"{summary['rows_used']:,}", ""),
            *(("Mended", f"{count:,}", reason) for reason, count in summary["mended"].items()),
            ("Days", f"{summary['days']:,}", days),
        ]
    )
    say("Columns: " + ", ".join(f"{role}={name}" for role, name in summary["columns"].items()))
    if summary["unused_columns"]:
        say("Unused columns: " + listing(summary["unused_columns"], most=60))
    say("Travel times come from {travel_from}, and values from {values_from}.".format(**summary))
    if errors := summary["held_out"]:
        say(f"Mean error on the last {errors['days']} day(s), when learned without them:")
        print_rows(
            (name, f"{errors[key]:.2f}", f"{unit}; a naive estimate: {errors[f'naive_{key}']:.2f}")
            for name, key, unit in (
                ("Travel", "travel_error", "minutes a trip"),
                ("Demand", "demand_error", "pickups in a region and an hour"),
            )
            if errors[key] is not None
        )
    say("Records miss riders who gave up or never asked, so the demand learned is a floor.")


def run(title: str, summary: dict[str, Any], folder: Path | None) -> None:
    """Print a run's main figures and notes."""
    from forehail.record.figures import headlines
    from forehail.study.run import describe

    say(title, "bold")
    say(describe(summary))
    print_rows(headlines(summary))
    for note in summary["notes"]:
        say(note)
    _say_report(folder)


def bounds(title: str, found: dict[str, "Bound"]) -> None:
    """Print each bound under its name."""
    say(f"The most net value that {title} allows", "bold")
    print_rows(
        (
            name,
            f"{bound.upper:,.1f}",
            f"{'exact' if bound.exact else 'a ceiling, not exact'}; {bound.method}",
        )
        for name, bound in found.items()
    )


def comparison(result: "Comparison", folder: Path | None) -> None:
    """Print a comparison's tables and winners."""
    from forehail.study.compare.findings import gain_table, how_to_read, service_table, winners

    say(f"Means of {len(result.runs):,} runs", "bold")
    print_table(gain_table(result.summary))
    print_table(service_table(result.summary))
    say(how_to_read(result.runs, result.summary))
    for line in winners(result.runs):
        say(line, "bold")
    _say_report(folder)


def failures(result: "Comparison") -> None:
    """Print an error for each run that failed."""
    from forehail.study.compare.findings import failure

    for failed in result.failures:
        complain("error", failure(failed))


def _say_report(folder: Path | None) -> None:
    say(f"Report: {folder / 'report.html'}" if folder else "Add --out DIR for files and a report.")


def audit(violations: Sequence["Violation"], what: str) -> None:
    """Print the verdict, with the first few breaches of each rule."""
    if not violations:
        say(f"Audit passed: {what} keeps every rule.", "bold green")
        return
    say(f"Audit failed: {what}", "bold red")
    for rule, count in Counter(violation.rule for violation in violations).items():
        details = [violation.detail for violation in violations if violation.rule == rule]
        for detail in details[:_MOST_OF_A_RULE]:
            say(f"  {rule}: {detail}")
        if count > _MOST_OF_A_RULE:
            say(f"  {rule}: and {count - _MOST_OF_A_RULE:,} more")
