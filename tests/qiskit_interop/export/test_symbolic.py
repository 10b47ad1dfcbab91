"""Symbolic gates, exported and then bound, against Cirq's matrices of the resolved gates."""

import itertools

import cirq
import gate_zoo
import numpy as np
import pytest
import sympy
from qiskit import qasm3
from qiskit.quantum_info import Operator, Statevector

import cirqdpp as cd
import interop
from cirqdpp.core.operations import parts_of
from interop.export import symbolic

Q = cirq.LineQubit.range(12)
T, U = sympy.symbols("t u")
POINTS = [{"t": 0.37, "u": -1.21}, {"t": -5.3, "u": 2.6}, {"t": 1e-8, "u": -3e-9}, {"t": 1, "u": 0}]
ROWS = [Q[:6], cirq.GridQubit.rect(2, 3), cirq.NamedQubit.range(6, prefix="n")]
EITHER = cirq.SumOfProducts([(0, 1), (1, 0)])
CONTROLS = [[0], [1], [1, 0], [0, 0], [(0, 1), 0], EITHER]
GATES = [*gate_zoo.symbolic_gates(T, U), cd.RBSGate(T), cd.FBSGate(T, 3)]
PHASE = cirq.global_phase_operation(sympy.exp(sympy.I * sympy.pi * T))


def bound(converted, point):
    return converted.assign_parameters({each: point[each.name] for each in converted.parameters})


def assert_exports(ops, points=POINTS, reference=None, convert=interop.to_qiskit):
    circuit = cirq.Circuit(ops)
    converted = convert(circuit)
    for point in points:
        wanted = (
            reference(point) if reference else cirq.resolve_parameters(circuit, point).unitary()
        )
        found = Operator(bound(converted, point)).reverse_qargs().data
        cirq.testing.assert_allclose_up_to_global_phase(found, wanted, atol=1e-11, rtol=0)


def controlled(gate, values):
    return cirq.ControlledGate(gate, control_values=values)


class Turn(cirq.Gate):
    """A user's gate, with a matrix and a decomposition that need not agree."""

    def __init__(self, angle, matrix, parts, width=1):
        self.angle, self.matrix, self.parts, self.width = angle, matrix, parts, width

    def _num_qubits_(self):
        return self.width

    def _is_parameterized_(self):
        return cirq.is_parameterized(self.angle)

    def _resolve_parameters_(self, resolver, recursive):
        return Turn(resolver.value_of(self.angle, recursive), self.matrix, self.parts, self.width)

    def _unitary_(self):
        if self._is_parameterized_():
            return NotImplemented
        return np.kron(cirq.unitary(self.matrix(self.angle)), np.eye(2 ** (self.width - 1)))

    def _decompose_(self, qubits):
        return self.parts(self.angle).on(qubits[0])

    def __str__(self):
        return "Turn"


def wobble(angle):
    return cirq.PhasedXZGate(x_exponent=angle, z_exponent=0, axis_phase_exponent=angle)


@pytest.mark.parametrize("seed", range(len(GATES)), ids=lambda i: f"{i}-{type(GATES[i]).__name__}")
def test_every_family_in_any_order_and_under_controls(seed):
    rng, gate = np.random.default_rng(seed), GATES[seed]
    values = CONTROLS[seed % (len(CONTROLS) if gate.num_qubits() < 3 else 2)]
    for each in (gate, controlled(gate, values)):
        if each.num_qubits():
            assert_exports(gate_zoo.placed(each, ROWS[rng.integers(3)], rng), POINTS[:3])


@pytest.mark.parametrize("qubits", [row[:3] for row in ROWS])
def test_a_three_qubit_diagonal_in_every_order(qubits):
    for order in itertools.permutations(qubits):
        assert_exports(cirq.ThreeQubitDiagonalGate([0, T] * 4)(*order), POINTS[:2])


@pytest.mark.parametrize("values", [*CONTROLS, [False, True]], ids=str)
def test_rotations_and_phases_under_every_kind_of_control(values):
    plain = [0, 1] if values == [False, True] else values
    for gate in (cirq.rx(T), cirq.ry(T), cirq.rz(T), cirq.X**T, PHASE.gate):
        qubits = Q[: controlled(gate, values).num_qubits()][::-1]
        same = cirq.Circuit(controlled(gate, plain)(*qubits))
        assert_exports(
            controlled(gate, values)(*qubits),
            reference=lambda point, same=same: cirq.resolve_parameters(same, point).unitary(),
        )


def test_the_text_has_the_same_unitary():
    ops = [
        cirq.ThreeQubitDiagonalGate([0, T] * 4)(Q[0], Q[2], Q[1]),
        PHASE.controlled_by(Q[1]),
        cirq.rx(U)(Q[0]).controlled_by(Q[2], control_values=[0]),
    ]
    circuit = cirq.resolve_parameters(cirq.Circuit(ops), {"t": "a", "u": "b"})  # `t` is a gate.
    points = [{"a": point["t"], "b": point["u"]} for point in POINTS]
    assert_exports(circuit, points, convert=lambda each: qasm3.loads(interop.to_qasm3(each)))


@pytest.mark.parametrize(
    "phase",
    [
        sympy.exp(sympy.I * sympy.pi * T),
        sympy.exp(1j * (T + 2 * U + 1)),
        -sympy.I * sympy.exp(-sympy.I * T) * sympy.I**U,
        (-1) ** T,
        (0.6 + 0.8j) ** T,
        np.e ** (1j * T),
        sympy.cos(T) + sympy.I * sympy.sin(T),
    ],
    ids=str,
)
def test_a_controlled_phase_however_it_is_written(phase):
    op = cirq.global_phase_operation(phase).controlled_by(Q[0])
    assert_exports(op, reference=lambda point: np.diag([1, complex(phase.subs(point))]))


