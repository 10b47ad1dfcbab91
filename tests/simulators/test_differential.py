"""Both simulators and the exporter against `cirq.Simulator`: right, or refused by name."""

import copy
import functools
import pickle
import subprocess
import sys

import cirq
import gate_zoo as zoo
import numpy as np
import openfermion as of
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import cirqdpp as cd
import interop
from cirqdpp.core.steps import Translator
from cirqdpp.simulators.qsim.fusion import combine

Q = cirq.LineQubit.range(4)
GATES = zoo.unitary_gates(np.random.default_rng(0))
SAMPLERS = {"qsim": cd.QsimSampler, "aer": lambda seed: interop.QiskitSampler("aer", seed=seed)}


def assert_exports(circuit, converted):
    found = Operator(converted).reverse_qargs().data
    cirq.testing.assert_allclose_up_to_global_phase(found, circuit.unitary(), atol=1e-9, rtol=0)


def assert_samples(sampler, circuit, shots=1500):
    records = sampler.run(circuit, repetitions=shots).records
    assert zoo.p_value(records, zoo.exact_records(circuit)) > 1e-5


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: type(gate).__name__)
def test_every_gate_family(gate):
    op = zoo.placed(gate, Q, np.random.default_rng(1))
    circuit = cirq.Circuit(cirq.I.on_each(Q), op)
    assert_exports(circuit, interop.to_qiskit(circuit))
    fused = combine(Translator({q: q.x for q in Q}).steps([op]), (0, 1, 2, 3)).matrix
    cirq.testing.assert_allclose_up_to_global_phase(fused, circuit.unitary(), atol=1e-7, rtol=0)
    for start in ([], [cirq.X(Q[1]), cd.RBSGate(0.4).on(*Q[1:3]), cirq.X(Q[3])]):
        circuit = cirq.Circuit(cirq.I.on_each(Q), start, gate.on(*Q[: cirq.num_qubits(gate)]))
        chances = abs(circuit.final_state_vector(dtype=complex)) ** 2
        try:
            found = cd.GaussianSimulator().probability(circuit, format(chances.argmax(), "04b"))
        except cd.InputError as error:
            assert "cannot run" in str(error)
        else:
            assert found == pytest.approx(chances.max(), abs=1e-7)


@pytest.mark.parametrize("name", SAMPLERS)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_generated_circuits(name, seed):
    assert_samples(SAMPLERS[name](seed=seed), zoo.random_circuit(seed, Q))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_generated_free_fermion_circuits_with_measurements_midway(seed):
    rng, circuit = np.random.default_rng(seed), cirq.Circuit(cirq.I.on_each(Q))
    for i in range(3):
        x, j, t = rng.normal(size=4) + 1j * rng.normal(size=4), rng.integers(3), rng.normal()
        circuit += cd.clifford_loader(x, loader=str(rng.choice(["ladder", "parallel", "sparse"])))
        circuit.append([(cirq.ISWAP**t)(*Q[j : j + 2]), cirq.FSimGate(t, 0)(Q[j + 1], Q[j])])
        ending = [cirq.measure(Q[j], key="a"), cirq.reset(Q[j + 1]), cirq.Y(Q[j])][(seed + i) % 3]
        circuit.append(cirq.CircuitOperation(cirq.FrozenCircuit(ending)))
    circuit.append(cirq.measure(*Q, key="end", invert_mask=(True,)))
    assert_samples(cd.GaussianSimulator(seed), circuit, 4000)


@pytest.mark.parametrize(
    "noise",
    [cirq.amplitude_damp(0.1), cirq.depolarize(0.1), cirq.asymmetric_depolarize(0.2, 0, 0.1)],
)
def test_noise_with_a_measurement_inside_a_subcircuit(noise):
    inner = cirq.FrozenCircuit(cirq.H(Q[0]), cirq.CNOT(*Q[:2]), cirq.measure(Q[1], key="in"))
    uneven = cirq.asymmetric_depolarize(error_probabilities={"XI": 0.3, "IZ": 0.1})
    circuit = cirq.Circuit(
        cirq.CircuitOperation(inner), uneven(*Q[:2]), cirq.measure(*Q[:2], key="m")
    )
    sampler = cd.QsimSampler(noise=noise, seed=0)
    found = sampler.run(circuit, repetitions=4000).records
    state = cirq.final_density_matrix(circuit[:-1].with_noise(noise)).diagonal().real
    assert found.keys() == {"in", "m"}
    assert np.bincount(found["m"][:, 0] @ [2, 1]) / 4000 == pytest.approx(state, abs=0.03)


