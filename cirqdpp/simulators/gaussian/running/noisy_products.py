"""Exact means of products of Majoranas under Pauli noise, where Wick's theorem does not hold.

A product is evolved backwards to the vacuum. It keeps its degree k, so among the m Majoranas of its
light cone it has C(m, k) coefficients. The subset s_1 < ... < s_k has the place sum_j C(s_j, j).
Majoranas are numbered as they enter the cone, so the coefficients in use always come first.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import compiled_if_large, require_bytes
from cirqdpp.fermions import wick
from cirqdpp.fermions.majoranas.products import IDENTITY, Mask, Product, bilinear, factors_of
from cirqdpp.simulators.gaussian.running.noisy_covariance import noisy_covariance
from cirqdpp.simulators.gaussian.running.noisy_steps import NOISE, RING, NoisySteps

_MAX_COEFFICIENTS = 10**7  # For a quartic term, that is a light cone of 62 modes.
_MAX_UPDATES = 10**10  # Of a coefficient, for all the terms of one operator.

_Terms: TypeAlias = list[tuple[complex, list[int]]]  # Each has its Majoranas in ascending order.


class WideConeError(LimitError):
    """A product spreads over too many others on its way back."""


class _Group(NamedTuple):
    """Terms that are evolved as one sum. Each is also multiplied by the Z of the modes in `twist`.

    Bit a of `cone` is set if Majorana a can reach one of them.
    """

    degree: int
    twist: Mask
    cone: int
    terms: _Terms


def noisy_means(steps: NoisySteps, terms: list[tuple[complex, Product]]) -> list[complex]:
    """Parts that add up to the mean of a sum of products. Odd products have none.

    Raises:
        LimitError: if the terms of degree over two are too much work, before that is begun.
    """
    even = [term for term in terms if term[1].x.bit_count() % 2 == 0]
    groups = list(_groups(steps, [term for term in even if term[1].x.bit_count() > 2]))
    evolutions, updates = [_Evolution(steps, group) for group in groups], 0.0
    for evolution in evolutions:
        if (updates := updates + evolution.updates) > _MAX_UPDATES:
            raise LimitError(
                "terms of degree over two are evolved backwards, and these take over "
                f"{_MAX_UPDATES:.0e} updates"
            )
    parts = [evolution.mean() for evolution in evolutions]
    if low := [term for term in even if term[1].x.bit_count() <= 2]:
        parts += wick.of_products(low, functools.partial(noisy_covariance, steps))
    return parts


def _groups(steps: NoisySteps, terms: list[tuple[complex, Product]]) -> Iterator[_Group]:
    """The terms, joined wherever one light cone for both has no more coefficients than two."""
    cones: dict[int, int] = {}
    for a, b in steps.planes().tolist() if terms else ():
        cones[a] = cones[b] = cones.get(a, 1 << a) | cones.get(b, 1 << b)
    alike: dict[tuple[int, Mask], dict[int, _Terms]] = defaultdict(lambda: defaultdict(list))
    active = set(steps.active.tolist())
    for value, product in terms:
        twist = _conserved(product, active)
        rest = product.times(twist)
        factors = list(factors_of(rest.x))
        if all(a // 2 in active for a in factors):  # Half of an idle mode has no mean.
            cone = functools.reduce(operator.or_, (cones.get(a, 1 << a) for a in factors), 0)
            alike[len(factors), twist.x][cone].append((value * 1j**rest.k, factors))
    for (degree, mask), by_cone in alike.items():
        joined, together = 0, _Terms()
        for cone, own in sorted(by_cone.items()):
            sizes = [math.comb(each.bit_count(), degree) for each in (joined | cone, joined, cone)]
            if together and sizes[0] > min(sizes[1] + sizes[2], _MAX_COEFFICIENTS):
                yield _Group(degree, mask, joined, together)
                joined, together = 0, []
            joined |= cone
            together += own
        yield _Group(degree, mask, joined, together)


def _conserved(product: Product, active: set[int]) -> Product:
    """A product of modes' Z that no rotation changes, and that lowers this product's degree.

    It has the product's idle modes, and all the active ones if the product has most of those.
    """
    owners = [a // 2 for a in factors_of(product.x)]
    modes = set(owners) - active
    if sum(mode in active for mode in owners) > len(active):
        modes |= active
    signs = (bilinear(2 * mode, 2 * mode + 1, -1) for mode in modes)
    return functools.reduce(Product.times, signs, IDENTITY)


class _Evolution:
    """A group's way back to the vacuum. `updates` is its cost, which is known beforehand."""

    def __init__(self, steps: NoisySteps, group: _Group) -> None:
        self._steps, self._group = steps, group
        self._size, k = group.cone.bit_count(), group.degree
        self._count = max(math.comb(self._size, j) for j in (k, max(k - 1, 0)))
        if self._count > _MAX_COEFFICIENTS:
            raise WideConeError(
                f"a product of {k} Majoranas is evolved backwards, and among the {self._size} of "
                f"its light cone it spreads over more than {_MAX_COEFFICIENTS:,} products"
            )
        self._own = sorted({a for _, factors in group.terms for a in factors})
        self._choose = np.array(  # The entries that are cut off are never used.
            [[min(math.comb(m, j), 2**62) for j in range(k + 1)] for m in range(self._size + 1)]
        )
        nothing, no_subsets = np.zeros((steps.sheets, 0), complex), _subsets(0, 1)
        counting = compiled_if_large(_backwards, len(steps.rows) * self._size)
        self.updates = self._run(counting, nothing, no_subsets, no_subsets)[0]

    def mean(self) -> complex:
        """The mean of the group's sum. In the vacuum, g_2j g_2j+1 is i, and the twist is 1."""
        size, k, sheets = self._size, self._group.degree, self._steps.sheets
        require_bytes(self._count * (16 * sheets + 12 * k), "a term's light cone under noise")
        values, factors = zip(*self._group.terms, strict=True)
        sums = np.zeros((sheets, math.comb(size, k)), complex)
        np.add.at(sums[0], self._places(np.searchsorted(self._own, factors)), values)
        evolve = compiled_if_large(_backwards, self.updates * k + len(self._steps.rows) * size)
        _, labels = self._run(evolve, sums, _subsets(size, k), _subsets(size, max(k - 1, 0)))
        pairs = labels.reshape(-1, 2)
        pairs = pairs[pairs.min(axis=1) >= 0]
        picks = _subsets(len(pairs), k // 2)
        whole = pairs[picks].reshape(len(picks), k)
        swaps = sum(whole[:, p] > whole[:, q] for p, q in itertools.combinations(range(k), 2))
        found = sums[:, self._places(np.sort(whole, axis=1))] * (-1) ** swaps
        return complex(1j ** (k // 2) * found.sum())

    def _places(self, subsets: np.ndarray) -> np.ndarray:
        return self._choose[subsets, np.arange(1, subsets.shape[1] + 1)].sum(axis=1)

    def _run(self, loop: Callable[..., float], *arrays: np.ndarray) -> tuple[float, np.ndarray]:
        """The number of updates, and each Majorana's number in the cone, or -1."""
        steps, labels = self._steps, np.full(2 * self._steps.modes, -1)
        labels[self._own] = range(len(self._own))
        circuit = steps.rows, steps.turns, steps.runs, steps.factors, steps.codes(self._group.twist)
        return loop(*circuit, labels, self._choose, *arrays), labels


def _subsets(size: int, k: int) -> np.ndarray:
    """All the subsets of k numbers below `size`, each in the row of its place."""
    found = np.zeros((int(k <= size), k), np.int32)
    for j in range(k if k <= size else 0):
        counts = [math.comb(top, j) for top in range(size - k + j + 1)]
        found = np.concatenate([found[:count] for count in counts])
        found[:, j] = np.repeat(np.arange(len(counts)), counts)
    return found


def _backwards(
    rows: np.ndarray,
    turns: np.ndarray,
    runs: np.ndarray,
    factors: np.ndarray,
    twists: np.ndarray,
    labels: np.ndarray,
    choose: np.ndarray,
    sums: np.ndarray,
    subsets: np.ndarray,
    shorter: np.ndarray,
) -> float:
    """Apply the rows, last one first, to each sheet of `sums`, and number the cone in `labels`.

    Returns the number of updates. With no coefficients in `sums`, it only counts them.
    """
    sheets, k, updates = len(sums), choose.shape[1] - 1, 0.0
    members, codes, live = np.zeros(len(choose), np.int64), np.zeros(len(choose), np.int64), 0
    for a in range(len(labels)):
        if labels[a] >= 0:
            members[live] = a
            live += 1
    for i in range(len(rows) - 1, -1, -1):
        kind, a, b, table = rows[i]
        if kind == NOISE:
            varies = False
            for p in range(live):
                codes[p] = 0
                for run in range(a, b):
                    if runs[run, 0] <= members[p] < runs[run, 1]:
                        codes[p] ^= runs[run, 2]
                varies = varies or codes[p] != codes[0]
            for sheet in range(sheets):
                if varies or twists[sheet, i]:
                    updates += choose[live, k]
                    for place in range(min(choose[live, k], sums.shape[1])):
                        code = twists[sheet, i]
                        for j in range(k):
                            code ^= codes[subsets[place, j]]
                        sums[sheet, place] *= factors[table + code]
        elif labels[a] >= 0 or labels[b] >= 0:
            for each in (a, b):
                if labels[each] < 0:
                    labels[each], members[live] = live, each
                    live += 1
            p, q = labels[a], labels[b]
            updates += 2 * sheets * choose[live, k - 1]
            for place in range(min(choose[live, k - 1], len(shorter))):
                with_p = with_q = below_p = below_q = 0  # The places of this subset with p or q.
                for j in range(k - 1):
                    each = shorter[place, j]
                    if each == p or each == q:  # noqa: SIM109
                        break
                    with_p += choose[each, j + 1 + int(each > p)]
                    with_q += choose[each, j + 1 + int(each > q)]
                    below_p += int(each < p)
                    below_q += int(each < q)
                else:
                    with_p += choose[p, below_p + 1]
                    with_q += choose[q, below_q + 1]
                    cos, sin = turns[i, 0], turns[i, 1] * (1 - (below_p + below_q) % 2 * 2)
                    for sheet in range(sheets):
                        other = 1 - sheet if kind == RING else sheet
                        x, y = sums[sheet, with_p], sums[other, with_q]
                        sums[sheet, with_p] = cos * x - sin * y
                        sums[other, with_q] = cos * y + sin * x
    return updates
