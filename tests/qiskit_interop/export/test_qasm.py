"""OpenQASM 3 export against the reference parser and Qiskit's own operators."""

import subprocess
import sys

import cirq
import numpy as np
import openqasm3
import pytest
import reference as ref
import scipy.stats
import sympy
from hypothesis import given
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit.quantum_info import Operator

import cirqdpp as cd
import interop

Q = cirq.LineQubit.range(8)


def assert_same_unitary(circuit, converted=None):
    converted = interop.to_qiskit(circuit) if converted is None else converted
    found = Operator(converted.remove_final_measurements(inplace=False)).reverse_qargs().data
    cirq.testing.assert_allclose_up_to_global_phase(found, circuit.unitary(), atol=1e-10, rtol=0)


def two_qubit_gates(circuit):
    return interop.to_qiskit(circuit).num_nonlocal_gates()


def random_unitary(qubits, seed=0):
    return cirq.MatrixGate(scipy.stats.unitary_group.rvs(2**qubits, random_state=seed))


GATES = [
    cirq.X**-0.5,
    cirq.CZ**0.3,
    cirq.CZ**1e-9,
    cirq.CNOT**0.7,
    cirq.SWAP,
    cirq.SWAP**0.999999999,
    cirq.ISWAP,
    cirq.givens(1e-8),
    cirq.FSimGate(0.3, 1e-9),
    cirq.ms(0.2),
    cirq.ZZ**0.5,
    cirq.H**0.3,
    cirq.PhasedXZGate(x_exponent=1 - 1e-9, z_exponent=0.2, axis_phase_exponent=0.1),
    cirq.ry(0.4).controlled(),
    cirq.rx(1e-8).controlled(2, [0, 1]),
    cirq.CCZ**0.3,
    cirq.CSWAP,
    cirq.TOFFOLI,
    cirq.QuantumFourierTransformGate(4),
    cirq.Z.controlled(4),
    cirq.ISWAP.controlled(2),
    cirq.DiagonalGate(list(range(8))),
    cirq.DensePauliString("XYZ"),
    cirq.QubitPermutationGate([1, 2, 0]),
    cirq.global_phase_operation(1j).gate.controlled(2),
    cirq.Y.controlled(),
    cirq.IdentityGate(3),
    *map(random_unitary, (1, 2, 3, 4)),
    cd.FBSGate(0.3, 4),
    cd.LoaderGate([1, 2j, 3]),
]


@pytest.mark.parametrize("gate", GATES)
def test_gates_load_in_every_parser_with_their_unitary(gate):
    circuit = cirq.Circuit(cirq.H(Q[0]), gate.on(*Q[: gate.num_qubits()][::-1]))
    text = interop.to_qasm3(circuit)
    assert openqasm3.parse(text).version == "3.0"
    assert_same_unitary(circuit)
    assert_same_unitary(circuit, qasm3.loads(text))


@given(st.integers(0, 10**6))
def test_random_circuits(seed):
    assert_same_unitary(cirq.testing.random_circuit(4, 10, 0.8, random_state=seed))


@given(
    st.lists(
        st.sampled_from([0, 1e-11, 1e-8, 1e-5, 0.3, np.pi / 4, np.pi / 4 - 1e-9]),
        min_size=3,
        max_size=3,
    )
)
def test_nearly_degenerate_two_qubit_matrices(angles):
    pairs = zip((cirq.XX, cirq.YY, cirq.ZZ), angles, strict=True)
    layer = [random_unitary(1, seed).on(Q[seed]) for seed in (0, 1)]
    U = cirq.Circuit(
        layer, [(pair ** (2 * a / np.pi)).on(*Q[:2]) for pair, a in pairs], layer
    ).unitary()
    assert_same_unitary(cirq.Circuit(cirq.MatrixGate(U).on(*Q[:2])))


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (cd.RBSGate(0.3), 2),
        (cirq.givens(0.3), 2),
        (cirq.CZ**0.3, 2),
        (cirq.Y.controlled(), 1),
        (cirq.SWAP, 3),
        (random_unitary(2), 3),
        (cirq.TOFFOLI, 6),
        (cirq.Z.controlled(6), 126),
    ],
)
def test_cnot_counts(gate, count):
    assert two_qubit_gates(cirq.Circuit(gate.on(*Q[: gate.num_qubits()]))) == count


@given(st.floats(-7, 7) | st.sampled_from([1e-9, np.pi / 2, np.pi / 4, np.pi / 2 - 1e-9, np.pi]))
def test_an_rbs_never_costs_more_than_two_cnots(theta):
    circuit = cirq.Circuit(cd.RBSGate(theta).on(*Q[:2]))
    assert two_qubit_gates(circuit) <= 2
    assert_same_unitary(circuit)


@pytest.mark.parametrize("loader", ["pyramid", "parallel", "sparse", "ladder", "folded", "auto"])
@pytest.mark.parametrize(
    "options",
    [{"method": m} for m in ("rejection", "sketched", "adaptive", "deterministic", "qr")]
    + [{"grover_steps": 1, "oracle": o} for o in ("compact", "hamming")],
    ids=str,
)
def test_plans_keep_their_unitary_and_count(loader, options):
    X = ref.gaussian(3, 4, 3, loader != "folded") * [[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]]
    plan = cd.plan(cd.ProjectionDPP(X), loader=loader, seed=0, **options)
    assert_same_unitary(plan.circuit)
    assert two_qubit_gates(plan.circuit) <= plan.two_qubit_gates


