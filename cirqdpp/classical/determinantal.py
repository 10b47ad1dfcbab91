"""Compiled classical samplers for DPPs given by vectors or by a kernel."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logsumexp

from cirqdpp.classical.forms import LowRankKernel, Spectrum
from cirqdpp.classical.ldl import KernelSampler, kernel_operations
from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import compiled
from cirqdpp.linalg.matrices import MAX_DENSE_ENTRIES
from cirqdpp.linalg.symmetric import log_symmetric_table

_TRIES = 200  # Proposals for one item, over k. All fail with a probability under e^-200.
_SPANNED = 1e-26  # A residual below this share of its leverage is rounding, and is never accepted.


def spectral_sampler(form: Spectrum) -> SpectralSampler | KernelSampler:
    """The quicker of the two samplers that take a spectrum."""
    n, is_complex = len(form.vectors), form.vectors.dtype.kind == "c"
    if form.size is None and n * n <= MAX_DENSE_ENTRIES / 4:
        values = expit(form.log_odds)
        if kernel_operations(n, is_complex) < _leverage_operations(values.sum(), is_complex):
            return KernelSampler((form.vectors * values) @ form.vectors.conj().T)
    return SpectralSampler(form)


def projection_operations(n: int, r: int, is_complex: bool) -> int:
    """The cost of one sample of a projection DPP."""
    return min(kernel_operations(n, is_complex), _leverage_operations(r, is_complex))


def as_masks(items: np.ndarray, sizes: np.ndarray, n: int) -> np.ndarray:
    """A (samples, n) boolean array, from the samples' concatenated items and their sizes."""
    masks = np.zeros((len(sizes), n), bool)
    masks[np.repeat(np.arange(len(sizes)), sizes), items] = True
    return masks


def fixed_size_chances(log_values: np.ndarray, k: int) -> np.ndarray:
    """The chance that a k-DPP with these log eigenvalues chooses each eigenvector."""
    if not 0 < k <= len(log_values):
        return np.zeros(len(log_values))
    before = log_symmetric_table(log_values, k - 1)[:-1]
    after = log_symmetric_table(log_values[::-1], k - 1)[-2::-1, ::-1]
    weights = log_values + logsumexp(before + after, axis=1)
    return k * np.exp(weights - logsumexp(weights))


def _leverage_operations(size: float, is_complex: bool) -> int:
    """The cost of one sample of this size by `SpectralSampler`."""
    return int(2 * size**3 * (3 if is_complex else 1) + 1000 * size) + 100


