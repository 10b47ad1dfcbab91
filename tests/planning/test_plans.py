"""Plans against exact state vectors: laws, acceptances and counts."""

import math

import cirq
import networkx as nx
import numpy as np
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import cirqdpp as cd

LOADERS = ["pyramid", "parallel", "sparse", "ladder", "folded"]


def suits(X, loader):
    return loader != "folded" or not np.iscomplex(X).any()


def assert_counts(plan):
    assert (plan.two_qubit_gates, plan.depth) == ref.two_qubit_cost(plan.circuit)
    assert plan.counts_are_exact


@pytest.mark.parametrize("loader", LOADERS)
@given(X=ref.matrices(max_rows=9))
def test_decoded_law_is_the_loader_law(loader, X):
    X = X if suits(X, loader) else np.where(X.real == 0, X.imag, X.real)
    plan = cd.plan(cd.LoaderDPP(X), loader=loader)
    assert ref.distance(ref.plan_law(plan), ref.loader_law(X)) < 1e-10
    assert_counts(plan)
    assert plan.num_qubits == len(plan.circuit.all_qubits())
    (measurement,) = plan.circuit[-1]
    assert cirq.measurement_key_name(measurement) == "m"


@given(
    ref.matrices(max_rows=6, max_columns=5),
    st.sampled_from(LOADERS),
    st.sampled_from(["rejection", "amplified", "sketched", "adaptive", "deterministic", "qr"]),
    st.sampled_from(["compact", "hamming"]),
)
def test_accepted_law_is_the_projection_law(X, loader, method, oracle):
    assume(suits(X, loader) and ref.acceptance(X) > 0.02)
    plan = cd.plan(cd.ProjectionDPP(X), method=method, loader=loader, oracle=oracle, seed=0)
    law, accepted = ref.conditioned(ref.plan_law(plan), X.shape[1])
    assert ref.distance(law, ref.projection_law(X)) < 1e-10
    assert plan.acceptance == pytest.approx(accepted)
    assert_counts(plan)
    if method in ("deterministic", "qr"):
        assert accepted == pytest.approx(1, abs=1e-10)
    if method == "amplified":
        assert accepted >= max(ref.acceptance(X), 1 - ref.acceptance(X)) - 1e-10
    if method == "sketched":
        assert accepted >= plan.guaranteed_acceptance - 1e-10


@pytest.mark.parametrize("oracle", ["compact", "hamming"])
@pytest.mark.parametrize(
    ("graph", "a", "known"),
    [
        (ref.K4, 16 / 27, [0.234924, 0.901199, 0.017713]),
        (ref.BARBELL, 3 / 16, [0.949219, 0.615967, 0.000046]),
    ],
)
def test_acceptance_after_grover_steps(graph, a, known, oracle):
    found = []
    for m in range(6):
        plan = cd.plan(cd.SpanningTrees(graph), method="amplified", grover_steps=m, oracle=oracle)
        found.append(ref.conditioned(ref.plan_law(plan), len(graph) - 1)[1])
        assert found[m] == pytest.approx(math.sin((2 * m + 1) * math.asin(a**0.5)) ** 2, abs=1e-10)
        assert_counts(plan)
    assert found[1:4] == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("oracle", ["compact", "hamming"])
@pytest.mark.parametrize("loader", LOADERS)
def test_every_loader_amplifies_and_ancillas_return_to_zero(loader, oracle):
    X = ref.gaussian(5, 7, 4, complex_=loader != "folded")
    plan = cd.plan(cd.ProjectionDPP(X), method="deterministic", loader=loader, oracle=oracle)
    assert plan.grover_steps > 0
    assert ref.distance(ref.plan_law(plan), ref.projection_law(X)) < 1e-10
    state = plan.circuit.final_state_vector(ignore_terminal_measurements=True, dtype=complex)
    measured = len(plan.circuit[-1].qubits)
    assert np.linalg.norm(state.reshape(2**measured, -1)[:, 0]) == pytest.approx(1)
    assert_counts(cd.plan(cd.ProjectionDPP(X), loader=loader, oracle=oracle, grover_steps=6))


def test_three_ancillas():
    X = np.eye(10, 8) + 0.3 * ref.gaussian(0, 10, 8)
    plan = cd.plan(cd.ProjectionDPP(X), method="deterministic", loader="ladder")
    assert plan.num_qubits == 13
    assert ref.distance(ref.plan_law(plan), ref.projection_law(X)) < 1e-10


@given(ref.matrices())
def test_slater_circuit(X):
    n, r = X.shape
    assume(np.linalg.matrix_rank(X) == r)
    plan = cd.plan(cd.ProjectionDPP(X), method="qr", loader="slater")
    assert ref.distance(ref.plan_law(plan), ref.projection_law(X)) < 1e-12
    assert plan.two_qubit_gates <= 2 * r * (n - r)
    assert_counts(plan)


def test_slater_circuit_survives_openfermions_fault_near_1e_8():
    rng = np.random.default_rng(0)
    cases = [np.array([[1], [2e-8 + 9e-9j], [2e-8]]), np.array([[1], [2e-8], [2e-8 + 9e-9j]])]
    cases += [
        ref.gaussian(rng, 5, 2, True) * 10.0 ** rng.choice([0, -8], (5, 1)) for _ in range(25)
    ]
    for X in cases:
        found = ref.plan_law(cd.plan(cd.ProjectionDPP(X), method="qr", loader="slater"))
        for S, p in ref.projection_law(X).items():
            assert math.sqrt(found[S]) == pytest.approx(math.sqrt(p), abs=1e-12)


