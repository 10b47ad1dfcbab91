"""A likelihood kernel as an object: its diagonal, any of its rows, and a factor on request."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.linalg

from cirqdpp.kernels.factoring import Features, from_likelihood
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import require_dense

WHOLE_KERNEL_ITEMS = 2000  # Up to here, the whole matrix is factored in about a second.
_MAX_CHOLESKY_WORK = 1e10  # Items times rank^2: about five seconds.
_CLEAR_PIVOT = 1e-6  # Rounding in double precision cannot have made a pivot this large.


class Kernel(ABC):
    """L_ij = scores_i S_ij scores_j, for a positive semidefinite S with a unit diagonal.

    Keeping the scores apart lets items of any scale keep their accuracy.

    Attributes:
        noise: about how far rounding may have moved an entry of S.
        clips: S is positive semidefinite by construction, so a negative eigenvalue is rounding.
        is_thin: `features` are at hand, with far fewer columns than items.
    """

    scores: np.ndarray
    noise = 4 * EPS
    clips = True
    is_thin = False

    def __len__(self) -> int:
        return len(self.scores)

    @abstractmethod
    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """A new array with these rows of S, in these columns or else in all."""

    @property
    def factors_quickly(self) -> bool:
        """Whether `features` takes seconds at most, and leaves out nothing but rounding."""
        return len(self) <= WHOLE_KERNEL_ITEMS

    @property
    def floor(self) -> float:
        """The residual below which a diagonal entry of S counts as zero."""
        return 16 * self.noise

    @property
    def entry_noise(self) -> float:
        """As `noise`, without any allowance for the number of items."""
        return self.noise

    @property
    def clear_pivot(self) -> float:
        """The residual above which an item is independent of others, whatever the rounding."""
        return max(_CLEAR_PIVOT, 100 * self.noise)

    def with_scores(self, scores: np.ndarray) -> Kernel:
        """The kernel with the same S, and a multiple of its scores."""
        other = copy.copy(self)
        other.scores = scores
        return other

    def whole(self) -> np.ndarray:
        """S itself."""
        return self.block(np.arange(len(self)))

    def features(self, k: int) -> Features:
        """F with F F^H = L or, for many items, a truncation of rank 2k at least."""
        if len(self) > WHOLE_KERNEL_ITEMS:
            rank = max(int(math.sqrt(_MAX_CHOLESKY_WORK / len(self))), 2 * k)
            return self._truncated(min(rank, len(self)))
        found, scores = from_likelihood(self.whole(), self.clips), self.scores
        lost = found.lost * scores * scores  # The squares alone may overflow.
        return found._replace(matrix=found.matrix * scores[:, None], lost=lost)

    def surely_has_rank(self, k: int) -> bool:
        """Whether about 2k evenly spaced items show a rank of k or more. False proves nothing."""
        alive = np.flatnonzero(self.scores)
        rows = alive[:: max(len(alive) // (2 * k + 8), 1)]
        if k == 0 or len(rows) < k:
            return k == 0
        small = self.block(rows, rows)
        cholesky = scipy.linalg.get_lapack_funcs("pstrf", (small,))
        return cholesky(small, tol=self.clear_pivot)[2] >= k

    def _truncated(self, rank: int) -> Features:
        """Features of at most this rank, by a pivoted Cholesky that asks for one row at a time."""
        require_dense(len(self), rank)
        scores, residual = self.scores, np.ones(len(self))
        rows = np.empty((rank, len(self)), self.block(np.arange(1), np.arange(1)).dtype)
        for j in range(rank):
            weighted = np.where(residual > self.floor, residual * scores**2, 0)
            if not weighted.any():
                rank = j
                break
            pivot = np.array([weighted.argmax()])
            rows[j] = self.block(pivot) - rows[:j, pivot].conj().T @ rows[:j]
            rows[j] /= np.sqrt(residual[pivot])
            residual -= np.abs(rows[j]) ** 2
        lost, cut = np.abs(residual) * scores**2, rank == len(rows) < len(self)
        share = lost.sum() / (scores @ scores or 1)
        cause = (
            f"the kernel is truncated to rank {rank:,}, which leaves out {share:.1e} of its trace"
        )
        rows[:rank] *= scores
        return Features(rows[:rank].conj().T, lost, cause, cut)


class Conditional(Kernel):
    """The kernel of the items `rest`, given that those `taken` are chosen: a Schur complement.

    Attributes:
        log_weight: ln det L of the items taken, and -inf if they are dependent.
    """

    def __init__(self, base: Kernel, taken: np.ndarray, rest: np.ndarray) -> None:
        self._base, self._rest, self.clips = base, rest, base.clips
        values, vectors = (
            np.linalg.eigh(base.block(taken, taken)) if len(taken) else (np.ones(0),) * 2
        )
        self.log_weight = -math.inf
        if values.min(initial=1) <= base.floor or not base.scores[taken].all():
            return
        self.log_weight = float(np.log(values).sum() + 2 * np.log(base.scores[taken]).sum())
        self._known = np.zeros((0, len(rest)))
        if len(taken):
            self._known = (vectors / np.sqrt(values)).conj().T @ base.block(taken, rest)
        left = 1 - (np.abs(self._known) ** 2).sum(axis=0)
        alive = left > base.floor / values.min(initial=1)
        self._roots = np.where(alive, np.sqrt(np.abs(left)), np.inf)
        self.scores = np.where(alive, base.scores[rest] * np.sqrt(np.abs(left)), 0)
        self.noise = base.noise / float(np.median(left[alive])) if alive.any() else base.noise

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        own = slice(None) if columns is None else columns
        entries = self._base.block(self._rest[rows], self._rest[own])
        entries -= self._known[:, rows].conj().T @ self._known[:, own]
        return entries / self._roots[rows, None] / self._roots[own]
