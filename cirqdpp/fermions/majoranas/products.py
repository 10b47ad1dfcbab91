"""Products of Majorana operators, stored by their runs of consecutive factors.

A qubit's X or Z can stand for a string that reaches the end of the line. As one run it takes two
numbers, where a bit for each Majorana would make the strings of n qubits take n^2 bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple


class Mask(tuple[int, ...]):
    """A set of Majoranas, as the ascending edges (start, stop, start, stop, ...) of its runs."""

    __slots__ = ()

    def __xor__(self, other: Mask) -> Mask:
        return Mask(sorted(set(self).symmetric_difference(other)))

    def bit_count(self) -> int:
        """The number of Majoranas in the set."""
        return sum(self[1::2]) - sum(self[::2])

    def runs(self) -> Iterator[tuple[int, int]]:
        return zip(self[::2], self[1::2], strict=True)


class Product(NamedTuple):
    """i^k times the Majoranas of `x`, in ascending order."""

    x: Mask
    k: int = 0

    def times(self, other: Product, quarter_turns: int = 0) -> Product:
        """i^quarter_turns self other."""
        k = self.k + other.k + quarter_turns + 2 * _exchanges(self.x, other.x)
        return Product(self.x ^ other.x, k % 4)


IDENTITY = Product(Mask())


def _exchanges(left: Mask, right: Mask) -> int:
    """The number of pairs of an a in `left` and a smaller b in `right`.

    Sorting the product of the two takes that many exchanges, each of which changes its sign. The
    scan goes from edge to edge of the runs, and `passed` counts the members of `right` behind it.
    """
    own, others = set(left), set(right)
    count = passed = start = 0
    in_left = in_right = False
    for edge in sorted(own | others):
        length = edge - start
        if in_left:
            count += length * passed + (length * (length - 1) // 2 if in_right else 0)
        if in_right:
            passed += length
        start, in_left, in_right = edge, in_left != (edge in own), in_right != (edge in others)
    return count


def bilinear(a: int, b: int, sign: int) -> Product:
    """sign i g_a g_b."""
    return Product(Mask((a, a + 1)) ^ Mask((b, b + 1)), (sign if a < b else -sign) % 4)


def parity(modes: int) -> Product:
    """The product of Z = -i g_2j g_2j+1 over the first modes, of which there is at least one."""
    return Product(Mask((0, 2 * modes)), -modes % 4)


def factors_of(mask: Mask) -> Iterator[int]:
    """The Majoranas of a set, in ascending order."""
    for start, stop in mask.runs():
        yield from range(start, stop)
