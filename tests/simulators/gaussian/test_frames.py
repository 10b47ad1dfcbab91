"""Circuits that are free-fermion in another frame, under noise or under classical control."""

import cirq
import gate_zoo as zoo
import networkx as nx
import numpy as np
import openfermion as of
import pytest
import reference as ref
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd

Q = cirq.LineQubit.range(5)
SEEDS = st.integers(0, 10**6)
SIMULATOR = cd.GaussianSimulator(0)
CHANNELS = [
    cirq.depolarize(0.05),
    cirq.asymmetric_depolarize(0.06, 0.01, 0.1),
    cirq.phase_damp(0.3),
    cirq.amplitude_damp(0.1),
    cirq.generalized_amplitude_damp(0.7, 0.2),
]


def chain(rng, qubits, bond, kick, steps=2, ring=False):
    pairs = list(zip(qubits, [*qubits[1:], *qubits[:ring]], strict=False))
    return cirq.Circuit(
        [[(kick ** rng.normal())(q) for q in qubits], [(bond ** rng.normal())(*p) for p in pairs]]
        for _ in range(steps)
    )


def kicked(rng, qubits=Q):
    return chain(rng, qubits, cirq.ZZ, cirq.X, 3)


def hopping(rng, qubits=Q, ring=False):
    filled = [cirq.X(q) for q in qubits if rng.random() < 0.5]
    return (
        filled
        + chain(rng, qubits, cirq.ISWAP, cirq.Z, ring=ring)
        + chain(rng, qubits, cirq.XX, cirq.Z, 1, ring)
    )


def compiled(circuit, gateset):
    return cirq.optimize_for_target_gateset(circuit, gateset=gateset())


def paired(rng):
    H = of.random_quadratic_hamiltonian(5, False, seed=int(rng.integers(1000)))
    turn = of.bogoliubov_transform(Q, H.diagonalizing_bogoliubov_transform()[1])
    return cirq.Circuit(cirq.X(Q[1]), turn)


CIRCUITS = {
    "kicked": kicked,
    "kicked by Y": lambda rng: chain(rng, Q, cirq.ZZ, cirq.Y),
    "kicked, in CNOTs": lambda rng: cirq.Circuit(
        [cirq.CNOT(*op.qubits), cirq.rz(op.gate.exponent)(op.qubits[1]), cirq.CNOT(*op.qubits)]
        if len(op.qubits) == 2
        else op
        for op in kicked(rng).all_operations()
    ),
    "kicked, in CZs": lambda rng: compiled(kicked(rng), cirq.CZTargetGateset),
    "kicked by Y, in sqrt-iSWAPs": lambda rng: compiled(
        chain(rng, Q, cirq.ZZ, cirq.Y), cirq.SqrtIswapTargetGateset
    ),
    "QAOA ring": lambda rng: cirq.H.on_each(Q) + chain(rng, Q, cirq.ZZ, cirq.X, 3, ring=True),
    "ring": lambda rng: hopping(rng, ring=True),
    "paired, in sqrt-iSWAPs": lambda rng: compiled(paired(rng), cirq.SqrtIswapTargetGateset),
    "paired, in CZs": lambda rng: compiled(paired(rng), cirq.CZTargetGateset),
    "ring, in CZs": lambda rng: compiled(hopping(rng, ring=True), cirq.CZTargetGateset),
    "Slater, in CZs": lambda rng: compiled(
        cd.slater_circuit(ref.gaussian(rng, 5, 2, True)), cirq.CZTargetGateset
    ),
}


def assert_follows(bits, law):
    assert {tuple(np.flatnonzero(shot)) for shot in np.unique(bits, axis=0)} <= law.keys()
    assert len(law) == 1 or ref.p_value(bits, law) > 1e-6


