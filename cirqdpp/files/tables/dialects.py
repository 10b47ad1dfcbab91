"""Finding a table's delimiter and quotes, by scoring each candidate on the table's lines."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cirqdpp.files.tables.numbers import is_number

WHITESPACE = " "
_MARKS = "\t;|,"  # On a tie the first wins, as the one least likely to stand inside a cell.
_MOST_CHARACTERS = 200_000  # A longer table is scored on lines spread evenly over it.
_TOP_LINES = 20
_ROWS_MEASURED = 1000
_QUOTED = re.compile(r'(?:^|(?<=[\t;|, ]))"(?:[^"]|"")*+"(?=[\t;|, ]|$)', re.MULTILINE)
_SINGLE_QUOTED = re.compile(r"(?:^|(?<=[\t;|,]))'(?:[^'\n]|'')*+'(?=[\t;|,]|$)")
_TIGHT_MARK = re.compile(f"[{_MARKS}](?! )")
_INNER_MARK = re.compile(r"\t|[;|,](?! )|, [-+.\d]+(?:,|$)")  # Prose has a space after its marks.


class _Score(NamedTuple):
    """What a delimiter leaves unexplained. Less is better, and later counts only break ties.

    Attributes:
        faults: the rows of an unusual width, plus those with a cell that looks like several.
        tabs: the rows with a tab inside a cell.
        measurements: the rows with a cell that hides measurements.
        unlike: the rows that do not start with two ids of one form, such as gi|1 and gi|2.
    """

    faults: int
    tabs: int
    measurements: int
    unlike: int


def best_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that explains the most lines. What stands in quotes plays no part."""
    sample = [_SINGLE_QUOTED.sub("q", line) for line in _sample(lines)]
    present = [mark for mark in _MARKS if mark != decimal and any(mark in line for line in sample)]
    tables = {mark: [line.split(mark) for line in sample] for mark in present}
    tables = {mark: rows for mark, rows in tables.items() if usual_width(rows) > 1}
    if not tables:
        return WHITESPACE
    words = [line.split() for line in sample]
    # Any text splits at its spaces, so they count only where they give a whole table or numbers.
    if len(set(map(len, words))) == 1 < len(words[0]) or (
        all(map(is_number, words[-1])) and words[-1][1:]
    ):
        tables[WHITESPACE] = words
    if len(tables) == 1:
        return next(iter(tables))
    return min(tables, key=lambda mark: _score(tables[mark], WHITESPACE in tables))


def best_quote(lines: list[str], delimiter: str) -> str:
    """The double quote, unless the rows are more even with the single one, as SQL writes it."""
    if delimiter == WHITESPACE or not any("'" in line for line in lines):
        return '"'
    sample = _sample(lines)
    plain = {line.count(delimiter) for line in sample}
    quoted = {_SINGLE_QUOTED.sub("q", line).count(delimiter) for line in sample}
    return "'" if len(quoted) < len(plain) else '"'


def usual_width(rows: Iterable[list[str]]) -> int:
    """The commonest width. A tie goes to the later rows, as titles come first."""
    widths = [len(row) for row, _ in zip(rows, range(_ROWS_MEASURED), strict=False)]
    return Counter(reversed(widths)).most_common(1)[0][0]


def _sample(lines: list[str]) -> list[str]:
    """The lines that are not blank, with a letter for each quoted cell."""
    if any('"' in line for line in lines):
        lines = _QUOTED.sub("q", "\n".join(lines)).split("\n")
    lines = [line for line in lines if line.strip()]
    step = sum(map(len, lines)) // _MOST_CHARACTERS + 1
    return lines[:_TOP_LINES] + lines[_TOP_LINES::step]


def _score(rows: list[list[str]], spaces_may_split: bool) -> _Score:
    width, faults, tabs, measurements, unlike = usual_width(rows), 0, 0, 0, 0
    number = functools.cache(is_number)
    for row in rows:
        cells = [cell.strip() for cell in row]
        several = {}  # The parts of each cell that looks like several, by its position.
        for j, cell in enumerate(cells):
            if _INNER_MARK.search(cell) and not number(cell):
                several[j] = [part.strip() for part in _TIGHT_MARK.split(cell) if part]
            elif spaces_may_split and " " in cell and sum(map(number, cell.split())) > 1:
                is_grouped = number(cell) and not all(map(number, cells))  # As in 1 234.
                if not is_grouped:
                    several[j] = cell.split()
        faults += (len(row) != width) + bool(several)
        tabs += any("\t" in cell for cell in cells)
        measurements += any(_hides_measurements(parts, number) for parts in several.values())
        first, second = (list(map(number, several.get(j, []))) for j in (0, 1))
        unlike += not first or first != second
    return _Score(faults, tabs, measurements, unlike)


def _hides_measurements(parts: list[str], number: Callable[[str], bool]) -> bool:
    """Whether a cell holds a fraction, or several numbers beside a word, as few ids or lists do."""
    numbers = list(filter(number, parts))
    return any("." in part for part in numbers) or 1 < len(numbers) < len(parts)
