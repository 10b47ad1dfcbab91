"""Numbers as people write them: decimal points or commas, grouped thousands, complex values."""

from __future__ import annotations

import cmath
import contextlib
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from cirqdpp.core.errors import InputError

SHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")
MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", ".", "inf", "-inf", *SHEET_ERRORS}
_NO_VALUE = MISSING - {"inf", "-inf"}
ROWS_JUDGED = 1000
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
    for column in filter(is_written, columns):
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
    if not is_written(column):
        stored = column.to_numpy()
        if np.isfinite(stored).all():
            return stored if stored.dtype.kind in "fc" else stored.astype(float)
    cells = as_text(column)
    if decimal == "." and (quick := _plain_floats(cells)) is not None:
        return quick
    values = [parse(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        what = (
            f"holds {cells[row][:40]!r}, which is not a finite number" if cells[row] else "is empty"
        )
        droppable = cells[row].lower() in MISSING and not is_missing(column).all()
        drop = "give --drop-missing, " if droppable else ""
        line = f" (line {column.index[row]})" if is_written(column) else ""
        raise InputError(
            f"row {row + 1}{line}, column {name!r} {what}: correct it, {drop}or "
            "choose other --columns"
        )
    array = np.array(values, dtype=complex)
    return array if array.imag.any() else array.real


def is_text(column: pd.Series) -> bool:
    """Whether a column holds words and not numbers. Missing cells do not count."""
    if not is_written(column) or _plain_floats(column.iloc[:ROWS_JUDGED].tolist()) is not None:
        return False
    cells = [cell for cell in column.iloc[:ROWS_JUDGED] if cell.lower() not in MISSING]
    return sum(map(is_number, cells)) < len(cells) / 5


def is_written(column: pd.Series) -> bool:
    """Whether a column's cells are strings, and not numbers that are parsed already."""
    return column.dtype.kind == "O"


def as_text(column: pd.Series) -> list[str]:
    if is_written(column):
        return column.tolist()
    return [repr(value).removesuffix(".0") if value == value else "" for value in column.tolist()]


def is_missing(column: pd.Series) -> np.ndarray:
    if not is_written(column):
        return ~np.isfinite(column.to_numpy())
    return np.array([cell.lower() in MISSING for cell in column.tolist()], dtype=bool)


def is_empty(column: pd.Series) -> bool:
    """Whether every cell is empty or like NA. Infinity is a value, if a wrong one."""
    if not is_written(column):
        return bool(np.isnan(column.to_numpy()).all())
    return all(cell.lower() in _NO_VALUE for cell in column.to_numpy())


def whole_numbers(cells: Iterable[str]) -> list[int] | None:
    """The cells' values, if all are written with digits alone."""
    cells = list(cells)
    plain = all(cell.isdecimal() and len(cell) < 19 for cell in cells)
    return list(map(int, cells)) if plain else None


def counts_up(numbers: Sequence[int] | np.ndarray | pd.Index | None) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    if numbers is None or len(numbers) < 2:
        return False
    return numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))


def _plain_floats(cells: list[str]) -> np.ndarray | None:
    if "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            if np.isfinite(values := np.array(cells, dtype=float)).all():
                return values
    return None
