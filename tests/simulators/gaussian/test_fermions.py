"""What users of OpenFermion ask of the Gaussian simulator, against OpenFermion's own matrices."""

import os
import warnings

import cirq
import cirq_google
import numpy as np
import openfermion as of
import pytest
import reference as ref
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.laws.base import model_of

Q = cirq.LineQubit.range(5)
SIMULATOR = cd.GaussianSimulator(seed=0, qubit_order=Q)


def exact(circuit, operator):
    state = circuit.final_state_vector(qubit_order=Q, dtype=complex)
    return state.conj() @ of.get_sparse_operator(operator, 5) @ state


@given(
    ref.matrices(max_rows=5), st.sampled_from(["auto", "parallel", "sparse"]), st.integers(0, 99)
)
def test_expectations_in_the_librarys_own_states(X, loader, seed):
    circuit, rng = cd.state_circuit(X, loader=loader), np.random.default_rng(seed)
    operator = of.FermionOperator()
    for length in (0, 1, 2, 2, 4, 4, 6):
        term = zip(
            rng.integers(5, size=length).tolist(),
            rng.integers(2, size=length).tolist(),
            strict=True,
        )
        operator += of.FermionOperator(tuple(term), complex(*rng.normal(size=2)))
    assert SIMULATOR.expectation(circuit, operator) == pytest.approx(
        exact(circuit, operator), abs=1e-10
    )
    hop = of.FermionOperator("0^ 2")
    assert SIMULATOR.one_rdm(circuit)[0, 2] == pytest.approx(exact(circuit, hop), abs=1e-10)
    both = of.FermionOperator("3^ 3 1 1^")
    found = SIMULATOR.probability(circuit, "10", qubits=[Q[3], Q[1]])
    assert found == pytest.approx(exact(circuit, both).real, abs=1e-7)


def test_tensors_in_a_paired_state():
    circuit = cd.state_circuit(ref.gaussian(0, 5, 3, True))
    for operator in (
        of.random_quadratic_hamiltonian(5, conserves_particle_number=False, seed=1),
        of.random_interaction_operator(5, real=False, seed=1),
    ):
        found = SIMULATOR.expectation(circuit, operator)
        assert isinstance(found, float) and found == pytest.approx(exact(circuit, operator))


@pytest.mark.parametrize("name", ["H2_sto-3g_singlet_0.7414", "H1-Li1_sto-3g_singlet_1.45"])
@pytest.mark.parametrize("method", ["qr", "phased"])
def test_hartree_fock_energies(name, method):
    molecule = of.MolecularData(filename=os.path.join(of.config.DATA_DIRECTORY, name))
    hamiltonian, r = molecule.get_molecular_hamiltonian(), molecule.n_electrons
    orbitals = np.eye(molecule.n_qubits, r) @ (np.eye(r) + 0.3 * ref.gaussian(0, r, r))
    circuit = cd.slater_circuit(orbitals, method=method, infidelity=1e-10)
    energy = cd.GaussianSimulator().expectation(circuit, hamiltonian)
    assert energy == pytest.approx(molecule.hf_energy, abs=1e-7)


def test_a_ground_state_energy_at_two_hundred_modes():
    hamiltonian = of.get_quadratic_hamiltonian(ref.kitaev(200, mu=2.5, delta=0.6))
    h, d = hamiltonian.combined_hermitian_part, hamiltonian.antisymmetric_part
    spectrum = scipy.linalg.eigvalsh(np.block([[h, d], [-d.conj(), -h.conj()]]))
    circuit = cd.plan(cd.FreeFermions(hamiltonian), loader="pyramid").circuit
    numbers = cd.GaussianSimulator().one_rdm(circuit).diagonal().real
    assert numbers == pytest.approx(cd.FreeFermions(hamiltonian).marginals(), abs=1e-9)
    columns = model_of(cd.FreeFermions(hamiltonian)).loader_input.span.matrix.toarray()
    line = cirq.LineQubit.range(200)
    circuit = cirq.Circuit(cd.LoaderGate(x).on(*line) for x in columns.T[::-1])
    energy = cd.GaussianSimulator().expectation(circuit, hamiltonian)
    assert energy == pytest.approx((spectrum[:200].sum() + h.trace().real) / 2, abs=1e-8)


