"""`Samples` of anyone's subsets, and the sum of two runs."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd

X = ref.gaussian(0, 4, 2)
NAMED = cd.ProjectionDPP(pd.DataFrame(X, index=list("dbca")))
MASK = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])


@pytest.mark.parametrize(
    "subsets",
    [
        [["a", "d"], {"b", "c"}],
        np.array([["a", "d"], ["b", "c"]]),
        pd.DataFrame([["a", "d"], ["b", "c"]]),
        MASK,
        MASK * 1.0,
        MASK == 1,
        (MASK == 1).tolist(),
        list(MASK),
        sp.csr_array(MASK),
        pd.DataFrame(MASK == 1),
        pd.DataFrame(MASK == 1, columns=list("dbca"))[list("abcd")],
    ],
)
def test_every_form_gives_the_same_samples(subsets):
    samples = cd.Samples(NAMED, subsets)
    assert samples[:] == [("d", "a"), ("b", "c")] and samples.shots == 2
    assert list(cd.Samples(NAMED, iter(samples))) == list(samples)


@given(st.lists(st.sets(st.integers(0, 3))))
def test_labels_and_masks_agree(subsets):
    law = cd.LEnsemble(X)
    samples = cd.Samples(law, subsets)
    assert list(samples) == [tuple(sorted(subset)) for subset in subsets]
    assert list(cd.Samples(law, samples.mask.astype(int))) == list(samples)


def test_with_two_items_labels_win_unless_they_are_booleans_or_repeat():
    law = cd.LEnsemble(np.eye(2))
    assert list(cd.Samples(law, [[0, 1]])) == [(0, 1)]
    assert list(cd.Samples(law, [[False, True]])) == [(1,)]
    assert list(cd.Samples(law, [[0, 1], [0, 0]])) == [(1,), ()]


@pytest.mark.parametrize(
    ("subsets", "message"),
    [
        ([[0, 1], [0, 7]], "sample 1: 7 is not"),
        ([[2, 2]], "repeats the label 2"),
        ([[True, False]], "mask of 4 items"),
        ([0, 1], "list of its own"),
        (["01"], "collection of labels"),
        ({(0, 1): 3}, "not a dict"),
        (None, "NoneType"),
        (pd.DataFrame([[True, False]], columns=[3, 1]), "one column for each"),
    ],
)
def test_bad_subsets_are_refused(subsets, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Samples(cd.ProjectionDPP(X), subsets)


def test_every_method_serves_trees_of_another_sampler():
    graph = nx.complete_graph(4)
    trees = [nx.random_spanning_tree(graph, seed=seed).edges for seed in range(5)]
    law = cd.SpanningTrees(graph)
    samples = cd.Samples(law, np.array([[(v, u) for u, v in tree] for tree in trees]))
    assert [tree.edges for tree in samples.to_networkx()] == trees
    assert samples.to_dataframe().shape == (5, 6) and "5 samples" in repr(samples)
    every = cd.Samples(law, [tree.edges for tree in nx.SpanningTreeIterator(graph)] * 10)
    assert every.total_variation() < 1e-12 and every.goodness_of_fit().pvalue > 0.99
    assert (every + cd.Samples(law, [[(0, 1), (1, 2), (0, 2)]])).goodness_of_fit().pvalue == 0


@pytest.mark.parametrize(
    "law",
    [
        NAMED,
        cd.KDPP(X, 1),
        cd.LEnsemble.from_points(X),
        cd.LoaderDPP(X),
        cd.SpanningTrees(ref.BARBELL).condition([(0, 1)]),
    ],
    ids=repr,
)
def test_a_run_joins_one_whose_law_was_rebuilt_from_a_record(law, tmp_path):
    cd.submit(law, 4, backend="aer", record=tmp_path / "job.json", seed=0)
    first, second = cd.sample(law, 3, backend="classical", seed=0), cd.fetch(tmp_path / "job.json")
    both = first + second
    assert list(both) == [*first, *second] and both.shots == first.shots + second.shots
    assert both.backend == (both + first).backend == f"classical+{second.backend}"


def test_laws_with_equal_marginals_are_told_apart():
    laws = [cd.HermitianDPP([[0.5, c], [c, 0.5]]) for c in (0.1, 0.3, -0.1)]
    first, other, same = (cd.Samples(law, [[0]]) for law in laws)
    assert math.isclose((first + same).frequencies()[(0,)], 1)
    with pytest.raises(cd.InputError, match="probabilities of their subsets"):
        first + other
    with pytest.raises(cd.InputError, match="labels"):
        first + cd.Samples(NAMED, [])
    with pytest.raises(TypeError):
        first + first[:]
