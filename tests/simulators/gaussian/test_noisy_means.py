"""Exact means under Pauli noise, against Cirq's density matrices."""

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd

Q = cirq.LineQubit.range(4)
SEEDS = st.integers(0, 10**6)
SIMULATOR = cd.GaussianSimulator(qubit_order=Q)
LADDERS = [of.jordan_wigner_ladder_sparse(4, j, 1).toarray() for j in range(4)]
MAJORANAS = np.array([g for c in LADDERS for g in (c + c.T, 1j * (c - c.T))])
NOISE = cirq.depolarize(0.03)


def chain(rng, bond, kick, steps=2, ring=False, line=Q):
    pairs = list(zip(line, [*line[1:], *line[:ring]], strict=False))
    pairs = pairs[::2] + pairs[1::2]
    return cirq.Circuit(
        [[(kick ** rng.normal())(q) for q in line], [(bond ** rng.normal())(*p) for p in pairs]]
        for _ in range(steps)
    )


def hopping(rng, ring=False):
    hops, pairs = (chain(rng, bond, cirq.Z, 1, ring) for bond in (cirq.ISWAP, cirq.XX))
    return cirq.X(Q[1]) + hops + cirq.Y(Q[2]) + pairs


def loaders(rng):
    columns = ref.gaussian(rng, 3, 3, True)
    return cirq.Circuit(cd.LoaderGate(x).on(*Q[i % 2 :][:3]) for i, x in enumerate(columns))


def slater(rng):
    return cd.slater_circuit(ref.gaussian(rng, 4, 2, True))


OWN_MODES = {"line": hopping, "ring": lambda rng: hopping(rng, True), "loaders": loaders}
CIRCUITS = OWN_MODES | {
    "kicked": lambda rng: chain(rng, cirq.ZZ, cirq.X),
    "QAOA ring": lambda rng: cirq.H.on_each(Q) + chain(rng, cirq.ZZ, cirq.X, ring=True),
    "both parities": lambda rng: hopping(rng) + cirq.H(Q[0]),
}


def with_channels(circuit, rng):
    for _ in range(2):
        a, b = (Q[i] for i in rng.permutation(4)[:2])
        for op in (
            cirq.asymmetric_depolarize(*rng.dirichlet([1, 1, 1, 4])[:3])(a),
            cirq.phase_damp(rng.random())(b),
            cirq.asymmetric_depolarize(error_probabilities={"XZ": 0.1, "IY": 0.05, "YY": 0.6})(
                a, b
            ),
        ):
            circuit.insert(rng.integers(len(circuit) + 1), op)
    return circuit


def density(circuit):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=Q).final_density_matrix


def assert_means(simulator, circuit, rho, rng, tolerance=1e-9):
    strings = sum(
        rng.normal() * cirq.DensePauliString(rng.integers(4, size=4)).on(*Q) for _ in range(40)
    )
    wanted = np.trace(rho @ strings.matrix(Q))
    assert simulator.expectation(circuit, strings) == pytest.approx(wanted, abs=tolerance)
    fermions = of.FermionOperator()
    for degree in [0, 1, 2, 2, 2, 3, 4, 4, 4, 4, 6]:
        term = [(int(rng.integers(4)), int(rng.integers(2))) for _ in range(degree)]
        fermions += of.FermionOperator(term, complex(*rng.normal(size=2)))
    tensors = of.random_interaction_operator(3, seed=1)
    for operator, terms in ((fermions, fermions), (tensors, of.get_fermion_operator(tensors))):
        wanted = np.trace(of.get_sparse_operator(terms, 4) @ rho)
        assert simulator.expectation(circuit, operator) == pytest.approx(wanted, abs=tolerance)
    chances = rho.diagonal().real.reshape([2] * 4)
    assert simulator.probability(circuit, "0110") == pytest.approx(
        chances[0, 1, 1, 0], abs=tolerance
    )
    found = simulator.probability(circuit, "10", [Q[3], Q[1]])
    assert found == pytest.approx(chances[:, 0, :, 1].sum(), abs=tolerance)


@pytest.mark.parametrize("name", CIRCUITS)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_means_of_any_degree(name, seed):
    rng = np.random.default_rng(seed)
    circuit = with_channels(CIRCUITS[name](rng), rng)
    assert_means(SIMULATOR, circuit, density(circuit), rng)


@pytest.mark.parametrize("name", OWN_MODES)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_covariance_and_one_rdm_under_a_model(name, seed):
    rng = np.random.default_rng(seed)
    circuit = with_channels(CIRCUITS[name](rng), rng)
    rho, simulator = density(circuit.with_noise(NOISE)), cd.GaussianSimulator(noise=NOISE)
    wanted = -np.einsum("aij,bjk,ki->ab", MAJORANAS, MAJORANAS, rho).imag
    np.testing.assert_allclose(simulator.covariance(circuit), wanted, atol=1e-10)
    wanted = np.einsum("pij,qkj,ki->pq", LADDERS, LADDERS, rho)
    measured = circuit + cirq.Circuit(cirq.measure(*Q))
    np.testing.assert_allclose(simulator.one_rdm(measured), wanted, atol=1e-10)


