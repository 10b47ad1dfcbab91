"""The state after a circuit, in the form that qsim leaves it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class FinalState(NamedTuple):
    """A pure state in which each qubit is stored, omitted or lone.

    Attributes:
        amplitudes: the complex64 vector of the stored qubits, the first most significant.
        stored: their numbers.
        omitted: for each qubit that a conserved parity fixes, the stored qubits and the bit whose
            XOR is its own bit.
        lone: the state of each qubit that no gate joins to another.
    """

    amplitudes: np.ndarray
    stored: list[int]
    omitted: dict[int, tuple[list[int], int]]
    lone: dict[int, np.ndarray]

    @classmethod
    def whole(cls, amplitudes: np.ndarray) -> FinalState:
        """The state whose vector holds every qubit, in order."""
        return cls(amplitudes, list(range(len(amplitudes).bit_length() - 1)), {}, {})

    @property
    def qubits(self) -> int:
        return len(self.stored) + len(self.omitted) + len(self.lone)
