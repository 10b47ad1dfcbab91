"""Greedy selection from a kernel's diagonal and the rows that it picks.

It is a pivoted Cholesky factorisation (Chen, Zhang and Zhou, arXiv:1709.05135).

An item's residual is v^H S v, where v is the item less its best combination a of the pivots. So
rounding in S moves it by about (1 + |a|^2) times as much. Scores force nearly dependent
pivots, which make |a| large.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import free_memory
from cirqdpp.kernels.base import Kernel
from cirqdpp.linalg.constants import EPS, TIE

_WIDEST_TIE = 1e-7  # Gains that differ by a larger share are never taken as equal.
_PLAIN = 1e9  # A residual times the least pivot, over the noise, past which |a| is not computed.
_MARGIN = 4  # A residual counts if it is this many times its likely rounding.
_FIRST_BATCH = 512  # Items whose residuals are checked at once, after one proves to be rounding.
_FIRST_ROWS = 32  # Rows of the factor to allocate at first, when k is not given.
_SURELY_FITS = 2**27  # Bytes that are allocated without asking how much memory is free.
_INDEFINITE = 1e-3  # Rounding does not take a residual of a unit diagonal this far below 0.


class Picks(NamedTuple):
    """The items in order, and the least residual of S's diagonal that one had when picked."""

    items: list[int]
    least_residual: float


def greedy(kernel: Kernel, k: int | None, window: int | None = None) -> Picks:
    """Pick the item that multiplies det L most, k times or else while it does so by over 1.

    With a `window`, only that many of the last picks count. Fewer than k items are returned only
    if nothing is left of the others.
    """
    most = len(kernel) if k is None else min(k, len(kernel))
    rows = min(_FIRST_ROWS if k is None else most, most if window is None else window + 1)
    factor, scores = _Factor(kernel, rows), kernel.scores.copy()
    items, least = list[int](), 1.0
    while len(items) < most:
        item, top = factor.best(scores)
        if top == 0 and window is not None and factor.pivots:
            factor.forget_oldest()  # The window spans all that is left, so it shrinks.
            continue
        if top == 0 or (k is None and top <= 1):
            break
        least, scores[item] = min(least, factor.residual[item]), 0
        items.append(item)
        if len(items) < most:
            factor.take(item)
        if window is not None and len(factor.pivots) > window:
            factor.forget_oldest()
    return Picks(items, least)


class _Factor:
    """A partial Cholesky factor C, with C^H C = S on the pivots, and the diagonal of S - C^H C."""

    def __init__(self, kernel: Kernel, rows: int) -> None:
        self._kernel, self._room, self._rows = kernel, max(rows, 1), np.zeros((0, len(kernel)))
        self._triangle = np.zeros((0, 0))  # The pivots' columns of C, with exact zeros.
        self._least_pivot = 1.0
        self.pivots: list[int] = []
        self.residual = np.ones(len(kernel))

    def best(self, scores: np.ndarray) -> tuple[int, float]:
        """The first item of the largest gain, and the root of that gain, which may be 0.

        Leaders whose residuals are mere rounding are struck out, in ever larger batches.
        """
        gains, noise = np.sqrt(self.residual) * scores, self._kernel.entry_noise
        batch = _FIRST_BATCH
        while (top := float(gains[item := int(gains.argmax())])) > 0:
            residual, growth = float(self.residual[item]), 1 / self._least_pivot
            if residual <= _PLAIN * noise * growth:
                growth = float(self._growth(np.array([item]))[0])
            if residual > _MARGIN * noise * growth:
                tie = min(max(TIE, _MARGIN * EPS * growth / residual), _WIDEST_TIE)
                return int((gains >= top * (1 - tie / 2)).argmax()), top
            gains[item] = self.residual[item] = 0
            leaders = np.flatnonzero(gains)
            leaders = leaders[np.argsort(-gains[leaders])[:batch]]
            spanned = leaders[self.residual[leaders] <= _MARGIN * noise * self._growth(leaders)]
            gains[spanned] = self.residual[spanned] = 0
            batch *= 8
        return 0, 0.0

    def _growth(self, items: np.ndarray) -> np.ndarray:
        """1 + |a|^2 for each item, where a is its best combination of the pivots."""
        j = len(self.pivots)
        if not j or not len(items):
            return np.ones(len(items))
        # The leading rows of the triangle are contiguous, so LAPACK reads them in place.
        lower, known = self._triangle[:j].T, self._rows[:j, items]
        solve = scipy.linalg.get_lapack_funcs("trtrs", (lower,))
        return 1 + (np.abs(solve(lower, known, lower=1, trans=1)[0]) ** 2).sum(axis=0)

    def take(self, item: int) -> None:
        row, j = self._kernel.block(np.array([item]))[0], len(self.pivots)
        if j == len(self._rows):
            self._grow(max(self._room, 2 * j), row.dtype)
        row -= self._rows[:j, item].conj() @ self._rows[:j]
        row = np.divide(row, math.sqrt(self.residual[item]), out=self._rows[j])
        row[item] = math.sqrt(self.residual[item])
        self._least_pivot = min(self._least_pivot, float(self.residual[item]))
        self._triangle[: j + 1, j] = self._rows[: j + 1, item]
        self.pivots.append(item)
        self.residual -= np.square(row if row.dtype.kind == "f" else np.abs(row))
        self._floor_residuals()

    def forget_oldest(self) -> None:
        """Remove the oldest pivot, by rotating its part into the last row and dropping that."""
        rows = self._rows[: len(self.pivots)]
        del self.pivots[0]
        j = len(self.pivots)
        turn, triangle = np.linalg.qr(self._triangle[: j + 1, 1 : j + 1], mode="complete")
        rows[:-1] = kept = turn[:, :-1].conj().T @ rows
        self._triangle[:j, :j] = triangle[:-1]
        self._least_pivot = float(np.abs(triangle.diagonal()).min(initial=1)) ** 2
        self.residual = 1 - np.einsum("ij,ij->j", kept, kept.conj()).real
        self._floor_residuals()

    def _floor_residuals(self) -> None:
        """Set residuals under the floor to 0. Raises if one shows the kernel to be indefinite."""
        rounding = max(_INDEFINITE, 1e4 * self._kernel.noise)
        if not self._kernel.clips and self.residual.min() < -rounding:
            raise InputError(
                "the similarities that kernel gives are not positive semidefinite, on the points "
                f"{sorted({*self.pivots, int(self.residual.argmin())})}"
            )
        self.residual[self.residual <= self._kernel.floor] = 0

    def _grow(self, rows: int, dtype: np.dtype) -> None:
        size = rows * (len(self._kernel) + rows) * dtype.itemsize
        if size > _SURELY_FITS and size > free_memory():
            raise LimitError(
                f"picking {rows:,} of {len(self._kernel):,} items needs {size / 2**30:,.1f} GiB, "
                "which is not free: pick fewer, or give a window"
            )
        old, self._rows = self._rows, np.empty((rows, len(self._kernel)), dtype)
        self._rows[: len(old)] = old
        self._triangle = np.pad(self._triangle.astype(dtype), (0, rows - len(old)))
