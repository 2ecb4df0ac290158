"""Finished jobs, written down one by one so that an interrupted sweep can go on."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from forehail.support.errors import InputError
from forehail.support.files import write_file
from forehail.support.formats import SWEEP_FORMAT, check_format

FILE = "journal.jsonl"


class Journal:
    """The results of a sweep's finished jobs, by key. With no folder, they are not stored."""

    def __init__(self, folder: Path | None) -> None:
        self.results: dict[str, dict[str, Any]] = {}
        self._path = folder / FILE if folder else None
        if self._path is None:
            return
        if not self._path.exists():
            write_file(self._path, json.dumps({"format": SWEEP_FORMAT}).encode())
        for number, line in enumerate(self._path.read_bytes().splitlines()):
            # A line that an interruption cut short is simply done again.
            entry = None
            with suppress(ValueError):
                entry = json.loads(line)
            if number == 0:
                check_format(entry, SWEEP_FORMAT, self._path)
            elif isinstance(entry, dict) and {"key", "result"} <= entry.keys():
                self.results[entry["key"]] = entry["result"]

    def add(self, key: str, result: dict[str, Any]) -> None:
        """Keep a job's result, and append it to the file."""
        self.results[key] = result
        if self._path is None:
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"key": key, "result": result}))
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written ({error.strerror}). Make room, and run the same "
                "command again to go on."
            ) from error
