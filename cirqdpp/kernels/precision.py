"""How much rounding a user's kernel may carry, judged by its type, its digits and its size."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.kernels.labels import square_by_label
from cirqdpp.linalg.matrices import Matrix, is_table, read_dense

_DOUBLE = 1e-10  # Error relative to the largest entry that subtracting larger matrices can leave.
ENTRY_ROUNDINGS = 16  # An entry of a product in low precision is off by this many units.
# The relative error of an entry in single precision.
_SINGLE = ENTRY_ROUNDINGS * float(np.finfo(np.float32).eps)
# Scores in double precision hide the type of the similarities that they scale, so any entry may be
# off by this share of the geometric mean of its two diagonal entries.
SCALED_SINGLE = _SINGLE / 4
# Decimals that suggest rounded text. With fewer, an entry is taken as exact.
_DIGITS = range(4, 13)
_ROUND_NUMBERS = 20  # A matrix with fewer distinct entries is taken to have six digits at least.
_SAMPLED = 20_000  # About how many entries are examined for their digits.
_HALF_PRECISION = 1e-5  # A unit roundoff between those of float32 and float16.
_LEAST_JUDGED, _LARGEST_JUDGED = 1e-30, 1e30  # Entries well within the range of float32.


class HermitianInput:
    """A user's matrix, checked to be Hermitian up to its own rounding.

    Attributes:
        matrix: its Hermitian part, in double precision.
        roots: the square roots of the absolute diagonal entries.
        largest: the largest absolute entry.
        unit_roundoff: the machine epsilon of the type that it came in.
    """

    def __init__(self, matrix: Matrix, name: str) -> None:
        matrix = square_by_label(matrix, name)
        self._given = array = read_dense(matrix, name)
        self.unit_roundoff = _unit_roundoff(matrix)
        self.largest = float(np.abs(array).max(initial=0))
        if array.shape[0] != array.shape[1]:
            raise InputError(f"{name} must be square, not of shape {array.shape}")
        self.roots = roots = np.sqrt(np.abs(array.diagonal()))
        mirrored = np.conjugate(array.T, order="C")
        gap = np.abs(array - mirrored)
        if gap.max(initial=0) > _DOUBLE * self.largest:
            gap[gap <= 2 * SCALED_SINGLE * roots * roots[:, None]] = 0
        widest = gap.max(initial=0)
        if widest > _DOUBLE * self.largest and widest > 2 * self._entry_error():
            i, j = np.unravel_index(gap.argmax(), gap.shape)
            names = matrix.index.tolist() if is_table(matrix) else range(len(array))
            raise InputError(
                f"{name} is not symmetric (Hermitian): entries ({names[i]!r}, {names[j]!r}) and "
                f"({names[j]!r}, {names[i]!r}) are {array[i, j]:g} and {array[j, i]:g}"
            )
        mirrored /= 2
        mirrored += array / 2
        self.matrix: np.ndarray = mirrored

    @property
    def is_low_precision(self) -> bool:
        return self.unit_roundoff > _DOUBLE

    def with_unit_diagonal(self) -> np.ndarray:
        """The matrix with each row and column divided by its entry of `roots`, unless that is 0."""
        roots = np.where(self.roots > 0, self.roots, 1)
        with np.errstate(over="ignore"):
            unit = self.matrix / roots / roots[:, None]
        np.fill_diagonal(unit, np.sign(unit.diagonal().real))  # Rounding must not choose a pivot.
        return unit

    def eigenvalue_error(self, top: float, unit_diagonal: bool = False) -> float:
        """How far rounding may have moved an eigenvalue, given the largest one.

        With `unit_diagonal`, it is for `with_unit_diagonal()`, and counts only relative errors.
        """
        n = len(self.matrix)
        if not self.is_low_precision and self.matrix.diagonal().real.min() < -_DOUBLE * top:
            return _DOUBLE * top  # Dropping digits makes no diagonal entry negative.
        entry = max(self._noise[0], SCALED_SINGLE) if unit_diagonal else self._entry_error()
        share_of_top = max(_DOUBLE, min(self._noise[0], _SINGLE) / 4)
        return entry * min(n, 4 * math.sqrt(n)) + share_of_top * top

    def _entry_error(self) -> float:
        relative, absolute = self._noise
        return relative * self.largest + absolute

    @cached_property
    def _noise(self) -> tuple[float, float]:
        """The relative and the absolute error of an entry."""
        if self.is_low_precision:
            roundings = ENTRY_ROUNDINGS if self.unit_roundoff < _HALF_PRECISION else 2
            return roundings * self.unit_roundoff, 0.0
        entries = self._given[self._given != 0]
        entries = entries[:: max(len(entries) // _SAMPLED, 1)]
        values = np.unique(np.abs(np.append(entries.real, entries.imag)))
        values = values[values > _LEAST_JUDGED]
        if values.max(initial=0) > _LARGEST_JUDGED or not len(values):
            return 0.0, 0.0
        if np.array_equal(values, values.astype(np.float32)):
            return _SINGLE, 0.0
        fewest = 6 if len(values) < _ROUND_NUMBERS else 0
        mantissas = values / 10 ** np.floor(np.log10(values))
        # Text may also have been written from single precision.
        if (decimals := _decimals(values)) and self.largest > 100 * 10.0**-decimals:
            return _SINGLE, 0.5 * 10.0 ** -max(decimals, fewest)
        if decimals := _decimals(mantissas):
            return _SINGLE + 0.5 * 10.0 ** -max(decimals, fewest), 0.0
        return 0.0, 0.0


def _decimals(values: np.ndarray) -> int | None:
    """The fewest decimals that spell all the values, if that is far fewer than a float has."""
    for decimals in _DIGITS:
        scaled = values * 10.0**decimals
        if (
            scaled.max() < 1e13
            and np.abs(scaled - scaled.round()).max() < 1e-15 * scaled.max() + 1e-9
        ):
            return decimals
    return None


def _unit_roundoff(matrix: Matrix) -> float:
    source: sp.sparray = matrix if sp.issparse(matrix) else np.asarray(matrix)
    return float(np.finfo(source.dtype if source.dtype.kind in "fc" else float).eps)
