"""Exact samples of a large kernel, each drawn within a small random subset of the items."""

from __future__ import annotations

import numpy as np

from cirqdpp.classical.ldl import KernelSampler
from cirqdpp.core.errors import LimitError
from cirqdpp.kernels.intermediate import Subsets

_PROPOSAL_LIMIT = 1000  # A sample is given up after this many times the expected proposals.
_OPERATIONS_A_SECOND = 1e10


class SubsetSampler:
    """Draws a subset from `Subsets`, and then a sample of the DPP within it.

    For a k-DPP, it keeps the samples of the scaled L-ensemble that have k items.
    """

    def __init__(self, subsets: Subsets) -> None:
        self._subsets, self._halted = subsets, False
        self.operations = int(subsets.seconds * _OPERATIONS_A_SECOND)

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        samples = [found for _ in range(count) if (found := self._sample(rng)) is not None]
        items = np.concatenate([np.zeros(0, int), *samples]).astype(np.int32)
        return items, np.array([len(sample) for sample in samples], int)

    def halt(self) -> None:
        """End the samples under way, from another thread."""
        self._halted = True

    def _sample(self, rng: np.random.Generator) -> np.ndarray | None:
        for _ in range(limit := int(_PROPOSAL_LIMIT * self._subsets.proposals)):
            if self._halted:
                return None
            if (accepted := self._subsets.propose(rng)) is not None:
                items, kernel = accepted
                chosen = items[KernelSampler(kernel)(1, rng)[0]]
                if self._subsets.size in (None, len(chosen)):
                    return chosen
        raise LimitError(
            f"none of {limit:,} proposals gave a sample: is the kernel's rank below k?"
        )
