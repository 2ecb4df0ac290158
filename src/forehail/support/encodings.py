"""Telling a text file's encoding from its bytes."""

import codecs
import logging
import re
from pathlib import Path

from forehail.support.errors import InputError

log = logging.getLogger(__name__)

STRAY_BYTES = "forehail-stray-bytes"
"""For `errors`: a byte that does not belong was most likely pasted in from Windows."""

_CHUNK = 1 << 20
_EVIDENCE = 1 << 15
_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHERS = (
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "koi8_r",
    "cp866",
)
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][@-{}~\x80-\xff]*")
_ODD_IN_A_WORD = re.compile(
    r"(?<=[^\W\d])[^\w'\u2019\u2013\u2014\xa0\xb4\xb7]|[^\w$€£¥\u2018\u201c\u201e\xa0«¿¡](?=[^\W\d])"
    r"|[¹²³¼½¾\ufffd]|(?<=[a-z])[À-ÖØ-ÞŠŒŽŸ]"
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows)


def detect_encoding(path: Path, name: str) -> tuple[str, bool]:
    """The encoding, and whether the file is plain UTF-8 throughout."""
    with path.open("rb") as file:
        head = file.read(_CHUNK)
        if wide := _wide_encoding(head, name):
            return wide, False
        decoder = codecs.getincrementaldecoder("utf-8")()
        chunk = head
        try:
            while chunk:
                if not chunk.isascii() or decoder.getstate()[0]:
                    decoder.decode(chunk)
                chunk = file.read(_CHUNK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _legacy_encoding(head if chunk is head else head + chunk, name), False
    return "utf-8-sig", True


def _wide_encoding(head: bytes, name: str) -> str | None:
    """By its mark, or by its pattern of zeros."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:400].rstrip(b"\0").count(0) < 2 and head.strip(b"\0") and b"\1" not in head[:400]:
        return None
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if abs(even - odd) < len(head[:400]) / 4:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    return "utf-16-be" if even > odd else "utf-16-le"


def _legacy_encoding(content: bytes, name: str) -> str:
    """A guess, from the words that are not ASCII. A wrong one misspells names and nothing else."""
    words = list(dict.fromkeys(_WORD.findall(content.removeprefix(codecs.BOM_UTF8))))
    evidence = b" ".join(words)[:_EVIDENCE]
    as_utf8 = evidence.decode("utf-8", "replace")
    sound = len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8))
    if content.startswith(codecs.BOM_UTF8) or sound >= as_utf8.count("\ufffd"):
        log.warning("%s is UTF-8 with stray bytes, which were read as Windows-1252.", name)
        return "utf-8-sig"
    oddness, _, encoding = min(
        (len(_ODD_IN_A_WORD.findall(evidence.decode(latin, "replace"))), nth, latin)
        for nth, latin in enumerate(_LATIN)
    )
    # Latin scripts accent a letter here and there. Others have few ASCII letters, or none.
    high, runs = (b"".join(re.findall(rb"[\x80-\xff]{%d,}" % least, evidence)) for least in (1, 4))
    if len(runs) > len(evidence) / 4 or (oddness and len(high) > len(evidence) / 2):
        from charset_normalizer import from_bytes

        best = from_bytes(evidence, cp_isolation=list(_OTHERS)).best()
        encoding = best.encoding if best else encoding
    log.warning(
        "%s is not UTF-8, so it was read as %s, as in %r. If that looks wrong, save it as UTF-8.",
        name,
        encoding,
        max(words[:20], key=len, default=b"").decode(encoding, "replace"),
    )
    return encoding