def test_a_snake_of_grid_qubits_and_an_idle_qubit():
    snake = [cirq.GridQubit(row, column) for row, column in [(0, 0), (0, 1), (1, 1), (1, 0)]]
    X = ref.gaussian(0, 4, 2, True)
    circuit = cd.slater_circuit(X, snake)
    found = cd.GaussianSimulator(qubit_order=snake).one_rdm(circuit)
    np.testing.assert_allclose(found.T, cd.ProjectionDPP(X).kernel(), atol=1e-12)
    gap = cirq.Circuit(cirq.X(Q[0]), cirq.X(Q[2]))
    assert SIMULATOR.one_rdm(gap).diagonal().real.tolist() == [1, 0, 1, 0, 0]
    with pytest.warns(UserWarning, match="qubit_order"):
        assert cd.GaussianSimulator().covariance(gap).shape == (4, 4)
    with pytest.raises(cd.InputError, match="not in qubit_order"):
        SIMULATOR.covariance(circuit)
    with pytest.raises(cd.InputError, match="mixed state"):
        SIMULATOR.covariance(gap + cirq.reset(Q[0]))


ROW = cirq.GridQubit.rect(1, 6)
SPINS = scipy.linalg.block_diag(*[ref.gaussian(0, 3, 1, True)] * 2)
QUESTIONS = {
    "covariance": lambda s, circuit: s.covariance(circuit),
    "one_rdm": lambda s, circuit: s.one_rdm(circuit),
    "final_state": lambda s, circuit: s.final_state(circuit),
    "fermions": lambda s, circuit: s.expectation(circuit, of.FermionOperator("3^ 3")),
    "qubits": lambda s, circuit: s.expectation(circuit, of.QubitOperator("Z3")),
    "probability": lambda s, circuit: s.probability(circuit, "100100"),
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
@pytest.mark.parametrize(
    ("X", "qubits"),
    [
        (SPINS, cirq.GridQubit.rect(1, 3) + cirq.GridQubit.rect(1, 3, top=1)[::-1]),
        (SPINS, [cirq.NamedQubit(f"{spin}{j}") for spin in ("up", "down") for j in range(3)]),
        (np.eye(6, 2), ROW[::-1]),
        (ref.gaussian(0, 6, 3), ROW[::-1]),
    ],
    ids=["snake", "names", "no gates", "mirrored"],
)
def test_a_guessed_order_warns(X, qubits, ask):
    circuit = cd.slater_circuit(X, qubits)
    with pytest.warns(UserWarning, match="qubit_order") as caught:
        ask(cd.GaussianSimulator(), circuit)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        ask(cd.GaussianSimulator(qubit_order=qubits), circuit)


@pytest.mark.filterwarnings("error")
def test_an_order_that_is_no_guess_does_not_warn():
    simulator = cd.GaussianSimulator()
    for X, qubits in ((ref.gaussian(0, 6, 3, True), ROW), (SPINS, None)):
        found = simulator.one_rdm(cd.slater_circuit(X, qubits))
        np.testing.assert_allclose(found.T, X @ np.linalg.pinv(X), atol=1e-12)
    apart = cirq.Circuit(cirq.X(ROW[3]), cirq.I(ROW[0]))
    assert simulator.expectation(apart, cirq.Z(ROW[3])) == -1
    assert simulator.probability(apart, "1", [ROW[3]]) == pytest.approx(1)


def kicked(n):
    line = cirq.LineQubit.range(n)
    bonds = [(cirq.ZZ**0.3)(*line[j : j + 2]) for j in range(n - 1)]
    return cirq.Circuit([cirq.ry(0.9).on_each(line), bonds] * 2)


def test_an_odd_operator_in_a_kicked_chain():
    simulator, odd = cd.GaussianSimulator(), of.FermionOperator("0") + of.FermionOperator("0^")
    found = simulator.expectation(kicked(6), odd)
    assert isinstance(found, float) and found == pytest.approx(0.1357, abs=5e-5)
    assert found == pytest.approx(simulator.expectation(kicked(6), cirq.X(Q[0])))


def test_long_terms_are_expanded_only_where_they_must_be():
    simulator, full = cd.GaussianSimulator(), cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(41)))
    odd = of.FermionOperator([(j, 1) for j in range(41)])
    numbers = of.FermionOperator([(j, kind) for j in range(41) for kind in (1, 0)])
    assert simulator.expectation(full, odd + numbers) == pytest.approx(1)
    parity = of.MajoranaOperator(tuple(range(82)), 1j)
    assert simulator.expectation(full, parity) == pytest.approx(1)
    with pytest.raises(cd.LimitError, match="Pauli strings"):
        simulator.expectation(kicked(41), odd)