def assert_law(circuit, chances, simulator=SIMULATOR, qubits=Q):
    measured = circuit + cirq.Circuit(cirq.measure(*qubits, key="m"))
    bits = simulator.run(measured, repetitions=4000).measurements["m"]
    law = ref.normalised(ref.law_of_rows(ref.bit_table(len(qubits)), chances), 1e-11)
    assert_follows(bits, law)


@pytest.mark.parametrize("name", CIRCUITS)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_samples_expectations_and_probabilities(name, seed):
    rng = np.random.default_rng(seed)
    circuit = CIRCUITS[name](rng)
    state = circuit.final_state_vector(qubit_order=Q, dtype=complex)
    chances = abs(state) ** 2
    assert_law(circuit, chances, cd.GaussianSimulator(seed))
    likeliest = format(chances.argmax(), "05b")
    assert SIMULATOR.probability(circuit, likeliest) == pytest.approx(chances.max(), abs=1e-6)
    part = chances.reshape([2] * 5)[:, 0, :, 1].sum()
    assert SIMULATOR.probability(circuit, "10", [Q[3], Q[1]]) == pytest.approx(part, abs=1e-6)
    strings = [cirq.DensePauliString(rng.integers(4, size=5)).on(*Q) for _ in range(30)]
    total = sum(rng.normal() * string for string in strings)
    operator = sum(
        of.QubitOperator([(q.x, str(p)) for q, p in each.items()], each.coefficient)
        for each in total
    )
    wanted = state.conj() @ total.matrix(Q) @ state
    for each in (total, operator):
        assert SIMULATOR.expectation(circuit, each) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("name", ["kicked", "ring", "QAOA ring"])
def test_the_low_rank_form_has_the_same_law(name, monkeypatch):
    monkeypatch.setattr("cirqdpp.simulators.gaussian.running.shots._QUICK_OPERATIONS", 0)
    circuit = CIRCUITS[name](np.random.default_rng(0))
    assert_law(
        circuit, abs(circuit.final_state_vector(dtype=complex)) ** 2, cd.GaussianSimulator(0)
    )


@pytest.mark.parametrize(
    ("name", "channel"),
    [("ring", each) for each in CHANNELS]
    + [(name, each) for name in ("kicked", "QAOA ring") for each in CHANNELS[:3]]
    + [(name, each) for name in ("line", "loaders") for each in CHANNELS[1::2]],
    ids=str,
)
def test_noise_against_the_density_matrix(name, channel):
    rng = np.random.default_rng(1)
    loaders = [cd.LoaderGate(x).on(*Q[i:][:4]) for i, x in enumerate(ref.gaussian(0, 2, 4, True))]
    circuit = (CIRCUITS | {"line": hopping, "loaders": lambda _: cirq.Circuit(loaders)})[name](rng)
    both = cirq.asymmetric_depolarize(error_probabilities={"XZ": 0.2, "IY": 0.1})
    circuit.insert(2, both(Q[3], Q[1]))
    noisy = circuit.with_noise(channel)
    chances = cirq.final_density_matrix(noisy, dtype=np.complex128).diagonal().real
    assert_law(noisy, chances, cd.GaussianSimulator(0))
    assert_law(circuit, chances, cd.GaussianSimulator(0, noise=channel))


@pytest.mark.parametrize("name", ["kicked", "ring"])
def test_modes_are_dropped_early_in_a_longer_line(name):
    line, rng = cirq.LineQubit.range(14), np.random.default_rng(0)
    circuit = kicked(rng, line) if name == "kicked" else hopping(rng, line, ring=True)
    ends = [line[0], line[6], line[7], line[13]]
    chances = abs(circuit.final_state_vector(dtype=complex).reshape([2] * 14)) ** 2
    chances = chances.sum(axis=tuple(q.x for q in line if q not in ends))
    bits = SIMULATOR.run(circuit + cirq.measure(*line, key="m"), repetitions=4000).measurements["m"]
    law = ref.normalised(ref.law_of_rows(ref.bit_table(4), chances.ravel()))
    assert ref.p_value(bits[:, [q.x for q in ends]], law) > 1e-5