def test_angles_keep_every_digit():
    angle = interop.to_qiskit(cirq.Circuit(cirq.ry(0.12345678901234567)(Q[0]))).data[0].params[0]
    assert angle == pytest.approx(0.12345678901234567, rel=1e-15, abs=0)


def test_idle_qubits_keys_masks_and_resets_survive():
    a, b, idle = cirq.NamedQubit("q10"), cirq.NamedQubit("q9"), cirq.NamedQubit("a")
    nasty = 'é "x"\n; x q[0]; */'
    circuit = cirq.Circuit(
        cirq.I(idle),
        cirq.X(a),
        cirq.measure(a, b, key=nasty, invert_mask=(False, True)),
        cirq.measure(b, a, key="m0"),
        cirq.measure(a, key="twice"),
        cirq.reset(a),
        cirq.measure(a, key="twice"),
    )
    text = interop.to_qasm3(circuit)
    assert text.isascii() and openqasm3.parse(text)
    converted = interop.to_qiskit(circuit)
    assert converted.num_qubits == 3 and converted.count_ops() == qasm3.loads(text).count_ops()
    assert converted.find_bit(converted.data[0].qubits[0]).index == 2
    found = interop.QiskitSampler("aer").run(circuit, repetitions=3).records
    expected = cirq.Simulator().run(circuit, repetitions=3).records
    assert {k: v.tolist() for k, v in found.items()} == {k: v.tolist() for k, v in expected.items()}


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (cirq.rx(abs(sympy.Symbol("t")))(Q[0]), r"Rx.*no real formula"),
        (cirq.depolarize(0.1)(Q[0]), "depolarize.*noise"),
        (cirq.depolarize(0.1, 3)(*Q[:3]), "depolarize.*noise"),
        (cirq.ry(np.nan)(Q[0]), "Ry.*finite"),
        (cirq.XPowGate(exponent=1e308)(Q[0]), "finite"),
        (cirq.givens(np.nan)(*Q[:2]), "PhasedISWAP.*finite"),
        (cirq.rx(np.nan).controlled(2)(*Q[:3]), "finite"),
        (cirq.X(Q[0]).with_classical_controls("m"), "classical control"),
        (cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3)), "qudit"),
    ],
)
def test_what_cannot_be_exported_is_named(op, message):
    with pytest.raises(interop.ExportError, match=message):
        interop.to_qasm3(cirq.Circuit(op))


def test_export_and_sampling_import_no_qiskit():
    code = (
        "import sys, cirq, interop; interop.to_qasm3(cirq.Circuit(cirq.H(cirq.q(0))));"
        "ours = {n for n in sys.modules if n.startswith('cirqdpp.') and '.core' not in n};"
        "assert ours <= {'cirqdpp.circuits', 'cirqdpp.circuits.serialization'};"  # For read_json.
        "import cirqdpp; cirqdpp.sample(cirqdpp.ProjectionDPP([[1], [2]]));"
        "print([name for name in sys.modules if name.startswith('qiskit')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_wait_is_a_delay_on_each_of_its_qubits():
    circuit = cirq.Circuit(cirq.wait(*Q[:2], micros=1.5), cirq.wait(Q[0], nanos=0))
    text = interop.to_qasm3(circuit)
    assert text.splitlines()[-2:] == ["delay[1500.0ns] q[0];", "delay[1500.0ns] q[1];"]
    for converted in (qasm3.loads(text), interop.to_qiskit(circuit)):
        found = [(op.name, op.params, op.operation.unit) for op in converted.data]
        assert found == [("delay", [1500], "ns")] * 2


def test_a_wait_may_be_symbolic_but_not_infinite():
    circuit = cirq.Circuit(cirq.wait(Q[0], micros=sympy.Symbol("tau_1")))
    openqasm3.parse(text := interop.to_qasm3(circuit))
    assert 'input duration _wait_0;  // nanoseconds "1000.0*tau_1"' in text
    assert "delay[_wait_0] q[0];" in text and "float" not in text
    assert interop.to_qiskit(circuit).assign_parameters({"tau_1": 2}).data[0].params == [2000]
    with pytest.raises(interop.ExportError, match="duration"):
        interop.to_qasm3(cirq.Circuit(cirq.wait(Q[0], nanos=np.inf)))


def test_each_formula_of_a_wait_is_one_input_of_type_duration():
    a = sympy.Symbol("a")
    circuit = cirq.Circuit(
        cirq.wait(*Q[:2], nanos=a),
        cirq.rz(a)(Q[0]),
        cirq.measure(Q[0], key="m"),
        cirq.wait(Q[0], nanos=a**2 + 1).with_classical_controls("m"),
    )
    statements, ast = openqasm3.parse(interop.to_qasm3(circuit)).statements, openqasm3.ast
    inputs = {
        s.identifier.name: type(s.type) for s in statements if isinstance(s, ast.IODeclaration)
    }
    assert inputs == {"a": ast.FloatType, "_wait_0": ast.DurationType, "_wait_1": ast.DurationType}
    delays = [s for s in statements if isinstance(s, ast.DelayInstruction)]
    delays += statements[-1].if_block
    assert [each.duration.name for each in delays] == ["_wait_0", "_wait_0", "_wait_1"]
    bound = interop.to_qiskit(circuit).assign_parameters({"a": 3})
    assert bound.data[0].params == [3] and bound.data[-1].params[0].data[0].params == [10]
