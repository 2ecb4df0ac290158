"""Text out: results on standard output, everything else on standard error."""

import json
import logging
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_QUIET_SECONDS = 10.0

# Users' names pass through here, so nothing is read as markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def plain(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)


def say(text: str, style: str = "") -> None:
    out.print(plain(text), style=style)


def complain(kind: str, text: str) -> None:
    err.print(
        Text.assemble((f"{kind}: ", "bold red" if kind == "error" else "yellow"), plain(text))
    )


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """Labels, figures and remarks, lined up."""
    table = Table.grid(padding=(0, 2), pad_edge=True)
    table.add_column()
    table.add_column(justify="right", style="bold")
    table.add_column(style="dim", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table, soft_wrap=False)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            complain("warning", record.getMessage())
        else:
            err.print(plain(record.getMessage()), style="dim")


@contextmanager
def messages() -> Iterator[None]:
    """Show the library's notes and warnings."""
    logger, handler = logging.getLogger("forehail"), _Messages()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress(task: str) -> Iterator[Callable[[int, int], None]]:
    """A bar in a terminal, and elsewhere a line now and then."""
    if sys.stderr.isatty():
        columns = (TextColumn(task), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        with Progress(*columns, console=err, transient=True) as bar:
            row = bar.add_task(task, total=None)
            yield lambda done, total: bar.update(row, completed=done, total=total)
        return
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            err.print(f"{task}: {done / total:.0%}")

    yield report
