"""Text out: results on standard output, everything else on standard error."""

import json
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table
from rich.text import Text

FAILED, BAD_INPUT = 1, 2

_QUIET_SECONDS = 10.0

# Users' names pass through here, so nothing is read as markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def plain(text: str) -> str:
    """Return the text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)


def say(text: str, style: str = "") -> None:
    """Print a line of results."""
    out.print(plain(text), style=style)


def complain(kind: str, text: str) -> None:
    """Print an "error" or a "warning" on standard error."""
    err.print(
        Text.assemble((f"{kind}: ", "bold red" if kind == "error" else "yellow"), plain(text))
    )


def print_json(document: object) -> None:
    """Print the one object that --json asks for."""
    print(json.dumps(document, indent=2))


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """Print labels, figures and remarks, lined up."""
    table = Table.grid(padding=(0, 2), pad_edge=True)
    table.add_column()
    table.add_column(justify="right", style="bold")
    table.add_column(style="dim", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table, soft_wrap=False)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a table whose first row is its header. No figure is ever cut to fit the terminal."""
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for number, heading in enumerate(rows[0]):
        width = max([*map(len, heading.split()), *(len(row[number]) for row in rows[1:])])
        table.add_column(heading, justify="right" if number else "left", width=width)
    for row in rows[1:]:
        table.add_row(*map(plain, row))
    table.width = sum((column.width or 0) + 2 for column in table.columns)
    out.print(table, crop=False, soft_wrap=False)
    out.print()


def has_a_screen() -> bool:
    """Whether a person is there, and a browser would open in a window and not in the terminal."""
    windowed = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
    return windowed and sys.stdout.isatty()


def results_only() -> AbstractContextManager[object]:
    """Send what is printed, by a user's policy for one, to standard error."""
    return redirect_stdout(sys.stderr)


class _Messages(logging.Handler):
    """Shows each message once, though a sweep may raise it for every run."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._shown:
            return
        self._shown.add(record.getMessage())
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
    """Show progress: a bar in a terminal, and elsewhere a line now and then."""
    if sys.stderr.isatty():
        from rich.progress import (
            BarColumn,
            Progress,
            TaskProgressColumn,
            TextColumn,
            TimeRemainingColumn,
        )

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
