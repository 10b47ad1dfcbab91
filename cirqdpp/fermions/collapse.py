"""What reading the occupations of some modes leaves of a Gaussian state.

Let a mode read a bit that had the probability p, and let s be 1 if it is full and -1 if empty. By
Wick's theorem the other modes stay Gaussian, with

    K - s k^* k / p                    for a kernel K whose row for that mode is k,
    G + s (b^T a - a^T b) / (2 p)      for a covariance G whose rows for that mode are a and b.

The updates are held as two thin factors and added in one product, so m of n modes cost O(m n^2).
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import PURE, antisymmetric
from cirqdpp.linalg.accuracy import SILENT_ERROR
from cirqdpp.linalg.matrices import require_dense

_ROUNDING = 1e-14  # The error of an entry, before any division by a small probability.


class Collapse(ABC):
    """One reading of some modes, by `measure` or `postselect`, which leaves `matrix` unchanged."""

    width: int  # The rows of the matrix that each mode has.

    def __init__(self, matrix: np.ndarray, pure: bool, modes: np.ndarray) -> None:
        require_dense(len(matrix), len(matrix), copies=8)
        self._matrix, self._pure, self._modes = matrix, pure, modes
        self._left, self._right = np.empty((2, self.width * len(modes), len(matrix)), matrix.dtype)
        self._done = 0  # The rows of those factors that are in use.
        self._unread = np.ones(len(matrix))
        self._means = self._occupations(matrix)
        self._floor = PURE  # An outcome that is no likelier than this is impossible.

    def measure(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Bits drawn by Born's rule, and the matrix that they leave."""
        bits = []
        for mode in self._modes.tolist():
            rows, chances = self._look(mode)
            bit = int(rng.random() < chances[1])
            if chances[bit] <= min(self._floor, chances[1 - bit]):
                bit = 1 - bit
            self._update(rows, bit, chances[bit])
            bits.append(bit)
        drawn = np.array(bits, int)
        return drawn, self._result(drawn)

    def postselect(self, bits: np.ndarray) -> np.ndarray:
        """The matrix that these bits leave. The likeliest go first, as pivots do in elimination."""
        waiting = np.ones(len(bits), bool)
        for _ in bits:
            place = np.where(waiting, np.abs(self._means[self._modes] - bits), np.inf).argmin()
            mode, bit, waiting[place] = int(self._modes[place]), int(bits[place]), False
            rows, chances = self._look(mode)
            if chances[bit] <= self._floor:
                raise InputError(
                    "the outcome is impossible, or too unlikely for double precision: the "
                    f"probability that mode {mode} reads {bit}"
                    f"{', given the other bits,' if self._done else ''} is 0 within rounding"
                )
            self._update(rows, bit, chances[bit])
            if not self._pure:
                magnified = _ROUNDING * self._coupling(rows) / chances[bit] ** 2
                self._floor = max(self._floor, magnified)
        result = self._result(bits)
        if (error := self._defect(result)) > SILENT_ERROR:
            raise InputError(
                "the outcome is impossible, or so unlikely that double precision does not "
                f"determine the state that it leaves, which would be off by {error:.0e}"
            )
        return result

    def _look(self, mode: int) -> tuple[np.ndarray, tuple[float, float]]:
        """A mode's present rows on the other unread modes, and the probabilities of 0 and 1.

        The rows' `_coupling` is at most p (1 - p), with equality in a pure state. It gives a small
        p to far more digits than the diagonal does, and so keeps the state physical.
        """
        own, done = slice(self.width * mode, self.width * (mode + 1)), self._done
        self._unread[own] = 0
        rows = (self._matrix[own] + self._left[:done, own].T @ self._right[:done]) * self._unread
        mean = float(self._means[mode])
        rarer = min(mean, 1 - mean)
        least = self._coupling(rows) / (1 - rarer)
        rarer = least if self._pure else max(rarer, least)
        return rows, (1 - rarer, rarer) if mean < 0.5 else (rarer, 1 - rarer)

    def _update(self, rows: np.ndarray, bit: int, chance: float) -> None:
        left, start = self._partner(rows) * ((2 * bit - 1) / chance), self._done
        self._done += self.width
        self._left[start : self._done], self._right[start : self._done] = left, rows
        self._means += self._shift(left, rows)

    def _result(self, bits: np.ndarray) -> np.ndarray:
        result = np.dot(self._left.T, self._right)
        result += self._matrix
        read = self._unread == 0
        result[read] = result[:, read] = 0
        return self._with_bits(result, bits)

    def _defect(self, matrix: np.ndarray) -> float:
        """How far any mode is from the bound of `_look`, which shows what rounding has done."""
        slack = self._slack(matrix)
        return float((np.abs(slack) if self._pure else -slack).max(initial=0))

    @abstractmethod
    def _occupations(self, matrix: np.ndarray) -> np.ndarray:
        """A new array of each mode's <n>."""

    @abstractmethod
    def _coupling(self, rows: np.ndarray) -> float:
        """The squared size of one mode's correlations with the others."""

    @abstractmethod
    def _slack(self, matrix: np.ndarray) -> np.ndarray:
        """p (1 - p) less the coupling, for each row."""

    @abstractmethod
    def _partner(self, rows: np.ndarray) -> np.ndarray:
        """The L for which the update is s L^T rows / p."""

    @abstractmethod
    def _shift(self, left: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """What the update left^T rows adds to the occupations."""

    @abstractmethod
    def _with_bits(self, matrix: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """The matrix with the bits written into the blank rows of the modes that were read."""


class KernelCollapse(Collapse):
    """A reading of a state with no pairing, from its n x n kernel."""

    width = 1

    def _occupations(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.diagonal().real.copy()

    def _coupling(self, rows: np.ndarray) -> float:
        return float(np.vdot(rows, rows).real)

    def _slack(self, matrix: np.ndarray) -> np.ndarray:
        return (matrix.diagonal() - np.einsum("ij,ij->i", matrix, matrix.conj())).real

    def _partner(self, rows: np.ndarray) -> np.ndarray:
        return -rows.conj()

    def _shift(self, left: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (left[0] * rows[0]).real

    def _with_bits(self, matrix: np.ndarray, bits: np.ndarray) -> np.ndarray:
        matrix[self._modes, self._modes] = bits
        return matrix


class CovarianceCollapse(Collapse):
    """A reading of any state, from its 2n x 2n covariance."""

    width = 2

    def _occupations(self, matrix: np.ndarray) -> np.ndarray:
        return (1 + matrix.diagonal(1)[0::2]) / 2

    def _coupling(self, rows: np.ndarray) -> float:
        return float(np.vdot(rows, rows)) / 8

    def _slack(self, matrix: np.ndarray) -> np.ndarray:
        return (1 - np.einsum("ij,ij->i", matrix, matrix)) / 4

    def _partner(self, rows: np.ndarray) -> np.ndarray:
        return rows[::-1] * [[0.5], [-0.5]]

    def _shift(self, left: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (left[:, 0::2] * rows[:, 1::2]).sum(axis=0) / 2

    def _with_bits(self, matrix: np.ndarray, bits: np.ndarray) -> np.ndarray:
        even, signs = 2 * self._modes, 2 * bits - 1
        matrix[even, even + 1], matrix[even + 1, even] = signs, -signs
        return antisymmetric(matrix)
