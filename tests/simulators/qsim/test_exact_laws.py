"""Native controls, density matrices, trajectories and classical control, against Cirq."""

import itertools

import cirq
import gate_zoo as zoo
import numpy as np
import pytest
import sympy

import cirqdpp as cd
from cirqdpp.core import steps
from cirqdpp.simulators.qsim import sampler

Q = cirq.LineQubit.range(7)
A, B = sympy.symbols("a b")
FLIP = cirq.bit_flip(0.2)


def scrambled(qubits):
    return [cirq.rx(0.7 + 0.3 * i)(qubit) for i, qubit in enumerate(qubits)]


def matrix_gate(qubits):
    return cirq.MatrixGate(cirq.testing.random_unitary(2**qubits, random_state=0))


def assert_matches(circuit, noise=None):
    records = cd.QsimSampler(noise=noise, seed=0).run(circuit, repetitions=2000).records
    law = zoo.exact_records(circuit.with_noise(noise) if noise else circuit)
    assert zoo.p_value(records, law) > 1e-5


@pytest.mark.parametrize("path", ["state", "density", "trajectories"])
@pytest.mark.parametrize(
    "op",
    [
        cirq.X(Q[2]).controlled_by(Q[6], Q[0], Q[4], control_values=[1, 0, 0]),
        matrix_gate(2)(Q[5], Q[0]).controlled_by(Q[3], Q[6], control_values=[0, 1]),
        matrix_gate(3)(Q[6], Q[1], Q[4]).controlled_by(Q[5], Q[2], control_values=[(0, 1), 0]),
        matrix_gate(2)(Q[1], Q[6]).controlled_by(Q[5], Q[2], control_values=[(0, 1), (0, 1)]),
        cirq.ControlledGate(
            cirq.Y**0.6, control_values=cirq.SumOfProducts([(0, 1, 1), (1, 0, 0)])
        ).on(Q[3], Q[1], Q[5], Q[6]),
    ],
    ids=range(5),
)
def test_controls_and_channels_on_every_path(op, path, monkeypatch):
    monkeypatch.setattr(sampler, "density_seconds", lambda *_: 0 if path == "density" else np.inf)
    uneven = cirq.asymmetric_depolarize(error_probabilities={"XI": 0.3, "IZ": 0.1})
    noise = [cirq.amplitude_damp(0.4)(Q[6]), uneven(Q[5], Q[1])] if path != "state" else []
    circuit = cirq.Circuit(scrambled(Q), op, noise, cirq.H.on_each(Q[::2]), op)
    chances = cirq.final_density_matrix(circuit, dtype=np.complex128).diagonal().real
    law = {(("m", *map(int, f"{i:07b}")),): p for i, p in enumerate(chances) if p > 1e-12}
    circuit.append(cirq.measure(*Q, key="m"))
    records = cd.QsimSampler(seed=0).run(circuit, repetitions=4000).records
    assert zoo.p_value(records, law) > 1e-5


def test_a_state_wide_enough_for_our_own_fusion_keeps_its_controls():
    line = cirq.LineQubit.range(21)
    ladder = list(map(cirq.CNOT, line, line[1:]))
    flip = cirq.X(line[9]).controlled_by(*line[:8], control_values=[0] + [1] * 7)
    circuit = cirq.Circuit(cirq.X(line[0]), ladder, cirq.X(line[0]), flip, cirq.X(line[1]))
    circuit.append(cirq.measure(*line, key="m"))
    bits = cd.QsimSampler().run(circuit, repetitions=5000).measurements["m"]
    assert (bits == [i not in (0, 1, 9) for i in range(21)]).all()


def test_a_repeated_gate_is_analysed_once(monkeypatch):
    seen = []
    monkeypatch.setattr(steps, "standard_matrix", lambda g: seen.append(g) or cirq.unitary(g))
    ops = [[cirq.rx(0.3)(a), cirq.CZ(a, b)] for a, b in itertools.pairwise(Q)]
    cd.QsimSampler().run(cirq.Circuit(ops, cirq.measure(*Q)))
    assert len(seen) == 2


