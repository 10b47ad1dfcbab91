"""Repair and swaps for spanning trees. They compare weights only, so any scale will do."""

from __future__ import annotations

import numpy as np

from cirqdpp.classical.forms import Network
from cirqdpp.classical.walks import WilsonSampler
from cirqdpp.core.machine import compiled


class TreeWalk:
    """A step removes a random edge of the tree, and draws one across that cut by weight.

    Attributes:
        places: the edges in a tree.
        operations: the cost of one step.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._ends = network, np.ascontiguousarray(network.ends, np.int64)
        self.places = network.nodes - 1
        self.operations = 20 * (network.nodes + len(network.ends))

    def repaired(self, items: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A random maximal forest of these edges, completed from the law given that forest.

        That law is the one of the graph with the forest contracted.
        """
        network = self._network
        edges = rng.permutation(items[network.weights[items] > 0])
        is_kept, leaders = compiled(_forest)(network.nodes, self._ends[edges])
        if (forest := edges[is_kept]).size == self.places:
            return forest
        parts = np.unique(leaders, return_inverse=True)[1]
        nodes, root = network.nodes - len(forest), int(parts[network.root])
        contracted = Network(nodes, parts[self._ends], network.weights, root)
        return np.append(forest, WilsonSampler(contracted)(1, rng)[0])

    def swap(
        self, table: np.ndarray, sizes: np.ndarray, steps: int, rng: np.random.Generator
    ) -> None:
        """Walk each tree, a row of `table`, in place. Its size stays."""
        compiled(_swap)(self._ends, self._network.weights, steps, rng, table)


def _forest(nodes: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which edges close no cycle with those before them, and a leader for each node's tree."""
    leaders, is_kept = np.arange(nodes), np.zeros(len(ends), np.bool_)

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    for edge in range(len(ends)):
        u, v = leader(ends[edge, 0]), leader(ends[edge, 1])
        leaders[u], is_kept[edge] = v, u != v
    for node in range(nodes):
        leaders[node] = leader(node)
    return is_kept, leaders


def _swap(
    ends: np.ndarray, weights: np.ndarray, steps: int, rng: np.random.Generator, trees: np.ndarray
) -> None:
    """Take the steps of `TreeWalk`.

    A tree is held as each node's edge towards node 0. Removing one cuts off the nodes below it.
    They hang from the new edge once the path from its end up to the removed edge is reversed.
    """
    nodes = trees.shape[1] + 1
    up, parent = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    degree, side = np.empty(nodes, np.int64), np.empty(nodes, np.int8)
    crossing = np.empty(len(ends), np.int64)
    for tree in trees:
        degree[:], up[:] = 0, 0
        for edge in tree:  # The XOR of a leaf's edges is its only one.
            for end in ends[edge]:
                degree[end] += 1
                up[end] ^= edge
        for start in range(1, nodes):
            leaf = start
            while leaf and degree[leaf] == 1:
                above = ends[up[leaf], 0] + ends[up[leaf], 1] - leaf
                parent[leaf], degree[leaf] = above, 0
                up[above] ^= up[leaf]
                degree[above] -= 1
                leaf = above
        for _ in range(steps):
            top = 1 + int(rng.random() * (nodes - 1))
            side[:] = -1
            side[0], side[top] = 0, 1
            for start in range(nodes):
                known = node = start
                while side[known] < 0:
                    known = parent[known]
                while side[node] < 0:
                    side[node], node = side[known], parent[node]
            count, heaviest, total = 0, 0.0, 0.0
            for edge in range(len(ends)):
                if side[ends[edge, 0]] != side[ends[edge, 1]] and weights[edge] > 0:
                    crossing[count], heaviest = edge, max(heaviest, weights[edge])
                    count += 1
            for i in range(count):
                total += weights[crossing[i]] / heaviest
            target, chosen = rng.random() * total, 0
            for i in range(count):
                if target >= 0:
                    target, chosen = target - weights[crossing[i]] / heaviest, crossing[i]
            node, above = ends[chosen, 0], ends[chosen, 1]
            if side[above]:
                node, above = above, node
            while above != top:
                following, its_edge = parent[node], up[node]
                parent[node], up[node] = above, chosen
                above, node, chosen = node, following, its_edge
        for node in range(1, nodes):
            tree[node - 1] = up[node]
