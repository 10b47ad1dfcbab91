"""Elementary symmetric polynomials in log space, where they cannot overflow."""

from __future__ import annotations

import numpy as np


def log_symmetric_table(log_values: np.ndarray, k: int) -> np.ndarray:
    """Entry (j, l) is ln e_l of the first j values, for l up to k."""
    table = np.full((len(log_values) + 1, k + 1), -np.inf)
    table[:, 0] = 0
    for j, value in enumerate(log_values):
        table[j + 1, 1:] = np.logaddexp(table[j, 1:], value + table[j, :-1])
    return table
