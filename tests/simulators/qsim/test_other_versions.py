"""qsim and Cirq without the private names that we use, and options that only qsim can honour."""

import types
from concurrent.futures import ThreadPoolExecutor

import cirq
import gate_zoo as zoo
import networkx as nx
import numpy as np
import pytest
import qsimcirq
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.core import standard_gates
from cirqdpp.simulators.qsim import engine, native, sampler

Q = cirq.LineQubit.range(5)
SCRAMBLE = [cirq.rx(0.7 + 0.3 * i)(qubit) for i, qubit in enumerate(Q)]
PAIR = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=0))
CONTROLLED = PAIR(Q[3], Q[0]).controlled_by(Q[4], Q[1], control_values=[0, 1])
# The simulator of Cirq 1.5, which is the reference, fails on a matrix under a classical control.
NAMED = cirq.PhasedFSimGate(1.1, 0.3, 0.2, 0.1, 0.5)(Q[3], Q[0]).controlled_by(
    Q[4], Q[1], control_values=[0, 1]
)
UNEVEN = cirq.asymmetric_depolarize(error_probabilities={"XI": 0.3, "IZ": 0.1})
GONE_IN_0_23 = ("NoisyCircuit", "add_gate_channel", "add_matrix_gate_channel", "kMeasurement")


@pytest.fixture
def change_bindings(monkeypatch):
    """Replaces bindings, or hides those given as None. qsimcirq's own modules keep theirs."""

    def change(**changes):
        names = {k: v for k, v in (vars(qsimcirq.qsim) | changes).items() if v is not None}
        monkeypatch.setattr(qsimcirq, "qsim", types.SimpleNamespace(**names))
        native.bindings_are_known.cache_clear()

    yield change
    native.bindings_are_known.cache_clear()


@pytest.fixture
def public(change_bindings, monkeypatch):
    """Only qsim's public calls are left, and this process makes them all."""
    change_bindings(**dict.fromkeys(GONE_IN_0_23))
    monkeypatch.setattr(engine.Engine, "allows_numpy", False)
    monkeypatch.setattr(sampler, "process_pool", lambda _: None)


def test_the_bindings_of_0_22_are_used():
    assert native.bindings_are_known() or not qsimcirq.__version__.startswith("0.22.")


