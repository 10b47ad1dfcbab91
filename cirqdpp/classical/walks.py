"""Compiled classical samplers for spanning trees."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cirqdpp.classical.elimination import EliminationSampler
from cirqdpp.classical.forms import Network
from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import compiled
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.star_mesh import work_bound

MAX_WALK_STEPS = 5_000_000_000  # For one tree, when elimination cannot take over.
_MAX_ELIMINATION_WORK = 5e10  # The largest `work_bound` at which elimination takes over.
_BRIEF_STEPS = 5_000_000  # Under a tenth of a second.


class _Walker:
    """Each node's arcs, with an alias table that picks one by weight in constant time."""

    def __init__(self, network: Network) -> None:
        edges = network.proper
        tails, heads = network.ends[edges].ravel(), network.ends[edges, ::-1].ravel()
        order = np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[order], np.arange(network.nodes + 1))
        self._edges = np.repeat(edges, 2)[order].astype(np.int32)
        keep, alias = network.weights[self._edges], np.arange(len(order), dtype=np.int32)
        self._uniform = bool(np.all(keep == keep[:1]))
        if not self._uniform:
            compiled(_alias_tables)(starts, keep, alias)
        self._arcs = (starts.astype(np.int32), heads[order].astype(np.int32), keep, alias)
        self._network, self._root = network, network.root
        self.width = network.nodes - 1

    def __reduce__(self) -> tuple[type, tuple[Network]]:
        """Send only the graph, from which a worker rebuilds the arcs."""
        return type(self), (self._network,)


