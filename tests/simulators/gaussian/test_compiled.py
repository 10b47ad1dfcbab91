"""Circuits that Cirq has compiled, and the small errors that this leaves in their gates."""

import cirq
import numpy as np
import pytest
import reference as ref
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd

Q = cirq.LineQubit.range(4)
SIMULATOR = cd.GaussianSimulator(0, qubit_order=Q)
GATESETS = ["CZ", "sqrt-iSWAP", "Sycamore"]
EXPONENTS = st.integers(-100, 100).map(lambda hundredths: hundredths / 100)


def compiled(circuit, name):
    if name == "Sycamore":
        gateset = pytest.importorskip("cirq_google").SycamoreTargetGateset()
    else:
        gateset = cirq.CZTargetGateset() if name == "CZ" else cirq.SqrtIswapTargetGateset()
    return cirq.optimize_for_target_gateset(circuit, gateset=gateset)


def qaoa(bond, kick):
    step = [[(cirq.ZZ**bond)(*Q[j : j + 2]) for j in range(3)], (cirq.X**kick).on_each(Q)]
    return cirq.Circuit(cirq.H.on_each(Q), step, step)


def assert_runs_as(circuit, original):
    chances = abs(original.final_state_vector(qubit_order=Q, dtype=complex)) ** 2
    found = SIMULATOR.probability(circuit, format(chances.argmax(), "04b"))
    assert found == pytest.approx(chances.max(), abs=1e-6)
    measured = circuit + cirq.Circuit(cirq.measure(*Q, key="m"))
    bits = cd.GaussianSimulator(0).run(measured, repetitions=500).measurements["m"]
    assert chances[bits @ [8, 4, 2, 1]].min() > 1e-10
    law = ref.normalised(ref.law_of_rows(ref.bit_table(4), chances), 1e-11)
    assert len(law) == 1 or ref.p_value(bits, law) > 1e-6


@pytest.mark.parametrize("gateset", GATESETS)
@pytest.mark.parametrize("angles", [(0.43, 0.34), (0.5, 0.25), (1e-3, 0.3)], ids=str)
def test_qaoa(angles, gateset):
    assert_runs_as(compiled(qaoa(*angles), gateset), qaoa(*angles))


@settings(max_examples=10)
@given(EXPONENTS, EXPONENTS)
def test_qaoa_at_any_angles(bond, kick):
    assert_runs_as(compiled(qaoa(bond, kick), "sqrt-iSWAP"), qaoa(bond, kick))


@pytest.mark.parametrize("gateset", GATESETS)
@pytest.mark.parametrize(
    "ops",
    [
        [cirq.X(Q[0]) ** 0.5, cirq.Y(Q[2]) ** -0.5, cirq.CZ(Q[2], Q[3])],
        [cirq.X(Q[2]) ** 0.5, cirq.SWAP(Q[1], Q[2]), cirq.CNOT(Q[1], Q[0]), cirq.X(Q[3])],
        [cirq.H(Q[0]), *map(cirq.CNOT, Q, Q[1:]), cirq.S(Q[2]), cirq.X(Q[1])],
    ],
    ids=["CZ", "SWAP", "GHZ"],
)
def test_clifford_circuits(ops, gateset):
    assert_runs_as(compiled(cirq.Circuit(ops), gateset), cirq.Circuit(ops))


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_a_clifford_gate_given_as_a_rounded_matrix(seed):
    rng = np.random.default_rng(seed)
    gates = [*cirq.H.on_each(Q[:2]), *cirq.S.on_each(Q[:2]), cirq.CNOT(*Q[:2])]
    ops = [gates[i] for i in rng.integers(5, size=30)]
    matrix = cirq.Circuit(ops, cirq.rx(3e-8)(Q[0]), cirq.ZZ(*Q[:2]) ** 1e-8).unitary()
    start = cirq.Circuit(cirq.X(Q[0]), cirq.XX(*Q[:2]) ** 0.3, cirq.T(Q[0]))
    circuit = start + cirq.MatrixGate(matrix).on(*Q[:2])
    total = sum(
        rng.normal() * cirq.DensePauliString([a, b]).on(*Q[:2]) for a, b in np.ndindex(4, 4)
    )
    state = circuit.final_state_vector(dtype=complex)
    wanted = state.conj() @ total.matrix(Q[:2]) @ state
    assert SIMULATOR.expectation(circuit, total) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("width", [2, 3])
def test_a_matrix_that_cirq_cannot_decompose_is_refused(width):
    matrix = scipy.stats.unitary_group.rvs(2**width, random_state=0).round(4)
    gate = cirq.MatrixGate(matrix, unitary_check=False)
    with pytest.raises(cd.InputError, match="not free-fermion"):
        SIMULATOR.run(cirq.Circuit(gate.on(*Q[:width]), cirq.measure(*Q)))


def interacting(exponent, layers):
    hops = [cirq.ISWAP(*Q[j : j + 2]) ** 0.3 for j in (0, 2, 1)]
    phases = [cirq.CZ(*Q[j : j + 2]) ** exponent for j in (0, 2, 1)]
    return cirq.Circuit(cirq.X.on_each(Q[::2]), [hops, phases] * layers, hops)


@pytest.mark.parametrize(
    ("exponent", "layers", "reason"),
    [(1e-4, 1, "not free-fermion"), (1e-6, 5, "not free-fermion"), (1e-7, 400, "add up")],
)
def test_a_weak_interaction_is_refused(exponent, layers, reason):
    with pytest.raises(cd.InputError, match=reason):
        SIMULATOR.probability(interacting(exponent, layers), "1010")


def test_rounding_that_stays_small_is_dropped():
    assert_runs_as(interacting(1e-8, 5), interacting(1e-8, 5))


def test_a_tiny_free_rotation_is_kept():
    circuit = cirq.Circuit(cirq.H.on_each(Q), [cirq.ZZ(*Q[:2]) ** 1e-8] * 10)
    found = SIMULATOR.expectation(circuit, cirq.Y(Q[0]) * cirq.Z(Q[1]))
    assert found == pytest.approx(np.sin(np.pi * 1e-7), rel=1e-6)