@pytest.mark.parametrize(
    "changes",
    [
        *({name: None} for name in (*GONE_IN_0_23, "Circuit", "add_channel", "control_last_gate")),
        {"add_matrix_gate": lambda qubits, matrix, circuit: None},
        {"control_last_gate": lambda *_: None},
        {"control_last_gate_channel": lambda *_: None},
        {"add_channel": lambda *_: None},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_binding_that_is_gone_or_acts_otherwise_is_noticed(change_bindings, changes):
    change_bindings(**changes)
    assert not native.bindings_are_known()


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_public_states_from_any_start(public, seed):
    domain = {cirq.H: 1, cirq.T: 1, PAIR: 2, cirq.TOFFOLI: 3, CONTROLLED.gate: 4}
    circuit = cirq.testing.random_circuit(Q, 5, 0.8, domain, seed)
    line = cirq.LineQubit.range(6)  # The last is idle.
    steps = sampler.Translator({q: q.x for q in line}).steps(circuit.all_operations())
    start = cirq.testing.random_superposition(64, random_state=seed).astype(np.complex64)
    with engine.Engine(None, None).running(6) as run:
        for first in (None, start):
            found = run.state(engine.qsim_circuit(steps, 6), first)
            result = cirq.Simulator().simulate(circuit, qubit_order=line, initial_state=first)
            np.testing.assert_allclose(found, result.final_state_vector, atol=1e-5)


@pytest.mark.parametrize(
    "ops",
    [
        [CONTROLLED],
        [CONTROLLED, UNEVEN(Q[3], Q[1]), cirq.amplitude_damp(0.4)(Q[0]), PAIR(Q[1], Q[0])],
        [cirq.measure(Q[4], Q[1], key="a", invert_mask=(True,)), CONTROLLED, cirq.H(Q[1])],
        [PAIR(Q[2], Q[0]), cirq.reset(Q[2]), cirq.measure(Q[0], key="a"), PAIR(Q[0], Q[2])],
        [cirq.measure(Q[1], key="a"), NAMED.with_classical_controls("a")],
        [cirq.measure(Q[1], key="a"), cirq.bit_flip(0.4)(Q[0]).with_classical_controls("a")],
    ],
    ids=["controls", "noise", "midway", "reset", "classical control", "controlled noise"],
)
def test_public_shots_follow_cirqs_law(public, ops):
    circuit = cirq.Circuit(SCRAMBLE, ops, cirq.measure(Q[3], Q[0], Q[1], key="end"))
    records = cd.QsimSampler(seed=0).run(circuit, repetitions=600).records
    assert zoo.p_value(records, zoo.exact_records(circuit)) > 1e-5
    first, again = (cd.QsimSampler(seed=1).run(circuit, repetitions=20) for _ in range(2))
    assert first == again
    assert cd.QsimSampler().run(circuit, repetitions=0).records["end"].shape == (0, 1, 3)


@pytest.mark.parametrize("qubits", [2, 50])
def test_public_shots_reuse_qubits_and_are_not_sorted(public, qubits):
    line = cirq.LineQubit.range(qubits)
    circuit = cirq.Circuit(cirq.ry(1)(line[0]), map(cirq.CNOT, line, line[1:]))
    circuit.append([cirq.X.on_each(line[::3]), cirq.measure(*line[::-1], key="m")])
    circuit.append(cirq.H(line[0]))  # So the shots are trajectories, on few qubits too.
    bits = cd.QsimSampler(seed=0).run(circuit, repetitions=1000).measurements["m"]
    copies = bits[:, ::-1] ^ (np.arange(qubits) % 3 == 0)
    assert (copies == copies[:, :1]).all()
    assert copies[:300].mean() == pytest.approx(np.sin(0.5) ** 2, abs=0.08)


@pytest.mark.parametrize("noise", [None, cirq.phase_flip(1e-6)])
def test_a_law_by_the_public_calls(public, noise):
    X = ref.gaussian(0, 5, 2)
    samples = cd.sample(cd.ProjectionDPP(X), 400, backend=cd.QsimSampler(noise=noise), seed=0)
    assert ref.marginals_agree(samples.mask, ref.leverage(X))


@pytest.mark.skipif(qsimcirq.qsim_gpu is not None, reason="there is a GPU")
@pytest.mark.parametrize("noise", [None, cirq.bit_flip(0.1)])
@pytest.mark.parametrize("gate", [cirq.CNOT(*Q[:2]), cirq.H(Q[1])])
def test_a_missing_gpu_is_refused_on_every_route(gate, noise):
    on_gpu = cd.QsimSampler(qsimcirq.QSimOptions(use_gpu=True), noise=noise)
    with pytest.raises(cd.InputError, match="GPU"):
        on_gpu.run(cirq.Circuit(gate, cirq.measure(*Q[:2])), repetitions=1000)


@pytest.mark.parametrize(
    ("options", "by_qsim"),
    [
        ({"use_gpu": True}, True),
        ({"verbosity": 1}, True),
        ({"denormals_are_zeros": True}, True),
        ({"cpu_threads": 2, "max_fused_gate_size": 4}, False),
    ],
)
def test_options_that_only_qsim_honours_bar_the_density_matrix(options, by_qsim, monkeypatch):
    real, calls = qsimcirq.qsim, []

    def spy(given):
        calls.append(given)
        return real.qtrajectory_sample(given | {"g": False})  # The processor plays the GPU.

    assert native.bindings_are_known()
    for name in ("qsim", "qsim_gpu"):
        module = types.SimpleNamespace(**vars(real) | {"qtrajectory_sample": spy})
        monkeypatch.setattr(f"qsimcirq.qsim_simulator.{name}", module)
    chosen = qsimcirq.QSimOptions(**options)
    noisy = cd.QsimSampler(chosen, noise=cirq.bit_flip(0.1))
    noisy.run(cirq.Circuit(cirq.CNOT(*Q[:2]), cirq.measure(*Q[:2])), repetitions=500)
    assert len(calls) == 500 * by_qsim
    assert all(call.items() >= chosen.as_dict().items() for call in calls)


def test_a_simulator_that_keeps_its_randomness_elsewhere(monkeypatch):
    simulator, dpp = cirq.Simulator(seed=0), cd.SpanningTrees(ref.K4)
    monkeypatch.setattr(cirq.Simulator, "_prng", vars(simulator).pop("_prng"), raising=False)
    assert all(map(nx.is_tree, cd.sample(dpp, 20, backend=simulator).to_networkx()))
    with ThreadPoolExecutor(1) as pool, pytest.raises(cd.InputError, match=r"QsimSampler$"):
        cd.sample(dpp, 20, backend=simulator, executor=pool)


def test_gates_that_give_their_matrices_in_another_way(monkeypatch):
    flip = np.array([[0, 1], [1, 0]], complex)
    monkeypatch.delattr(cirq.EigenGate, "_eigen_components")
    monkeypatch.delattr(cirq.YPowGate, "_eigen_components")
    monkeypatch.setattr(cirq.YPowGate, "_unitary_", lambda _: flip, raising=False)
    monkeypatch.delattr(cirq.PhasedXZGate, "_unitary_")
    standard_gates._spectrum.cache_clear()
    phased = cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0)
    circuit = cirq.Circuit(cirq.YPowGate()(Q[0]), phased(Q[2]), cirq.measure(*Q[:3], key="m"))
    assert cd.QsimSampler().run(circuit).measurements["m"].tolist() == [[1, 0, 1]]


def test_a_gate_prints_without_cirqs_helper(monkeypatch):
    before = repr(cd.FBSGate(0.5, 3))
    monkeypatch.delattr(cirq, "_compat")
    assert repr(cd.FBSGate(0.5, 3)) == before
