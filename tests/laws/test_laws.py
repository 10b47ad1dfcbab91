"""Every law's methods against enumeration, and the paper's values."""

import math
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given
from zoo import LAWS, weighted_multigraph

import cirqdpp as cd


def by_rows(dpp):
    return {tuple(map(dpp.labels.index, S)): p for S, p in dpp.outcomes().items()}


@pytest.mark.parametrize("name", LAWS)
def test_methods_match_enumeration(name):
    dpp, law = LAWS[name]
    n = len(dpp.labels)
    assert ref.distance(by_rows(dpp), law) < 1e-12
    for S in ref.subsets(n):
        items = [dpp.labels[i] for i in S[::-1]]
        included = sum(p for T, p in law.items() if set(S) <= set(T))
        assert math.exp(dpp.log_prob(items)) == pytest.approx(law.get(S, 0), abs=1e-12)
        assert dpp.inclusion_probability(items) == pytest.approx(included, abs=1e-11)
    marginals = [sum(p for S, p in law.items() if i in S) for i in range(n)]
    np.testing.assert_allclose(dpp.marginals(), marginals, atol=1e-12)
    sizes = np.bincount([len(S) for S in law], list(law.values()))
    np.testing.assert_allclose(dpp.size_distribution(), sizes, atol=1e-12)
    if "k-DPP" in name or name in (
        "complex loader",
        "even loader",
        "Kitaev chain",
        "thermal pairs",
    ):
        with pytest.raises(cd.InputError, match="no kernel"):
            dpp.kernel()
    else:
        assert ref.distance(ref.kernel_law(dpp.kernel()), law) < 1e-12


@given(ref.matrices())
def test_loader_law_and_its_support_on_generated_matrices(X):
    dpp, law = cd.LoaderDPP(X), ref.loader_law(X)
    assert set(dpp.outcomes()) == set(law)
    assert ref.distance(dpp.outcomes(), law) < 1e-12
    sizes = np.bincount([len(S) for S in law], list(law.values()), X.shape[1] + 1)
    np.testing.assert_allclose(dpp.size_distribution(), sizes, atol=1e-12)


@given(ref.matrices())
def test_projection_law_or_rank_error_on_generated_matrices(X):
    rank = np.linalg.matrix_rank(X)
    if rank < X.shape[1]:
        for method in (cd.ProjectionDPP(X).marginals, cd.ProjectionDPP(X).outcomes):
            with pytest.raises(cd.InputError, match=f"rank is {rank}"):
                method()
    else:
        assert set(cd.ProjectionDPP(X).outcomes()) == set(ref.projection_law(X))
        assert cd.ProjectionDPP(X).acceptance == pytest.approx(ref.acceptance(X))


@pytest.mark.parametrize(
    ("graph", "a", "trees", "sizes", "singles"),
    [
        (ref.K4, 16 / 27, 16, [0, 11 / 27, 0, 16 / 27], np.array([4, 0, 1, 4, 1, 1]) / 27),
        (
            ref.BARBELL,
            3 / 16,
            9,
            [0, 3 / 16, 0, 5 / 8, 0, 3 / 16],
            np.array([4, 0, 4, 1, 0, 0, 0]) / 48,
        ),
    ],
)
def test_known_values(graph, a, trees, sizes, singles):
    spanning, forests = cd.SpanningTrees(graph), cd.DimerForests(graph)
    assert spanning.root == forests.root == 3
    assert spanning.labels == tuple(sorted(graph.edges))
    assert spanning.acceptance == pytest.approx(a)
    assert list(spanning.outcomes().values()) == pytest.approx([1 / trees] * trees)
    np.testing.assert_allclose(forests.size_distribution(), sizes, atol=1e-14)
    found = [math.exp(forests.log_prob([edge])) for edge in forests.labels]
    np.testing.assert_allclose(found, singles, rtol=1e-12)


