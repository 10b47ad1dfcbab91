"""The forms of a law that the classical samplers take. Plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cirqdpp.kernels.intermediate import Subsets
from cirqdpp.linalg.fermionic.covariance import Covariance

NEVER_DRAWN = 1e-12  # Samplers take a chance within this of 0 or 1 for a certainty.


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
class Network:
    """Spanning trees of a connected multigraph, with edge e joining ends[e]."""

    nodes: int
    ends: np.ndarray
    weights: np.ndarray
    root: int

    @property
    def proper(self) -> np.ndarray:
        """The numbers of the edges that a tree can hold: no self-loop, and no weight of 0."""
        return np.flatnonzero((self.ends[:, 0] != self.ends[:, 1]) & (self.weights > 0))


ClassicalForm: TypeAlias = Spectrum | LowRankKernel | Covariance | Network | Subsets
WalkForm: TypeAlias = Spectrum | Network  # Those that repair and swaps take.
