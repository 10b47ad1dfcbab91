"""The small errors that compilers leave in gates, and how much of them may be dropped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

TOLERANCE = 5e-7  # Cirq's compilers leave a gate off by a few times 1e-8.
MAX_DROPPED = 1e-4  # The most that such errors may add up to on one qubit.


class DroppedTooMuchError(Exception):
    """Each gate is nearly free-fermion, but the differences add up."""


class Dropped:
    """The sum, for each qubit, of the errors that were dropped from its gates."""

    def __init__(self) -> None:
        self._sums: dict[int, float] = defaultdict(float)

    def add(self, error: float, qubits: Iterable[int]) -> None:
        """Drop an error from a gate on these qubits, or raise DroppedTooMuchError."""
        for qubit in qubits:
            self._sums[qubit] += error
            if self._sums[qubit] > MAX_DROPPED:
                raise DroppedTooMuchError
