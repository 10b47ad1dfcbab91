"""Numbers as people write them: decimal points or commas, grouped thousands, complex values."""

from __future__ import annotations

import cmath
import contextlib
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cirqdpp.errors import InputError

SHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")
MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", ".", "inf", "-inf", *SHEET_ERRORS}
_SPACES = " \u00a0\u202f'\u2019"
_UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_PLAIN = re.compile(rf"[+-]?{_UNSIGNED}(?:[ij]|[+-]{_UNSIGNED}[ij])?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


def parse(cell: str, decimal: str) -> complex | None:
    """The value of a cell, or None if it is not a finite number."""
    cell = cell.replace("\u2212", "-")
    if cell[:1] == "(" and cell[-2:] == "j)":
        cell = cell[1:-1]
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^0-9+\-{decimal}]", "", cell)
    if decimal == ",":
        cell = cell.translate({ord(","): ".", ord("."): ","})
    if not _PLAIN.fullmatch(cell):
        return None
    value = complex(cell.lower().replace("i", "j"))
    return value if cmath.isfinite(value) else None


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_number(cell)


def decimal_mark(columns: Iterable[pd.Series], delimiter: str, given: str | None) -> str:
    """The decimal mark that these columns use. Refuses to guess what 1,234 means."""
    if given is not None:
        if given not in (".", ","):
            raise InputError(f"--decimal must be . or , and not {given!r}")
        return given
    doubtful = {}
    for column in columns:
        if delimiter != ";" and "," not in "".join(column.tolist()):
            if any("." in cell and is_number(cell) for cell in column):
                return "."
            continue
        for line, cell in column.items():
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma:
                doubtful["," if "," in cell else "."] = (line, cell)
    if not doubtful or (delimiter == ";" and list(doubtful) == [","]):
        return "," if doubtful else "."
    line, cell = next(iter(doubtful.values()))
    raise InputError(
        f"{cell!r} on line {line} may be a decimal or have grouped thousands: give --decimal . "
        "or --decimal ,"
    )


def numeric(column: pd.Series, name: str, decimal: str) -> np.ndarray:
    """A column's values. A bad cell is reported with its row and column."""
    cells = column.tolist()
    if decimal == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            if np.isfinite(quick := np.array(cells, dtype=float)).all():
                return quick
    values = [parse(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        what = (
            f"holds {cells[row][:40]!r}, which is not a finite number" if cells[row] else "is empty"
        )
        raise InputError(
            f"row {row + 1} (line {column.index[row]}), column {name!r} {what}: correct it, or "
            "choose other --columns"
        )
    array = np.array(values, dtype=complex)
    return array if array.imag.any() else array.real


def is_text(column: pd.Series) -> bool:
    """Whether a column holds words and not numbers. Missing cells do not count."""
    cells = [cell for cell in column.iloc[:1000] if cell.lower() not in MISSING]
    return sum(map(is_number, cells)) < len(cells) / 5
