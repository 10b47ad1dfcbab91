"""A rectangle of cells from rows of text, without the titles above it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd

from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading, listed
from cirqdpp.files.tables.dialects import WHITESPACE, usual_width
from cirqdpp.files.tables.lines import Lines, Rows, split_rows
from cirqdpp.files.tables.numbers import counts_up, is_number, is_word, whole_numbers

_MOST_TITLES = 50


@dataclass
class Cells:
    """A table indexed by line number. Its columns are "1", "2", ... until a header names them.

    A column holds stripped strings, or numbers if the file's format or the bulk reader gave them.

    Attributes:
        header: whether the columns have their own names; None until that is settled.
        guessed: False if the format itself says where the data start.
        title: the cells of the title just above the table, if there is one.
        comment: likewise for a comment.
        margins: how many empty columns were cut off on the left and on the right.
        decimal: the decimal mark, if the numbers are parsed already.
        vectors: for each column of vectors that was spread over several, their positions.
    """

    frame: pd.DataFrame
    delimiter: str = "\t"
    quote: str = '"'
    header: bool | None = None
    title: list[str] = field(default_factory=list)
    comment: list[str] = field(default_factory=list)
    margins: tuple[int, int] = (0, 0)
    decimal: str | None = None
    guessed: bool = True
    vectors: dict[str, list[int]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.frame.shape[1]

    def column(self, position: int) -> pd.Series:
        return self.frame.iloc[:, position]

    def name(self, position: int) -> str:
        return self.frame.columns[position] or str(position + 1)

    def names(self, positions: list[int]) -> str:
        return listed([self.name(j) for j in positions])

    def settle_header(self, reading: Reading, guess: Callable[[], bool]) -> None:
        """Name the columns, and say how. `guess` judges the first row, or raises if in doubt."""
        if self.header is not None:
            return
        if self._comment_is_header(reading, guess):
            self.frame, self.header = self.frame.set_axis(self.comment, axis=1), True
            reading.note("the last comment is the header")
            return
        self.header = guess() if reading.header is None else bool(reading.header)
        if self.header:
            self.frame = self.frame.iloc[1:].set_axis(self.frame.iloc[0].tolist(), axis=1)
        reading.note("the first row is a header" if self.header else "there is no header row")

    def _comment_is_header(self, reading: Reading, guess: Callable[[], bool]) -> bool:
        """Whether the last comment names the columns, as `numpy.savetxt` and SNAP write them.

        It is used only if the user asks for a header or for a column by name.
        """
        asked = map(str, [*(reading.columns or ()), reading.index, reading.weight])
        by_name = any(is_word(name) and name != "weight" and name in self.comment for name in asked)
        if len(self.comment) != self.width or reading.header is False:
            return False
        try:
            return bool(reading.header or by_name) and not guess()
        except InputError:
            return False

    def find(self, wanted: str | int, flag: str) -> int:
        """A column's position, from its name or else its number counted from 1 in the file."""
        names, wanted = self.frame.columns.tolist(), str(wanted).strip()
        if names.count(wanted) > 1:
            raise InputError(f"{flag}: several columns are named {wanted!r}, so give its number")
        if wanted in names:
            return names.index(wanted)
        inner = {j for parts in self.vectors.values() for j in parts[1:]}
        numbered = [j for j in range(self.width) if j not in inner]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(numbered):
            return numbered[int(wanted) - 1]
        raise InputError(f"{flag}: there is no column {wanted!r}; the columns are {listed(names)}")

    def find_all(self, wanted: str | int, flag: str) -> list[int]:
        """As `find`, but a column of vectors gives all of its parts."""
        if (name := str(wanted).strip()) in self.vectors:
            return self.vectors[name]
        found = self.find(wanted, flag)
        starting = [parts for parts in self.vectors.values() if parts[0] == found]
        return starting[0] if starting and name.isdecimal() else [found]

    def drop_rows(self, missing: np.ndarray, reading: Reading) -> None:
        if missing.all():
            raise InputError("every row has a missing value: choose other --columns")
        if missing.any():
            lines = listed(list(map(str, self.frame.index[missing])))
            reading.note(
                f"dropped {plural(int(missing.sum()), 'row')} with missing values: {lines}"
            )
            self.frame = self.frame[~missing]