@pytest.mark.parametrize("phase", [T, sympy.exp(T), 2**T, sympy.sqrt(sympy.exp(sympy.I * T))])
def test_a_phase_with_no_angle_is_refused(phase):
    with pytest.raises(interop.ExportError, match="phase"):
        interop.to_qasm3(cirq.Circuit(cirq.global_phase_operation(phase).controlled_by(Q[0])))


def test_phases_in_subcircuits():
    inner = cirq.FrozenCircuit(PHASE, cirq.H(Q[0]), PHASE.controlled_by(Q[0]))
    block = cirq.CircuitOperation(inner, param_resolver={T: T + U})
    assert_exports([block.repeat(2), block.controlled_by(Q[1], control_values=[0]), block**-1])


@pytest.mark.parametrize(
    "sampler", [lambda: interop.QiskitSampler("aer"), cd.QsimSampler], ids=["aer", "qsim"]
)
def test_a_sweep_of_a_controlled_phase(sampler):
    kick = cirq.CircuitOperation(cirq.FrozenCircuit(PHASE.controlled_by(Q[0], control_values=[0])))
    circuit = cirq.Circuit(cirq.H(Q[0]), kick, cirq.H(Q[0]), cirq.measure(Q[0], key="m"))
    results = sampler().run_sweep(circuit, cirq.Points("t", [0, 1, 2, -1]), repetitions=20)
    assert [result.measurements["m"].mean() for result in results] == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("formula", "value"),
    [(T, 0.7), (sympy.log(T - 500), 502), (sympy.sqrt(-T - 200), -203), (1e-15 * T, 1e15)],
    ids=str,
)
def test_a_wrong_decomposition_is_replaced_or_refused_at_any_domain_and_scale(formula, value):
    points = [{"t": value}]
    assert_exports(Turn(formula, cirq.rx, cirq.ry, 2)(Q[1], Q[0]), points)
    assert_exports(Turn(formula, wobble, wobble)(Q[0]), points)
    for width in (1, 8):
        with pytest.raises(interop.ExportError, match=r"Turn.*another gate"):
            interop.to_qasm3(cirq.Circuit(Turn(formula, wobble, cirq.rx, width)(*Q[:width])))


@pytest.mark.parametrize("scale", [1e-40, 1e-17, 1e-12, 1e12])
def test_a_symbol_survives_a_tiny_or_huge_factor(scale):
    ops = [cirq.rx(scale * T + 0.2)(Q[0]), cirq.givens(scale * T)(*Q[:2])]
    assert_exports(ops, [{"t": 0.7 / scale}])
    circuit = cirq.Circuit(cirq.X(Q[0]) ** (scale * T), cirq.measure(Q[0], key="m"))
    sampler = interop.QiskitSampler("aer", optimization_level=3)
    results = sampler.run_sweep(circuit, cirq.Points("t", [0, 1 / scale]), repetitions=5)
    assert [result.measurements["m"].mean() for result in results] == [0, 1]


def test_a_phase_that_a_decomposition_drops_is_kept_under_a_control():
    gate = Turn(T, lambda angle: cirq.Z**angle, lambda angle: cirq.rz(np.pi * angle))
    assert_exports([gate(Q[0]), gate(Q[0]).controlled_by(Q[1])])


@pytest.mark.parametrize("gate", [cirq.ry(T), cirq.Z**T], ids=str)
def test_more_controls_than_a_gray_code_takes(gate):
    circuit = cirq.Circuit(cirq.H.on_each(Q[:11]), controlled(gate, [0, 1] * 5)(*Q[:11]))
    found = Statevector(bound(interop.to_qiskit(circuit), POINTS[0])).reverse_qargs().data
    wanted = cirq.resolve_parameters(circuit, POINTS[0]).final_state_vector(dtype=complex)
    cirq.testing.assert_allclose_up_to_global_phase(found, wanted, atol=1e-9, rtol=0)


def test_a_three_qubit_diagonal_of_numbers_is_decomposed_rightly_too():
    gate = cirq.ThreeQubitDiagonalGate([0, 0.7] * 4)(Q[0], Q[2], Q[1])
    parts = parts_of(gate.controlled_by(Q[3]))
    wanted = cirq.Circuit(gate.controlled_by(Q[3])).unitary()
    np.testing.assert_allclose(cirq.Circuit(parts).unitary(), wanted, atol=1e-12)


def test_a_gate_too_wide_for_a_matrix_exports():
    circuit = cirq.Circuit(cd.FBSGate(T, 60)(*cirq.LineQubit.range(60)))
    assert interop.to_qiskit(circuit).num_nonlocal_gates() == 2 * 59


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (controlled(cirq.ry(T), [0]), 2),
        (controlled(cirq.rx(T), [0, 1]), 4),
        (PHASE.gate.controlled(), 0),
        (cirq.ZZ**T, 2),
        (cd.RBSGate(T), 2),
    ],
    ids=str,
)
def test_cnot_counts(gate, count):
    circuit = cirq.Circuit(gate(*Q[: gate.num_qubits()]))
    assert interop.to_qiskit(circuit).num_nonlocal_gates() == count


def test_each_kind_of_gate_is_checked_once(monkeypatch):
    checked, check = [], symbolic.checked_parts
    monkeypatch.setattr(
        symbolic, "checked_parts", lambda op, *a, **k: checked.append(op) or check(op, *a, **k)
    )
    assert_exports([(cirq.ZZ ** (i * T + U))(Q[i % 3], Q[3]) for i in range(30)], POINTS[:1])
    assert len(checked) == 1