@pytest.mark.parametrize("gate", [cirq.H, cirq.ry(0.9), cirq.rx(1e-5)], ids=str)
def test_both_parities_have_a_covariance_but_no_gaussian_state(gate):
    simulator, circuit = cd.GaussianSimulator(), cirq.Circuit(gate(Q[0]))
    assert simulator.one_rdm(circuit)[0, 0] == pytest.approx(abs(cirq.unitary(gate)[1, 0]) ** 2)
    with pytest.raises(cd.InputError, match="no definite parity"):
        simulator.final_state(circuit)
    with pytest.raises(cd.InputError, match="definite parity"):
        SIMULATOR.final_state(circuit)


def test_a_parity_that_is_definite_again():
    there = cirq.Circuit(cirq.rx(0.4).on_each(Q[:2]), (cirq.ZZ**0.3)(*Q[:2]))
    state = cd.GaussianSimulator().final_state(there + cirq.inverse(there) + cirq.X(Q[1]))
    assert state.probability("01") == pytest.approx(1)


@pytest.mark.parametrize("seed", range(6))
def test_slater_circuits_compiled_to_sqrt_iswap(seed):
    rows = np.linalg.qr(ref.gaussian(seed, 5, 2 + seed % 2, seed > 1))[0].T
    circuit = cirq.Circuit(of.prepare_slater_determinant(Q, rows))
    compiled = cirq.optimize_for_target_gateset(circuit, gateset=cirq.SqrtIswapTargetGateset())
    np.testing.assert_allclose(SIMULATOR.one_rdm(compiled), rows.conj().T @ rows, atol=1e-6)


def test_a_foreign_gate_after_a_ladder_is_the_one_named():
    circuit = cd.state_circuit(ref.gaussian(0, 5, 2))
    for op in (cirq.CZ(*Q[1:3]), cirq.rx(0.3)(Q[4])):
        with pytest.raises(cd.InputError) as caught:
            SIMULATOR.covariance(circuit + op)
        assert str(op) in str(caught.value)


def test_a_plan_on_googles_qubits_under_their_calibration():
    if hasattr(cirq_google.engine, "load_device_noise_properties"):
        properties = cirq_google.engine.load_device_noise_properties("weber")
    else:  # Cirq 1.5
        calibration = cirq_google.engine.load_median_device_calibration("weber")
        properties = cirq_google.noise_properties_from_calibration(calibration)
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    path = [cirq.GridQubit(*place) for place in [(4, 4), (4, 5), (5, 5), (5, 4), (5, 3), (4, 3)]]
    dpp = cd.ProjectionDPP(ref.gaussian(0, 5, 2))
    plan = cd.plan(dpp, qubits=path)
    assert plan.circuit.all_qubits() == set(path[:5]) and "two-qubit gates" in plan._repr_html_()
    assert all(
        op.qubits[0].is_adjacent(op.qubits[1])
        for op in plan.circuit.all_operations()
        if len(op.qubits) == 2
    )
    law = ref.projection_law(ref.gaussian(0, 5, 2))
    assert ref.p_value(cd.sample(plan, 2000, backend="qsim", seed=0).mask, law) > 1e-4
    for sampler in (cd.QsimSampler(noise=noise), cirq.DensityMatrixSimulator(noise=noise)):
        samples = cd.sample(plan, 500, backend=sampler, seed=0)
        assert samples.total_variation() < 0.2 and samples.shots > 500
        with pytest.raises(cd.InputError, match="qubits="):
            cd.sample(dpp, backend=sampler)
    with pytest.raises(cd.LimitError, match="needs 5 qubits"):
        cd.plan(dpp, qubits=path[:3])
