"""Swaps keep a law and converge to it, and repair completes a subset from the conditioned law."""

import itertools

import networkx as nx
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from zoo import LAWS

import cirqdpp as cd
from cirqdpp.backends.repair import Treatment

REFUSED = ("loader", "complex loader", "even loader", "skew", "forests")
REFUSED += ("Kitaev chain", "thermal pairs")
SERVED = [name for name in LAWS if name not in REFUSED]


def treated(dpp, masks, repair=False, swaps=0, seed=0):
    """The masks after the repair of every one, and the swaps."""
    repairer = Treatment(repair=repair, swaps=swaps).repairer(dpp, seed)
    broken = np.full(len(masks), repair)
    items, sizes, changed = repairer(np.nonzero(masks)[1], masks.sum(axis=1), broken)
    after = np.zeros_like(masks)
    after[np.repeat(np.arange(len(masks)), sizes), items] = True
    assert (changed == (after != masks).sum(axis=1)).all()
    return after


def masks_of(dpp, subsets):
    return np.array([[i in subset for i in range(len(dpp.labels))] for subset in subsets])


@pytest.mark.parametrize("name", SERVED)
def test_swaps_leave_exact_samples_exact(name):
    dpp, law = LAWS[name]
    exact = cd.sample(dpp, 20_000, backend="classical", seed=0)
    for swaps in (1, 3):
        moved = cd.sample(dpp, 20_000, backend="classical", seed=0, swaps=swaps)
        assert ref.p_value(moved.mask, law) > 1e-4
        assert moved.changed == pytest.approx((moved.mask != exact.mask).mean())
        assert moved.changed > 0


@pytest.mark.parametrize("name", SERVED)
def test_swaps_converge_from_the_least_likely_sample(name):
    dpp, law = LAWS[name]
    start = masks_of(dpp, [min(law, key=law.get)]).repeat(5000, axis=0)
    assert ref.p_value(treated(dpp, start, swaps=60), law) > 1e-4


@pytest.mark.parametrize("name", SERVED)
def test_any_bits_are_repaired_and_valid_ones_stay(name):
    dpp, law = LAWS[name]
    masks = np.array(list(itertools.product([False, True], repeat=len(dpp.labels))))
    for before, after in zip(masks, treated(dpp, masks, repair=True), strict=True):
        assert tuple(np.flatnonzero(after)) in law
        assert tuple(np.flatnonzero(before)) not in law or (before == after).all()


@pytest.mark.parametrize("name", ["complex projection", "trees", "k-DPP", "conditioned k-DPP"])
@pytest.mark.parametrize("part", [(), (1,)])
def test_repair_completes_from_the_conditioned_law(name, part):
    dpp, law = LAWS[name]
    repaired = treated(dpp, masks_of(dpp, [part]).repeat(600, axis=0), repair=True)
    assert ref.p_value(repaired, ref.given(law, part)) > 1e-4


def test_a_nearly_singular_start_in_nearly_dependent_columns():
    basis = ref.gaussian(0, 7, 3)
    basis[1], basis[2] = basis[0] + 1e-13 * basis[1], basis[0] + 1e-13 * basis[2]
    dpp = cd.ProjectionDPP(basis @ np.array([[1, 1, 1e9], [0, 1e-6, 0], [0, 0, 1e3]]))
    law = ref.projection_law(basis)
    start = masks_of(dpp, [(0, 1, 2)]).repeat(5000, axis=0)
    assert ref.p_value(treated(dpp, start, swaps=60), law) > 1e-4


@pytest.mark.parametrize("k", [None, 2])
def test_a_feature_that_dwarfs_the_others(k):
    features = ref.gaussian(0, 5, 3)
    law = ref.ensemble_law(features * [1e5, 1, 1], k)  # The limit, to 1e-10.
    law = {subset: p for subset, p in law.items() if p > 1e-8}
    graded = features * [1e60, 1, 1]
    dpp = cd.LEnsemble(graded) if k is None else cd.KDPP(graded, k)
    assert ref.p_value(treated(dpp, np.zeros((1000, 5), bool), True, 50), law) > 1e-4


def test_trees_with_weights_of_any_scale():
    graph = nx.Graph()
    for first, scale in ((0, 1e-300), (2, 5e307)):
        triangle = itertools.combinations(range(first, first + 3), 2)
        graph.add_weighted_edges_from((u, v, w * scale) for w, (u, v) in enumerate(triangle, 1))
    graph.add_edge(0, 4, weight=0)
    dpp = cd.SpanningTrees(graph, weight="weight")
    weights = [1, 2, 0, 3, 1, 2, 3]  # Each tree has two edges of each scale.
    law = {tree: p for tree, p in ref.tree_law(dpp.labels, weights).items() if p}
    bits = np.random.default_rng(0).random((2000, 7)) < 0.5
    assert ref.p_value(treated(dpp, bits, True, 40), law) > 1e-4


@given(st.integers(0, 1000), st.integers(1, 9), st.integers(0, 3))
def test_random_bits_give_spanning_forests(seed, nodes, swaps):
    graph = nx.gnp_random_graph(nodes, 0.4, seed)
    graph.add_edge(0, nodes)
    dpp = cd.SpanningTrees(graph, per_component=True)
    bits = np.random.default_rng(seed).random((5, len(dpp.labels))) < 0.5
    for mask in treated(dpp, bits, True, swaps, seed):
        edges = list(itertools.compress(dpp.labels, mask))
        assert not ref.has_cycle(edges)
        assert len(edges) == len(graph) - nx.number_connected_components(graph)


@given(st.integers(0, 1000), st.integers(0, 3), st.integers(0, 3))
def test_random_bits_give_independent_rows(seed, k, swaps):
    rng = np.random.default_rng(seed)
    features = np.vstack([np.eye(3), rng.integers(-1, 2, (5, 3))])
    for dpp in (cd.ProjectionDPP(features), cd.KDPP(features, k), cd.LEnsemble(features)):
        for mask in treated(dpp, rng.random((5, 8)) < 0.5, True, swaps, seed):
            assert dpp.log_prob(np.flatnonzero(mask)) > -30


@pytest.mark.parametrize("name", REFUSED)
@pytest.mark.parametrize("option", [{"repair": True}, {"swaps": 1}])
def test_other_laws_are_refused_by_name(name, option):
    dpp = LAWS[name][0]
    with pytest.raises(cd.InputError, match=type(dpp).__name__):
        cd.sample(dpp, **option)
