"""NumPy and Matrix Market files."""

from __future__ import annotations

import io
import zipfile
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from cirqdpp.errors import InputError, LimitError
from cirqdpp.files.cells import listed
from cirqdpp.files.source import MAX_BYTES, parsing, require_size

MAX_DIMENSION = 20_000_000


def is_numpy(data: bytes) -> bool:
    return data.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def is_matrix_market(text: str) -> bool:
    return text.lstrip()[:14].lower() == "%%matrixmarket"


def numpy_matrix(data: bytes, key: str | None) -> Any:
    """A .npy file, an array of a .npz file, or a SciPy sparse .npz file. Never a pickle."""
    with parsing(".npy or .npz"):
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError("this zip archive is not a .npz file; save a workbook as CSV")
            require_size(sum(member.file_size for member in members))
        content = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(content, np.ndarray):
            if key is None and {"format", "shape", "data"} <= set(content):
                _require_shape(*content["shape"])
                matrix = sp.load_npz(io.BytesIO(data))
                if hasattr(matrix, "check_format"):
                    matrix.check_format(full_check=True)
                return sp.csc_array(matrix)
            if key not in content and (key is not None or len(content) != 1):
                raise InputError(f"choose one of its arrays with --key: {listed(list(content))}")
            content = content[key or next(iter(content))]
    if content.ndim != 2 or content.dtype.kind not in "biufc":
        raise InputError(f"expected a 2-D array of numbers, not {content.dtype} {content.shape}")
    return content


def market_matrix(text: str) -> tuple[Any, str, str]:
    """The matrix, its field (such as "pattern") and its symmetry."""
    data = (text.strip() + "\n").encode()
    with parsing("Matrix Market"):
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(data))
        _require_shape(rows, columns)
        if entries > (MAX_BYTES if layout == "array" else len(data)):
            raise LimitError(
                f"its header declares {entries:,} entries, more than the file can hold"
            )
        return scipy.io.mmread(io.BytesIO(data), spmatrix=False), field, symmetry


def _require_shape(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_DIMENSION:
        raise LimitError(
            f"the matrix is {rows:,} x {columns:,}, and the limit is {MAX_DIMENSION:,} each way"
        )
