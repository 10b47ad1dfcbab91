"""The chances that items are in a sample, for a kernel whose factor would be truncated.

They come from the whole spectrum, or else from L ~ F F^H + D, where the diagonal D restores what
the truncation takes from each item. By Woodbury's identity, that L-ensemble has the marginal kernel

    K = Q + (I - Q) K' (I - Q),   Q = D / (I + D),

where K' is the low-rank matrix F (I + F^H (I - Q) F)^-1 F^H.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.signal
from scipy.special import expit

from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.intermediate import Sketch, ensemble_of, tuned_scale
from cirqdpp.linalg.constants import TINY

_DEVIATIONS = 10  # A size this many standard deviations from its mean never occurs.
_SAFETY = 2  # The estimated error over the change that doubling the rank made.


@dataclass(frozen=True)
class Chances:
    """A DPP whose K has the diagonal of rows^H rows + diag(alone), given its size if that is set.

    The size is taken as a sum of independent coins, one for each row and each item. That is exact
    where `alone` is 0. A condition on the size is then a mean over roots of unity z, of the laws
    in which each coin's odds are multiplied by z.

    Attributes:
        rows: eigenvectors of the low-rank part, each times the root of its entry of `values`.
        alone: each item's chance of entering by its diagonal entry alone.
        left_out: what the low-rank part lacks of L; None if nothing.
    """

    rows: np.ndarray
    values: np.ndarray
    alone: np.ndarray
    size: int | None
    left_out: Residual | None = None

    @classmethod
    def of_spectrum(cls, vectors: np.ndarray, log_values: np.ndarray, size: int | None) -> Chances:
        """The exact chances, from L's eigenvectors and the logarithms of its eigenvalues."""
        shift = 0.0
        if size:
            shift = scipy.optimize.brentq(
                lambda shift: expit(log_values + shift).sum() - (size - 0.1),
                -log_values.max() - 50,
                -log_values.min() + 50,
            )
        values = expit(log_values + shift)
        return cls((vectors * np.sqrt(values)).conj().T, values, np.zeros(len(vectors)), size)

    @classmethod
    def of_sketch(cls, kernel: Kernel, sketch: Sketch, size: int | None) -> Chances:
        """The chances for the sketch plus the diagonal that it leaves out."""
        residual = np.where(sketch.residual > kernel.floor, sketch.residual, 0)
        roots = kernel.scores
        if size is not None:
            lost = float(sketch.scores**2 @ residual)
            roots = sketch.scores * math.sqrt(tuned_scale(sketch.gram(), lost, size))
        odds = roots**2 * residual
        damped = sketch.rows * (roots / np.sqrt(1 + odds))
        inverse = ensemble_of(damped @ damped.conj().T)[2]
        misses, turn = np.linalg.eigh(inverse @ inverse.conj().T)
        rows = turn.conj().T @ (inverse @ damped)
        alone = odds / (1 + odds) * (1 - np.einsum("ij,ij->j", rows, rows.conj()).real)
        left_out = Residual(kernel, sketch.rows, np.where(odds > 0, roots, 0), odds)
        return cls(rows, np.clip(1 - misses, 0, 1), np.clip(alone, 0, 1), size, left_out)

    @cached_property
    def marginals(self) -> np.ndarray:
        on_rows, on_items = np.zeros(len(self.values)), np.zeros(len(self.alone))
        for z, weight in zip(*self._tilts, strict=True):
            on_rows += (weight * _gain(self.values, z)).real
            on_items += (weight * _gain(self.alone, z)).real
        return on_rows @ np.abs(self.rows) ** 2 + on_items * self.alone

    def inclusion(self, items: np.ndarray) -> float:
        """P(`items` are in the sample), with the true entries of L among them.

        Adding A to those entries makes it det(K + (I - K) A) / det(I + (I - K) A), on the items.
        """
        rows, alone, unit = self.rows[:, items], self.alone[items], np.eye(len(items))
        added, kept = 0 * unit, np.ones(len(items))
        if self.left_out is not None and len(items):
            added, kept = self.left_out.among(items), 1 / np.sqrt(1 + self.left_out.odds[items])
        included = total = 0j
        for z, weight in zip(*self._tilts, strict=True):
            K = (rows.conj().T * _gain(self.values, z)) @ rows
            diagonal = K.diagonal() + alone * _gain(alone, z)
            K = K * kept * kept[:, None]
            np.fill_diagonal(K, diagonal)
            change = (unit - K) @ (z * added)
            included += weight * np.linalg.det(K + change)
            total += weight * np.linalg.det(unit + change)
        return (included / total).real

    def size_law(self) -> np.ndarray:
        """P(size = k) for k from 0 to n, for an L-ensemble, by multiplying polynomials in pairs."""
        coins = np.append(self.values, self.alone)
        coins = np.pad(coins, (0, 2 ** len(coins).bit_length() - len(coins)))
        laws = np.column_stack([1 - coins, coins])
        while len(laws) > 1:
            laws = scipy.signal.fftconvolve(laws[::2], laws[1::2], axes=1)
        return np.maximum(laws[0, : len(self.alone) + 1], 0)

    @cached_property
    def _tilts(self) -> tuple[np.ndarray, np.ndarray]:
        """The roots of unity, and their weights z^-k E[z^size] / P(size = k), which add up to 1."""
        if self.size is None:
            return np.ones(1), np.ones(1)
        coins = np.append(self.values, self.alone)
        reach = abs(coins.sum() - self.size) + _DEVIATIONS * (math.sqrt(coins @ (1 - coins)) + 2)
        count = int(reach) | 1  # Odd, to avoid -1.
        z = np.exp(2j * np.pi * np.arange(count) / count)
        weights = np.array([np.prod(1 + (root - 1) * coins) for root in z]) * z**-self.size
        return z, weights / weights.sum()


