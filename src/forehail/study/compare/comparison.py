"""The outcome of a comparison, and its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from forehail.study.compare import journal
from forehail.study.compare.findings import report
from forehail.study.compare.statistics import Row, summarise
from forehail.support.files import PathLike, check_folder, write_folder
from forehail.support.spreadsheets import to_csv

_FILES = ("runs.csv", "summary.csv", "report.html")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`: every run's figures, and their means.

    Attributes:
        runs: A row for each run, as in runs.csv. One that failed has an `error` and no figures.
    """

    runs: list[Row]
    _title: str
    _notes: tuple[str, ...]
    _against: str

    @cached_property
    def summary(self) -> list[Row]:
        """A row for each policy, fleet and booked share: means, and the gain over `against`."""
        return summarise(self.runs, self._against)

    @property
    def failures(self) -> list[Row]:
        """The rows of `runs` that have an `error`."""
        return [run for run in self.runs if run["error"]]

    def save(self, folder: PathLike) -> None:
        """Write runs.csv, summary.csv and report.html.

        Args:
            folder: It is made if need be. An earlier comparison's files in it are replaced.

        Raises:
            InputError: If it cannot be written, or some other file would be replaced.
        """
        folder = Path(folder)
        check_comparison_folder(folder)
        page = report(self._title, self._notes, self.runs, self.summary)
        texts = (_csv(self.runs).encode(), _csv(self.summary).encode(), page)
        # The journal carries the folder's format, and marks it as a comparison's.
        journal.Journal(folder)
        write_folder(folder, dict(zip(_FILES, texts, strict=True)))


def check_comparison_folder(folder: Path) -> None:
    """Refuse a folder where a comparison would replace anything but an earlier one."""
    check_folder(folder, (*_FILES, journal.FILE), marker=journal.FILE, signature="forehail-sweep/")


def _csv(rows: list[Row]) -> str:
    columns = list(max(rows, key=len, default={"policy": None}))
    return to_csv(columns, (dict.fromkeys(columns) | row for row in rows))