@pytest.mark.parametrize("n", [2, 5, 40])
def test_acceptance_of_complete_graphs(n):
    expected = (n / (n - 1)) ** (n - 1) / n
    assert cd.SpanningTrees(nx.complete_graph(n)).acceptance == pytest.approx(expected)


@pytest.mark.parametrize(("clique", "bar"), [(3, 0), (4, 3), (6, 2000)])
def test_acceptance_of_barbell_graphs(clique, bar):
    expected = (2 * clique - 2) * math.log(clique / (clique - 1)) - 3 * math.log(clique)
    found = cd.SpanningTrees(nx.barbell_graph(clique, bar)).log_acceptance
    assert found == pytest.approx(expected - bar * math.log(2))


def test_default_root_maximises_the_acceptance():
    graph = weighted_multigraph()
    each = [cd.SpanningTrees(graph, root=node, weight="weight").acceptance for node in graph]
    assert cd.SpanningTrees(graph, weight="weight").acceptance == max(each)


def test_unsortable_nodes_and_reversed_edges():
    dpp = cd.SpanningTrees(nx.Graph([(1, "x"), ("x", (2, 3)), ((2, 3), 1)]))
    assert dpp.log_prob([("x", 1), [(2, 3), "x"]]) == pytest.approx(-math.log(3))


@pytest.mark.parametrize("spread", [1e10, 1e40, 1e100])
def test_heavy_cycles_beside_light_edges_keep_the_law(spread):
    graph = nx.complete_graph(5)
    for i, (u, v) in enumerate(graph.edges):
        graph.edges[u, v]["w"] = (i + 1) * (spread if v < 3 else 1)
    dpp = cd.SpanningTrees(graph, root=4, weight="w")
    weights = np.array([graph.edges[edge]["w"] for edge in dpp.labels])
    law = ref.tree_law(dpp.labels, weights)
    marginals = [sum(p for S, p in law.items() if i in S) for i in range(10)]
    for same in (dpp, cd.ProjectionDPP(np.sqrt(weights)[:, None] * ref.incidence(graph, 4))):
        assert by_rows(same) == pytest.approx(law, rel=1e-9, abs=0)
        np.testing.assert_allclose(same.marginals(), marginals, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 1e307])
@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_extreme_column_scales(scale, unit):
    X = np.array([[1, 2], [4, -2], [0, 8]]) * unit
    assert ref.distance(cd.ProjectionDPP(X * [scale, 1]).outcomes(), ref.projection_law(X)) < 1e-12


def test_input_kinds_agree_and_are_not_changed():
    X = np.array([[1.0, 2], [3, 0], [0, 5]])
    sparse = sp.csc_array(X)
    for form in (X, X.tolist(), sparse, sp.coo_matrix(X), X.astype("f2"), pd.DataFrame(X)):
        assert cd.ProjectionDPP(form).outcomes() == pytest.approx(ref.projection_law(X))
    assert X.tolist() == sparse.toarray().tolist() == [[1, 2], [3, 0], [0, 5]]
    assert cd.ProjectionDPP(pd.DataFrame(X, index=list("abc"))).labels == ("a", "b", "c")


def test_large_sparse_graph():
    graph = nx.cycle_graph(3000)
    dpp = cd.SpanningTrees(graph)
    np.testing.assert_allclose(dpp.marginals(), 2999 / 3000)
    assert dpp.inclusion_probability(dpp.labels[:3]) == pytest.approx(2997 / 3000)
    assert dpp.log_prob(dpp.labels[1:]) == pytest.approx(-math.log(3000))


def test_large_minors():
    X = ref.gaussian(0, 130, 120)
    X[129] = X[0] - X[1]
    dpp = cd.ProjectionDPP(X)
    expected = 2 * np.linalg.slogdet(X[:120])[1] - np.linalg.slogdet(X.T @ X)[1]
    assert dpp.log_prob(range(120)) == pytest.approx(expected)
    assert dpp.log_prob([*range(119), 129]) == -math.inf