@pytest.mark.parametrize("make", [cd.QsimSampler, cd.GaussianSimulator])
def test_confusion_maps(make):
    confusion = {(1,): np.array([[0.7, 0.3], [0.1, 0.9]])}
    circuit = cirq.Circuit(
        cirq.X(Q[0]), cirq.measure(*Q[:2], key="m", invert_mask=(0, 1), confusion_map=confusion)
    )
    found = make(seed=0).run(circuit, repetitions=4000).measurements["m"].mean(axis=0)
    assert found == pytest.approx([1, 0.7], abs=0.03)


class Borrowing(cirq.Gate):
    def _num_qubits_(self):
        return 8

    def _decompose_with_context_(self, qubits, context):
        (ancilla,) = context.qubit_manager.qalloc(1)
        yield from [cirq.CNOT(qubits[0], ancilla), cirq.S(ancilla), cirq.CNOT(qubits[0], ancilla)]

    def __str__(self):
        return "Borrowing"


WIDE = cirq.LineQubit.range(8)
LOOP = cirq.CircuitOperation(
    cirq.FrozenCircuit(cirq.H(Q[0]), cirq.measure(Q[0], key="k")),
    use_repetition_ids=False,
    repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")),
)


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (LOOP, "repeat_until"),
        (Borrowing().on(*WIDE), "Borrowing"),
        (cirq.MatrixGate(np.roll(np.eye(256), 1, 0)).on(*WIDE), "cannot (run|export)"),
        (cirq.KrausChannel([np.eye(2)], key="k").on(Q[0]), "records a key"),
        (cirq.StatePreparationChannel(np.arange(256)).on(*WIDE), "StatePreparation"),
    ],
    ids=["loop", "ancilla", "matrix", "keyed channel", "preparation"],
)
def test_what_cannot_be_done_is_named(op, message):
    circuit = cirq.Circuit(op, cirq.measure(*WIDE, key="m"))
    for sampler in (
        cd.QsimSampler(),
        cd.QsimSampler(noise=cirq.bit_flip(0.1)),
        cd.GaussianSimulator(),
    ):
        with pytest.raises(cd.InputError, match=message):
            sampler.run(circuit)
    with pytest.raises(interop.ExportError, match=message):
        interop.to_qasm3(circuit)


A, B = sympy.symbols("a b")


@pytest.mark.parametrize(
    "conditions",
    [
        ["a"],
        ["b"],
        ["a", "b"],
        [sympy.Eq(A, 2)],
        [sympy.Ne(A, 1)],
        [A > B],
        [cirq.KeyCondition(cirq.MeasurementKey("b"), 0)],
        [cirq.BitMaskKeyCondition("a", bitmask=2, target_value=2, equal_target=True)],
    ],
    ids=str,
)
def test_classical_control_is_exported_as_if(conditions):
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.ry(2)(Q[3]), cirq.CNOT(Q[3], Q[0])))
    circuit = cirq.Circuit(
        cirq.H.on_each(Q[:3]),
        cirq.measure(*Q[:2], key="a", invert_mask=(True,)),
        [cirq.measure(Q[2], key="b"), cirq.X(Q[2]), cirq.measure(Q[2], key="b")],
        inner.with_classical_controls(*conditions),
        cirq.measure(Q[0], Q[3], key="end"),
    )
    assert_samples(interop.QiskitSampler("aer", seed=0), circuit)
    parsed, built = qasm3.loads(interop.to_qasm3(circuit)), interop.to_qiskit(circuit)
    counts = [
        AerSimulator().run(c, seed_simulator=1).result().get_counts() for c in (parsed, built)
    ]
    assert counts[0] == counts[1]
    assert_samples(cd.QsimSampler(seed=0), circuit)


