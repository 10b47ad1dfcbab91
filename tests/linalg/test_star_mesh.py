"""Star-mesh elimination, against a list of all spanning trees."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.linalg.star_mesh import StarMesh, work_bound


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(0, 4), st.sampled_from([0, 2, 25]))
def test_trees_and_marginals_of_multigraphs_with_any_weights(seed, nodes, extra, decades):
    rng = np.random.default_rng(seed)
    edges = [(v, rng.integers(v)) for v in range(1, nodes)]
    edges += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(extra)]
    weights = 10 ** rng.uniform(-decades, decades, len(edges))
    trees = {
        S: weights[list(S)].prod()
        for S in itertools.combinations(range(len(edges)), nodes - 1)
        if not ref.has_cycle([edges[i] for i in S])
    }
    total, mesh = sum(trees.values()), StarMesh(nodes, np.array(edges), weights, seed % nodes)
    assert mesh.log_trees == pytest.approx(math.log(total), abs=1e-11)
    marginals = [sum(w for S, w in trees.items() if i in S) / total for i in range(len(edges))]
    np.testing.assert_allclose(mesh.marginals(), marginals, rtol=1e-10)


def test_a_graph_with_much_fill_matches_the_inverse_of_its_laplacian():
    graph = nx.random_regular_graph(4, 150, seed=0)
    ends, laplacian = np.array(graph.edges), nx.laplacian_matrix(graph, range(150)).toarray()
    mesh, G, (u, v) = StarMesh(150, ends, np.ones(300), 7), np.linalg.inv(laplacian + 1), ends.T
    assert mesh.log_trees == pytest.approx(np.linalg.slogdet(laplacian[1:, 1:])[1])
    np.testing.assert_allclose(mesh.marginals(), G[u, u] + G[v, v] - 2 * G[u, v])
    assert (np.diff(mesh.starts) ** 2).sum() <= work_bound(150, ends, 7)