class SpectralSampler:
    """Chooses k eigenvectors and draws from their projection DPP in O(k^3), whatever n is.

    Rows are proposed by leverage score and accepted by their residual against the rows taken
    (Barthelme, Tremblay and Amblard, arXiv:2210.17358).
    """

    def __init__(self, form: Spectrum) -> None:
        self._size, self._log_odds = form.size, form.log_odds
        self._chances = (
            expit(form.log_odds) if form.size is None else _skip_probabilities(form, form.size)
        )
        self._vectors = np.ascontiguousarray(form.vectors)
        self._cumulative = weights = np.abs(form.vectors.T, order="C")
        np.cumsum(np.square(weights, out=weights), axis=1, out=weights)
        size = expit(form.log_odds).sum() if form.size is None else form.size
        self.operations = _leverage_operations(size, form.vectors.dtype.kind == "c")

    def __reduce__(self) -> tuple[type, tuple[Spectrum]]:
        """Send only the spectrum. A worker rebuilds the tables sooner than it receives them."""
        return type(self), (Spectrum(self._vectors, self._log_odds, self._size),)

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        chosen = self.choose(count, rng)
        sizes = chosen.sum(axis=1)
        items = np.empty(sizes.sum(), np.int32)
        if not compiled(_sample_projections)(self._vectors, self._cumulative, chosen, rng, items):
            raise LimitError(
                "the vectors are too far from orthonormal to sample in double precision"
            )
        if count == 1:
            items.sort()
            return items, sizes
        offsets = np.repeat(np.arange(count) * len(self._vectors), sizes)
        return (np.sort(items + offsets) - offsets).astype(np.int32), sizes

    def choose(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """A mask of the eigenvectors chosen for each sample."""
        uniform = rng.random((count, len(self._chances)))
        if self._size is None:
            return uniform < self._chances
        return compiled(_choose_fixed_size)(self._chances, uniform, self._size)


def _skip_probabilities(form: Spectrum, size: int) -> np.ndarray:
    """Entry (j, l) is the chance to skip vector j, when l of those up to it are to be chosen."""
    table = log_symmetric_table(form.log_odds, size)
    with np.errstate(invalid="ignore"):  # No draw gets to where too few vectors are left.
        return np.exp(table[:-1] - table[1:])


def _choose_fixed_size(skips: np.ndarray, uniform: np.ndarray, size: int) -> np.ndarray:
    """A mask of `size` vectors for each row of `uniform`."""
    chosen = np.zeros(uniform.shape, np.bool_)
    for sample in range(len(uniform)):
        left = size
        for j in range(len(skips) - 1, -1, -1):
            if uniform[sample, j] >= skips[j, left]:
                chosen[sample, j] = True
                left -= 1
    return chosen


def _sample_projections(
    vectors: np.ndarray,
    cumulative: np.ndarray,
    chosen: np.ndarray,
    rng: np.random.Generator,
    items: np.ndarray,
) -> bool:
    """Fill `items` with a sample of the projection DPP of each row's `chosen` vectors.

    It keeps an orthonormal basis of the directions not yet taken, by one Householder step an item.
    Returns False if no proposal for some item is accepted.
    """
    start = 0
    for choice in chosen:
        columns = np.flatnonzero(choice)
        k = len(columns)
        free = np.eye(k, k, 0, vectors.dtype)
        x, y, w = np.empty(k, vectors.dtype), np.empty(k, vectors.dtype), np.empty(k, vectors.dtype)
        for left in range(k, 0, -1):
            accepted, row, residual = False, 0, 0.0
            rest, part = free[:left], y[:left]
            for _ in range(_TRIES * k):  # Each try succeeds with probability at least 1 / k.
                weights = cumulative[columns[int(rng.random() * k)]]
                target, row, span = rng.random() * weights[-1], 0, len(weights)
                while span > 1:  # A binary search with no branch to mispredict.
                    row += span // 2 * (weights[row + span // 2 - 1] <= target)
                    span -= span // 2
                leverage, residual = 0.0, 0.0
                for j in range(k):
                    x[j] = vectors[row, columns[j]]
                    leverage += x[j].real ** 2 + x[j].imag ** 2
                np.dot(rest, x, part)
                for value in part:
                    residual += value.real**2 + value.imag**2
                accepted = rng.random() * leverage < residual - _SPANNED * leverage
                if accepted:
                    break
            if not accepted:
                return False
            items[start] = row
            start += 1
            norm, tip = np.sqrt(residual), abs(part[-1])
            part[-1] += norm * (part[-1] / tip if tip > 0 else 1.0)
            for i in range(left):
                x[i] = np.conj(part[i]) / (norm * (norm + tip))
            np.dot(x[:left], rest, w)
            for i in range(left - 1):
                weight, direction = part[i], rest[i]
                for j in range(k):
                    direction[j] -= weight * w[j]
    return True


class SequentialSampler:
    """Decides the items in turn and conditions an r x r matrix on each: O(n r^2) a sample."""

    def __init__(self, form: LowRankKernel) -> None:
        self._basis, self._core = np.ascontiguousarray(form.basis), np.ascontiguousarray(form.core)
        n, self.width = form.basis.shape
        self.operations = 3 * n * (self.width + 2) ** 2 + 100

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        items, sizes = np.empty(count * self.width, np.int32), np.zeros(count, np.int64)
        compiled(_sample_sequentially)(self._basis, self._core, rng, items, sizes)
        return items[: sizes.sum()], sizes


def _sample_sequentially(
    basis: np.ndarray,
    core: np.ndarray,
    rng: np.random.Generator,
    items: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Fill `items` and `sizes` with samples, conditioning a copy of `core` on each item in turn."""
    r, total = len(core), 0
    work, right, left = np.empty((r, r)), np.empty(r), np.empty(r)
    for sample in range(len(sizes)):
        work[:] = core
        for row in range(len(basis)):
            if sizes[sample] == r:
                break
            x, p = basis[row], 0.0
            left[:] = 0
            for i in range(r):
                entry, weight = 0.0, x[i]
                for j in range(r):
                    entry += work[i, j] * x[j]
                    left[j] += weight * work[i, j]
                right[i] = entry
                p += weight * entry
            if rng.random() < p:
                items[total] = row
                total += 1
                sizes[sample] += 1
            else:
                p -= 1
            for i in range(r):
                weight = right[i] / p
                for j in range(r):
                    work[i, j] -= weight * left[j]