@pytest.mark.parametrize(
    "gateset", [cirq.CZTargetGateset(), cirq.SqrtIswapTargetGateset()], ids=["CZ", "sqrt-iSWAP"]
)
@pytest.mark.parametrize("pairs", [False, True])
def test_a_compiled_circuit_runs_under_depolarizing_noise(gateset, pairs):
    rng = np.random.default_rng(0)
    circuit = cirq.optimize_for_target_gateset(slater(rng), gateset=gateset)
    noisy = circuit.with_noise(NOISE)
    if pairs:
        noisy = cirq.Circuit(
            [op, cirq.depolarize(0.03, len(op.qubits))(*op.qubits)]
            for op in circuit.all_operations()
        )
    rho = density(noisy)
    assert_means(SIMULATOR, noisy, rho, rng, 1e-5)
    bits = cd.GaussianSimulator(0).run(noisy + cirq.measure(*Q, key="m"), repetitions=2000)
    law = ref.normalised(ref.law_of_rows(ref.bit_table(4), rho.diagonal().real))
    assert ref.p_value(bits.measurements["m"], law) > 1e-6


@pytest.mark.parametrize("channel", [cirq.amplitude_damp(0.1), cirq.bit_flip(0.1)], ids=str)
def test_noise_that_spoils_a_compiled_circuit_is_blamed(channel):
    circuit = cirq.optimize_for_target_gateset(
        slater(np.random.default_rng(0)), gateset=cirq.CZTargetGateset()
    )
    with pytest.raises(cd.InputError, match="noise is the cause") as caught:
        cd.GaussianSimulator(noise=channel).run(circuit + cirq.measure(*Q))
    assert f"cannot run {channel}" in str(caught.value)


def test_noise_inside_a_compiled_bond_is_blamed():
    kicked = CIRCUITS["kicked"](np.random.default_rng(0))
    circuit = cirq.optimize_for_target_gateset(kicked, gateset=cirq.SqrtIswapTargetGateset())
    with pytest.raises(cd.InputError, match=r"run depolarize.*noise is the cause"):
        cd.GaussianSimulator(noise=NOISE).run(circuit + cirq.measure(*Q))


def test_a_gate_that_fails_without_noise_keeps_the_blame():
    circuit = hopping(np.random.default_rng(0))
    circuit = circuit + cirq.CZ(*Q[:2]) ** 0.3 + circuit
    with pytest.raises(cd.InputError, match=r"cannot run CZ.*not free-fermion"):
        cd.GaussianSimulator(noise=NOISE).one_rdm(circuit)


def test_what_has_no_exact_answer_is_refused_by_name():
    circuit = hopping(np.random.default_rng(0))
    with pytest.raises(cd.InputError, match=r"depolarize.*not Gaussian"):
        cd.GaussianSimulator(noise=NOISE).final_state(circuit)
    for op in (cirq.amplitude_damp(0.1)(Q[1]), cirq.reset(Q[1]), cirq.measure(Q[1])):
        with pytest.raises(cd.InputError, match="mixed state") as caught:
            SIMULATOR.one_rdm(circuit + op + circuit)
        assert str(op) in str(caught.value)


def test_a_long_chain_agrees_with_its_light_cone():
    def kicked(line):
        bonds = [
            [(cirq.ZZ**0.3)(*line[j : j + 2]) for j in range(t, len(line) - 1, 2)] for t in (0, 1)
        ]
        kicks = cirq.rx(0.4).on_each(line)
        return cirq.Circuit.from_moments(kicks, *bonds, kicks)

    line = cirq.LineQubit.range(200)
    rho, simulator = density(kicked(Q).with_noise(NOISE)), cd.GaussianSimulator(noise=NOISE)
    for letters in ("IXII", "IZZI", "IZII", "IXXI"):
        string = cirq.DensePauliString(letters)
        found = simulator.expectation(kicked(line), string.on(*line[100:104]))
        assert found == pytest.approx(np.trace(rho @ cirq.unitary(string)))
    total = sum(cirq.Z(q) for q in line[1:-1])
    wanted = 198 * np.trace(rho @ cirq.unitary(cirq.DensePauliString("IZII")))
    assert simulator.expectation(kicked(line), total) == pytest.approx(wanted)


def test_a_high_degree_in_a_wide_light_cone_is_refused():
    line = cirq.LineQubit.range(40)
    circuit = chain(np.random.default_rng(0), cirq.ISWAP, cirq.Z, 10, line=line)
    with pytest.raises(cd.LimitError, match=r"depolarize.*Wick.*light cone"):
        cd.GaussianSimulator(noise=NOISE).probability(circuit, "0000", line[18:22])
