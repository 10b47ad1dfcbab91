"""Plans on a path of qubits: every gate joins neighbours, and the law and the counts hold."""

import itertools

import cirq
import numpy as np
import pytest
import reference as ref
import scipy.sparse as sp

import cirqdpp as cd
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.planning.methods import METHODS

NOISE = cirq.devices.InsertionNoiseModel()  # It adds nothing, and so changes only the route.
PATH = [cirq.GridQubit(r, c if r % 2 else 2 - c) for r in range(4) for c in range(3)]  # Unsorted.
X = (ref.gaussian(0, 6, 4) + 1) * [
    [1, 1, 0, 1],
    [0, 1, 1, 1],
    [0, 0, 1, 0],
    [1, 0, 0, 1],
    [0, 1, 0, 1],
    [1, 1, 1, 0],
]


def assert_on_path(plan, path):
    for op in plan.circuit[:-1].all_operations():
        places = [path.index(qubit) for qubit in op.qubits]
        assert max(places) - min(places) <= 1, op
    assert plan.circuit.all_qubits() <= set(path[: plan.num_qubits])
    assert (plan.two_qubit_gates, plan.depth) == ref.two_qubit_cost(plan.circuit)
    assert plan.counts_are_exact


def assert_samples(plan, matrix):
    law, accepted = ref.conditioned(ref.plan_law(plan), matrix.shape[1])
    assert ref.distance(law, ref.projection_law(matrix)) < 1e-10
    assert plan.acceptance == pytest.approx(accepted)


@pytest.mark.parametrize(
    ("method", "loader"),
    [
        (method, loader)
        for method, loader in itertools.product(["auto", *METHODS], ["auto", *LOADERS])
        if method != "mixture"  # It has no single circuit.
        if loader not in ("slater", "peeled", "peeled_folded", "nested") or method in ("auto", "qr")
    ],
)
def test_every_method_and_loader_is_routed(method, loader):
    plan = cd.plan(cd.ProjectionDPP(X), method=method, loader=loader, qubits=PATH, seed=0)
    assert_on_path(plan, PATH)
    assert_samples(plan, X)


@pytest.mark.parametrize("oracle", ["compact", "hamming"])
@pytest.mark.parametrize("loader", ["ladder", "sparse"])
def test_many_rounds_on_complex_columns(oracle, loader):
    Z = X * np.exp(1j * ref.gaussian(1, 6, 4))
    plan = cd.plan(cd.ProjectionDPP(Z), grover_steps=5, oracle=oracle, loader=loader, qubits=PATH)
    assert_on_path(plan, PATH)
    assert_samples(plan, Z)


@pytest.mark.parametrize("backend", ["qsim", "aer", "noisy qsim", "cirq"])
def test_backends_read_a_routed_measurement(backend):
    samplers = {"noisy qsim": cd.QsimSampler(noise=NOISE), "cirq": cirq.Simulator()}
    small = X[:5, :2] + 1
    plan = cd.plan(cd.ProjectionDPP(small), grover_steps=1, loader="folded", qubits=PATH)
    (measurement,) = plan.circuit[-1]
    assert list(measurement.qubits) != PATH[:6]
    samples = cd.sample(plan, 500, backend=samplers.get(backend, backend), seed=0, validate=False)
    assert ref.p_value(samples.mask, ref.projection_law(small)) > 1e-4


@pytest.mark.parametrize("loader", ["pyramid", "sparse"])
def test_beam_splitters_stay_free_fermion_and_in_order(loader):
    line = cirq.LineQubit.range(6)
    plan = cd.plan(cd.LoaderDPP(X), loader=loader, qubits=line)
    assert plan.circuit[-1] == cirq.Moment(cirq.measure(*line, key="m"))
    bits = cd.GaussianSimulator(seed=0).run(plan.circuit, repetitions=2000).measurements["m"]
    assert ref.p_value(plan.decode(bits), ref.loader_law(X)) > 1e-4


def test_swaps_do_not_keep_qsim_from_reusing_qubits():
    band = sp.diags_array([1.0, 2.0, 1.0], offsets=[0, -1, -2], shape=(62, 60)).tocsc()[:, ::2]
    plan = cd.plan(cd.LoaderDPP(band), loader="folded", qubits=cirq.LineQubit.range(62))
    samples = cd.sample(plan, 300, backend="qsim", seed=0)
    assert ref.marginals_agree(samples.mask, ref.loader_marginals(band.toarray()))


def test_the_compiled_router_agrees_with_the_interpreted_one(monkeypatch):
    options = {"method": "amplified", "loader": "parallel", "qubits": PATH}
    interpreted = cd.plan(cd.ProjectionDPP(X), **options).circuit
    monkeypatch.setattr("cirqdpp.core.machine._INTERPRETED_STEPS", 0)
    assert cd.plan(cd.ProjectionDPP(X), **options).circuit == interpreted


def test_too_many_swaps_give_a_bound_and_no_circuit(monkeypatch):
    options = {"method": "amplified", "loader": "parallel", "qubits": PATH}
    exact = cd.plan(cd.ProjectionDPP(X), **options).two_qubit_gates
    monkeypatch.setattr("cirqdpp.circuits.routing._MAX_ADDED_GATES", 10)
    monkeypatch.setattr("cirqdpp.circuits.specification.MAX_BUILT_GATES", exact)
    plan = cd.plan(cd.ProjectionDPP(X), **options)
    assert not plan.counts_are_exact and plan.two_qubit_gates > exact
    with pytest.raises(cd.LimitError, match="are built"):
        _ = plan.circuit