def text_cells(text: str, reading: Reading) -> Cells:
    lines = Lines(text, reading)
    cells = cells_of(lines.rows(reading), reading, lines)
    cells.comment = split_rows([lines.comment], lines.delimiter).get(1, [])
    return cells


def array_cells(array: np.ndarray) -> Cells:
    """An array as a table whose first row is known to be data."""
    rows, columns = array.shape
    frame = pd.DataFrame(array, range(1, rows + 1), [str(j + 1) for j in range(columns)])
    return Cells(frame, header=False, guessed=False)


def cells_of(rows: Rows, reading: Reading, lines: Lines | None = None) -> Cells:
    if not rows:
        raise InputError("the file holds no data")
    width = usual_width(rows.values())
    title = _drop_titles(rows, width, reading, lines)
    if reading.as_graph and width == 2:  # Only some edges between named nodes have a weight.
        longer = [row for row in rows.values() if any(row[2:])]
        if longer and all(
            len(row) == 3 and is_word(row[1]) and is_number(row[2]) for row in longer
        ):
            width = 3
    for line, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells where the others have {width}: check it, or "
                "give --delimiter, or --skip for lines above the table"
            )
        if len(row) != width:
            rows[line] = row[:width] + [""] * (width - len(row))
    table = np.array(list(rows.values()), dtype=object)
    filled = np.flatnonzero((table != "").any(axis=0)).tolist()
    if filled[0]:
        reading.note(f"skipped {plural(filled[0], 'empty column')} on the left")
    table = table[:, filled[0] : filled[-1] + 1]
    names = [str(j + 1) for j in range(table.shape[1])]
    return Cells(
        pd.DataFrame(table, index=list(rows), columns=names, dtype=object),
        lines.delimiter if lines else "\t",
        lines.quote if lines else '"',
        title=title,
        margins=(filled[0], width - 1 - filled[-1]),
    )


def _drop_titles(rows: Rows, width: int, reading: Reading, lines: Lines | None) -> list[str]:
    """Remove leading lines of text that do not have the table's shape."""
    title: list[str] = []
    for dropped, line in enumerate(list(rows)[:-1]):
        row = rows[line]
        if lines and len(row) == width - 1 and _is_short_header(rows, line, lines, reading):
            row.insert(0, "")
            break
        alone = width > 1 and row[0] != "" and not any(row[1:])
        misfit = len(row) < width or any(row[width:])
        if not (alone or misfit) or not row[0] or _is_data(rows, line, reading):
            break
        if dropped == _MOST_TITLES:
            raise InputError(f"there is no table in the first {_MOST_TITLES} lines: give --skip")
        title = rows.pop(line)
        reading.note_title(line, title)
    return title


def _is_data(rows: Rows, line: int, reading: Reading) -> bool:
    """Whether a row of the wrong width is a damaged row, which must not pass for a title."""
    first, *rest = rows[line]
    labelled = not is_number(next(reversed(rows.values()))[0])
    if is_number(first) or (labelled and any(rest) and all(map(is_number, rest))):
        return True
    if any(first in row[:2] for number, row in rows.items() if number > line + 1):
        return True
    if not (reading.as_graph and labelled and any(rest[:1])):
        return False
    nodes = {name for number, row in rows.items() if number > line for name in row[:2]}
    return rest[0] in nodes or (first in nodes and all(map(is_number, rest[1:])))


def _is_short_header(rows: Rows, line: int, lines: Lines, reading: Reading) -> bool:
    """Whether this row is a header that has no name for the column of row labels.

    R's write.table, and tables printed by R or pandas, leave that name out.
    """
    names, text = rows[line], lines.lines[line - 1]
    below = list(islice(rows.values(), 1, 100))
    labels = [row[0] for row in below]
    quoted = text.startswith('"') and lines.lines[line].startswith('"')
    if len(set(labels)) < len(labels) or any(len(row) != len(names) + 1 for row in below):
        return False
    if reading.as_graph and names == labels[: len(names)] and len(names) == len(rows) - 1:
        return True
    if not any(map(is_number, below[0][1:])) and not (quoted and counts_up(whole_numbers(labels))):
        return False
    if quoted or reading.as_graph or not all(map(is_word, names)):
        return quoted
    if lines.delimiter != WHITESPACE:
        return len(names) > 1 and (is_word(labels[0]) or counts_up(whole_numbers(labels)))
    return counts_up(whole_numbers(labels)) or (text[0] == " " and is_word(labels[0]))
