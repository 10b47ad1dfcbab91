"""Splitting text into a table of cells: comments, the delimiter, titles and blank rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from cirqdpp._checks import plural
from cirqdpp.errors import InputError
from cirqdpp.files.numbers import SHEET_ERRORS, is_number

WHITESPACE = " "
_NAMED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
_LINES_SNIFFED = 200
_COMMENT = re.compile(r"\s*[#%]([\s#%]|$)")


@dataclass
class Cells:
    """Stripped text cells, indexed by line number, with columns named "1", "2", ...

    Attributes:
        title: the cells of the title just above the table, if there is one.
    """

    frame: pd.DataFrame
    delimiter: str
    title: list[str]

    def settle_header(self, header: bool, notes: list[str]) -> None:
        """Make the first row the columns' names if it is a header, and say which it was."""
        if header:
            self.frame = self.frame.iloc[1:].set_axis(self.frame.iloc[0].tolist(), axis=1)
        notes.append("the first row is a header" if header else "there is no header row")

    def find(self, wanted: str | int, flag: str) -> int:
        """A column's position, from its name or else its number counted from 1."""
        names, wanted = self.frame.columns.tolist(), str(wanted).strip()
        if names.count(wanted) > 1:
            raise InputError(f"{flag}: several columns are named {wanted!r}, so give its number")
        if wanted in names:
            return names.index(wanted)
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise InputError(f"{flag}: there is no column {wanted!r}; the columns are {listed(names)}")

    def name(self, position: int) -> str:
        return self.frame.columns[position] or str(position + 1)


def listed(names: list[str]) -> str:
    shown = [name if name.isprintable() else repr(name) for name in names[:12]]
    return ", ".join(shown) + f" and {len(names) - 12:,} more" * (len(names) > 12)


def split_cells(
    text: str, delimiter: str | None, decimal: str | None, skip: int, notes: list[str]
) -> Cells:
    lines = text.split("\n")
    lines[:skip] = [""] * min(skip, len(lines))
    if re.fullmatch(r'"?sep=.?"?', lines[0], re.IGNORECASE):  # Excel's hint.
        delimiter, lines[0] = delimiter or lines[0].strip('"')[4:], ""
    _blank_comments(lines, notes)
    delimiter = _NAMED.get(delimiter or "", delimiter) or _sniff(lines, decimal)
    if len(delimiter) != 1 or delimiter in '"\n':
        raise InputError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    rows = _rows(lines, delimiter)
    if not rows:
        raise InputError("the file holds no data")
    width = _usual([len(row) for row in rows.values()][: 5 * _LINES_SNIFFED])
    title = _drop_titles(rows, width, notes)
    for line, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells where the others have {width}: check it, or "
                "give --delimiter, or --skip for lines above the table"
            )
        if len(row) != width:
            rows[line] = row[:width] + [""] * (width - len(row))
    frame = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    filled = (frame != "").any().to_numpy().nonzero()[0]
    if filled[0]:
        notes.append(f"skipped {plural(filled[0], 'empty column')} on the left")
    frame = frame.iloc[:, filled[0] : filled[-1] + 1]
    names = [str(j + 1) for j in range(frame.shape[1])]
    return Cells(frame.set_axis(names, axis=1), delimiter, title)


def _blank_comments(lines: list[str], notes: list[str]) -> None:
    """Above the data, # or % starts a comment. Further down "#tag" is data, as "#N/A" always is."""
    comments, started = 0, False
    for i, line in enumerate(lines):
        marked = line.lstrip()[:1] in ("#", "%") and not line.lower().startswith(SHEET_ERRORS)
        if marked and (not started or _COMMENT.match(line)):
            lines[i], comments = "", comments + 1
        started = started or bool(lines[i].strip())
    if comments:
        notes.append(f"skipped {plural(comments, 'comment line')}")


def _rows(lines: list[str], delimiter: str) -> dict[int, list[str]]:
    """The rows that are not blank, by line number."""
    if delimiter == WHITESPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    source = (line + "\n" for line in lines)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be split into cells: {error}") from None
    return rows


def _usual(widths: list[int]) -> int:
    """The commonest width. A tie goes to the later rows, as titles come first."""
    return Counter(reversed(widths)).most_common(1)[0][0]


def _sniff(lines: list[str], decimal: str | None) -> str:
    sample = [line for line in lines[: 50 * _LINES_SNIFFED] if line.strip()][:_LINES_SNIFFED]
    for delimiter in "\t;|,":
        rows = list(_rows(sample, delimiter).values())
        if not rows or delimiter == decimal or _usual(list(map(len, rows))) == 1:
            continue
        # "1,5 2,5" and "1 2<tab>3" are numbers apart by spaces.
        cells = [cell.split() for row in rows[-5:] for cell in row]
        spaced = any(len(parts) > 1 and all(map(is_number, parts)) for parts in cells)
        if not (spaced and delimiter in "\t," and all(map(is_number, sample[-1].split()))):
            return delimiter
    return WHITESPACE


def _drop_titles(rows: dict[int, list[str]], width: int, notes: list[str]) -> list[str]:
    """Remove leading lines of text that do not have the table's shape."""
    title: list[str] = []
    for line in list(rows)[:-1]:
        row = rows[line]
        alone = width > 1 and row[0] != "" and not any(row[1:])
        misfit = len(row) < width or any(row[width:])
        if not (alone or misfit) or is_number(row[0]) or not row[0]:
            break
        if (
            not alone
            and all(map(is_number, row[1:]))
            and not is_number(next(reversed(rows.values()))[0])
        ):
            break  # A labelled row with too few or too many numbers.
        if any(row[0] in other[:2] for number, other in rows.items() if number > line + 1):
            break
        title = rows.pop(line)
        notes.append(f"skipped line {line} as a title: {' '.join(title).strip()[:60]!r}")
        if len(notes) > 50:
            raise InputError("there is no table in the first 50 lines: give --skip")
    return title
