"""Greedy selection, kernels from points, conditions, normalizers and graphs as users have them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from zoo import LAWS

import cirqdpp as cd

SYMMETRIC = ["projection", "complex projection", "trees", "ensemble", "wide ensemble", "k-DPP"]
SYMMETRIC += ["tiny k-DPP", "kernel", "thermal hopping", "conditioned k-DPP"]


@pytest.mark.parametrize("name", SYMMETRIC)
@given(roles=st.lists(st.sampled_from("io..."), min_size=7, max_size=7))
@pytest.mark.filterwarnings("ignore:no item makes")
def test_conditions_match_enumeration(name, roles):
    dpp, law = LAWS[name]
    include, exclude = ([i for i in range(len(dpp.labels)) if roles[i] == role] for role in "io")
    labels = [[dpp.labels[i] for i in rows] for rows in (include, exclude)]
    chance = sum(p for S, p in law.items() if {*include} <= {*S} and not {*exclude} & {*S})
    if not chance:
        with pytest.raises(cd.InputError, match=r"probability 0|both"):
            dpp.condition(*labels)
        return
    given_, expected = dpp.condition(*labels), ref.given(law, include, exclude)
    found = {tuple(map(dpp.labels.index, S)): p for S, p in given_.outcomes().items()}
    assert ref.distance(found, expected) < 1e-10
    assert given_.log_normalizer == pytest.approx(dpp.log_normalizer + np.log(chance), abs=1e-9)
    assert tuple(sorted(map(dpp.labels.index, given_.greedy()))) in expected
    for backend in ("classical", "gaussian"):
        mask = cd.sample(given_, 20, backend=backend, seed=0).mask
        assert {tuple(np.flatnonzero(row)) for row in mask} <= expected.keys()


def test_other_laws_say_that_they_cannot():
    for call in (lambda dpp: dpp.condition([0]), lambda dpp: dpp.greedy(1)):
        with pytest.raises(cd.InputError, match="symmetric kernel"):
            call(LAWS["loader"][0])


def slow_greedy(L, k):
    chosen = []
    for _ in range(len(L) if k is None else k):
        weights = [abs(np.linalg.det(L[np.ix_([*chosen, i], [*chosen, i])])) for i in range(len(L))]
        if k is None and max(weights) <= abs(np.linalg.det(L[np.ix_(chosen, chosen)])):
            break
        chosen.append(int(np.argmax(weights)))
    return tuple(chosen)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.3, 1, 30]))
@pytest.mark.filterwarnings("ignore:no item makes")
def test_greedy_is_the_slow_rule(seed, complex_, scale):
    X = ref.gaussian(seed, 12, 5, complex_) * scale
    L = X @ X.conj().T
    K = np.linalg.solve(np.eye(12) + L, L)
    assert cd.KDPP(X, 3).greedy() == cd.LEnsemble(X).greedy(3) == slow_greedy(L, 3)
    assert cd.LEnsemble(X).greedy() == cd.HermitianDPP(K).greedy() == slow_greedy(L, None)
    assert cd.ProjectionDPP(X).greedy() == slow_greedy(X @ np.linalg.pinv(X), 5)


def test_greedy_on_graded_rows_on_trees_and_past_the_rank():
    X = np.array([[1e12, 1e12], [1e12, 1e12], [0, 1e-6], [1e-3, 0]])
    assert cd.KDPP(X, 2).greedy() == (0, 3) and cd.KDPP(X, 2).greedy(0) == ()
    graph = nx.karate_club_graph()
    tree = graph.edge_subgraph(cd.SpanningTrees(graph, weight="weight").greedy())
    assert tree.size("weight") == nx.maximum_spanning_tree(graph).size("weight")
    with pytest.raises(cd.InputError, match="rank, which is 1"):
        cd.LEnsemble(np.outer([1, 2, 3], [0.1, 0.7])).greedy(2)


def test_normalizers():
    X, A = 3 * ref.gaussian(0, 5, 2), np.array([[0, 2], [-2, 0]])
    for dpp, expected in (
        (cd.ProjectionDPP(X), np.linalg.det(X.T @ X)),
        (cd.LEnsemble(X), np.linalg.det(np.eye(5) + X @ X.T)),
        (cd.KDPP(X, 1), (X**2).sum()),
        (cd.SkewDPP(X, A), np.linalg.det(A + X.T @ X)),
        (cd.SpanningTrees(nx.complete_graph(9)), 9**7),
        (cd.LoaderDPP(X), 1),
    ):
        assert dpp.log_normalizer == pytest.approx(np.log(expected))


def test_kernels_from_points():
    points, quality = ref.gaussian(0, 7, 2), np.linspace(0.5, 3, 7)
    table = pd.DataFrame(points, index=list("abcdefg"))
    rbf = np.exp(-cdist(points, points, "sqeuclidean") / (2 * np.median(pdist(points)) ** 2))
    dpp = cd.KDPP.from_points(table, 4, quality=quality)
    law = ref.ensemble_law(quality[:, None] * np.linalg.cholesky(rbf), 4)
    assert dpp.labels == tuple("abcdefg") and list(dpp.outcomes().values()) == pytest.approx(
        list(law.values())
    )
    cosine = cd.LEnsemble.from_points(points, kernel="cosine", quality=quality)
    assert (
        ref.distance(cosine.outcomes(), ref.ensemble_law(quality[:, None] * ref.unit(points.T).T))
        < 1e-12
    )
    for options in ({"quality": [1]}, {"kernel": "laplace"}, {"length_scale": 0}):
        with pytest.raises(cd.InputError, match=next(iter(options))):
            cd.LEnsemble.from_points(points, **options)


def test_many_points_need_no_whole_kernel_and_a_truncation_is_stated(monkeypatch):
    points, quality = ref.gaussian(0, 300, 2), np.linspace(0.5, 2, 300)
    whole = cd.KDPP.from_points(points, 8, quality=quality).marginals()
    monkeypatch.setattr("cirqdpp.kernels.base.WHOLE_KERNEL_ITEMS", 10)
    assert cd.KDPP.from_points(points, 8, quality=quality).marginals() == pytest.approx(whole)
    monkeypatch.setattr("cirqdpp.kernels.base._MAX_CHOLESKY_WORK", 300 * 30**2)
    monkeypatch.setattr("cirqdpp.laws.ensembles.lazy._EXACT_ITEMS", 10)
    with pytest.warns(UserWarning, match="truncated to rank 32"):
        assert cd.KDPP.from_points(points, 8, quality=quality).marginals() == pytest.approx(
            whole, abs=0.01
        )


@pytest.mark.parametrize("backend", ["classical", "qsim", "gaussian"])
def test_zero_weights_and_a_tree_in_each_component(backend):
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        [(0, 1, 1), (1, 2, 2), (0, 2, 3), (2, 3, 0), (3, 4, 1), (4, 5, 1), (3, 5, 4)]
    )
    graph.add_node(6)
    with pytest.raises(cd.InputError, match=r"weight 0.*per_component"):
        cd.SpanningTrees(graph, weight="weight")
    dpp = cd.SpanningTrees(graph, weight="weight", per_component=True)
    first, second = ref.tree_law(dpp.labels[:3], [1, 3, 2]), ref.tree_law(dpp.labels[4:], [1, 4, 1])
    law = {(*S, *(4 + i for i in T)): p * q for S, p in first.items() for T, q in second.items()}
    assert ref.p_value(cd.sample(dpp, 3000, backend=backend, seed=0).mask, law) > 1e-4
    assert dpp.log_normalizer == pytest.approx(np.log(11 * 9))


def test_a_graph_from_its_adjacency_matrix():
    A = np.array([[9, 1, 2], [1, 0, 3], [2, 3, 0]])
    for matrix in (A, sp.csr_array(A)):
        assert list(cd.SpanningTrees.from_adjacency(matrix).outcomes().values()) == pytest.approx(
            [2 / 11, 3 / 11, 6 / 11]
        )
    table = pd.DataFrame(A, list("abc"), list("abc"))[list("cab")]
    assert cd.SpanningTrees.from_adjacency(table).greedy() == (("b", "c"), ("a", "c"))
    with pytest.raises(cd.InputError, match="not symmetric"):
        cd.SpanningTrees.from_adjacency(np.triu(A))


def test_trees_keep_the_graphs_attributes():
    graph = nx.Graph(
        [(0, 1, {"weight": 7, "w": 2, "colour": "red"}), (1, 2, {"w": 3})], name="mine"
    )
    graph.nodes[0]["place"] = "here"
    (tree,) = cd.sample(cd.SpanningTrees(graph, weight="w"), backend="classical").to_networkx()
    assert tree.edges[0, 1] == graph.edges[0, 1] and tree.edges[1, 2] == {"weight": 3, "w": 3}
    assert (tree.name, tree.nodes[0], graph.edges[1, 2]) == ("mine", {"place": "here"}, {"w": 3})
