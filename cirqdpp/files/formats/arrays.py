"""What the formats of arrays share."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import LimitError

MAX_DIMENSION = 20_000_000


def require_shape(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_DIMENSION:
        raise LimitError(
            f"the matrix is {rows:,} x {columns:,}, and the limit is {MAX_DIMENSION:,} each way"
        )


def is_matrix(value: np.ndarray | sp.sparray) -> bool:
    return getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biufc"


def checked_sparse(matrix: sp.sparray) -> sp.csc_array:
    """The matrix in CSC form, after a check of its indices, which SciPy takes on trust."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return sp.csc_array(matrix)
