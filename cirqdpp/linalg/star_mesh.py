"""Eliminating the nodes of an electrical network one by one, with no subtraction.

Removing node v joins each two of its neighbours by w_av w_bv / d_v, where d_v is the sum of its
weights. That is a sparse Cholesky factorisation of the Laplacian, accurate for any weights.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian, reverse_cuthill_mckee

from cirqdpp.core.machine import compiled
from cirqdpp.linalg.factors import symmetric_lu
from cirqdpp.linalg.matrices import links_of


class StarMesh:
    """The star-mesh elimination of a network. Nodes are numbered as removed, the root last.

    Attributes:
        ends, weights: the edges between those numbers, the lower first, scaled by a common factor.
        starts, neighbours, links: for each node, its later neighbours and their weights when it is
            removed.
        degrees: the sum of those weights.
        row_starts, row_places: for each node, its places in the lists of earlier nodes.
        owners: the node whose list holds each place.
    """

    def __init__(self, nodes: int, ends: np.ndarray, weights: np.ndarray, root: int) -> None:
        order = symmetric_lu(_grounded_laplacian(nodes, ends, root)).perm_c
        self.ends = np.sort(np.insert(order, root, nodes - 1)[ends], axis=1).astype(np.int64)
        self._log_scale = (np.log(weights.max()) + np.log(weights.min())) / 2
        self.weights = weights / np.exp(self._log_scale)
        given = sp.csr_array((self.weights, tuple(self.ends.T)), shape=(nodes, nodes))
        self.starts, self.neighbours = compiled(_pattern)(given.indptr, given.indices)
        self.owners = np.repeat(np.arange(nodes), np.diff(self.starts))
        self.neighbours = np.sort(self.owners * nodes + self.neighbours) % nodes
        places = (np.arange(len(self.owners)), self.neighbours, self.starts)
        rows = sp.csr_array(places, shape=(nodes, nodes)).tocsc()
        self.row_starts, self.row_places = rows.indptr.astype(np.int64), rows.data
        self.links, self.degrees = np.zeros(len(self.owners)), np.zeros(nodes)
        compiled(_remove_nodes)(given.indptr, given.indices, given.data, *self.arrays)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        lists = (self.starts, self.neighbours, self.links, self.degrees)
        return *lists, self.row_starts, self.row_places, self.owners

    @property
    def log_trees(self) -> float:
        """ln of the weighted number of spanning trees."""
        return float((np.log(self.degrees[:-1]) + self._log_scale).sum())

    def marginals(self) -> np.ndarray:
        """Each edge's weight times its effective resistance, by selected inversion."""
        resistances = compiled(_resistances)(*self.arrays[:4])
        keys = self.owners * len(self.degrees) + self.neighbours
        places = keys.searchsorted(self.ends[:, 0] * len(self.degrees) + self.ends[:, 1])
        return self.weights * resistances[places]


def work_bound(nodes: int, ends: np.ndarray, root: int) -> float:
    """An upper estimate of `StarMesh`'s operations, from reverse Cuthill-McKee order.

    The minimum-degree order that is really used needs fewer.
    """
    pattern = sp.csr_array(_grounded_laplacian(nodes, ends, root))
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    reach = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    front = np.cumsum(np.bincount(place - reach, minlength=nodes - 1) - 1)
    return float((front.astype(float) ** 2).sum())


def _grounded_laplacian(nodes: int, ends: np.ndarray, root: int) -> sp.csc_array:
    """The unweighted Laplacian without the root's row and column."""
    links = links_of(nodes, ends)
    others = np.delete(np.arange(nodes), root)
    return sp.csc_array(sp.csr_array(laplacian(links + links.T))[others][:, others])


def _pattern(given_starts: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Cholesky factor's pattern, as `starts` and unsorted `neighbours`.

    When a node is removed, its neighbours are its own later ones and those of its children in the
    elimination tree.
    """
    n = len(given_starts) - 1
    starts, found = np.zeros(n + 1, np.int64), np.empty(4 * len(given) + n, np.int64)
    seen, child, sibling = np.full(n, -1), np.full(n, -1), np.full(n, -1)
    for v in range(n):
        size, seen[v], earlier = starts[v], v, child[v]
        if size + n > len(found):
            found = np.concatenate((found, np.empty(len(found) + n, np.int64)))
        for u in given[given_starts[v] : given_starts[v + 1]]:
            found[size], seen[u], size = u, v, size + 1
        while earlier >= 0:
            for u in found[starts[earlier] : starts[earlier + 1]]:
                if seen[u] != v:
                    found[size], seen[u], size = u, v, size + 1
            earlier = sibling[earlier]
        starts[v + 1] = size
        if size > starts[v]:
            first = found[starts[v] : size].min()
            sibling[v], child[first] = child[first], v
    return starts, found[: starts[n]].copy()


def _remove_nodes(
    given_starts: np.ndarray,
    given: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    links: np.ndarray,
    degrees: np.ndarray,
    row_starts: np.ndarray,
    row_places: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Fill in `links` and `degrees`, by a left-looking factorisation."""
    total = np.zeros(len(degrees))
    for v in range(len(degrees)):
        for entry in range(given_starts[v], given_starts[v + 1]):
            total[given[entry]] = weights[entry]
        for place in row_places[row_starts[v] : row_starts[v + 1]]:
            share = links[place] / degrees[owners[place]]
            for other in range(place + 1, starts[owners[place] + 1]):
                total[neighbours[other]] += share * links[other]
        for place in range(starts[v], starts[v + 1]):
            links[place], total[neighbours[place]] = total[neighbours[place]], 0
            degrees[v] += links[place]


def _resistances(
    starts: np.ndarray, neighbours: np.ndarray, links: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """The effective resistance across each link, from the last node to the first.

    With p_a = w_av / d_v: R_vu = 1 / d_v + sum_a p_a R_au - (1/2) sum_ab p_a p_b R_ab.
    """
    found, n = np.zeros(len(links)), len(degrees)
    share, mean = np.zeros(n), np.zeros(n)
    for v in range(n - 2, -1, -1):
        near = neighbours[starts[v] : starts[v + 1]]
        for place in range(starts[v], starts[v + 1]):
            share[neighbours[place]], mean[neighbours[place]] = links[place] / degrees[v], 0
        spread = 0.0
        for a in near:
            later = 0.0
            for place in range(starts[a], starts[a + 1]):  # Only v's neighbours have a share.
                later += share[neighbours[place]] * found[place]
                mean[neighbours[place]] += share[a] * found[place]
            mean[a] += later
            spread += share[int(a)] * later
        for place in range(starts[v], starts[v + 1]):
            found[place] = 1 / degrees[v] + mean[neighbours[place]] - spread
            share[neighbours[place]] = 0
    return found
