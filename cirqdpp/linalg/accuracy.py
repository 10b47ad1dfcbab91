"""Estimating and reporting the error of results from ill-conditioned columns."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from cirqdpp.core.errors import DependentError
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.factors import Factors, factor

SILENT_ERROR = 1e-6  # A result that may be off by more gives a warning.
REFUSED_ERROR = 1e-2  # A result that may be off by more is refused.
_RESCALINGS = (1.3719, 0.8243, 1.1291)  # Not powers of two, so they change the rounding.
_ONE_RESCALING_FROM = 100_000  # Entries. So many roundings average out, and one multiple does.
_MOST_NAMED = 8  # Columns that a message lists.
_LAST_DIGITS = 1e-14  # Relative error that any computed logarithm may have.
_LEAST_NAMED_SHARE = 1e-6  # A column is named if its coefficient is this share of the largest.


def rescaled_factors(X: np.ndarray) -> Iterator[tuple[Factors, float]]:
    """Yield (factor(c X), c) for a few constants c, to estimate the error of factor(X).

    The multiples have the same law and different rounding, so results differ by about their error.
    Zeros and repeated entries stay exact, and the scales of rows and columns play no part.
    """
    for scale in _RESCALINGS[: 1 if X.size > _ONE_RESCALING_FROM else None]:
        yield factor(X * scale), scale


def report_error(error: float, name_columns: Callable[[], str]) -> None:
    """Refuse a result that is off by over 1e-2, and warn of one that is off by over 1e-6."""
    if error <= SILENT_ERROR:
        return
    cause = f"{name_columns()} are nearly linearly dependent (close to a lower rank)"
    remedy = "centre and scale the data before taking powers or products, or drop a column"
    if not error <= REFUSED_ERROR:
        raise DependentError(f"{cause}, so double precision does not determine the law: {remedy}")
    warnings.warn(f"{cause}, so probabilities may be off by {error:.1e}: {remedy}", stacklevel=2)


def report_log_error(error: float, log_value: float, what: str) -> None:
    """Warn of a logarithm that is off by over 1e-6, and by more than its own last digits."""
    if error >= SILENT_ERROR + _LAST_DIGITS * abs(log_value):
        amount = f"{error:.1e}" if error < np.inf else "any amount"
        warnings.warn(
            f"{what} is so unlikely that rounding affects it: the logarithm of its probability "
            f"may be off by {amount}",
            stacklevel=4,
        )


def dependent_columns(X: np.ndarray, names: Sequence[Hashable] | None, count: int = 1) -> str:
    """A phrase naming the columns in the `count` linear combinations that are closest to zero."""
    rows = np.abs(X).max(axis=1, keepdims=True)
    level = X / np.where(rows > 0, rows, 1)
    level /= np.maximum(np.linalg.norm(level, axis=0), TINY)
    weakest = np.linalg.svd(np.linalg.qr(level, mode="r"))[2][-count:]
    shares = np.linalg.norm(weakest, axis=0)
    chosen = np.flatnonzero(shares > _LEAST_NAMED_SHARE * shares.max()).tolist()
    shown = ", ".join(repr(names[j] if names else j) for j in chosen[:_MOST_NAMED])
    more = f" and {len(chosen) - _MOST_NAMED:,} more" if len(chosen) > _MOST_NAMED else ""
    return f"columns {shown}{more}"
