"""Writing samples as JSON Lines or CSV."""

from __future__ import annotations

import csv
import json
import re
import sys
from collections.abc import Iterable
from numbers import Integral
from typing import TextIO

from cirqdpp.core.atomic import PathLike, atomic_text
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.graphs.edges import Edges
from cirqdpp.laws.items import Label, Sample

_SHEET_DIGITS = 15  # A spreadsheet rounds a longer number.
# Text that a spreadsheet would take for a formula, a number, a truth value or a date.
_CONVERTED = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W?\d",
    re.IGNORECASE,
)


def write_samples(dpp: DPP, samples: Iterable[Sample], path: PathLike | None) -> None:
    """Write CSV if the name ends in .csv, and otherwise JSON Lines. A file gets all or nothing."""
    if not path:
        _write_lines(samples, sys.stdout)
        return
    with atomic_text(path) as stream:
        if str(path).lower().endswith(".csv"):
            _write_csv(dpp, samples, stream)
        else:
            _write_lines(samples, stream)


def _write_lines(samples: Iterable[Sample], stream: TextIO) -> None:
    for sample in samples:
        stream.write(json.dumps(sample) + "\n")


def _write_csv(dpp: DPP, samples: Iterable[Sample], stream: TextIO) -> None:
    """Write a row for each item of each sample. An empty sample has one row with no item."""
    fields = ["item"]
    if isinstance(items := model_of(dpp).items, Edges):
        fields = ["u", "v", "key"][: 3 if items.multigraph else 2]
    if not all(str(label).isascii() for label in dpp.labels):
        stream.write("\ufeff")  # Excel needs this mark to read UTF-8.
    writer = csv.writer(stream)
    writer.writerow(["sample", *fields])
    for number, sample in enumerate(samples):
        rows = [label if len(fields) > 1 else [label] for label in sample] or [[""] * len(fields)]
        writer.writerows([number, *map(_as_text, row)] for row in rows)


def _as_text(value: Label) -> Label:
    if isinstance(value, Integral) and abs(int(value)) >= 10**_SHEET_DIGITS:
        return f"'{value}"
    return f"'{value}" if isinstance(value, str) and _CONVERTED.match(value) else value