def test_damping_on_three_hundred_qubits():
    """Hopping keeps the particles, so each outlives the seven moments with chance 0.9^7."""
    line = cirq.LineQubit.range(300)
    layers = [[cirq.SQRT_ISWAP(*line[j : j + 2]) for j in range(t % 2, 299, 2)] for t in range(6)]
    circuit = cirq.Circuit.from_moments(
        cirq.X.on_each(line[::2]), *layers, cirq.measure(*line, key="m")
    )
    simulator = cd.GaussianSimulator(0, noise=cirq.amplitude_damp(0.1))
    numbers = simulator.run(circuit, repetitions=400).measurements["m"].sum(axis=1)
    assert numbers.mean() == pytest.approx(150 * 0.9**7, abs=1.4)
    assert numbers.var() == pytest.approx(150 * 0.9**7 * (1 - 0.9**7), rel=0.3)


A, B = sympy.symbols("a b")


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize("conditions", [["a"], ["a", "b"], [sympy.Eq(A, 2)], [A > B]], ids=str)
def test_classical_control(conditions, ring):
    rng = np.random.default_rng(2)
    controlled = [cirq.X(Q[3]), (cirq.XX**0.5)(*Q[3:]), cirq.Y(Q[0]), cirq.reset(Q[2])]
    circuit = cirq.Circuit(
        hopping(rng, ring=ring),
        [cirq.measure(*Q[:2], key="a", invert_mask=(True,)), cirq.measure(Q[4], key="b")],
        [op.with_classical_controls(*conditions) for op in controlled],
        chain(rng, Q, cirq.ISWAP, cirq.Z, 1, ring),
        cirq.measure(Q[0], Q[3], key="end"),
    )
    records = cd.GaussianSimulator(0).run(circuit, repetitions=5000).records
    assert zoo.p_value(records, zoo.exact_records(circuit)) > 1e-5


@pytest.mark.parametrize("method", ["rejection", "phased", "qr"])
@pytest.mark.parametrize("loader", ["ladder", "pyramid", "sparse"])
@pytest.mark.parametrize("seed", [0, 1, 5, 48134])
def test_plans_on_a_line(loader, method, seed):
    rng = np.random.default_rng(seed)
    X = ref.gaussian(rng, 6, 3, seed % 3 == 0) * (rng.random((6, 3)) < 0.6) + np.eye(6, 3)
    graph = nx.gnm_random_graph(5, 7, seed=seed)
    for dpp in (cd.ProjectionDPP(X), cd.SpanningTrees(graph)):
        circuit = cd.plan(dpp, method=method, loader=loader).circuit
        bits = cd.GaussianSimulator(seed).run(circuit, repetitions=1500).measurements["m"]
        assert_follows(bits, ref.normalised(ref.law_of_rows(*ref.measured_law(circuit))))


@pytest.mark.parametrize("options", [{"loader": "folded"}, {"grover_steps": 1}], ids=str)
def test_other_plans_are_told_what_to_call(options):
    plan = cd.plan(cd.ProjectionDPP(ref.gaussian(0, 6, 3)), **options)
    with pytest.raises(cd.InputError, match=r"sample\(plan\)"):
        SIMULATOR.run(plan.circuit)


@pytest.mark.parametrize(
    "op",
    [
        cirq.rz(0.3)(Q[2]),
        cirq.amplitude_damp(0.1)(Q[2]),
        cirq.measure(Q[2], key="midway"),
        (cirq.ZZ**0.3)(Q[0], Q[4]),
    ],
    ids=str,
)
def test_what_spoils_a_kicked_chain_is_named(op):
    circuit = kicked(np.random.default_rng(0))
    with pytest.raises(cd.InputError) as caught:
        SIMULATOR.run(circuit + op + circuit + cirq.measure(*Q))
    assert str(op) in str(caught.value)


