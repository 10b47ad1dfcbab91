"""What a law tells the samplers about itself. Plain data: no circuit, no sampler."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.linalg.covariance import Covariance
from cirqdpp.linalg.span import Span


class Selection(NamedTuple):
    """Which shots to keep of a circuit that loads r columns. See `Recipe`."""

    r: int
    project: bool
    size: int | None


@dataclass(frozen=True)
class Recipe:
    """Measure C(x_1)...C(x_r)|0>, post-select, and keep the rows that are items.

    Attributes:
        span: the unit columns. Rows past the law's items are helpers.
        project: keep only shots with r ones, which gives the projection DPP of the columns.
        size: also keep only shots with this many items.
    """

    span: Span
    project: bool
    size: int | None = None

    @property
    def selection(self) -> Selection:
        return Selection(self.span.r, self.project, self.size)

    @property
    def log_a(self) -> float:
        """ln P(a shot survives the projection), by factoring the columns."""
        return self.span.log_gram if self.project else 0.0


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
        """The numbers of the edges that are not self-loops."""
        return np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])


ClassicalForm: TypeAlias = Spectrum | LowRankKernel | Covariance | Network
