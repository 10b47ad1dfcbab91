"""States, amplitudes and means against Cirq in double precision and OpenFermion's matrices."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import cirq
import gate_zoo as zoo
import numpy as np
import openfermion as of
import pytest
import qsimcirq
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.simulators.qsim import amplitudes, engine

Q = cirq.LineQubit.range(7)
CIRQ = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
SEEDS = st.integers(0, 10**6)
TURN = cirq.global_phase_operation(np.exp(0.7j))


@pytest.fixture(autouse=True, scope="module")
def small_states_act_as_large_ones():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "_TAPERED_QUBITS", 0)
        patch.setattr(amplitudes, "_ROW_QUBITS", 2)
        yield


def close(found, expected, atol=3e-6):
    np.testing.assert_allclose(found, expected, atol=atol, rtol=0)


def generated(rng, parities):
    """A circuit on five qubits with this many conserved parities, and a lone sixth qubit."""
    ops = [cirq.X(q) for q in Q[:5] if rng.integers(2)]
    if parities:
        for _ in range(12):
            group = Q[:5] if parities == 1 else Q[rng.integers(2) : 5 : 2]
            pair = [cirq.FSimGate(*rng.normal(size=2)), cirq.XX ** rng.normal()][rng.integers(2)]
            ops += [zoo.placed(pair, group, rng), zoo.placed(cirq.CZ ** rng.normal(), Q[:5], rng)]
    else:
        gates = zoo.unitary_gates(rng)
        ops += [cirq.ry(rng.normal()).on(q) for q in Q[:5]]
        ops += [zoo.placed(gates[i], Q[:5], rng) for i in rng.integers(len(gates), size=5)]
    inner = cirq.FrozenCircuit(TURN, cirq.H(Q[5]) ** rng.normal(), cirq.rz(1).on(Q[0]))
    return cirq.Circuit(ops, cirq.CircuitOperation(inner, repetitions=-2), TURN)


def shuffled(rng):
    return [Q[i] for i in rng.permutation(len(Q))]


def strings(rng, qubits):
    letters = ("".join(rng.choice(list("IXYZZ"), len(qubits))) for _ in range(6))
    return [cirq.DensePauliString(each, coefficient=0.5).on(*qubits) for each in letters]


def fermionic(rng, modes):
    """Terms of every degree up to four, with no symmetry."""
    operator = of.FermionOperator((), 0.3)
    for degree in (1, 2, 2, 2, 3, 4):
        term = [(int(rng.integers(modes)), (degree + i + 1) % 2) for i in range(degree)]
        operator += of.FermionOperator(term, complex(*rng.normal(size=2)))
    return operator


def trace(density, operator):
    matrix = of.get_sparse_operator(operator, len(density).bit_length() - 1)
    return (matrix @ density).trace()


def rdm(density):
    modes = len(density).bit_length() - 1
    lower = [of.get_sparse_operator(of.FermionOperator(f"{p}"), modes) for p in range(modes)]
    return [[(a.T @ (b @ density)).trace() for b in lower] for a in lower]


@settings(max_examples=25)
@given(SEEDS, st.integers(0, 2), st.booleans())
def test_cirqs_interfaces(seed, parities, from_vector):
    rng, sampler = np.random.default_rng(seed), cd.QsimSampler()
    circuit, order = generated(rng, parities), shuffled(rng)
    start = int(rng.integers(128))
    if from_vector:
        start = cirq.testing.random_superposition(128, random_state=seed)
    expected = CIRQ.simulate(circuit, None, order, start)
    found = sampler.simulate(circuit, None, order, start)
    close(found.final_state_vector, expected.final_state_vector)
    assert found.qubit_map == expected.qubit_map
    close(
        sampler.compute_amplitudes(circuit, range(128), None, order),
        CIRQ.simulate(circuit, None, order).final_state_vector,
    )
    arguments = circuit, [*strings(rng, Q), cirq.Z(Q[1])], None, order, start
    close(
        sampler.simulate_expectation_values(*arguments),
        CIRQ.simulate_expectation_values(*arguments),
    )


@settings(max_examples=15)
@given(SEEDS, st.integers(0, 2))
def test_fermionic_operators(seed, parities):
    rng, sampler = np.random.default_rng(seed), cd.QsimSampler()
    circuit, order = generated(rng, parities), shuffled(rng)
    vector = CIRQ.simulate(circuit, None, order).final_state_vector
    density = np.outer(vector, vector.conj())
    circuit.append(cirq.measure(*Q[:3]))
    for operator in fermionic(rng, 7):  # Each term has its own light cone.
        close(sampler.expectation(circuit, operator, qubit_order=order), trace(density, operator))
    close(sampler.one_rdm(circuit, qubit_order=order), rdm(density))


class Careless(cirq.Gate):
    """Its decomposition is right only up to a phase, which Cirq allows."""

    def _num_qubits_(self):
        return 4

    def _unitary_(self):
        return 1j * np.eye(16)[::-1]

    def _decompose_(self, qubits):
        return cirq.X.on_each(qubits)


WIDE = [
    Careless(),
    cirq.DensePauliString("XIZYY", coefficient=1j),
    cirq.DensePauliString("IIII", coefficient=-1),
    cirq.DiagonalGate(list(np.arange(1, 33) ** 0.5)),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZXX"), exponent_neg=0.3, exponent_pos=0.1),
    cirq.QuantumFourierTransformGate(5),
    TURN.gate.controlled(5),
    cirq.rz(0.4).controlled(4, control_values=[0, 1, (0, 1), 1]),
    cirq.DiagonalGate(list(np.arange(1, 33) ** 0.5)).controlled(),
    of.DoubleExcitationGate(exponent=0.3),
    of.QuarticFermionicSimulationGate((0.3, 1j, 0.5), exponent=0.7),
    cd.RBSGate(0.3),
    cd.FBSGate(0.3, 5),
    *(cd.LoaderGate([1, -2j, 3, 1 + 1j, -1], loader=name) for name in ("ladder", "parallel")),
]


def test_every_gate_keeps_its_phase():
    rng, start = np.random.default_rng(0), cirq.testing.random_superposition(128, random_state=0)
    for gate in [*WIDE, *zoo.unitary_gates(rng)]:
        circuit = cirq.Circuit(zoo.placed(gate, Q, rng), zoo.placed(gate, Q, rng))
        found, expected = (s.simulate(circuit, None, Q, start) for s in (cd.QsimSampler(), CIRQ))
        assert abs(found.state_vector() - expected.state_vector()).max() < 3e-6, gate


@pytest.mark.parametrize(
    "start",
    [
        5,
        [1, 0, 1],
        [0, 0, 1, 0, 0, 0, 0, 0],
        np.full((2, 2, 2), 8**-0.5),
        cirq.KET_IMAG(Q[0]) * cirq.KET_ONE(Q[1]) * cirq.KET_MINUS(Q[2]),
        cirq.quantum_state(np.eye(8)[3] * 1j, (2, 2, 2)),
        cirq.StateVectorSimulationState(qubits=Q[:3], initial_state=6, dtype=np.complex128),
    ],
    ids=lambda start: type(start).__name__,
)
def test_forms_of_initial_state(start):
    circuit = cirq.Circuit(cirq.ISWAP(*Q[:2]) ** 0.3, cirq.T(Q[2]))
    found = cd.QsimSampler().simulate(circuit, initial_state=start)
    expected = CIRQ.simulate(circuit, initial_state=start)
    close(found.state_vector(), expected.state_vector())
    assert found.dirac_notation() == expected.dirac_notation()
    close(found.bloch_vector_of(Q[2]), expected.bloch_vector_of(Q[2]))


def test_empty_circuits_and_the_callers_vector():
    sampler, start = cd.QsimSampler(), np.array([0.6, 0.8j], np.complex64)
    close(sampler.simulate(cirq.Circuit(TURN)).final_state_vector, [np.exp(0.7j)])
    result = sampler.simulate(cirq.Circuit(TURN), None, Q[:1], start)
    close(result.final_state_vector, np.exp(0.7j) * np.array([0.6, 0.8j]))
    close(start, [0.6, 0.8j])
    assert sampler.compute_amplitudes(cirq.Circuit(), []) == []
    assert "output vector" in str(result)


@settings(max_examples=20)
@given(SEEDS, st.integers(0, 2))
def test_measurements_collapse_the_state(seed, parities):
    rng = np.random.default_rng(seed)
    first, second, order = generated(rng, parities), generated(rng, parities), shuffled(rng)
    midway = [cirq.measure(order[0], key="a"), cirq.H(order[1]).with_classical_controls("a")]
    end = cirq.measure(*order[2:5], key="b", invert_mask=(True,))
    circuit = first + cirq.Circuit(midway * (seed % 2)) + second + end
    result = cd.QsimSampler(seed=seed).simulate(circuit, qubit_order=order)
    state = CIRQ.simulate(first, None, order).final_state_vector.reshape(2, -1)
    if seed % 2:
        (bit,) = result.measurements["a"]
        state[1 - bit] = 0
        second = cirq.Circuit(cirq.H(order[1]) ** int(bit), second)
    state = CIRQ.simulate(second, None, order, state / np.linalg.norm(state)).final_state_vector
    kept = np.arange(8) == cirq.big_endian_bits_to_int(result.measurements["b"]) ^ 0b100
    state = (state.reshape(4, 8, 4) * kept[:, None]).ravel()
    close(result.final_state_vector, state / np.linalg.norm(state), 3e-5)


def test_terminal_measurements_follow_the_born_rule():
    circuit = cirq.Circuit(cirq.ry(1).on(Q[0]), cirq.CNOT(*Q[:2]), cirq.measure(Q[1]))
    sampler = cd.QsimSampler(seed=0)
    with pytest.raises(ValueError, match="permit_terminal_measurements"):
        sampler.simulate_expectation_values(circuit, cirq.Z(Q[0]))
    values = sampler.simulate_expectation_values_sweep(
        circuit, cirq.Z(Q[0]), [{}] * 200, permit_terminal_measurements=True
    )
    close(np.abs(values), 1)
    close(np.mean(values), np.cos(1), 0.2)


def test_sweeps_are_the_same_on_an_executor():
    t = sympy.Symbol("t")
    circuit = cirq.Circuit(cirq.rx(t)(Q[0]), cirq.CNOT(*Q[:2]), cirq.global_phase_operation(1j**t))
    sweep = cirq.Linspace(t, 0, 2, 5)

    def answers(sampler, circuit):
        results = sampler.simulate_sweep(circuit, sweep)
        assert [result.params for result in results] == list(sweep)
        means = sampler.simulate_expectation_values_sweep(
            circuit, cirq.Z(Q[1]), sweep, permit_terminal_measurements=True
        )
        some = sampler.compute_amplitudes_sweep(circuit, [3, 0], sweep)
        return np.hstack([[result.final_state_vector for result in results], some, means])

    close(answers(cd.QsimSampler(), circuit), answers(CIRQ, circuit))
    circuit.append(cirq.measure(Q[0]))
    with ThreadPoolExecutor(2) as pool:
        spread = answers(cd.QsimSampler(seed=1, executor=pool), circuit)
    close(spread, answers(cd.QsimSampler(seed=1), circuit), 0)


def test_wide_circuits_need_no_whole_vector():
    line, sampler = cirq.LineQubit.range(100), cd.QsimSampler()
    circuit = cirq.Circuit(cirq.X.on_each(line), cirq.ISWAP(line[0], line[99]), cirq.H(line[1]))
    close(sampler.compute_amplitudes(circuit, [2**100 - 1, 0]), [-(0.5**0.5), 0])
    with pytest.raises(cd.LimitError, match=r"100 qubits.*compute_amplitudes"):
        sampler.simulate(circuit)
    circuit = cirq.Circuit(cirq.ry(1).on_each(line), map(cirq.CZ, line[::2], line[1::2]))
    close(sampler.expectation(circuit, cirq.X(line[50])), np.sin(1) * np.cos(1))
    noisy = cd.QsimSampler(noise=cirq.bit_flip(0.1))
    close(noisy.expectation(circuit, cirq.Z(line[50])), np.cos(1) * 0.8**2, 1e-12)
    with pytest.raises(cd.LimitError, match=r"100 qubits.*measure_expectation"):
        noisy.one_rdm(circuit)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([None, cirq.depolarize(0.02), cirq.amplitude_damp(0.05)]))
def test_means_under_noise(seed, noise):
    rng, order = np.random.default_rng(seed), Q[5::-1]
    gates = zoo.unitary_gates(rng)
    ops = [zoo.placed(gates[i], Q[:4], rng) for i in rng.integers(len(gates), size=3)]
    channels = [cirq.ResetChannel(), cirq.depolarize(0.1, 3), cirq.phase_damp(0.3)]
    ops.insert(2, zoo.placed(channels[seed % 3], Q[:4], rng))
    circuit = cirq.Circuit(cirq.rx(1).on_each(Q[:5]), ops)
    reference = cirq.DensityMatrixSimulator(
        dtype=np.complex128, noise=noise, split_untangled_states=False
    )
    sampler, start = (
        cd.QsimSampler(noise=noise),
        cirq.testing.random_superposition(64, random_state=1),
    )
    for initial in (37, start):
        sums = [*strings(rng, order), cirq.X(Q[5]), cirq.Z(Q[0])][: 8 if seed % 2 else 1]
        arguments = circuit, sums, None, order, initial
        close(
            sampler.simulate_expectation_values(*arguments),
            reference.simulate_expectation_values(*arguments),
        )
    density = reference.simulate(circuit, None, order).final_density_matrix
    circuit.append(cirq.Moment(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(*Q[:2])))))
    operator = fermionic(rng, 6)
    close(sampler.expectation(circuit, operator, qubit_order=order), trace(density, operator))
    close(sampler.one_rdm(circuit, qubit_order=order), rdm(density))


@pytest.mark.parametrize("condition", ["a", sympy.Eq(sympy.Symbol("a"), 2), None])
def test_means_average_over_measurements_midway(condition):
    turn = cirq.rx(0.8).on(Q[2])
    circuit = cirq.Circuit(
        [cirq.ry(1 + q.x).on(q) for q in Q[:3]],
        cirq.measure(*Q[:2], key="a", invert_mask=(True,)),
        turn if condition is None else turn.with_classical_controls(condition),
        cirq.ISWAP(*Q[1:3]) ** 0.4,
        cirq.H(Q[0]),
    )
    deferred = cirq.drop_terminal_measurements(cirq.defer_measurements(circuit))
    order = cirq.QubitOrder.explicit(Q[:3], cirq.QubitOrder.DEFAULT)
    vector = CIRQ.simulate(deferred, None, order).final_state_vector.reshape(8, -1)
    close(cd.QsimSampler().one_rdm(circuit), rdm(vector @ vector.conj().T), 1e-12)


@pytest.mark.parametrize("qubits", [Q[1:4], cirq.GridQubit.rect(1, 3)[::-1]])
def test_warns_of_the_order_as_the_gaussian_simulator_does(qubits):
    circuit = cirq.Circuit(cirq.X(qubits[0]), map(cirq.givens(0.4), qubits, qubits[1:]))
    number, sampler = of.FermionOperator("0^ 0"), cd.QsimSampler()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        close(sampler.one_rdm(circuit), cd.GaussianSimulator().one_rdm(circuit))
        sampler.expectation(circuit, number)
        assert isinstance(sampler.expectation(circuit, number, qubit_order=qubits), float)
        sampler.expectation(circuit, cirq.Z(qubits[0]))
    assert [(str(w.message), w.filename) for w in caught] == [
        (str(caught[1].message), __file__)
    ] * 3


BELL = cirq.Circuit(cirq.H(Q[0]), cirq.CNOT(*Q[:2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.simulate(BELL, initial_state=4), "initial_state must be an integer"),
        (lambda s: s.simulate(BELL, initial_state=np.ones(4)), "norm 1, not 2"),
        (lambda s: s.simulate(BELL, initial_state=np.full(4, np.nan)), "norm 1"),
        (lambda s: s.simulate(BELL, initial_state=np.eye(4) / 4), "shape"),
        (lambda s: s.simulate(BELL, initial_state=cirq.KET_ONE(Q[0])), "differ in q.1"),
        (lambda s: s.simulate(BELL, qubit_order=Q[:1]), "not in qubit_order"),
        (lambda s: s.simulate(BELL + cirq.bit_flip(0.1)(Q[0])), "bit_flip.*mixed"),
        (lambda s: s.simulate(BELL + cirq.X(Q[0]).with_classical_controls("k")), "not been meas"),
        (lambda s: s.simulate(BELL + cirq.global_phase_operation(sympy.Symbol("t"))), "symbols"),
        (lambda s: s.simulate(cirq.X(Q[0])), "expected a cirq.Circuit"),
        (lambda s: s.compute_amplitudes(BELL, [4]), "bitstring"),
        (lambda s: s.compute_amplitudes(BELL, [[0, 1]]), "bitstring"),
        (lambda s: s.compute_amplitudes(BELL + cirq.measure(Q[0]) + BELL, [0]), "midway"),
        (lambda s: s.simulate_expectation_values(BELL, cirq.Z(Q[3])), "acts on q.3"),
        (lambda s: s.simulate_expectation_values(BELL, of.QubitOperator("Z0")), "use expectation"),
        (lambda s: s.expectation(BELL, of.FermionOperator("2^ 2")), "3 modes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cd.InputError, match=message):
        call(cd.QsimSampler())


def test_what_noise_rules_out():
    noisy = cd.QsimSampler(qsimcirq.QSimOptions(denormals_are_zeros=True), noise=cirq.bit_flip(0.1))
    with pytest.raises(cd.InputError, match=r"noise.*no exact amplitudes"):
        noisy.compute_amplitudes(BELL, [0])
    with pytest.raises(cd.InputError, match=r"noise.*no exact amplitudes"):
        noisy.simulate(BELL)
    with pytest.raises(cd.LimitError, match=r"options.*measure_expectation"):
        noisy.expectation(BELL, cirq.Z(Q[0]))
