"""Small random subsets of a large kernel, within which a DPP can be drawn exactly.

Items are drawn as a Poisson process in proportion to approximate leverage scores, and weighted
inversely. Tilted by det(I + L) on it, such a subset contains an exact sample of the L-ensemble. The
tilt is done by rejection, against the tangent of the concave ln det at a low-rank approximation.
This is Calandriello, Derezinski and Valko's method (arXiv:2006.16947). A poor
approximation makes it slower, and never wrong.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.optimize

from cirqdpp.core.machine import free_memory
from cirqdpp.kernels.base import Kernel
from cirqdpp.linalg.constants import TINY

MAX_SUBSET = 3000  # Items. Samples of k items need subsets of about k^2 / 4, at cubic cost.
_SMALL_SUBSET = 80  # Items. A smaller subset is no quicker, as the overhead of calls dominates.
_PILOTS = 8  # Proposals from which the acceptance is estimated.
_TOLERATED_LOSS = 1.5  # The sketch's rank is doubled if ln acceptance is this far below the best.
_DOUBLINGS = 4  # The most times that it is doubled.
_MAX_RANK = 1024  # Of the sketch.
_ROUNDING_ERROR = 1e-6  # The expected number of items in a sample that rounding may decide.
_ROUNDINGS = 1000  # A kernel in single precision may be off by this many times its noise instead.
_CHUNK = 2**15  # Items whose columns of the sketch are multiplied at once.
_STABLE_PIVOT = 0.01  # A pivot must keep this share of its residual against those of its round.


class Subsets:
    """Proposals for the L-ensemble of `kernel`, scaled so that its mean size is near `size` if set.

    Attributes:
        mean: the expected number of items drawn for one subset.
        log_acceptance: an estimate, from a few proposals.
    """

    def __init__(self, kernel: Kernel, sketch: Sketch, size: int | None) -> None:
        self.size, self._kernel = size, kernel
        self._rows, self._residual = sketch.rows, sketch.residual
        gram = sketch.gram()
        lost = float(sketch.scores**2 @ sketch.residual)
        scale = kernel.scores.max() ** 2 if size is None else tuned_scale(gram, lost, size)
        self._weights = scale * sketch.scores**2
        self._log_total, self._known_size, inverse = ensemble_of(scale * gram)
        spanned = [(np.abs(inverse @ sketch.rows[:, s]) ** 2).sum(axis=0) for s in sketch.chunks()]
        self._leverage = self._weights * (sketch.residual + np.concatenate(spanned))
        self._cumulative = np.cumsum(self._leverage)
        total = max(float(self._cumulative[-1]), TINY)
        self._rate = max(total / 4, min(total, _SMALL_SUBSET / total), 1)
        self.mean = self._rate * total * math.exp(1 / self._rate)
        self._best_log_acceptance = (1 + self._rate) * total - self.mean
        self.log_acceptance = -math.inf
        self._rounding = kernel.noise * float(np.delete(self._weights, sketch.pivots).sum())

    @classmethod
    def of(cls, kernel: Kernel, size: int | None) -> Subsets | None:
        """The proposals for a kernel; None if samples are too large or it is nearly singular."""
        if not kernel.scores.any() or (size or 0) ** 2 / 4 > MAX_SUBSET:
            return None
        rng, found = np.random.default_rng(0), None  # The same law always gets the same proposals.
        sketch, rank = Sketch(kernel), 2 * (size or 24) + 16
        tolerated = max(_ROUNDING_ERROR, _ROUNDINGS * kernel.noise)
        for _ in range(_DOUBLINGS + 1):
            if rank > _MAX_RANK or 32 * rank * len(kernel) > free_memory():
                break
            sketch.extend(rank, rng)
            try:
                with np.errstate(over="raise"):
                    subsets = cls(kernel, sketch, size)
                    if subsets._rounding > tolerated or subsets._known_size**2 / 4 > MAX_SUBSET:
                        return None
                    if subsets.mean <= MAX_SUBSET:
                        found = subsets
                        if subsets.pilot(rng):
                            break
            except (ArithmeticError, ValueError):  # Which includes a failed factorisation.
                return None
            rank *= 2
        return found

    @property
    def proposals(self) -> float:
        """The expected proposals for one sample, including those a k-DPP rejects by size."""
        return math.exp(min(-self.log_acceptance, 50)) * (1 + 2 * math.sqrt(self.size or 0))

    @property
    def seconds(self) -> float:
        """Roughly the time of one sample."""
        items = min(self.mean, len(self._kernel))
        return self.proposals * (1.5e-4 + 5e-9 * items**2 + 5e-12 * items**3)

    def propose(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray] | None:
        """The items of an accepted subset, and their marginal kernel; None for a rejected one."""
        threshold = -rng.exponential()
        items, log_chance, lower = self._draw(rng, threshold)
        if log_chance <= threshold or lower is None:
            return None
        identity = np.eye(len(items))
        return items, identity - scipy.linalg.cho_solve((lower, True), identity, check_finite=False)

    def pilot(self, rng: np.random.Generator) -> bool:
        """Estimate the acceptance, and say whether it is near the best that any sketch gives."""
        self.log_acceptance = float(np.mean([self._draw(rng)[1] for _ in range(_PILOTS)]))
        return self.log_acceptance >= self._best_log_acceptance - _TOLERATED_LOSS

    def _draw(
        self, rng: np.random.Generator, threshold: float = -math.inf
    ) -> tuple[np.ndarray, float, np.ndarray | None]:
        """A subset, ln of its chance of acceptance, and the Cholesky factor of its I + L.

        A bound from the sketch alone stands in for the chance if it is under `threshold`.
        """
        spots = rng.random(rng.poisson(self.mean)) * self._cumulative[-1]
        items, times = np.unique(np.searchsorted(self._cumulative, spots), return_counts=True)
        roots = np.sqrt(self._weights[items] * times / (self._rate * self._leverage[items]))
        ceiling = self._log_total + len(spots) / self._rate - self._known_size
        if not len(items):
            return items, -ceiling, np.zeros((0, 0))
        if len(items) > len(self._rows):
            known = self._rows[:, items] * roots
            bound = _cholesky(known @ known.conj().T)[1] + roots**2 @ self._residual[items]
            if bound - ceiling <= threshold:
                return items, bound - ceiling, None
        lower, log_total = _cholesky(self._kernel.block(items, items) * roots * roots[:, None])
        return items, log_total - ceiling, lower


class Sketch:
    """A low-rank S ~ C^H C, by Cholesky on pivots drawn in proportion to L's residual diagonal."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.scores = kernel, kernel.scores / kernel.scores.max()
        self.rows, self.residual = np.zeros((0, len(kernel))), np.ones(len(kernel))
        self.pivots: list[int] = []

    def chunks(self) -> Iterator[slice]:
        return (slice(start, start + _CHUNK) for start in range(0, len(self.scores), _CHUNK))

    def gram(self) -> np.ndarray:
        """C diag(scores^2) C^H, whose eigenvalues are those of the approximation to L."""
        parts = (self.rows[:, chunk] * self.scores[chunk] for chunk in self.chunks())
        return functools.reduce(np.add, (part @ part.conj().T for part in parts))

    def extend(self, rank: int, rng: np.random.Generator) -> None:
        """Add pivots up to this rank, several to a round, or until only rounding is left."""
        kind = self._kernel.block(np.arange(1), np.arange(1)).dtype
        rows, self.residual = np.empty((rank, len(self.scores)), kind), self.residual.copy()
        rows[: len(self.pivots)] = self.rows
        for _ in range(rank):
            known, weights = rows[: len(self.pivots)], self.residual * self.scores**2
            weights[self.residual <= self._kernel.floor] = 0
            if len(known) == rank or not weights.any():
                break
            count = min(max(rank // 4, 1), rank - len(known))
            drawn = np.unique(rng.choice(len(weights), count, p=weights / weights.sum()))
            drawn = drawn[np.argsort(-weights[drawn], kind="stable")]
            pivots, lower = self._stable_pivots(drawn, known[:, drawn])
            new = self._kernel.block(pivots) - known[:, pivots].conj().T @ known
            new = np.linalg.inv(lower) @ new
            new[:, self.pivots], new[:, pivots] = 0, lower.conj().T  # Exactly, for heavy pivots.
            rows[len(known) :][: len(new)] = new
            self.pivots += pivots.tolist()
            self.residual = np.maximum(
                self.residual - np.einsum("ij,ij->j", new, new.conj()).real, 0
            )
            self.residual[self.pivots] = 0
        self.rows = rows[: len(self.pivots)]

    def _stable_pivots(self, drawn: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The drawn items clearly independent of earlier ones, and their Cholesky factor."""
        left = self._kernel.block(drawn, drawn) - known.conj().T @ known
        lower, kept = np.zeros_like(left), []
        for i, item in enumerate(drawn):
            if left[i, i].real > _STABLE_PIVOT * self.residual[item]:
                lower[i:, i] = left[i:, i] / math.sqrt(left[i, i].real)
                left -= np.outer(lower[:, i], lower[:, i].conj())
                kept.append(i)
        return drawn[kept], lower[np.ix_(kept, kept)]


def _cholesky(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The lower factor of I + matrix, and ln of its determinant. The matrix is overwritten."""
    matrix.flat[:: len(matrix) + 1] += 1
    lower = np.linalg.cholesky(matrix)
    return lower, 2 * float(np.log(lower.diagonal().real).sum())


def ensemble_of(gram: np.ndarray) -> tuple[float, float, np.ndarray]:
    """ln det(I + gram), the mean size of that ensemble, and the inverse of its Cholesky factor."""
    lower, log_total = _cholesky(gram)
    inverse = scipy.linalg.solve_triangular(lower, np.eye(len(gram)), lower=True)
    return log_total, len(gram) - float((np.abs(inverse) ** 2).sum()), inverse


def tuned_scale(gram: np.ndarray, lost: float, size: int) -> float:
    """The factor on L at which the leverage scores add up to just under `size`."""

    def excess(log_scale: float) -> float:
        scale = math.exp(log_scale)
        return ensemble_of(scale * gram)[1] + scale * lost - (size - 0.1)

    low = math.log(0.5 / (gram.trace().real + lost))
    high = next((low + step for step in range(2, 700, 2) if excess(low + step) > 0), math.inf)
    return math.exp(scipy.optimize.brentq(excess, high - 2, high, xtol=0.01))
