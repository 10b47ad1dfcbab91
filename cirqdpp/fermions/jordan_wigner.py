"""The Jordan-Wigner transform on bit masks, quick enough for a two-body Hamiltonian's terms.

A string is X^x Z^z, where bit j of each mask is for qubit j. The Majoranas are g_2j = Z..Z X_j and
g_2j+1 = Z..Z Y_j, and c_j is (g_2j + i g_2j+1) / 2.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from cirqdpp.core.errors import LimitError

Term: TypeAlias = tuple[tuple[int, int], ...]  # The mode and the kind of each factor.
String: TypeAlias = tuple[complex, int, int]  # A coefficient, x and z.

_MAX_MODES = 20  # In one term of ladder operators. Each doubles its strings.
_POWERS_OF_I = (1, 1j, -1, -1j)


def string_of(value: complex, letters: Mapping[int, str]) -> String:
    """`value` times the Pauli string with these letters, by Y = i X Z."""
    x = z = 0
    for qubit, letter in letters.items():
        if letter != "Z":
            x |= 1 << int(qubit)
        if letter != "X":
            z |= 1 << int(qubit)
    return value * _POWERS_OF_I[(x & z).bit_count() % 4], x, z


def letters_of(value: complex, x: int, z: int) -> tuple[complex, dict[int, str]]:
    """The inverse of `string_of`."""
    letters = {j: " XZY"[(x >> j & 1) + 2 * (z >> j & 1)] for j in _ones(x | z)}
    return value * _POWERS_OF_I[-(x & z).bit_count() % 4], letters


def majorana_strings(terms: Iterable[tuple[Term, complex]]) -> Iterator[String]:
    """One string for each product of Majoranas, whose factor (j, kind) is g_2j+kind."""
    for term, value in terms:
        x = z = turns = 0
        for mode, kind in reversed(term):
            bit = 1 << int(mode)
            signs = (bit << int(kind)) - 1
            turns += kind + 2 * (x & signs).bit_count()
            x, z = x ^ bit, z ^ signs
        yield value * _POWERS_OF_I[turns % 4], x, z


def ladder_strings(terms: Iterable[tuple[Term, complex]]) -> Iterator[String]:
    """The distinct strings of a sum of products of c_j, which is (j, 0), and c_j^*, or (j, 1).

    A product is zero, or else +-X^x Z^z times a projector that gives each of its modes one
    occupation. Products that differ only by the order of their factors are added up in that form.
    Only then is each projector expanded, as the product of (1 +- Z_j) / 2.

    Raises:
        LimitError: if one product makes over a million strings.
    """
    groups: dict[tuple[int, int], dict[tuple[int, int], complex]]
    groups = defaultdict(lambda: defaultdict(complex))
    for term, value in terms:
        sign, x, z, modes, full = _projected(term)
        if sign:
            groups[x, z][modes, full] += sign * value
    for (x, z), projectors in groups.items():
        total: dict[int, complex] = defaultdict(complex)
        for (modes, full), value in projectors.items():
            for subset, share in _expanded(modes, full, value):
                total[subset] += share
        yield from ((value, x, z ^ subset) for subset, value in total.items() if value)


def _projected(term: Term) -> tuple[int, int, int, int, int]:
    """A product's sign (0 if it vanishes), x and z, its modes, and those that it needs full."""
    x = z = modes = full = passed = 0
    for mode, creates in reversed(term):
        bit = 1 << int(mode)
        if not modes & bit:
            modes |= bit
            full |= 0 if creates else bit
        elif bool((full ^ x) & bit) == bool(creates):
            return 0, 0, 0, 0, 0
        passed ^= x & (bit - 1)
        x, z = x ^ bit, z ^ (bit - 1)
    return -1 if passed.bit_count() % 2 else 1, x, z, modes, full


def _expanded(modes: int, full: int, value: complex) -> list[tuple[int, complex]]:
    """`value` times a projector, as the mask z and the coefficient of each of its strings."""
    if (count := modes.bit_count()) > _MAX_MODES:
        raise LimitError(
            f"a term of the operator acts on {count} modes, and each doubles its Pauli strings: "
            f"the limit is {_MAX_MODES} modes in one term"
        )
    found = [(0, value / 2**count)]
    for j in _ones(modes):
        bit, sign = 1 << j, -1 if full >> j & 1 else 1
        found += [(subset | bit, sign * share) for subset, share in found]
    return found


def _ones(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1
