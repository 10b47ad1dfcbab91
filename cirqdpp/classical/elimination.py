"""Spanning trees by elimination, in a time that does not depend on the weights."""

from __future__ import annotations

import numpy as np

from cirqdpp.classical.forms import Network
from cirqdpp.core.machine import compiled
from cirqdpp.linalg.star_mesh import StarMesh


class EliminationSampler:
    """Samples a spanning tree by undoing a star-mesh elimination, one node at a time.

    Eliminating v replaces its edges by a mesh among its neighbours, which keeps the law of all
    other edges. To put v back, the tree's edges from that mesh are dropped, and v is joined to each
    part that is left by one edge, drawn by weight.
    """

    def __init__(self, network: Network) -> None:
        self._edges = edges = network.proper
        self._mesh = mesh = StarMesh(
            network.nodes, network.ends[edges], network.weights[edges], network.root
        )
        self._by_node = np.argsort(mesh.ends[:, 0], kind="stable")
        self._starts = np.searchsorted(mesh.ends[self._by_node, 0], np.arange(network.nodes + 1))

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        """One tree, as its sorted edge numbers."""
        mesh, order = self._mesh, self._by_node
        own = (self._starts, mesh.ends[order, 1], mesh.weights[order])
        origins = compiled(_lift)(*own, *mesh.arrays, rng)
        return np.sort(self._edges[order[-1 - origins[:-1]]]).astype(np.int32)


def _lift(
    own_starts: np.ndarray,
    own: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    links: np.ndarray,
    degrees: np.ndarray,
    row_starts: np.ndarray,
    row_places: np.ndarray,
    owners: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a tree, and return the origin of each node's edge towards the root.

    An origin of -1 - e is the graph's edge e. Until the end, an origin may also be a node, 0 or
    more, whose mesh the edge belongs to.
    """
    n = len(degrees)
    parent, origin = np.full(n, -1), np.full(n, -1)
    visited, top, chosen, total = np.full(n, -1), np.full(n, -1), np.full(n, -1), np.zeros(n)

    def draw_origin(v: int, u: int) -> int:
        """Draw the origin of link (v, u) by weight, among the edges and meshes that make it up."""
        found, so_far = -1, 0.0
        for e in range(own_starts[v], own_starts[v + 1]):
            if own[e] == u:
                so_far += weights[e]
                found = -1 - e if rng.random() * so_far <= weights[e] else found
        for place in row_places[row_starts[v] : row_starts[v + 1]]:
            t = owners[place]
            other = place + np.searchsorted(neighbours[place : starts[t + 1]], u)
            if other < starts[t + 1] and neighbours[other] == u:
                weight = links[place] / degrees[t] * links[other]
                so_far += weight
                found = t if rng.random() * so_far < weight else found
        return found

    for v in range(n - 2, -1, -1):
        near, parts = neighbours[starts[v] : starts[v + 1]], [n - 1]
        for u in near:
            if origin[u] == v:
                parent[u] = -1
                parts.append(u)
        for part in parts:
            visited[part], top[part], total[part] = v, part, 0.0
        for place in range(starts[v], starts[v + 1]):
            node = neighbours[place] if len(parts) > 1 else n - 1
            while visited[node] != v:
                node = parent[node]
            part, node = top[node], neighbours[place]
            while len(parts) > 1 and visited[node] != v:
                visited[node], top[node], node = v, part, parent[node]
            total[part] += links[place]
            if rng.random() * total[part] <= links[place]:
                chosen[part] = neighbours[place]
        parent[v], origin[v] = chosen[n - 1], draw_origin(v, chosen[n - 1])
        for part in parts[1:]:  # Turn the part round, so that it hangs from v.
            node, above, edge = chosen[part], v, draw_origin(v, chosen[part])
            while node >= 0:
                following = parent[node]
                parent[node], origin[node], edge = above, edge, origin[node]
                above, node = node, following
    return origin