def test_an_unresolved_symbol_is_refused_as_such():
    circuit = kicked(np.random.default_rng(0)) + cirq.rx(A)(Q[2]) + cirq.measure(*Q)
    with pytest.raises(cd.InputError, match="resolve any symbols"):
        SIMULATOR.run(circuit)


@settings(max_examples=150)
@given(SEEDS)
def test_any_small_circuit_is_right_or_refused(seed):
    rng, qubits = np.random.default_rng(seed), Q[:3]
    gates = [cirq.H, cirq.S, cirq.X, cirq.CNOT, cirq.CZ, cirq.SWAP, cirq.ry(1), cirq.ry(-np.pi / 2)]
    gates += [cirq.rx(2), cirq.T, cirq.ZZ**0.3, cirq.XX**0.2, cirq.ISWAP**0.4, *CHANNELS[1::2]]
    chosen = [gates[i] for i in rng.integers(len(gates), size=rng.integers(1, 8))]
    circuit = cirq.Circuit(cirq.I.on_each(qubits), (zoo.placed(g, qubits, rng) for g in chosen))
    chances = cirq.final_density_matrix(circuit, dtype=np.complex128).diagonal().real
    try:
        assert_law(circuit, chances, cd.GaussianSimulator(seed), qubits)
    except cd.InputError as error:
        assert any(str(op) in str(error) for op in circuit.all_operations())


def test_an_occupation_needs_only_its_light_cone():
    line, rng = cirq.LineQubit.range(60), np.random.default_rng(0)
    layers = [[cd.RBSGate(rng.normal())(*line[j : j + 2]) for j in range(t, 59, 2)] for t in (0, 1)]
    circuit = cirq.Circuit(cirq.X.on_each(line[::2]), layers)
    whole = SIMULATOR.one_rdm(circuit)
    circuit += cirq.TOFFOLI(*line[:3])
    found = SIMULATOR.expectation(
        circuit, of.FermionOperator("30^ 30") + of.FermionOperator("31^ 29")
    )
    assert found == pytest.approx(whole[30, 30] + whole[31, 29])


@pytest.mark.parametrize("filled", [1, 2])
@pytest.mark.parametrize("name", ["ring", "paired, in CZs"])
def test_a_state_starts_another_circuit(name, filled):
    first = cd.slater_circuit(ref.gaussian(0, 5, filled, True))
    second = CIRCUITS[name](np.random.default_rng(0))
    state = SIMULATOR.final_state(second, SIMULATOR.final_state(first))
    vector = (first + second).final_state_vector(dtype=complex)
    ladders = [of.jordan_wigner_ladder_sparse(5, j, 1) for j in range(5)]
    images = np.array([g @ vector for c in ladders for g in (c + c.T, 1j * (c - c.T))])
    np.testing.assert_allclose(state.covariance(), -(images.conj() @ images.T).imag, atol=1e-6)


def test_what_a_starting_state_rules_out():
    warm = cd.GaussianState.from_hamiltonian(np.eye(5), beta=1)
    flipped = SIMULATOR.final_state(cirq.Circuit(cirq.X(Q[3])), warm)
    assert flipped.probability("1", [3]) == pytest.approx(1 / (1 + np.exp(-1)))
    for name in ("ring", "kicked"):
        with pytest.raises(cd.InputError, match="cannot run"):
            SIMULATOR.final_state(CIRCUITS[name](np.random.default_rng(0)), warm)
    with pytest.raises(cd.InputError, match="5 modes"):
        SIMULATOR.final_state(cirq.Circuit(cirq.X(cirq.LineQubit(7))), warm)


def test_a_kicked_chain_has_no_covariance_and_says_what_it_has():
    with pytest.raises(cd.InputError, match=r"no covariance.*Pauli strings"):
        SIMULATOR.covariance(kicked(np.random.default_rng(0)))