@pytest.mark.parametrize(
    ("dpp", "loader", "gates", "depth"),
    [
        (cd.LoaderDPP(ref.gaussian(0, 32, 8)), "ladder", 496, 270),
        (cd.LoaderDPP(ref.gaussian(0, 32, 8)), "folded", 272, 80),
        (cd.SpanningTrees(nx.karate_club_graph()), "ladder", 460, 460),
        (cd.SpanningTrees(nx.karate_club_graph()), "folded", 320, 320),
    ],
)
def test_gate_targets(dpp, loader, gates, depth):
    plan = cd.plan(dpp, method="rejection", loader=loader)
    assert plan.two_qubit_gates <= gates and plan.depth <= depth
    assert_counts(plan)
    assert plan.circuit == cd.plan(dpp, method="rejection", loader=loader).circuit


def test_one_grover_step_on_the_barbell():
    plan = cd.plan(cd.SpanningTrees(ref.BARBELL), method="amplified")
    assert plan.grover_steps == 1
    assert ref.two_qubit_cost(plan.circuit)[0] <= 140


def test_plans_drop_rotations_on_the_vacuum_and_paper_loaders_keep_the_order():
    X = ref.gaussian(0, 6, 2)
    plan = cd.plan(cd.LoaderDPP(X), loader="pyramid")
    assert plan.two_qubit_gates == 30 < ref.two_qubit_cost(cd.state_circuit(X, loader="pyramid"))[0]
    sparse = cd.plan(cd.DimerForests(ref.BARBELL), loader="sparse")
    np.testing.assert_array_equal(sparse.decode(np.eye(7)), np.eye(7))


@given(ref.matrices(max_rows=12, max_columns=6))
def test_auto_takes_the_cheapest_loader(X):
    dpp = cd.LoaderDPP(X)
    each = [cd.plan(dpp, loader=loader).two_qubit_gates for loader in LOADERS if suits(X, loader)]
    assert cd.plan(dpp).two_qubit_gates == min(each)


@given(ref.matrices())
def test_auto_takes_the_cheapest_method(X):
    assume(ref.acceptance(X) > 1e-3)
    dpp = cd.ProjectionDPP(X)

    def cost(method):
        plan = cd.plan(dpp, method=method, seed=0)
        return max(plan.two_qubit_gates, 0.5) * plan.shots_per_sample

    methods = ["rejection", "amplified", "sketched", "deterministic", "qr"]
    assert cost("auto") == pytest.approx(min(map(cost, methods)))


def test_costs_far_beyond_simulation():
    plan = cd.plan(cd.SpanningTrees(nx.grid_2d_graph(100, 100)), method="rejection")
    assert (plan.loader, plan.num_qubits, plan.acceptance) == ("folded", 19_800, 0)
    assert -3000 < plan.log_acceptance < -2000 and plan.counts_are_exact
    text = str(plan)
    assert f"{plan.two_qubit_gates:,}" in text and "e-983" in text
    assert all(word in text for word in [*LOADERS, "deterministic", "preprocessing"])
    with pytest.raises(cd.LimitError, match="are built"):
        _ = plan.circuit


@pytest.mark.parametrize("loader", LOADERS)
@pytest.mark.parametrize(
    "options",
    [{"method": "rejection"}, {"grover_steps": 2}, {"grover_steps": 2, "oracle": "hamming"}],
)
def test_bounds_for_uncountable_circuits_hold(monkeypatch, loader, options):
    dpp = cd.ProjectionDPP(sp.random_array((40, 9), density=0.3, rng=0) + sp.eye_array(40, 9))
    exact = cd.plan(dpp, loader=loader, **options).two_qubit_gates
    monkeypatch.setattr("cirqdpp.circuits.loaders.base.MAX_COUNTED_SPAN", 0)
    bound = cd.plan(dpp, loader=loader, **options)
    assert not bound.counts_are_exact and exact <= bound.two_qubit_gates < 3 * exact


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "choose from"),
        ({"oracle": "delphi"}, "choose from"),
        ({"method": "qr", "grover_steps": 1}, "goes with"),
        ({"grover_steps": -1}, "non-negative"),
        ({"method": "rejection", "loader": "slater"}, "orthonormal"),
        ({"loader": "folded"}, "real matrix"),
        ({"epsilon": 0.5}, "epsilon"),
        ({"backend": "classical"}, "no plan"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.plan(cd.ProjectionDPP(ref.gaussian(0, 4, 2, True)), **options)


def test_bad_subjects_and_bits():
    with pytest.raises(cd.InputError, match="nothing to amplify"):
        cd.plan(cd.DimerForests(ref.K4), method="amplified")
    with pytest.raises(cd.InputError, match="expected a law"):
        cd.plan(np.eye(2))
    with pytest.raises(cd.InputError, match=r"shape \(shots, 6\)"):
        cd.plan(cd.DimerForests(ref.K4)).decode(np.zeros((2, 5)))
