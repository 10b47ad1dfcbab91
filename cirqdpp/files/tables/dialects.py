"""Finding a table's delimiter and quotes, by scoring each candidate on the table's lines."""

from __future__ import annotations

import functools
import itertools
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
        unlike: the rows that do not start with two ids of one form, such as gi|1 and gi|2.
        fractions: the rows with a fraction inside a cell that looks like several.
        unsplit: first cells have more parts than their rows have cells, and no common prefix.
    """

    faults: int
    tabs: int
    unlike: int
    fractions: int
    unsplit: bool


def best_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that explains the most lines. What stands in quotes plays no part."""
    sample = [_SINGLE_QUOTED.sub("q", line) for line in _sample(lines)]
    present = [mark for mark in _MARKS if mark != decimal and any(mark in line for line in sample)]
    tables = {mark: [line.split(mark) for line in sample] for mark in present}
    tables = {mark: rows for mark, rows in tables.items() if usual_width(rows) > 1}
    if not tables:
        return WHITESPACE
    words = [line.split() for line in sample]
    # Any text splits at its spaces, so they count only for numbers, or a whole table with no tabs.
    is_whole = len(set(map(len, words))) == 1 < len(words[0]) and "\t" not in tables
    if is_whole or (all(map(is_number, words[-1])) and words[-1][1:]):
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
    width, number = usual_width(rows), functools.cache(is_number)
    faults = tabs = unlike = fractions = 0
    unsplit = set()
    for row in rows:
        is_padded = 2 * sum(cell.count("\t") for cell in row) >= len(row) - 1
        cells = [cell.strip() if is_padded else cell.strip(" ") for cell in row]
        parts = [_parts(cell, cells, number, spaces_may_split) for cell in cells]
        forms = [list(map(number, several)) for several in parts[:2]]
        faults += (len(row) != width) + any(parts)
        tabs += any("\t" in cell for cell in cells)
        unlike += not (parts[0] and forms == [forms[0]] * 2)
        fractions += any("." in part and number(part) for several in parts for part in several)
        if len(parts[0]) > len(row):
            unsplit.add(parts[0][0])
    return _Score(faults, tabs, unlike, fractions, len(unsplit) > 1)


def _parts(
    cell: str, row: list[str], number: Callable[[str], bool], spaces_may_split: bool
) -> list[str]:
    """The parts of a cell that looks like several, and none for any other."""
    if _INNER_MARK.search(cell) and not number(cell):
        return [part.strip() for part in _TIGHT_MARK.split(cell) if part] or [cell]
    if not spaces_may_split or " " not in cell or (number(cell) and not all(map(number, row))):
        return []  # 1 234 may be one number.
    words = cell.split()
    runs = [a + b for a, b in itertools.pairwise(words) if number(a) and number(b)]
    is_name = not number(words[0]) and "." not in "".join(runs)  # As in Alder 138 1.
    return words if runs and not (is_name and all(map(number, row[1:]))) else []