@pytest.mark.parametrize(
    "condition",
    [
        "a",
        cirq.KeyCondition(cirq.MeasurementKey("a"), 0),
        cirq.BitMaskKeyCondition("a", index=-2, bitmask=1, target_value=1, equal_target=True),
        sympy.Eq(A + B, 2),
        sympy.Eq(sympy.IndexedBase("a")[0], 1),
    ],
    ids=str,
)
def test_conditions_read_what_was_recorded(condition):
    confusion = {(0,): np.array([[0.7, 0.3], [0.1, 0.9]])}
    circuit = cirq.Circuit(
        scrambled(Q[:3]),
        cirq.measure(Q[1], Q[0], key="a", invert_mask=(True,)),
        cirq.H(Q[0]),
        cirq.measure(Q[0], Q[1], key="a"),
        cirq.measure(Q[2], key="b", confusion_map=confusion),
        cirq.X(Q[2]).with_classical_controls(condition),
        FLIP(Q[2]).with_classical_controls("b"),
        cirq.measure(Q[2], key="end"),
    )
    assert_matches(circuit)


@pytest.mark.parametrize("noise", [None, FLIP, cirq.amplitude_damp(0.3)])
def test_active_reset(noise):
    undo = cirq.X(Q[0]).with_classical_controls("a")
    circuit = cirq.Circuit(cirq.H(Q[0]), cirq.measure(Q[0], key="a"), undo)
    circuit.append(cirq.measure(Q[0], key="end"))
    records = cd.QsimSampler(noise=noise, seed=0).run(circuit, repetitions=2000).records
    ones = {None: 0, FLIP: 0.32}.get(noise, 0.5 * 0.3 * 0.7)
    assert records["end"].mean() == pytest.approx(ones, abs=0.04 if noise else 0)
    assert 0.2 < records["a"][:200].mean() < 0.7


def test_control_inside_a_repeated_subcircuit_with_noise():
    body = cirq.FrozenCircuit(
        cirq.ry(1)(Q[0]),
        cirq.measure(Q[0], key="a"),
        cirq.ry(2)(Q[1]).with_classical_controls("a"),
        FLIP(Q[1]),
    )
    loop = cirq.CircuitOperation(body, repetitions=2, use_repetition_ids=True)
    assert_matches(cirq.Circuit(loop, cirq.measure(Q[1], key="end")))


def test_classical_control_repeats_with_a_seed_and_takes_no_shots():
    flip = cirq.H(Q[1]).with_classical_controls("a")
    circuit = cirq.Circuit(cirq.H(Q[0]), cirq.measure(Q[0], key="a"), flip, cirq.measure(Q[1]))
    first, second = (cd.QsimSampler(seed=1).run(circuit, repetitions=50) for _ in range(2))
    assert first == second
    assert cd.QsimSampler().run(circuit, repetitions=0).records["a"].shape == (0, 1, 1)


@pytest.mark.parametrize("condition", ["b", cirq.KeyCondition(cirq.MeasurementKey("a"), 1)])
def test_a_missing_record_is_refused(condition):
    circuit = cirq.Circuit(
        cirq.measure(Q[0], key="a"), cirq.X(Q[0]).with_classical_controls(condition)
    )
    with pytest.raises(cd.InputError, match="has not been measured"):
        cd.QsimSampler().run(circuit)


def test_a_wide_controlled_circuit_is_refused_before_it_is_allocated():
    line = cirq.LineQubit.range(50)
    flips = [cirq.X(qubit).with_classical_controls("a") for qubit in line]
    with pytest.raises(cd.LimitError, match="GiB"):
        cd.QsimSampler().run(cirq.Circuit(cirq.measure(line[0], key="a"), flips))
