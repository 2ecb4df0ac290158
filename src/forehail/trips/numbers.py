"""Parsing numbers as people write them: decimal commas, grouped thousands, currency signs."""

from collections.abc import Iterable

import polars as pl

from forehail.support.errors import InputError
from forehail.trips.table import Table, cell, trim_or_null

_SIGNS_AND_SPACES = r"\p{Sc}|\b[A-Z]{3}\b|^[A-Z]{1,2}\p{Sc}|^(?:Rs|kr)\.?|(?:kr|zł)\.?$|[\s'’°]"  # noqa: RUF001


def decimal_mark(table: Table, columns: Iterable[str]) -> str:
    """Return the decimal mark of these columns, judged by the values that can show it."""
    texts = [table.examples(name) for name in columns if table.dtype(name) == pl.String]
    if not texts:
        return "."
    values = pl.concat(texts).str.replace_all(_SIGNS_AND_SPACES, "")
    commas, points = (
        values.str.contains(
            rf"{mark}(\d{{1,2}}|\d{{4,}})\)?$|(^-?0|\d{{4}}|{other}\d{{3}}){mark}\d+$"
        )
        for mark, other in ((",", r"\."), (r"\.", ","))
    )
    if commas.any() or points.any():
        return "," if commas.sum() > points.sum() else "."
    for mark, other in (",.", ".,"):
        unclear = values.filter(values.str.contains(rf"^-?\d{{1,3}}[{mark}]\d{{3}}$"))
        whole = values.str.contains(r"^-?\d{1,3}$").any()
        if not len(unclear) or (mark == "." and not (table.delimiter == ";" and whole)):
            continue
        # Among whole numbers, decimals would not all have exactly three places.
        if table.delimiter == "," or (whole and unclear.n_unique() >= 3):
            return other
        raise InputError(
            f"{table.name}: the {mark!r} in {unclear[0]!r} could mark decimals or thousands. "
            "Export the numbers without thousands separators, as comma-separated values."
        )
    return "."


def number(table: Table, column: str, mark: str) -> pl.Expr:
    """Return the column as finite numbers, and null where a cell is not one."""
    if table.dtype(column).is_numeric():
        value = cell(column).cast(pl.Float64)
        return pl.when(value.is_finite()).then(value)

    def parse(cells: pl.Series) -> pl.Series:
        # Nearly all cells are plain, and only the others go the slow way.
        values = cells.cast(pl.Float64, strict=False)
        if mark != ".":
            values = values.clear(len(cells))
        if values.null_count() > cells.null_count():
            odd = (values.is_null() & cells.is_not_null()).arg_true()
            values.scatter(
                odd, pl.select(_from_text(trim_or_null(pl.lit(cells[odd])), mark)).to_series()
            )
        return values.set(values.is_finite().not_().fill_null(False), None)

    return table.raw(column).map_batches(parse, pl.Float64, is_elementwise=True)


def _from_text(text: pl.Expr, mark: str) -> pl.Expr:
    group = "," if mark == "." else "."
    bare = (
        text.str.normalize("NFKC")
        .str.replace_all(_SIGNS_AND_SPACES, "")
        .str.replace("\N{MINUS SIGN}", "-")
    )
    signed = bare.str.replace(r"^\((.*)\)$|^(.*\d)-$", "-$1$2")
    well_formed = (
        rf"^[-+]?(\d*|\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?$"
    )
    plain = signed.str.replace_all(group, "", literal=True).str.replace(mark, ".", literal=True)
    return pl.when(signed.str.contains(well_formed)).then(plain.cast(pl.Float64, strict=False))