@pytest.mark.parametrize(
    "law", [cd.ProjectionDPP, cd.LoaderDPP, cd.LEnsemble, lambda X: cd.KDPP(X, 3)]
)
def test_no_square_matrix_is_formed(law):
    X = ref.gaussian(0, 20_000, 3)
    tracemalloc.start()
    dpp = law(X)
    assert dpp.log_prob([1, 2, 3]) < 0 < dpp.marginals().sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * X.nbytes
    with pytest.raises(cd.LimitError, match="too many outcomes"):
        dpp.outcomes()


def triangle(weight):
    return nx.Graph([(0, 1, {"w": 1}), (1, 2, {"w": weight}), (0, 2, {"w": 1})])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cd.ProjectionDPP([[1, np.nan], [1, 2]]), "NaN entry in row 0, column 1"),
        (lambda: cd.LoaderDPP([[1, 1], [np.inf, 2]]), "infinite entry in row 1, column 0"),
        (lambda: cd.ProjectionDPP([[1, 0], [1, 0]]), "column 1 of X is zero"),
        (lambda: cd.ProjectionDPP([[1, 2]]), r"more columns \(2\) than rows \(1\)"),
        (lambda: cd.ProjectionDPP([1, 2]), "2-D"),
        (lambda: cd.ProjectionDPP([[1, 2], [3]]), "equal length"),
        (lambda: cd.ProjectionDPP([["a"]]), "numbers"),
        (lambda: cd.ProjectionDPP(pd.DataFrame({"x": [1, 2], "y": ["a", "b"]})), "'y'"),
        (lambda: cd.ProjectionDPP(pd.DataFrame([1, 2], index=["a", "a"])), "'a' is repeated"),
        (lambda: cd.ProjectionDPP([[1], [2]]).log_prob([5]), "5 is not one of the labels"),
        (lambda: cd.SpanningTrees(nx.Graph([(0, 1), (7, 8)])), "not connected.*node 7"),
        (lambda: cd.ProjectionDPP([[1], [2]]).log_prob(np.array([True, False])), "not a mask"),
        (lambda: cd.SpanningTrees(ref.K4, root="x"), "root 'x'"),
        (lambda: cd.SpanningTrees(nx.DiGraph([(0, 1)])), "directed"),
        (lambda: cd.SpanningTrees(nx.Graph()), "no nodes"),
        (lambda: cd.SpanningTrees(np.eye(2)), "NetworkX"),
        (lambda: cd.SpanningTrees(ref.K4, weight="w"), r"edge \(0, 1\) has no weight"),
        *[
            (lambda w=w: cd.SpanningTrees(triangle(w), weight="w"), r"edge \(1, 2\) has weight")
            for w in (-1, np.nan, np.inf, "3")
        ],
        (lambda: cd.SkewDPP(np.eye(2), np.ones((2, 2))), "not skew-symmetric"),
        (lambda: cd.SkewDPP(np.eye(2), np.zeros((3, 3))), "shape"),
        (lambda: cd.SkewDPP(1j * np.eye(2), np.zeros((2, 2))), "real"),
        (lambda: cd.KDPP(np.ones((4, 3)), 2), "rank of the features, which is 1"),
        (lambda: cd.KDPP(np.eye(2), -1), "k must be"),
        (lambda: cd.LEnsemble.from_likelihood([[1, 2], [2, 1]]), "eigenvalue is -1"),
        (lambda: cd.LEnsemble.from_likelihood([[-1, 0], [0, -1]]), "eigenvalue is -1"),
        (lambda: cd.LEnsemble.from_likelihood([[1, 2], [0, 1]]), "not symmetric"),
        (lambda: cd.HermitianDPP(2 * np.eye(2)), "eigenvalue 2 is outside"),
        (lambda: cd.HermitianDPP(np.ones((2, 3))), "square"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(cd.InputError, match=message):
        build()
