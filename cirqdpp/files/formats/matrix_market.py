"""Matrix Market files."""

from __future__ import annotations

import io
import re
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.files.formats.arrays import require_shape
from cirqdpp.files.source import MAX_BYTES, parsing

_BANNER = re.compile(r"(?:%\s?|^)MatrixMarket(.*)(?:\n[ \t]*(?:%.*)?(?=\n))*", re.I | re.M)
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
# SciPy reads a number up to the first character that it does not know, and drops the rest.
_STRAY = re.compile(rb"[^-+.0-9eE\s]|[-+](?<=[0-9.][-+])")


class Market(NamedTuple):
    matrix: np.ndarray | sp.sparray
    has_values: bool
    is_general: bool


def market_matrix(text: str) -> Market:
    if not (banner := _BANNER.search(text)):
        raise InputError("not a valid Matrix Market file: it has no %%MatrixMarket line")
    body = text[banner.end() :].encode().translate(_FORTRAN_EXPONENTS)
    if stray := _STRAY.search(body):
        line = text.count("\n", 0, banner.end()) + body.count(b"\n", 0, stray.start()) + 1
        found = text.split("\n", line)[line - 1].strip()[:60]
        raise InputError(f"line {line} of this Matrix Market file is not finite numbers: {found!r}")
    kind = " " + " ".join(banner[1].lower().split())
    if b"." in body or b"e" in body:
        kind = kind.replace("integer", "real")
    data = f"%%MatrixMarket{kind}\n".encode() + body.strip() + b"\n"
    with parsing("Matrix Market"):
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
        require_shape(rows, columns)
        if entries > (MAX_BYTES if layout == "array" else len(data)):
            raise LimitError(
                f"its header declares {entries:,} entries, more than the file can hold"
            )
        if field != "pattern":
            _require_width(body, (1 if layout == "array" else 3) + (field == "complex"), field)
        matrix = scipy.io.mmread(io.BytesIO(data), spmatrix=False)
    return Market(matrix, field != "pattern", symmetry == "general")


def _require_width(body: bytes, width: int, field: str) -> None:
    """Refuse a line that holds more than one entry, the rest of which SciPy would drop."""
    entries = body.strip().partition(b"\n")[2]
    if found := re.search(rb"(?m)^[ \t]*+(?:\S++[ \t]++){%d}\S.*" % width, entries):
        raise InputError(
            f"an entry of this {field} Matrix Market file should be {width} numbers, "
            f"not {found[0].decode()[:60]!r}"
        )
