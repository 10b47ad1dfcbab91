"""Writing samples as JSON Lines or CSV."""

from __future__ import annotations

import csv
import json
import re
from typing import TextIO

from cirqdpp._atomic import atomic_text
from cirqdpp.files.source import PathLike
from cirqdpp.laws.base import model_of
from cirqdpp.laws.graphs import Edges
from cirqdpp.laws.items import Label
from cirqdpp.sampling.samples import Samples

# Text that a spreadsheet would take for a formula, a number, a truth value or a date.
_CONVERTED = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W?\d",
    re.IGNORECASE,
)


def write_samples(samples: Samples, path: PathLike) -> None:
    """Write CSV if the name ends in .csv, and otherwise JSON Lines. All or nothing."""
    with atomic_text(path) as stream:
        (write_csv if str(path).lower().endswith(".csv") else write_lines)(samples, stream)


def write_lines(samples: Samples, stream: TextIO) -> None:
    for sample in samples:
        stream.write(json.dumps(sample) + "\n")


def write_csv(samples: Samples, stream: TextIO) -> None:
    """A row for each item of each sample. An empty sample has one row with no item."""
    dpp = samples.dpp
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
    return f"'{value}" if isinstance(value, str) and _CONVERTED.match(value) else value