@pytest.mark.parametrize("name", ["theta", "t", "a b; x q[0]"])
def test_symbols_are_exported_as_inputs(name):
    t = sympy.Symbol(name)
    gates = [
        cirq.rx(t),
        cirq.Z ** (2 * t - 0.1),
        cirq.CZ**t,
        cirq.CNOT**t,
        cirq.ISWAP ** (t * t),
        cirq.H**t,
    ]
    gates += [cirq.FSimGate(t, 0.2), cirq.givens(t), cd.FBSGate(t / 3, 3), cirq.ZZ**t, cirq.CCZ**t]
    gates += [cirq.PhasedXPowGate(phase_exponent=t, exponent=0.3), cirq.ry(t).controlled()]
    circuit = cirq.Circuit(gate.on(*Q[: cirq.num_qubits(gate)]) for gate in gates)
    bound, built = cirq.resolve_parameters(circuit, {t: 0.37}), interop.to_qiskit(circuit)
    assert_exports(bound, built.assign_parameters({name: 0.37}))
    text = interop.to_qasm3(circuit)
    assert text.count("input float[64]") == 1
    assert_exports(
        bound,
        qasm3.loads(
            text.replace("**2", f"*{text.split('[64] ')[1].split(';')[0]}")
        ).assign_parameters([0.37]),
    )
    with pytest.raises(interop.ExportError, match="resolve"):
        interop.QiskitSampler("aer").run(circuit + cirq.measure(Q[0]))


@pytest.mark.parametrize("make", [cd.QsimSampler, cd.GaussianSimulator])
def test_symbols_are_swept(make):
    gates = [cirq.XX**A, cirq.givens(A * B), cd.RBSGate(A - B), cirq.ISWAP ** (2 * B)]
    circuit = cirq.Circuit(
        [cirq.X(Q[1]), cirq.rz(B)(Q[1])],
        [gate.on(*Q[j % 3 :][:2]) for j, gate in enumerate(gates * 2)],
        cirq.measure(*Q, key="m"),
    )
    sweep = cirq.Zip(cirq.Points("a", [0, 0.5, 0.37]), cirq.Points("b", [1, 0.25, -1.2]))
    results = make(seed=0).run_sweep(circuit, sweep, repetitions=1500)
    for values, result in zip(sweep, results, strict=True):
        law = zoo.exact_records(cirq.resolve_parameters(circuit, values))
        assert zoo.p_value(result.records, law) > 1e-5


