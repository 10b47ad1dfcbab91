"""Octave's text files."""

from __future__ import annotations

import re

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.files.formats.brackets import matrix_of_lines
from cirqdpp.files.reading import Reading

_OCTAVE_TYPES = re.compile(r"(float |bool |u?int\d+ )?(complex )?(matrix|scalar)")


def octave_matrix(text: str, reading: Reading) -> np.ndarray:
    _, *parts = re.split(r"^# name: *(.*?) *\n", text, flags=re.MULTILINE)
    variables = dict(zip(parts[::2], parts[1::2], strict=True))
    block = variables[name := reading.choose_key(list(variables), "variables")]
    stated = re.search(r"^# type: *(.*?) *$", block, re.MULTILINE)
    if (stated and not _OCTAVE_TYPES.fullmatch(stated[1])) or "# ndims:" in block:
        kind = stated[1] if stated else "array"
        raise InputError(
            f"Octave's text form of this {kind}, {name}, is not read: save it with -v7"
        )
    reading.note(f"the variable {name}")
    block = re.sub(r"\(([^(),]+),\+?([^(),]+)\)", r"\1+\2j", block).replace("+-", "-")
    return matrix_of_lines([row for row in block.split("\n") if not row.startswith("#")])
