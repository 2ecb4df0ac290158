"""Reading users' files with clear errors, and writing output whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from forehail.support.encodings import STRAY_BYTES, detect_encoding
from forehail.support.errors import InputError
from forehail.support.limits import MOST_JSON_BYTES, in_bytes

PathLike = str | os.PathLike[str]


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's first `limit` bytes, or all of them. An empty file is an error."""
    try:
        with path.open("rb") as file:
            content = file.read(limit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if not content.strip():
        raise InputError(f"{path}: the file is empty. Export it again.")
    return content


def read_text(path: Path, most: int = MOST_JSON_BYTES) -> str:
    """A whole file's text, in the encoding that its bytes show."""
    read_bytes(path, limit=1 << 16)
    if path.stat().st_size > most:
        raise InputError(f"{path}: it is over {in_bytes(most)}, the limit for such a file.")
    with open_text(path, str(path)) as file:
        return file.read().rstrip("\x1a")


def open_text(path: Path, name: str, newline: str | None = None) -> TextIO:
    return path.open(encoding=detect_encoding(path, name)[0], errors=STRAY_BYTES, newline=newline)


def is_sqlite(path: Path) -> bool:
    return read_bytes(path, 64).startswith(b"SQLite format 3")


def write_file(path: Path, content: bytes) -> None:
    """Replace the file in one move, so that a failure leaves the old one whole."""
    with _staging(path, beside=path.parent) as stage:
        (stage / "new").write_bytes(content)
        (stage / "new").replace(path)


def check_folder(folder: Path, names: tuple[str, ...], marker: str, signature: str) -> None:
    """Refuse a folder where writing `names` would destroy files that are not ours.

    A folder is ours if the start of its file `marker` holds `signature`.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, and --out needs a folder. Choose another.")
    if (folder / marker).is_file():
        with (folder / marker).open("rb") as file:
            if signature.encode() in file.read(200):
                return
    for name in names:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} was not written by this command and would be replaced. "
                "Choose another folder for --out."
            )


def write_folder(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all the files before moving any into place. Other files in the folder stay."""
    exists = folder.is_dir()
    with _staging(folder, beside=folder if exists else folder.parent) as stage:
        (stage / "new").mkdir()
        for name, content in files.items():
            (stage / "new" / name).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        if exists:
            for name in files:
                (stage / "new" / name).replace(folder / name)
        else:
            (stage / "new").replace(folder)


@contextmanager
def _staging(target: Path, beside: Path) -> Iterator[Path]:
    try:
        beside.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".forehail-", dir=beside))
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Choose another place for --out."
        ) from error
