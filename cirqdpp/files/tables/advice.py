"""What the outline of a text adds to any error in reading it as a table."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import Source
from cirqdpp.files.tables.dialects import usual_width
from cirqdpp.files.tables.lines import Lines, Rows
from cirqdpp.files.tables.numbers import is_number

_OTHER_FORMAT = "this may be a format that is not read, so export it as CSV"


@contextlib.contextmanager
def advising(source: Source, found: str, reading: Reading) -> Iterator[None]:
    """Add likely causes to an error, as the cell that it names may be far from the cause."""
    try:
        yield
    except InputError as error:
        rows: Rows = {}
        if found == "table":
            trial = dataclasses.replace(reading, notes=[])
            with contextlib.suppress(InputError):
                rows = Lines(source.opening(trial), trial).rows(trial)
        if len(rows) < 2:
            raise
        raise InputError(". ".join([str(error), *_causes(rows, str(error))])) from error.__cause__


def _causes(rows: Rows, message: str) -> Iterator[str]:
    line, (top, *body) = next(iter(rows)), rows.values()
    width = usual_width(body)
    uneven = sum(len(row) != width for row in body)
    stands_out = len(top) != width or str(len(body)) in top or not any(map(is_number, body[0]))
    if top[0].isdecimal() and stands_out and f"--skip {line}" not in message:
        yield f"If line {line} only counts what is below it, give --skip {line}"
    if uneven > max(1, len(body) / 10):
        yield f"The lines differ in their number of cells: {_OTHER_FORMAT}"
    elif width == 1 and not is_number(body[-1][0]):
        yield f"The lines do not split into cells: {_OTHER_FORMAT}"
