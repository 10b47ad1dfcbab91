"""Splitting text into rows: comments, the delimiter and quotes."""

from __future__ import annotations

import csv
import re
from typing import TypeAlias

from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.dialects import WHITESPACE, best_delimiter, best_quote, usual_width
from cirqdpp.files.tables.numbers import SHEET_ERRORS, is_number

Rows: TypeAlias = dict[int, list[str]]  # The rows that are not blank, by line number.

_NAMED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
_COMMENT = re.compile(r"\s*[#%]([\s#%]|$)")
_RULE = re.compile(r"```\w*|(?=.*(---|===|\|[ :]*-+:\s*\||\|-+\|))[-=+|:\s]+")


class Lines:
    """A text's lines, with those that hold no data made blank so that numbers stay right.

    Attributes:
        comment: the last comment above the data, without its mark.
    """

    def __init__(self, text: str, reading: Reading) -> None:
        self.lines = lines = text.split("\n")
        skip, delimiter = reading.skip, reading.delimiter
        top = text[:1_000_000]
        if re.search(r"(?im)^@attribute\b", top) and (arff := re.search(r"(?im)^@data *$", top)):
            skip = max(skip, text.count("\n", 0, arff.end()) + 1)
            reading.note("skipped the ARFF declarations")
        if tntp := re.search(r"(?m)^<END OF METADATA>", top):
            skip = max(skip, text.count("\n", 0, tntp.end()) + 1)
            lines[skip:] = [line.strip("~;\t ") for line in lines[skip:]]
            reading.note("skipped the TNTP metadata")
        lines[:skip] = [""] * min(skip, len(lines))
        if re.fullmatch(r'"?sep=.?"?', lines[0], re.IGNORECASE):  # Excel's hint.
            delimiter, lines[0] = delimiter or lines[0].strip('"')[4:], ""
        self.comment = self._blank_comments(reading)
        self.delimiter = _NAMED.get(delimiter or "", delimiter) or best_delimiter(
            lines, reading.decimal
        )
        if len(self.delimiter) != 1 or self.delimiter in '"\n':
            raise InputError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
        self.quote = best_quote(lines, self.delimiter)
        self._has_marks = "#" in text or "%" in text

    def rows(self, reading: Reading) -> Rows:
        rows = split_rows(self.lines, self.delimiter, self.quote, check_quotes=True)
        if self._has_marks and rows and (cut := _cut_end_comments(rows, self.delimiter)):
            reading.note(f"skipped {plural(cut, 'comment')} after the data of a line")
        return rows

    def _blank_comments(self, reading: Reading) -> str:
        """Make comments and rulings blank, and return the last comment above the data.

        Above the data, # or % starts a comment. Further down "#tag" is data, as "#N/A" is.
        """
        comments, started, last = 0, False, ""
        for i, line in enumerate(self.lines):
            start = line.lstrip()[:1]
            marked = start in ("#", "%") and not line.lower().startswith(SHEET_ERRORS)
            if marked and (not started or _COMMENT.match(line)):
                self.lines[i], comments = "", comments + 1
                last = last if started else line.lstrip("#% \t")
            elif start in ("-", "=", "+", "|", ":", "`") and _RULE.fullmatch(line):
                self.lines[i] = ""  # The ruling or fence of a Markdown or printed table.
            started = started or bool(self.lines[i].strip())
        if comments:
            reading.note(f"skipped {plural(comments, 'comment line')}")
        return last


def split_rows(
    lines: list[str], delimiter: str, quote: str = '"', check_quotes: bool = False
) -> Rows:
    if delimiter == WHITESPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, quotechar=quote, skipinitialspace=True)
    rows, done = {}, 0
    try:
        for row in reader:
            if check_quotes and row and (reader.line_num > done + 1 or row[-1].endswith("\n")):
                _require_closed_quote(lines[done : reader.line_num], delimiter, done + 1)
            if any(cells := [cell.strip() for cell in row]):
                rows[reader.line_num] = cells
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {done + 1} cannot be split into cells ({error}): is a quote not closed?"
        ) from None
    return rows


def _require_closed_quote(span: list[str], delimiter: str, line: int) -> None:
    """Refuse a quoted cell of several lines if it comes from a stray quote that swallows rows."""
    ended = (text.rstrip() + "\n" for text in span)
    try:
        row = next(csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        row = None
    parts = [text.split(delimiter) for text in span]
    if row is None or all(len(p) == len(row) > 1 and is_number(p[-1].strip()) for p in parts):
        raise InputError(f"line {line} opens a quote that is not closed: {span[0][:60]!r}")


def _cut_end_comments(rows: Rows, delimiter: str) -> int:
    """Cut "# remark" off rows that are complete without it. Returns how many."""
    cut = 0
    if delimiter == WHITESPACE:
        width = usual_width(
            row[: row.index("#")] if "#" in row[1:] else row for row in rows.values()
        )
        for row in rows.values():
            if len(row) > width > 0 and row[width].startswith(("#", "%")):
                del row[width:]
                cut += 1
        return cut
    width = usual_width(rows.values())
    plain = {cell for row in rows.values() for cell in row[:2]} if width == 2 else set()
    for row in rows.values():
        if len(row) >= width:
            value, mark, _ = row[width - 1].partition(" # ")
            if mark and (is_number(value := value.strip()) or value in plain):
                row[width - 1 :] = [value]
                cut += 1
    return cut
