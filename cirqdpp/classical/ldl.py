"""Sampling a Hermitian kernel by blocked LDL, which is quickest when the rank is high."""

from __future__ import annotations

import numpy as np

from cirqdpp.core.machine import compiled

_BLOCK = 32  # Items that are decided between matrix products.
_ROUNDING = 1e-11  # A chance this close to 0 or 1 is rounding error around a certainty.


class KernelSampler:
    """Decides the items in turn, and conditions on a block of them by matrix products.

    It is an LDL factorisation of K that subtracts 1 from the pivot of each item left out (Poulson,
    arXiv:1905.00165): n^3 / 6 multiplications, nearly all of them in BLAS.
    """

    def __init__(self, kernel: np.ndarray) -> None:
        self._kernel = kernel
        self.operations = kernel_operations(len(kernel), kernel.dtype.kind == "c")

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        kernel, n = self._kernel, len(self._kernel)
        upper, pivots = np.empty_like(kernel), np.empty(n)
        masks, decide = np.empty((count, n), bool), compiled(_decide_block)
        for mask in masks:
            for a in range(0, n, _BLOCK):
                b = min(a + _BLOCK, n)
                panel = (upper[:a, a:b].conj().T / pivots[:a]) @ upper[:a, a:]
                np.subtract(kernel[a:b, a:], panel, out=panel)
                inverse = decide(panel, rng, mask[a:b], pivots[a:b])
                np.matmul(inverse, panel[:, b - a :], out=upper[a:b, b:])
        return np.nonzero(masks)[1].astype(np.int32), masks.sum(axis=1)


def kernel_operations(n: int, is_complex: bool) -> int:
    """The cost of one sample in the other samplers' units, each about four BLAS operations."""
    return (n**3 // 12 + 20 * n * n) * (3 if is_complex else 1) + 8000 * n + 100_000


def _decide_block(
    panel: np.ndarray, rng: np.random.Generator, chosen: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """Decide the items of the panel's leading square. Returns the inverse of its lower factor."""
    size = len(panel)
    work = np.zeros((size, 2 * size), panel.dtype)
    for i in range(size):
        work[i, :size], work[i, size + i] = panel[i, :size], 1
    for i in range(size):
        chance = work[i, i].real
        chosen[i] = _ROUNDING + (1 - 2 * _ROUNDING) * rng.random() < chance
        pivots[i] = chance if chosen[i] else chance - 1
        source = work[i, i + 1 : size + i + 1]
        for j in range(i + 1, size):
            factor, row = work[j, i] * (1 / pivots[i]), work[j, i + 1 : size + i + 1]
            for k in range(size):
                row[k] -= factor * source[k]
    return work[:, size:].copy()
