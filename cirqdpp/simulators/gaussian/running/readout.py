"""Measuring qubits at the end of a circuit by measuring pairs of Majorana operators."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirqdpp.fermions.majoranas.frames import Frame, NotGaussianError
from cirqdpp.fermions.majoranas.products import Product, bilinear, factors_of


class _Rule(NamedTuple):
    """A qubit's bit is the parity of some pairs' bits, of an earlier qubit's, and of `flip`."""

    pairs: list[int]
    earlier: int | None
    flip: bool


class Readout:
    """The pairs (a, b) whose values i g_a g_b decide these qubits' bits. The value +1 is a 1.

    A product of an odd number of Majoranas has no mean, so the first such qubit is a fair coin,
    and the others are read relative to it. Raises NotGaussianError if no pairs will do.
    """

    def __init__(self, frame: Frame, qubits: Sequence[int]) -> None:
        products, earlier = _relative([frame.z[qubit] for qubit in qubits])
        self.coin = next((j for j, each in enumerate(products) if each.x.bit_count() % 2), None)
        users: dict[int, list[int]] = defaultdict(list)
        for j, product in enumerate(products):
            for a in factors_of(product.x) if j != self.coin else ():
                users[a].append(j)
        alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for a in sorted(users):  # Only Majoranas that always occur together can be a pair.
            alike[tuple(users[a])].append(a)
        if any(len(group) % 2 for group in alike.values()):
            raise NotGaussianError
        self.pairs: list[tuple[int, int]] = []
        own: list[list[int]] = [[] for _ in products]
        for using, group in alike.items():
            for a, b in zip(group[::2], group[1::2], strict=True):
                alone = [products[j] for j in using if products[j].x.bit_count() == 2]
                # Where it can be, a pair's bit is the qubit's, so that few pairs leave the vacuum.
                self.pairs.append((b, a) if alone and alone[0].k == 1 else (a, b))
                for j in using:
                    own[j].append(len(self.pairs) - 1)
        self._rules = [
            _Rule(pairs, before, j != self.coin and self._product(pairs).k != products[j].k)
            for j, (pairs, before) in enumerate(zip(own, earlier, strict=True))
        ]

    def bits(self, pairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The (shots, qubits) bits for the (shots, pairs) bits."""
        lines, found = np.ascontiguousarray(pairs.T), np.zeros((len(self._rules), len(pairs)), bool)
        for j, (own, earlier, flip) in enumerate(self._rules):
            found[j] = rng.random(len(pairs)) < 0.5 if j == self.coin else flip
            for i in own:
                found[j] ^= lines[i]
            if earlier is not None:
                found[j] ^= found[earlier]
        return found.T

    def pair_bits(self, bits: Sequence[int]) -> np.ndarray | None:
        """The pairs' bits that give these qubits' bits, or None unless each qubit has one pair."""
        found = np.zeros(len(self.pairs), int)
        for j, (own, earlier, flip) in enumerate(self._rules):
            if j != self.coin and len(own) != 1:
                return None
            found[own] = bits[j] ^ flip ^ (0 if earlier is None else bits[earlier])
        return found

    def _product(self, pairs: list[int]) -> Product:
        """The product of these pairs' -i g_a g_b, each of which is 1 where its bit is 0."""
        factors = [bilinear(*self.pairs[i], -1) for i in pairs]
        return functools.reduce(Product.times, factors)


def _relative(products: list[Product]) -> tuple[list[Product], list[int | None]]:
    """The products made relative to earlier ones, and the index of each earlier one, if any.

    A product is multiplied by the last one of the same parity if it is odd, or if that shortens it.
    """
    found: list[Product] = []
    earlier: list[int | None] = []
    last: dict[int, int] = {}
    for j, product in enumerate(products):
        size = product.x.bit_count()
        before = last.get(size % 2)
        relative = product if before is None else product.times(products[before])
        if before is None or (size % 2 == 0 and relative.x.bit_count() >= size):
            before, relative = None, product
        found.append(relative)
        earlier.append(before)
        last[size % 2] = j
    return found, earlier
