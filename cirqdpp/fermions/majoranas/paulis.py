"""Pauli strings as bit masks."""

from __future__ import annotations

from typing import NamedTuple


class Pauli(NamedTuple):
    """i^k X^x Z^z, with bit j of each mask for qubit j."""

    x: int
    z: int
    k: int = 0

    def times(self, other: Pauli, quarter_turns: int = 0) -> Pauli:
        """i^quarter_turns self other."""
        (x, z, k), (other_x, other_z, other_k) = self, other
        k += other_k + quarter_turns + 2 * (z & other_x).bit_count()
        return Pauli(x ^ other_x, z ^ other_z, k % 4)


LETTERS = {"X": Pauli(1, 0), "Y": Pauli(1, 1, 1), "Z": Pauli(0, 1)}
