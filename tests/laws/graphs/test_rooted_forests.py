"""Rooted forests, against enumeration and the matrix (Q + L)^-1 Q."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import cirqdpp as cd
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.jobs.stored_laws import law_fields, law_from

# Out of order, with two components and a lone node.
GRAPH = nx.Graph([("c", "a"), ("a", "b"), ("b", "c"), ("e", "d")])
GRAPH.add_node("z")
Q = {"c": 0.5, "a": 0, "b": 2, "e": 1, "d": 3, "z": 0.1}
VALUES = st.sampled_from([0, 0.01, 0.5, 1, 7])


def smoother(graph, q):
    Q = np.diag(np.broadcast_to(q, len(graph)))
    return np.linalg.solve(Q + nx.laplacian_matrix(graph).toarray(), Q)


@st.composite
def problems(draw):
    nodes = draw(st.permutations([0, -1, "root", (0, 0)]))[: draw(st.integers(1, 4))]
    graph = nx.empty_graph(nodes, draw(st.sampled_from([nx.Graph, nx.MultiGraph])))
    node = st.sampled_from(nodes)
    graph.add_weighted_edges_from(draw(st.lists(st.tuples(node, node, VALUES), max_size=6)))
    return graph, {v: draw(VALUES) for v in nodes}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(problems())
def test_any_small_graph(problem):
    graph, q = problem
    matrix = np.diag(list(q.values())) + nx.laplacian_matrix(graph).toarray()
    joined = nx.empty_graph(graph.nodes)
    joined.add_edges_from((u, v) for u, v, w in graph.edges(data="weight") if w)
    if not all(any(q[v] for v in part) for part in nx.connected_components(joined)):
        with pytest.raises(cd.InputError, match="q is 0 on the whole component"):
            cd.RootedForests(graph, q, weight="weight")
        return
    forests = cd.RootedForests(graph, q, weight="weight")
    law = ref.forest_law(forests.labels, graph, q)
    expected = {tuple(forests.labels[i] for i in rows): p for rows, p in law.items()}
    assert len(forests.labels) == len(graph.edges) - nx.number_of_selfloops(graph) + len(graph)
    assert forests.outcomes() == pytest.approx(expected)
    assert law_from(law_fields(forests)).outcomes() == pytest.approx(expected)
    assert forests.log_normalizer == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    chances = smoother(graph, list(q.values())).diagonal()
    assert forests.marginals()[-len(graph) :] == pytest.approx(chances, abs=1e-9)
    assert set(cd.sample(forests, 20, backend="classical", seed=0)) <= expected.keys()


def test_the_root_of_a_nodes_tree_follows_the_smoother():
    forests, place = cd.RootedForests(GRAPH, Q), {v: i for i, v in enumerate(GRAPH)}
    samples, seen = cd.sample(forests, 3000, backend="classical", seed=0), np.zeros((6, 6))
    for sample, forest in zip(samples, samples.to_networkx(), strict=True):
        assert nx.is_forest(forest)
        assert set(forests.roots(sample)) == {v for v, is_root in forest.nodes("root") if is_root}
        for root in forests.roots(sample):
            seen[[place[v] for v in nx.node_connected_component(forest, root)], place[root]] += 1
    assert seen / 3000 == pytest.approx(smoother(GRAPH, list(Q.values())), abs=0.04)


@pytest.mark.parametrize("loader", LOADERS)
def test_each_loader(loader):
    graph = GRAPH.subgraph("abcz")
    forests = cd.RootedForests(graph, Q)
    samples = cd.sample(forests, 600, backend="qsim", loader=loader, seed=0)
    assert ref.p_value(samples.mask, ref.forest_law(forests.labels, graph, Q)) > 1e-5


def test_each_form_of_q():
    graph = GRAPH.copy()
    nx.set_node_attributes(graph, Q, "q")
    values = list(Q.values())
    forms = [values, np.array(values), pd.Series(Q).sort_index(), graph.nodes(data="q")]
    for q in [*forms, defaultdict(float, {v: x for v, x in Q.items() if x})]:
        found = cd.RootedForests(graph, q).marginals()[-6:]
        assert found == pytest.approx(smoother(graph, values).diagonal())


@pytest.mark.parametrize(
    ("q", "message"),
    [
        (-1, "q is -1"),
        (math.nan, "q is nan"),
        (10**400, "finite"),
        (0, "whole component"),
        (Q | {"z": 0}, "component of node 'z'"),
        (Q | {"b": math.inf}, "at node 'b'"),
        ({"c": 1}, "no value for node 'a'"),
        ([1, 2], "2 values, and the graph has 6 nodes"),
        (np.ones((6, 1)), "at node 'c'"),
        (pd.Series([1, 2], ["a", "a"]), "several values"),
        *((q, "a real number, a mapping") for q in ("123456", None, 1j, set(range(6)))),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_q(q, message):
    with pytest.raises(cd.InputError, match=message):
        cd.RootedForests(GRAPH, q)


@pytest.mark.parametrize("backend", ["classical", "gaussian"])
@pytest.mark.parametrize(("q", "trees"), [(1e-200, 3), (1e-14, 3), (1e14, 6), (1e200, 6)])
def test_extreme_q(q, trees, backend):
    forests = cd.RootedForests(GRAPH, q)
    chances = [1 / 3] * 3 + [1 / 2] * 2 + [1] if q < 1 else [1] * 6
    assert forests.marginals()[-6:] == pytest.approx(chances)
    spectrum = np.array([0, 0, 0, 2, 3, 3])
    assert forests.log_normalizer == pytest.approx(np.log(q + spectrum).sum())
    samples = cd.sample(forests, 400, backend=backend, seed=0)
    assert {len(forests.roots(sample)) for sample in samples} == {trees}
    assert samples.mask[:, -6:].mean(axis=0) == pytest.approx(chances, abs=0.12)


def test_conditioned_forests_have_roots():
    forests = cd.RootedForests(GRAPH, Q).condition([("c", "c"), ("d", "e")], [("d", "d")])
    found = {forests.roots(sample) for sample in cd.sample(forests, 200, seed=0)}
    assert found == {("c", "e", "z"), ("c", "b", "e", "z")}
    with pytest.raises(cd.InputError, match="not one of the labels"):
        forests.roots([("x", "x")])
    with pytest.raises(cd.InputError, match="goes with RootedForests"):
        cd.SpanningTrees(nx.cycle_graph(3)).condition([(0, 1)]).roots([])


def test_labels_that_json_lacks_keep_their_order_in_a_circuit_file():
    graph = nx.relabel_nodes(GRAPH, str.encode)
    forests = cd.RootedForests(graph, list(Q.values()))
    restored = law_from(law_fields(forests, any_labels=True))
    assert restored.marginals() == pytest.approx(forests.marginals())


def test_a_picture_marks_every_root():
    sample = [("a", "b"), *((v, v) for v in "bcdez")]
    pos = {v: (i, i * i) for i, v in enumerate(GRAPH)}
    ax = cd.plots.forest(cd.RootedForests(GRAPH, Q), sample, Figure().subplots(), pos=pos)
    (marks,) = [part for part in ax.collections if part.get_label() == "root"]
    assert set(map(tuple, marks.get_offsets())) == {pos[v] for v in "bcdez"}


@pytest.mark.parametrize("keys", [(1, 0), ("road", "rail"), (3, 7)])
def test_a_record_keeps_the_keys_of_parallel_edges(keys, tmp_path):
    graph = nx.MultiGraph([("b", "a", key, {"w": w}) for key, w in zip(keys, (3, 1), strict=True)])
    forests = cd.RootedForests(graph, {"a": 0, "b": 2}, weight="w")
    cd.submit(forests, 3, backend="aer", record=tmp_path / "job.json", seed=0)
    restored = cd.fetch(tmp_path / "job.json").dpp
    assert restored.labels == forests.labels
    assert restored.inclusion_probability([("a", "b", keys[0])]) == pytest.approx(3 / 4)
