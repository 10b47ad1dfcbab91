"""A binary tree over the rows of a sparse matrix, along which nested peeling takes few rotations.

Only the pattern of zeros is used. A column is *open* in a group of rows if it has entries both
inside and outside, and *closed* once all are inside. A group has at most one entangled mode for
each open column; in a graph one fewer, as its nodes' columns add up to zero. Merging two groups
closes f columns, which are full modes, and leaves chi entangled ones; the other e modes are empty.
Sweeping those e + f out of the way takes (e + f) chi + e f rotations.

The search takes three steps. It grows chains that keep one entangled mode, whose rotations take one
CNOT each. It merges the rest greedily, by least chi. And it anneals that tree by rotating its
branches, as Kalachev, Panteleev and Yung do for tensor networks (arXiv:2108.05665).
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.circuits.layout.edge_order import edge_order
from cirqdpp.linalg.fermionic.nested import Merge

Rows: TypeAlias = tuple[frozenset[int], ...]  # The columns in which each row has an entry.

_PARTNERS = 12  # Of the groups that share a column, only so many are tried with a new one.
_MOVES_A_PAIR, _MAX_MOVES = 25, 600_000  # Of annealing; the most takes about two seconds.
_ROUNDS = 4  # A small tree is annealed afresh so many times.
_HOTTEST, _COLDEST = 1.2, 0.15  # The first and last temperatures, in rotations.


class _Group(NamedTuple):
    """Some rows: their open columns, their number less the closed columns, and their chi."""

    open: frozenset[int]
    free: int
    chi: int


class _Forest:
    """Groups of rows, which are merged until one is left."""

    def __init__(self, rows: Rows, is_graph: bool) -> None:
        self.spare = int(is_graph)  # The columns that depend on the others.
        self.members: dict[int, set[int]] = defaultdict(set)  # The live groups of each open column.
        for i, row in enumerate(rows):
            for column in row:
                self.members[column].add(i)
        self.groups: list[_Group] = []
        for row in rows:
            shared = frozenset(column for column in row if len(self.members[column]) > 1)
            free = int(shared == row)
            self.groups.append(_Group(shared, free, free))
        self.children: dict[int, tuple[int, int]] = {}
        self.live = set(range(len(rows)))

    def united(self, a: _Group, b: _Group, still_open: frozenset[int]) -> tuple[_Group, int]:
        """The union of two groups, and the rotations of their merge."""
        full = len(a.open | b.open) - (len(still_open) or self.spare)
        free = a.free + b.free - full
        chi = max(min(free, len(still_open) - self.spare), 0)
        empty = max(a.chi + b.chi - full - chi, 0)
        return _Group(still_open, free, chi), (empty + full) * chi + empty * full

    def trial(self, a: int, b: int) -> tuple[_Group, int]:
        first, second = self.groups[a], self.groups[b]
        closed = {column for column in first.open & second.open if len(self.members[column]) == 2}
        return self.united(first, second, (first.open | second.open) - closed)

    def merge(self, a: int, b: int) -> int:
        new, (group, _) = len(self.groups), self.trial(a, b)
        for column in self.groups[a].open | self.groups[b].open:
            self.members[column] -= {a, b}
        for column in group.open:
            self.members[column].add(new)
        self.groups.append(group)
        self.children[new] = a, b
        self.live ^= {a, b, new}
        return new

    def partners(self, a: int) -> list[int]:
        near = (itertools.islice(self.members[c], _PARTNERS) for c in self.groups[a].open)
        return sorted(set().union(*near) - {a})

    def grow_chains(self) -> None:
        """Add single rows to each chain, for as long as one mode is entangled."""
        rows = len(self.groups)
        for chain in range(rows):
            while chain in self.live:  # Each turn takes a row, or ends.
                single = (b for b in self.partners(chain) if b < rows)
                trials = ((b, *self.trial(chain, b)) for b in single)
                fits = (b for b, group, rotations in trials if group.chi <= 1 and rotations == 1)
                if (row := next(fits, None)) is None:
                    break
                chain = self.merge(chain, row)

    def merge_greedily(self, rng: random.Random, most_chi: float = math.inf) -> None:
        def offers(a: int) -> Iterator[tuple[float, int, int]]:
            for b in self.partners(a):
                yield self.trial(a, b)[0].chi + rng.random(), a, b

        heap = [offer for a in sorted(self.live) for offer in offers(a)]
        heapq.heapify(heap)
        while heap and heap[0][0] < most_chi + 1:
            _, a, b = heapq.heappop(heap)
            if a in self.live and b in self.live:
                for offer in offers(self.merge(a, b)):
                    heapq.heappush(heap, offer)

    def rows_of(self, chain: int) -> list[int]:
        """The rows of a chain, in the order in which it took them."""
        rows = []
        while chain in self.children:
            chain, row = self.children[chain]
            rows.append(row)
        return [chain, *reversed(rows)]

    def in_a_line(self) -> list[int]:
        """A good order of a graph's groups, each of which stands for an edge between two nodes."""
        if len(groups := sorted(self.live)) == 1:
            return groups
        ends = [node for group in groups for node in sorted(self.groups[group].open)]
        numbered = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
        return [groups[i] for i in edge_order(numbered, folded=False)]

    def along(self, line: list[int]) -> list[Merge]:
        """The merges once these groups, which are all, are peeled from both ends of their line."""
        halves = line[: len(line) // 2], line[len(line) // 2 :][::-1]
        functools.reduce(
            self.merge, [functools.reduce(self.merge, half) for half in halves if half]
        )
        return self.merges(len(self.groups))

    def anneal(self, first: int, moves: int, rng: random.Random) -> int:
        """Turn branches ((A, B), C) into ((A, C), B), among the merges from number `first` on.

        Returns the rotations of those merges.
        """
        groups, children, united = self.groups, self.children, self.united
        nodes = [node for node in children if node >= first]
        costs = {
            x: united(groups[children[x][0]], groups[children[x][1]], groups[x].open)[1]
            for x in nodes
        }
        sweeps = moves // max(len(nodes), 1)
        for temperature in np.geomspace(_HOTTEST, _COLDEST, sweeps).tolist():
            for top in nodes:
                turn = rng.getrandbits(2)
                middle, c = children[top][:: 1 if turn & 1 else -1]
                if middle < first:
                    continue
                a, b = children[middle][:: 1 if turn & 2 else -1]
                left, right, other = groups[a], groups[c], groups[b]
                if left.open.isdisjoint(right.open):
                    continue
                still_open = (left.open | right.open) & (other.open | groups[top].open)
                group, lower = united(left, right, still_open)
                upper = united(group, other, groups[top].open)[1]
                rise = lower + upper - costs[middle] - costs[top]
                if rise <= 0 or rng.random() < math.exp(-rise / temperature):
                    groups[middle], costs[middle], costs[top] = group, lower, upper
                    children[middle], children[top] = (a, c), (middle, b)
        return sum(costs.values())

    def merges(self, kept_order: int) -> list[Merge]:
        """The tree from its leaves up, with the modes that each merge really leaves.

        From merge number `kept_order` on, the group with more entangled modes comes first, so that
        the gates mostly follow paths.
        """
        rows, order, waiting = len(self.groups) - len(self.children), [], list(self.live)
        while waiting:
            if (node := waiting.pop()) >= rows:
                order.append(node)
                waiting += self.children[node]
        number = {row: row for row in range(rows)}
        chi, found = [group.chi for group in self.groups[:rows]], list[Merge]()
        for node in reversed(order):
            a, b = self.children[node]
            if node >= kept_order and (chi[number[a]], a) < (chi[number[b]], b):
                a, b = b, a
            still_open, modes = self.groups[node].open, chi[number[a]] + chi[number[b]]
            full = len(self.groups[a].open | self.groups[b].open) - (len(still_open) or self.spare)
            chi.append(max(min(modes - full, len(still_open) - self.spare), 0))
            found.append(Merge(number[a], number[b], still_open, modes - full - chi[-1], full))
            number[node] = len(chi) - 1
        return found


@functools.lru_cache(maxsize=64)  # Planning asks again for each basis and each backend.
def merge_tree(rows: Rows, is_graph: bool, share: float) -> list[Merge]:
    """The merges with the fewest rotations found, for rows that are connected.

    The search is deterministic, and takes this `share` of the time that all blocks may have.
    """
    rng, results = random.Random(0), []
    for _ in range(_ROUNDS):
        forest = _Forest(rows, is_graph)
        forest.grow_chains()
        first, moves = len(forest.groups), _MOVES_A_PAIR * len(forest.live) ** 2
        forest.merge_greedily(rng)
        # A move takes longer with many open columns.
        width = sum(len(group.open) for group in forest.groups) / len(forest.groups)
        most = int(share * _MAX_MOVES / max(width / 8, 1))
        results.append((forest.anneal(first, min(moves, most), rng), forest.merges(first)))
        if moves * _ROUNDS > most or not results[-1][0]:
            break
    return min(results, key=lambda result: result[0])[1]


@functools.lru_cache(maxsize=64)
def comb_tree(edges: Rows) -> list[Merge]:
    """A graph's merges for a square lattice: a line, on which groups of one entangled mode hang."""
    forest = _Forest(edges, is_graph=True)
    forest.grow_chains()
    forest.merge_greedily(random.Random(0), most_chi=1)
    return forest.along(forest.in_a_line())


@functools.lru_cache(maxsize=64)
def spur_tree(edges: Rows) -> list[Merge]:
    """A graph's merges for a heavy-hex chip: a line with a chain on every second qubit at most.

    A chain that falls on the wrong qubit leaves its last edge there, and hangs from the next.
    """
    forest = _Forest(edges, is_graph=True)
    forest.grow_chains()
    chains, options = [forest.rows_of(group) for group in forest.in_a_line()], []
    for parity in (0, 1):
        options.append(line := list[list[int]]())
        for chain in chains:
            is_misplaced = len(chain) > 1 and len(line) % 2 != parity
            line += [chain[-1:], chain[:-1]] if is_misplaced else [chain]
    forest = _Forest(edges, is_graph=True)
    return forest.along([functools.reduce(forest.merge, rows) for rows in min(options, key=len)])
