"""Matrices as programs print them, as rows in brackets."""

from __future__ import annotations

import re

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.numbers import parse

_BRACKETED = re.compile(
    r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?(\[.*\])(?:,\s*\w+=[^\[\]]*)?[);\s]*", re.S
)


def bracketed_matrix(text: str, reading: Reading) -> np.ndarray:
    """Read JSON's and NumPy's [[1, 2], [3, 4]], MATLAB's [1 2; 3 4], or a list on each line."""
    text = re.sub(r"(?m)^[ \t]*[#%].*", "", text.split("\n", reading.skip)[-1])
    if "..." in text:
        raise InputError("this printed array has '...' in place of some numbers: save all of it")
    whole = _BRACKETED.fullmatch(text)
    rows = re.findall(r"\[([^\[\]]*)\]", text)
    between = re.sub(r"\[[^\[\]]*\]|[\s,;]", "", whole[1]) if whole else None
    if between not in ("", "[]"):
        raise InputError(
            "the brackets do not make one list of rows: correct them, or give --format table"
        )
    if len(rows) == 1 and not between:
        rows = re.split(r"[;\n]", rows[0])
    reading.note("rows in brackets")
    return matrix_of_lines(rows)


def matrix_of_lines(lines: list[str]) -> np.ndarray:
    rows = [cells for line in lines if (cells := join_complex(line).replace(",", " ").split())]
    values = []
    for number, row in enumerate(rows, 1):
        values.append([parse(cell, ".") for cell in row])
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} has {len(row)} numbers, and row 1 has {len(rows[0])}")
        if None in values[-1]:
            j = values[-1].index(None)
            raise InputError(
                f"row {number}, column {j + 1} holds {row[j][:40]!r}, which is not a finite number"
            )
    if not rows:
        raise InputError("the file holds no data")
    matrix = np.array(values, dtype=complex)
    return matrix if matrix.imag.any() else matrix.real


def join_complex(text: str) -> str:
    """Remove the spaces that MATLAB and NumPy print within a complex number, as in 1 + 2i."""
    if "i" not in text and "j" not in text:
        return text
    imaginary = r"(\d[\d.]*(?:[eE][-+]?\d+)?[ij])\b"
    text = re.sub(rf"(?<=[\d.]) +([-+]) +{imaginary}", r"\1\2", text)
    return re.sub(rf"(?<=[\d.]) +(\+){imaginary}", r"\1\2", text)