class WilsonSampler(_Walker):
    """Wilson's algorithm: loop-erased random walks to the root.

    Heavy edges can trap a walk, and elimination then takes over. The tree is independent of the
    time that its walks take, so giving up on a slow one biases nothing.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._halted = np.zeros(1, bool)
        self._steps_before_fallback = 1000 * network.nodes + min(network.nodes**3 // 50, 10_000_000)
        self._only_tree = network.proper if len(self._edges) == 2 * self.width else None
        self._elimination = _Fallback(network)
        self.operations = 300 * network.nodes

    def __copy__(self) -> WilsonSampler:
        """A sampler with the same tables, which is halted on its own."""
        copy = object.__new__(WilsonSampler)
        vars(copy).update(vars(self), _halted=np.zeros(1, bool))
        return copy

    def __call__(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Trees as rows of edge numbers."""
        trees = self._walk(count, rng, self._steps_before_fallback)
        missing = count - len(trees)
        if missing and not self._halted[0] and (fallback := self._elimination.sampler):
            return np.vstack(
                [trees, *(fallback(rng) for _ in range(missing) if not self._halted[0])]
            )
        if missing and self._least_steps() < MAX_WALK_STEPS:
            trees = np.vstack([trees, self._walk(missing, rng, MAX_WALK_STEPS)])
        if len(trees) < count and not self._halted[0]:
            raise LimitError(
                f"random walks need over {MAX_WALK_STEPS:,} steps for one tree of this graph, and "
                "it is too large and too well connected to eliminate: narrow the range of its "
                "weights"
            )
        return trees

    def briefly(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """The trees that calling the sampler would give, or None if their walks are long."""
        trees = self._walk(count, rng, min(self._steps_before_fallback, _BRIEF_STEPS // count))
        return trees if len(trees) == count else None

    def halt(self) -> None:
        """End the walks under way, from another thread."""
        self._halted[0] = True

    def _walk(self, count: int, rng: np.random.Generator, steps: int) -> np.ndarray:
        """Up to `count` trees. Stops at the first that needs over `steps` steps, or if halted."""
        if self._only_tree is not None:
            return np.tile(self._only_tree.astype(np.int32), (count, 1))
        trees, walk = np.empty((count, self.width), np.int32), compiled(_wilson)
        done = walk(
            *self._arcs, self._edges, self._uniform, self._root, steps, self._halted, rng, trees
        )
        trees = trees[:done]
        trees.sort()
        return trees

    def _least_steps(self) -> float:
        """A rough lower bound on the steps for one tree, from the edge that traps walks longest.

        A walk crosses an edge about (its weight / the weight of the other edges at its ends) times
        before it leaves.
        """
        network = self._network
        ends, weights = network.ends[network.proper], network.weights[network.proper]
        shares = weights / weights.max()
        around = np.bincount(ends.ravel(), np.repeat(shares, 2))[ends].sum(axis=1)
        free = (ends != network.root).all(axis=1)
        ratios = 2 / np.maximum(around / np.maximum(shares, TINY) - 2, 1e-16)
        return float(ratios[free].max(initial=0))


class _Fallback:
    """The sampler that takes over from trapped walks. It is built when they first need it."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def sampler(self) -> EliminationSampler | None:
        network = self._network
        work = work_bound(network.nodes, network.ends[network.proper], network.root)
        return EliminationSampler(network) if work <= _MAX_ELIMINATION_WORK else None


class RejectionSampler(_Walker):
    """The paper's vanilla rejection sampler (Section 4.2.2), whose acceptance is a.

    Every node but the root points at a random neighbour, and a shot with a cycle is rejected.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.operations = 100 * network.nodes

    def __call__(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The accepted trees, and which shots gave them."""
        starts, heads, keep, alias = self._arcs
        others = np.delete(np.arange(self.width + 1), self._root)
        spot = rng.random((shots, self.width)) * np.diff(starts)[others]
        arcs = starts[others] + spot.astype(np.int32)
        if not self._uniform:
            arcs = np.where(spot % 1 < keep[arcs], arcs, alias[arcs])
        reached = np.insert(heads[arcs], self._root, self._root, axis=1)
        for _ in range(self.width.bit_length()):
            reached = np.take_along_axis(reached, reached, axis=1)
        accepted = (reached == self._root).all(axis=1)
        return np.sort(self._edges[arcs[accepted]], axis=1), accepted


def _alias_tables(starts: np.ndarray, keep: np.ndarray, alias: np.ndarray) -> None:
    """Build each node's alias table in place, by Vose's method.

    `keep` comes in as weights, and leaves as the chance not to use the alias.
    """
    for node in range(len(starts) - 1):
        low, high = starts[node], starts[node + 1]
        share = keep[low:high]
        share /= share.max()
        share *= len(share) / share.sum()
        small = [arc for arc in range(low, high) if keep[arc] < 1]
        large = [arc for arc in range(low, high) if keep[arc] >= 1]
        while small and large:
            light, heavy = small.pop(), large[-1]
            alias[light] = heavy
            keep[heavy] -= 1 - keep[light]
            if keep[heavy] < 1:
                small.append(large.pop())


def _wilson(
    starts: np.ndarray,
    heads: np.ndarray,
    keep: np.ndarray,
    alias: np.ndarray,
    edges: np.ndarray,
    uniform: bool,
    root: int,
    max_steps: int,
    halted: np.ndarray,
    rng: np.random.Generator,
    trees: np.ndarray,
) -> int:
    """Fill each row of `trees` with edge numbers. Returns the number of finished trees."""
    joined, arcs = np.empty(len(starts) - 1, np.bool_), np.empty(len(starts) - 1, np.int32)
    for tree in range(len(trees)):
        joined[:] = False
        joined[root] = True
        steps = size = 0
        for source in range(len(joined)):
            node = source
            while not joined[node]:
                steps += 1
                if steps > max_steps or halted[0]:
                    return tree
                spot = rng.random() * (starts[node + 1] - starts[node])
                arc = starts[node] + int(spot)
                if not uniform and spot - int(spot) >= keep[arc]:
                    arc = alias[arc]
                arcs[node] = arc
                node = heads[arc]
            node = source
            while not joined[node]:
                joined[node] = True
                trees[tree, size] = edges[arcs[node]]
                size += 1
                node = heads[arcs[node]]
    return len(trees)
