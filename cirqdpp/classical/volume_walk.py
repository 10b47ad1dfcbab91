"""Repair and swaps for a law that weighs a subset by the squared volume of its feature rows."""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.classical.determinantal import fixed_size_chances
from cirqdpp.classical.forms import Spectrum
from cirqdpp.core.machine import compiled

# These three are in units of the k-th eigenvalue for a fixed size k, and otherwise of 1.
_CERTAIN = 1e14  # A larger eigenvalue is lowered to this, which moves the law by about 1e-14.
_NEEDED = 1e6  # Repair extends a subset whose extensions outweigh it this many times.
_DEPENDENT = 1e-10  # Repair drops an item that gains less.
_NEGLIGIBLE = 1e-150  # Its square nears underflow.


class VolumeWalk:
    """The down-up walk of the law det(F_S F_S^H), with F = vectors * sqrt(eigenvalues).

    An item's gain is its squared distance from the span of the rows taken, which is the factor by
    which adding it multiplies the weight. A step empties one of `places` at random, and fills it
    with an item drawn by gain (Cryan, Guo and Mousa, arXiv:1903.06081).

    For a projection law or a k-DPP, every place holds an item. Where the size varies there are as
    many places as eigenvectors, d, and those without an item are blank. Beside s other items, a
    place stays blank with weight d - s. A given item then leaves with a chance in proportion to
    d - s, and returns in proportion to d - s times its gain, which is detailed balance.

    Attributes:
        places: the most items in a sample.
        operations: the cost of one step.
    """

    def __init__(self, form: Spectrum) -> None:
        log_odds, rank = form.log_odds, len(form.log_odds)
        size = rank if np.isposinf(log_odds).all() else form.size
        if size in (0, rank):  # The eigenvalues do not matter.
            log_odds = np.zeros(rank)
        elif size is not None:
            log_odds = log_odds - np.sort(log_odds)[-size]
        rows = form.vectors * np.exp(np.minimum(log_odds, math.log(_CERTAIN)) / 2)
        self._columns, self._is_fixed = np.ascontiguousarray(rows.T), size is not None
        self.places = rank if size is None else size
        self.operations = 3 * rows.size + 10

    def repaired(self, items: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A sample that holds a random maximal independent part of `items`.

        A fixed size is reached by draws from the law given that part. Where the size varies, items
        are added only while the law all but rules the subset out.
        """
        left, taken = self._columns.copy(), []  # The items' parts outside the span of those taken.

        def take(item: int) -> None:
            direction = left[:, item] / np.linalg.norm(left[:, item])
            left[:] -= direction[:, None] * (direction.conj() @ left)
            left[:, item] = 0
            taken.append(item)

        for item in rng.permutation(items).tolist():
            if len(taken) < self.places and np.vdot(left[:, item], left[:, item]).real > _DEPENDENT:
                take(item)
        for missing in range(self.places - len(taken), 0, -1):
            weights = (np.abs(left) ** 2).sum(axis=0)
            if not self._is_fixed and weights.sum() < _NEEDED:
                break
            if missing > 1 and self.places < len(left):  # Gains are then not a k-DPP's marginals.
                _, values, vectors = np.linalg.svd(left, full_matrices=False)
                chances = fixed_size_chances(2 * np.log(np.maximum(values, _NEGLIGIBLE)), missing)
                weights = (weights > 0) * (chances @ np.abs(vectors) ** 2)
            totals = np.cumsum(weights)
            take(int(totals.searchsorted(rng.random() * totals[-1], side="right")))
        return np.array(taken, int)

    def swap(
        self, table: np.ndarray, sizes: np.ndarray, steps: int, rng: np.random.Generator
    ) -> None:
        """Walk each sample in place. Row i of `table` starts with its `sizes[i]` items."""
        compiled(_swap)(self._columns, not self._is_fixed, steps, rng, table, sizes)


def _swap(
    columns: np.ndarray,
    has_blanks: bool,
    steps: int,
    rng: np.random.Generator,
    table: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Take the steps of `VolumeWalk`, on a copy of the d x n features that is only ever rotated.

    Rotations keep the sample's i-th item zero below row i, so the rows past the sample's size hold
    the gains. Nothing is inverted, and a nearly singular start loses no accuracy.
    """
    rank, n = columns.shape
    work, gains = np.empty_like(columns), np.empty(n)

    def rotate(item: int, row: int) -> None:
        """Move the item's entry in the next row into this one."""
        upper, lower = work[row], work[row + 1]
        if abs(lower[item]) > _NEGLIGIBLE:
            norm = np.hypot(abs(upper[item]), abs(lower[item]))
            c, s = upper[item] / norm, lower[item] / norm
            for j in range(n):
                u, v = upper[j], lower[j]
                upper[j], lower[j] = np.conj(c) * u + np.conj(s) * v, c * v - s * u
        lower[item] = 0

    for sample in range(len(table)):
        items, size, settled = table[sample], sizes[sample], 0
        for row in range(rank):
            for j in range(n):
                work[row, j] = columns[row, j]
        for _ in range(steps):
            for i in range(settled, size):
                for row in range(rank - 2, i - 1, -1):
                    rotate(items[i], row)
            place = int(rng.random() * len(items))
            if place < size:
                size -= 1
                for i in range(place, size):
                    items[i] = items[i + 1]
                    rotate(items[i], i)
            settled = size
            gains[:] = 0
            for row in range(size, rank):
                for j in range(n):
                    gains[j] += work[row, j].real ** 2 + work[row, j].imag ** 2
            blank = rank - size if has_blanks else 0
            target, chosen = rng.random() * (gains.sum() + blank) - blank, -1
            for j in range(n):
                if target >= 0 and gains[j] > 0:
                    target, chosen = target - gains[j], j
            if chosen >= 0:
                items[size] = chosen
                size += 1
        sizes[sample] = size
