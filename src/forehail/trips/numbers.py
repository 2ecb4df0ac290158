"""Numbers as people write them: decimal commas, grouped thousands, currency signs."""

from collections.abc import Iterable

import polars as pl

from forehail._errors import InputError
from forehail.trips.table import Table, cell

_ORNAMENTS = r"\p{Sc}|\b[A-Z]{3}\b|^[A-Z]{1,2}\p{Sc}|^(?:Rs|kr)\.?|(?:kr|zł)\.?$|[\s'’°]"  # noqa: RUF001


def decimal_mark(table: Table, columns: Iterable[str]) -> str:
    """The mark that these columns use before decimals, judged by the values that can show it."""
    texts = [table.examples(name) for name in columns if table.dtype(name) == pl.String]
    if not texts:
        return "."
    values = pl.concat(texts).str.replace_all(_ORNAMENTS, "")
    commas, points = (
        values.str.contains(
            rf"{mark}(\d{{1,2}}|\d{{4,}})\)?$|(^-?0|\d{{4}}|{other}\d{{3}}){mark}\d+$"
        )
        for mark, other in ((",", r"\."), (r"\.", ","))
    )
    if commas.any() or points.any():
        return "," if commas.sum() > points.sum() else "."
    unclear = values.filter(values.str.contains(r"^-?\d{1,3},\d{3}$"))
    if table.delimiter != "," and len(unclear):
        raise InputError(
            f"{table.name}: the comma in {unclear[0]!r} could mark decimals or thousands. "
            "Export the numbers without thousands separators and with a decimal point."
        )
    return "."


def number(table: Table, column: str, mark: str) -> pl.Expr:
    """The column as finite numbers, and null where a cell is not one."""
    if table.dtype(column).is_numeric():
        value = cell(column).cast(pl.Float64)
    else:
        text = table.text(column)
        value = _from_text(text, mark)
        if mark == ".":
            # Nearly all cells are plain; only the others go the slow way.
            plain = cell(column).cast(pl.String).cast(pl.Float64, strict=False)
            value = plain.fill_null(_from_text(pl.when(plain.is_null()).then(text), mark))
    return pl.when(value.is_finite()).then(value)


def _from_text(text: pl.Expr, mark: str) -> pl.Expr:
    group = "," if mark == "." else "."
    bare = text.str.replace_all(_ORNAMENTS, "").str.replace("\N{MINUS SIGN}", "-")
    signed = bare.str.replace(r"^\((.*)\)$|^(.*\d)-$", "-$1$2")
    sound = (
        rf"^[-+]?(\d*|\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?$"
    )
    plain = signed.str.replace_all(group, "", literal=True).str.replace(mark, ".", literal=True)
    return pl.when(signed.str.contains(sound)).then(plain.cast(pl.Float64, strict=False))