@pytest.mark.parametrize(
    "operator",
    [
        of.FermionOperator("0^ 1", A),
        of.FermionOperator("0", A),
        of.MajoranaOperator((0, 1), A),
        of.QubitOperator("Z0", A),
        of.PolynomialTensor({(1, 0): np.array([[A]])}),
        of.PolynomialTensor({(1,): np.array([A])}),
        cirq.PauliString({Q[0]: cirq.Z}, coefficient=A),
        of.FermionOperator("0^ 1", np.nan),
        of.PolynomialTensor({(1, 0): np.array([[np.inf]])}),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_a_coefficient_that_is_no_number_is_refused(operator):
    simulator, circuit = cd.GaussianSimulator(), cirq.Circuit(cirq.X.on_each(Q))
    with pytest.raises(cd.InputError, match=r"not a (finite )?number"):
        simulator.expectation(circuit, operator)
    with pytest.raises(cd.InputError, match=r"not a (finite )?number"):
        simulator.final_state(circuit).expectation(operator)


@pytest.mark.parametrize("term", ["1^ 1", "1", "3^"])
def test_a_symbol_that_can_affect_an_expectation_is_refused(term):
    circuit = cirq.Circuit(cirq.I.on_each(Q), cirq.ry(A)(Q[1]))
    with pytest.raises(cd.InputError, match="resolve any symbols"):
        cd.GaussianSimulator().expectation(circuit, of.FermionOperator(term))


def operators(rng, scale):
    """An operator of each class, times `scale`, and its matrix before that scaling."""

    def numbers(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    def ladders(degree):
        return tuple(map(tuple, rng.integers([4, 2], size=(degree, 2)).tolist()))

    def sparse(degree):
        return numbers(*[4] * degree) * (rng.random([4] * degree) < 4.0 ** (1 - degree))

    fermions = sum(
        of.FermionOperator(ladders(k), complex(numbers())) for k in (0, 1, 1, 2, 3, 4, 5)
    )
    majoranas = of.MajoranaOperator.from_dict(
        {tuple(sorted(rng.permutation(8)[:k].tolist())): complex(numbers()) for k in range(9)}
    )
    keys = [(1,), (0, 0), (1, 0), (0, 1, 1), (1, 0, 1, 0), (1, 1, 0, 0, 1)]
    tensor = of.PolynomialTensor({key: sparse(len(key)) for key in keys} | {(): 0.3})
    h, v = numbers(4, 4), rng.normal(size=(4, 4))
    coulomb = of.DiagonalCoulombHamiltonian(h + h.conj().T, v + v.T, 0.7)
    quadratic = of.QuadraticHamiltonian(h + h.conj().T, h - h.T, 0.2, 0.4)
    for each in (fermions, majoranas, tensor, coulomb, quadratic):
        plain = each if each is fermions else of.get_fermion_operator(each)
        yield each * scale, of.get_sparse_operator(plain, 4).toarray()
    qubits = of.jordan_wigner(fermions)
    matrix = of.get_sparse_operator(qubits, 4).toarray()
    yield qubits * scale, matrix
    yield of.qubit_operator_to_pauli_sum(qubits, Q) * scale, matrix


def layers(rng, kick, bond):
    kicks = [[(kick ** rng.normal())(q) for q in Q] for _ in range(2)]
    return [[each, [(bond ** rng.normal())(*Q[j : j + 2]) for j in range(3)]] for each in kicks]


STATES = {
    "kicked by X": lambda rng: layers(rng, cirq.X, cirq.ZZ),
    "kicked by Y": lambda rng: layers(rng, cirq.Y, cirq.ZZ),
    "QAOA": lambda rng: [cirq.H.on_each(Q), layers(rng, cirq.X, cirq.ZZ)],
    "odd": lambda rng: [cirq.X(Q[2]), layers(rng, cirq.Z, cirq.XX)],
}


@pytest.mark.parametrize("name", STATES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1e-9, 1, 1e-200, 1e200]))
def test_odd_and_even_operators_of_every_class_at_any_scale(name, seed, scale):
    rng, simulator = np.random.default_rng(seed), cd.GaussianSimulator()
    circuit = cirq.Circuit(STATES[name](rng))
    vector = circuit.final_state_vector(dtype=complex)
    askers = [functools.partial(simulator.expectation, circuit)]
    if name == "odd":
        askers.append(simulator.final_state(circuit).expectation)
    for operator, matrix in operators(rng, scale):
        wanted = pytest.approx(vector.conj() @ matrix @ vector, abs=1e-5)
        assert [ask(operator) / scale for ask in askers] == [wanted] * len(askers)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_exact_answers_for_any_small_circuit_are_right_or_refused(seed):
    rng, simulator = np.random.default_rng(seed), cd.GaussianSimulator()
    line = Q[: rng.integers(1, 4)]
    gates = [cirq.H, cirq.S, cirq.X, cirq.ry(1), cirq.rx(1e-4), cirq.T]
    if len(line) > 1:
        gates += [cirq.CNOT, cirq.CZ, cirq.ZZ**0.3, cirq.XX**0.2, cirq.ISWAP**0.4]
    chosen = [gates[i] for i in rng.integers(len(gates), size=rng.integers(1, 5))]
    circuit = cirq.Circuit(cirq.I.on_each(line), (zoo.placed(g, line, rng) for g in chosen))
    terms = [tuple(np.flatnonzero(rng.random(2 * len(line)) < 0.5).tolist()) for _ in range(8)]
    operator = of.MajoranaOperator.from_dict({t: rng.normal() for t in [(0,), (1,), *terms]})
    start = cd.GaussianState.from_orbitals(np.eye(len(line), 1))
    whole = cirq.Circuit(cirq.X(Q[0])) + circuit
    vector = whole.final_state_vector(dtype=complex)
    wanted = vector.conj() @ of.get_sparse_operator(of.jordan_wigner(operator), len(line)) @ vector
    for ask in (
        lambda: simulator.expectation(whole, operator),
        lambda: simulator.final_state(whole).expectation(operator),
        lambda: simulator.final_state(circuit, start).expectation(operator),
    ):
        try:
            found = ask()
        except cd.InputError as error:
            assert "cannot run" in str(error) or "no definite parity" in str(error)
        else:
            assert found == pytest.approx(wanted, abs=1e-6)


def test_a_copy_of_a_noiseless_sampler_is_noiseless():
    for clone in (copy.deepcopy, lambda sampler: pickle.loads(pickle.dumps(sampler))):
        dpp = cd.ProjectionDPP([[1, 2], [3, 4], [5, 7]])
        first, second = (
            cd.sample(dpp, 50, backend=s, seed=0)
            for s in (cd.QsimSampler(), clone(cd.QsimSampler()))
        )
        assert list(first) == list(second)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_pool_after_a_threaded_run():
    code = """
import concurrent.futures as f, multiprocessing as m, numpy as np, cirqdpp as cd
dpp = cd.LoaderDPP(np.random.default_rng(0).normal(size=(23, 2)))
def run(): return list(cd.sample(dpp, 5, backend="qsim", seed=0))
first = run()
with f.ProcessPoolExecutor(1, m.get_context("fork")) as pool:
    print(pool.submit(run).result() == first)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120) == "True\n"
