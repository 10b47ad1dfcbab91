"""The paper's Section 4 and Appendix B, and ensembles at extreme scales."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import reference as ref
import sympy
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd


@given(ref.matrices(max_rows=6))
def test_amplitudes_carry_their_signs(X):
    dpp = cd.LoaderDPP(X)
    found = [dpp.amplitude(np.flatnonzero(bits)) for bits in ref.bit_table(len(X))]
    np.testing.assert_allclose(found, ref.loader_state(X), atol=1e-12)


@given(st.integers(1, 4), st.integers(1, 4), st.booleans())
def test_overlap(r, s, complex_):
    X, Y = ref.gaussian(1, 5, r, complex_), ref.gaussian(2, 5, s, complex_)
    expected = np.vdot(ref.loader_state(X), ref.loader_state(Y))
    assert cd.LoaderDPP(X).overlap(cd.LoaderDPP(Y)) == pytest.approx(expected, abs=1e-12)


def test_the_real_loader_law_is_a_skew_law():
    X = ref.unit(ref.gaussian(0, 6, 4))
    upper = np.triu(X.T @ X, 1)
    np.testing.assert_allclose(cd.LoaderDPP(X).kernel(), cd.SkewDPP(X, upper - upper.T).kernel())


@pytest.mark.parametrize("r", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("strength", [0, 1, 100])
def test_youla_decomposition_and_size_law(r, strength):
    X, A = ref.gaussian(r, 7, r), strength * ref.gaussian(9, r, r)
    A = A - A.T
    dpp = cd.SkewDPP(X, A)
    youla = dpp.spectral_decomposition()
    V, K = youla.eigenvectors, X @ np.linalg.solve(A + X.T @ X, X.T)
    np.testing.assert_allclose((V * youla.eigenvalues) @ V.conj().T, K, atol=1e-11)
    np.testing.assert_allclose(V.conj().T @ V, np.eye(r), atol=1e-12)
    nu = np.sort(np.linalg.eigvals(np.linalg.solve(X.T @ X, A)).imag)[(r + 1) // 2 :]
    np.testing.assert_allclose(youla.nu, nu, atol=1e-9)
    np.testing.assert_allclose(youla.eigenvalues[: r - r % 2 : 2], 1 / (1 + 1j * nu), atol=1e-11)
    np.testing.assert_allclose(dpp.pair_probabilities(), 1 / (1 + nu**2), atol=1e-11)
    assert np.linalg.eigvalsh(dpp.kernel() + dpp.kernel().T).min() > -1e-12


@given(ref.matrices(allow_complex=False))
def test_youla_decomposition_of_degenerate_loader_laws(X):
    dpp = cd.LoaderDPP(X)
    youla = dpp.spectral_decomposition()
    V = youla.eigenvectors
    np.testing.assert_allclose((V * youla.eigenvalues) @ V.conj().T, dpp.kernel(), atol=1e-11)


@pytest.mark.parametrize("graph", [ref.K4, ref.BARBELL, nx.wheel_graph(5), nx.cycle_graph(7)])
def test_every_sample_is_a_dimer_rooted_forest(graph):
    dpp = cd.DimerForests(graph)
    for edges in dpp.outcomes():
        assert dpp.is_dimer_rooted_forest(edges)
        dimers = dpp.dimer_cover(edges)
        forest = nx.empty_graph(graph.nodes)
        forest.add_edges_from(edges)
        anchors = [dpp.root, *itertools.chain(*dimers)]
        assert nx.is_forest(forest)
        assert all(graph.has_edge(*dimer) for dimer in dimers)
        assert all(sum(a in tree for a in anchors) == 1 for tree in nx.connected_components(forest))


def test_the_papers_forest_of_probability_zero():
    dpp = cd.DimerForests(ref.BARBELL)
    assert dpp.is_dimer_rooted_forest([(0, 2)])
    assert dpp.log_prob([(0, 2)]) == -math.inf


@pytest.mark.parametrize("edges", [[(0, 1), (0, 2), (1, 2)], [(0, 1), (4, 5)], [(3, 4)]])
def test_cycles_wrong_parity_and_unmatched_trees_are_not_forests(edges):
    dpp = cd.DimerForests(ref.BARBELL)
    assert not dpp.is_dimer_rooted_forest(edges)
    with pytest.raises(cd.InputError, match="no dimer cover"):
        dpp.dimer_cover(edges)


def exact_law(F, k):
    """An ensemble in rational arithmetic."""
    M = sympy.Matrix(*F.shape, [sympy.Rational(x) for x in F.ravel()])
    L = M * M.T
    weights = {S: L[list(S), list(S)].det() for S in ref.subsets(len(F)) if k in (None, len(S))}
    total = sum(weights.values())
    return {S: float(w / total) for S, w in weights.items()}


INTEGERS = np.array([[1.0, 2, -1], [3, -1, 2], [2, 4, -2], [1, 0, 5], [-2, 1, 1]])


@pytest.mark.parametrize("k", [None, 1, 2])
@pytest.mark.parametrize(
    "F",
    [
        INTEGERS * 2.0**-330,
        INTEGERS * [1, 2.0**330, 2.0**-330],
        INTEGERS * np.array([2.0**100, 1, 2.0**100, 2.0**-100, 1])[:, None],
        INTEGERS[:, [0, 1, 1]] * 2.0**330,
    ],
    ids=["tiny", "graded columns", "graded rows", "huge and dependent"],
)
def test_badly_scaled_features(F, k):
    dpp, law = (cd.LEnsemble(F) if k is None else cd.KDPP(F, k)), exact_law(F, k)
    assert ref.distance(dpp.outcomes(), law) < 1e-10
    marginals = [sum(p for S, p in law.items() if i in S) for i in range(5)]
    np.testing.assert_allclose(dpp.marginals(), marginals, atol=1e-10)
    assert [dpp.inclusion_probability([i]) for i in range(5)] == pytest.approx(marginals, abs=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_a_size_that_is_all_but_certain_has_an_acceptance_of_at_most_one(seed):
    F = ref.gaussian(seed, 4, 3) * np.array([1e30, 1e30, 1e-9, 1])[:, None]
    assert 1 - 1e-6 < cd.plan(cd.KDPP(F, 2), method="qr", loader="ladder").acceptance <= 1


def test_symmetric_polynomials_do_not_overflow():
    F = ref.gaussian(0, 200, 60)
    plain, huge = cd.KDPP(F, 40), cd.KDPP(F * 1e100, 40)
    assert huge.log_prob(range(40)) == pytest.approx(plain.log_prob(range(40)))
    assert huge.marginals().sum() == pytest.approx(40)


@pytest.mark.parametrize(
    ("dpp", "outcome"),
    [
        (cd.HermitianDPP(np.diag([1, 0, 1])), (0, 2)),
        (cd.HermitianDPP(np.zeros((2, 2))), ()),
        (cd.LEnsemble(np.zeros((3, 2))), ()),
        (cd.LEnsemble.from_likelihood(np.zeros((3, 3))), ()),
        (cd.KDPP(np.ones((3, 2)), 0), ()),
    ],
)
def test_degenerate_ensembles(dpp, outcome):
    assert dpp.outcomes() == {outcome: pytest.approx(1)}
    assert np.flatnonzero(dpp.marginals()).tolist() == list(outcome)
