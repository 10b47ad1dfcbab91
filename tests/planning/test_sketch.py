"""The acceptance sketch and its Grover schedule."""

import math

import networkx as nx
import numpy as np
import pytest
import reference as ref
from hypothesis import assume, given
from hypothesis import strategies as st

import cirqdpp as cd


def within(estimate, log_a):
    return abs(estimate.log_value - log_a) <= 2 * estimate.epsilon * abs(log_a) + 1e-12


def one_bad_pair(r):
    """The hardest case for random probes: nearly all of the trace lies in one direction."""
    X = np.eye(r)
    X[0, 1] = 30
    return X


@pytest.mark.parametrize(
    ("X", "epsilon", "seeds"),
    [
        (ref.incidence(nx.wheel_graph(400), 0), 0.1, 100),
        (ref.incidence(nx.path_graph(300), 0), 0.2, 30),
        (np.eye(401, 400) + np.eye(401, 400, -1) * ref.gaussian(0, 401, 1, True) / 2, 0.25, 30),
        (one_bad_pair(600), 0.3, 100),
    ],
    ids=["wheel", "path", "complex", "one direction"],
)
def test_failure_rate_is_within_delta(X, epsilon, seeds):
    log_a = np.linalg.slogdet(ref.unit(X).conj().T @ ref.unit(X))[1]
    dpp = cd.ProjectionDPP(X)
    estimates = [
        cd.estimate_acceptance(dpp, epsilon=epsilon, delta=0.1, seed=s) for s in range(seeds)
    ]
    assert len({e.log_value for e in estimates}) == seeds
    assert sum(not within(e, log_a) for e in estimates) <= 0.1 * seeds
    assert all(within(e, log_a) == (e.log_lower <= log_a <= e.log_upper) for e in estimates)


@given(ref.matrices())
def test_small_matrices_are_estimated_without_fail(X):
    assume(ref.acceptance(X) > 1e-9)
    estimate = cd.estimate_acceptance(X, epsilon=0.01, delta=0.01)
    assert within(estimate, math.log(ref.acceptance(X)))
    assert estimate.lower <= estimate.value <= estimate.upper <= 1


def test_ill_conditioned_columns():
    X = ref.unit(np.vander(np.linspace(1, 2, 16), 6))
    log_a = 2 * np.log(np.linalg.svd(X, compute_uv=False)).sum()
    assert log_a < -40 and within(cd.estimate_acceptance(X, epsilon=0.01, delta=0.1), log_a)


def test_log_space_and_few_probes_on_a_large_hub_graph():
    n = 20_000  # A wheel has L_2n - 2 spanning trees, and all its other nodes have degree 3.
    estimate = cd.estimate_acceptance(nx.wheel_graph(n + 1), epsilon=0.05, delta=0.01, seed=0)
    assert within(estimate, n * math.log((3 + 5**0.5) / 6))
    assert estimate.value == 0 and estimate.probes <= 64


@pytest.mark.parametrize(
    ("graph", "source", "theta1"),
    [
        (nx.wheel_graph(9), "hub", 1 / 9),
        (nx.path_graph(9), "path", math.sin(math.pi / 34) ** 2),
        (nx.karate_club_graph(), "bound", None),
    ],
)
def test_theta1_and_its_source(graph, source, theta1):
    estimate = cd.estimate_acceptance(graph, epsilon=0.1, delta=0.1)
    X = ref.unit(ref.incidence(graph, cd.SpanningTrees(graph).root))
    assert estimate.theta1_source == source and estimate.theta1 < np.linalg.eigvalsh(X.T @ X)[0]
    assert theta1 is None or estimate.theta1 == pytest.approx(theta1)


def test_theta1_for_matrices():
    X, options = ref.gaussian(0, 9, 5), {"epsilon": 0.1, "delta": 0.1}
    assert cd.estimate_acceptance(X, **options).theta1_source == "estimate"
    assert cd.estimate_acceptance(np.eye(9, 5) + X / 100, **options).theta1_source == "bound"
    assert cd.estimate_acceptance(X, theta1=1e-3, **options).theta1_source == "given"
    with pytest.raises(cd.InputError, match="theta1 is too large"):
        cd.estimate_acceptance(X, theta1=0.9, **options)
    with pytest.raises(cd.InputError, match="dependent"):
        cd.estimate_acceptance(X[:, [0, 1, 1]], **options)
    with pytest.raises(cd.InputError, match="delta"):
        cd.estimate_acceptance(X, epsilon=0.1, delta=0)


def test_the_papers_bound_overshoots_where_ours_holds():
    steps, paper, guarantee = cd.sketch_schedule(0.4, 0.1)
    assert (steps, round(paper, 3), round(guarantee, 3)) == (1, 0.949, 0.601)


@given(st.floats(1e-6, 1), st.floats(1e-3, 0.49))
def test_the_guarantee_is_the_least_admissible_acceptance(a_hat, epsilon):
    steps, _, guarantee = cd.sketch_schedule(a_hat, epsilon)
    admissible = a_hat ** np.linspace(1 / (1 - 2 * epsilon), 1 / (1 + 2 * epsilon), 200)
    acceptances = np.sin((2 * steps + 1) * np.arcsin(np.sqrt(admissible))) ** 2
    assert guarantee == pytest.approx(acceptances.min(), abs=1e-12)