@dataclass(frozen=True)
class Residual:
    """L - F F^H, where F F^H is `known`^H `known` scaled by `roots`, and `odds` is its diagonal."""

    kernel: Kernel
    known: np.ndarray
    roots: np.ndarray
    odds: np.ndarray

    def among(self, items: np.ndarray) -> np.ndarray:
        """Its entries between different ones of these items."""
        known, roots = self.known[:, items], self.roots[items]
        block = (self.kernel.block(items, items) - known.conj().T @ known) * roots * roots[:, None]
        np.fill_diagonal(block, 0)
        return block


def approximate(kernel: Kernel, size: int | None, rank: int) -> tuple[Chances, float]:
    """The chances from a sketch of this rank, and an estimate of a marginal's relative error.

    The sketch's second half takes random items, whose rows of L become exact. The largest change
    that this makes to a marginal shows how wrong the others may be. A rare twin that neither half
    has met would lower an item's marginal by a share of its own, which is allowed for too.
    """
    half, whole = sketches(kernel, rank)
    coarse = Chances.of_sketch(kernel, half, size).marginals
    del half  # It is large.
    fine = Chances.of_sketch(kernel, whole, size)
    changes = np.abs(coarse - fine.marginals) / np.maximum(np.minimum(coarse, fine.marginals), TINY)
    return fine, _SAFETY * float(changes.max() + fine.alone.max())


def sketches(kernel: Kernel, rank: int) -> tuple[Sketch, Sketch]:
    """A sketch of half this rank, and its extension. A kernel always gets the same ones."""
    half, rng = Sketch(kernel), np.random.default_rng(0)
    half.extend(rank // 2, rng)
    whole = copy.copy(half)
    whole.pivots = list(half.pivots)
    whole.extend(rank, rng)
    return half, whole


def _gain(chances: np.ndarray, z: complex) -> np.ndarray:
    """The factor on each coin's chance when its odds are multiplied by z."""
    return z / (1 + (z - 1) * chances)
