"""What a law tells the samplers about itself. Plain data: no circuit, no sampler."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True)
class Recipe:
    """Measure C(x_1)...C(x_r)|0>, post-select, and keep the rows that are items.

    Attributes:
        columns: the unit columns. Rows past the law's items are helpers.
        project: keep only shots with r ones, which gives the projection DPP of the columns.
        size: also keep only shots with this many items.
    """

    columns: sp.csc_array
    project: bool
    size: int | None = None


@dataclass(frozen=True)
class Spectrum:
    """Choose orthonormal `vectors` at random, then draw from their projection DPP.

    Vector j is chosen with odds exp(log_odds[j]), given that `size` are chosen if that is set.
    """

    vectors: np.ndarray
    log_odds: np.ndarray
    size: int | None = None

    @classmethod
    def of_projection(cls, basis: np.ndarray) -> Spectrum:
        return cls(basis, np.full(basis.shape[1], np.inf))


@dataclass(frozen=True)
class LowRankKernel:
    """The real DPP with kernel basis @ core @ basis^T, which need not be symmetric."""

    basis: np.ndarray
    core: np.ndarray


@dataclass(frozen=True)
class Covariance:
    """A pure fermionic Gaussian state whose covariance is the vacuum's + basis @ core @ basis^T.

    Entry (a, b) is <i g_a g_b> for a != b, where g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j. So
    entry (2j, 2j+1) is 2 <n_j> - 1, which is -1 in the vacuum.
    """

    basis: np.ndarray
    core: np.ndarray

    def block(self, modes: np.ndarray) -> np.ndarray:
        """The covariance of these modes."""
        rows = self.basis[np.stack([2 * modes, 2 * modes + 1], axis=1).ravel()]
        return pure_covariance(np.zeros(len(modes))) + rows @ self.core @ rows.T

    def occupations(self) -> np.ndarray:
        return np.einsum("ik,ik->i", self.basis[0::2] @ self.core, self.basis[1::2]) / 2

    def probability(self, modes: np.ndarray, bits: np.ndarray) -> float:
        """The probability that these modes read `bits`: |pf((covariance + that of bits) / 2)|."""
        log_det = np.linalg.slogdet((self.block(modes) + pure_covariance(bits)) / 2)[1]
        return float(np.exp(log_det / 2))


def pure_covariance(bits: np.ndarray) -> np.ndarray:
    """The covariance of a basis state."""
    return np.kron(np.diag(2.0 * bits - 1), [[0, 1], [-1, 0]])


def vacuum_times(vectors: np.ndarray) -> np.ndarray:
    """The vacuum's covariance times `vectors`."""
    product = np.empty_like(vectors)
    product[0::2], product[1::2] = -vectors[1::2], vectors[0::2]
    return product


def majorana_rows(x: np.ndarray) -> np.ndarray:
    """The real v with C(x) = sum_a v_a g_a, for a vector or for each column of a matrix."""
    rows = np.empty((2 * len(x), *x.shape[1:]))
    rows[0::2], rows[1::2] = x.real, x.imag
    return rows


@dataclass(frozen=True)
class Network:
    """Spanning trees of a connected multigraph, with edge e joining ends[e]."""

    nodes: int
    ends: np.ndarray
    weights: np.ndarray
    root: int

    @property
    def proper(self) -> np.ndarray:
        """The numbers of the edges that are not self-loops."""
        return np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])


ClassicalForm: TypeAlias = Spectrum | LowRankKernel | Covariance | Network
