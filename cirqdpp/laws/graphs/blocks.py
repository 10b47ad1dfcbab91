"""Spanning trees block by block. The biconnected components of a graph are independent."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cirqdpp.classical.forms import Network
from cirqdpp.laws.forms import LoaderInput, PreferCycles
from cirqdpp.laws.graphs.cycles import cycle_matrix
from cirqdpp.laws.graphs.incidence import heaviest_nodes, incidence
from cirqdpp.linalg.matrices import normalise
from cirqdpp.linalg.span import Span


def loader_input_by_block(network: Network, prefer_cycles: PreferCycles) -> LoaderInput:
    """Columns that load each block by its cuts or by its cycles, as `prefer_cycles` says.

    A bridge is in every tree, and gets no column.
    """
    n = len(network.ends)
    parts, kinds, flipped = [sp.csc_array((n, 0))], set(), np.zeros(n, bool)
    for edges in _blocks(network):
        if len(edges) == 1:
            flipped[edges] = True
            continue
        block = _block(network, edges)
        cuts = _unit(incidence(block))
        cycles = functools.cache(lambda block=block: _unit(cycle_matrix(block)))
        flipped[edges] = by_cycles = prefer_cycles(cuts, cycles)
        kinds.add("cycles" if by_cycles else "cuts")
        part = cycles() if by_cycles else cuts
        parts.append(
            sp.csc_array((part.data, edges[part.indices], part.indptr), (n, part.shape[1]))
        )
    return LoaderInput(
        Span(sp.hstack(parts, format="csc"), exact=True),
        project=True,
        size=network.nodes - 1,
        flipped=tuple(np.flatnonzero(flipped).tolist()),
        basis="mixed" if len(kinds) > 1 else min(kinds, default="cycles"),
        network=network,
    )


def blocks_with_cuts(network: Network) -> Iterator[tuple[np.ndarray, np.ndarray, sp.csc_array]]:
    """For each block: its edges, their ends among its own nodes, and its unit matrix of cuts."""
    for edges in _blocks(network):
        block = _block(network, edges)
        yield edges, block.ends, _unit(incidence(block))


def _blocks(network: Network) -> Iterator[np.ndarray]:
    """The edges of each block, ascending."""
    parallel: dict[frozenset[int], list[int]] = {}
    for edge, pair in zip(
        network.proper.tolist(), network.ends[network.proper].tolist(), strict=True
    ):
        parallel.setdefault(frozenset(pair), []).append(edge)
    for pairs in nx.biconnected_component_edges(nx.Graph(map(sorted, parallel))):
        yield np.sort([edge for pair in pairs for edge in parallel[frozenset(pair)]])


def _block(network: Network, edges: np.ndarray) -> Network:
    """The network of these edges alone, rooted at its node of largest weighted degree."""
    nodes, ends = np.unique(network.ends[edges], return_inverse=True)
    ends, weights = ends.reshape(-1, 2), network.weights[edges]
    (root,) = heaviest_nodes(ends, weights, np.zeros(len(nodes), int))
    return Network(len(nodes), ends, weights, int(root))


def _unit(columns: sp.csc_array) -> sp.csc_array:
    normalise(columns)
    return columns
