"""`GaussianState`, against OpenFermion's matrices, exact diagonalisation and Cirq's states."""

import functools
import itertools

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
import interop

F, Q, State = of.FermionOperator, of.QubitOperator, cd.GaussianState
SEEDS, SIZES = st.integers(0, 999), st.integers(1, 5)


def matrix(operator, n):
    return of.get_sparse_operator(operator, n).toarray()


@functools.cache
def majoranas(n):
    return np.array([matrix(of.jordan_wigner(of.MajoranaOperator((a,))), n) for a in range(2 * n)])


def covariance(rho):
    g = majoranas(len(rho).bit_length() - 1)
    return -np.einsum("aij,bji->ab", rho @ g, g).imag


def projector(vector):
    return np.outer(vector, vector.conj())


def random_hamiltonian(n, conserving, seed):
    return of.random_quadratic_hamiltonian(n, conserving, real=seed % 2 == 1, seed=seed)


def ising(n, field):
    bonds = sum(Q(f"X{j} X{j + 1}", -1) for j in range(n - 1))
    return bonds + sum(Q(f"Z{j}", -field) for j in range(n))


def hopping(n):
    return -np.eye(n, k=1) - np.eye(n, k=-1)


def pairs(circuit):
    return [op for op in circuit.all_operations() if len(op.qubits) == 2]


def prepared(circuit):
    return projector(circuit.final_state_vector(dtype=np.complex128))


@given(SIZES, st.booleans(), SEEDS, st.sampled_from([None, 0, 0.3, np.inf]))
def test_questions_to_ground_and_thermal_states(n, conserving, seed, beta):
    H = random_hamiltonian(n, conserving, seed)
    state, rho = (
        State.from_hamiltonian(H, beta=beta),
        ref.thermal_state(H, None if beta == np.inf else beta),
    )
    assert state.covariance() == pytest.approx(covariance(rho), abs=1e-9)
    assert state.expectation(H) == pytest.approx(np.trace(rho @ matrix(H, n)), abs=1e-9)
    hop = np.trace(rho @ matrix(F(f"0^ {n - 1}"), n))
    assert state.one_rdm()[0, n - 1] == pytest.approx(hop, abs=1e-9)
    chances, bits = rho.diagonal().real, ref.bit_table(n)
    assert [state.probability(row) for row in bits] == pytest.approx(chances, abs=1e-9)
    if n > 1:
        wanted = chances[(bits[:, -1] == 1) & (bits[:, 0] == 0)].sum()
        assert state.probability("10", [n - 1, 0]) == pytest.approx(wanted, abs=1e-9)
    for low, high in itertools.combinations(range(n + 1), 2):
        part = cirq.partial_trace(rho.reshape([2] * 2 * n), range(low, high))
        values = np.linalg.eigvalsh(part.reshape(2 ** (high - low), -1)).clip(1e-300)
        assert state.entropy(range(low, high)) == pytest.approx(-values @ np.log(values), abs=1e-8)


@given(SIZES, st.booleans(), SEEDS)
def test_excitations_give_every_eigenstate_in_order(n, conserving, seed):
    H = random_hamiltonian(n, conserving, seed)
    energy = {
        S: State.from_hamiltonian(H, excited=S).expectation(H) for S in map(tuple, ref.subsets(n))
    }
    assert sorted(energy.values()) == pytest.approx(np.linalg.eigvalsh(matrix(H, n)), abs=1e-9)
    assert (np.diff([energy[()], *(energy[k,] for k in range(n))]) > 0).all()


@pytest.mark.parametrize("scale", [1e-9, 1e-100])
def test_tiny_operators_of_every_class(scale):
    H = random_hamiltonian(3, False, 0)
    terms, rho = of.get_fermion_operator(H), ref.thermal_state(H, 0.7)
    U, vacuum = scipy.linalg.expm(-1j * matrix(H, 3)), State.from_orbitals(np.zeros((3, 0)))
    for form in (H, terms, of.jordan_wigner(terms), of.get_majorana_operator(terms)):
        tiny = form * scale
        state = State.from_hamiltonian(tiny, beta=0.7 / scale)
        assert state.covariance() == pytest.approx(covariance(rho), abs=1e-9)
        assert state.expectation(tiny) / scale == pytest.approx(np.trace(rho @ matrix(H, 3)))
        found = vacuum.evolve(tiny, 1 / scale).covariance()
        assert found == pytest.approx(covariance(projector(U[:, 0])), abs=1e-9)
        ground = State.from_hamiltonian(tiny).covariance()
        assert ground == pytest.approx(covariance(ref.thermal_state(H)), abs=1e-9)
        marginals = cd.FreeFermions(tiny, beta=0.7 / scale).marginals()
        assert marginals == pytest.approx(rho.diagonal().real @ ref.bit_table(3))
    full = State.from_orbitals([F("0^", scale)])
    assert full.expectation(of.MajoranaOperator((0, 1), 1j * scale)) / scale == pytest.approx(1)
    loader = cd.clifford_loader(of.MajoranaOperator((1,), scale))
    assert cirq.unitary(loader) == pytest.approx(cirq.unitary(cirq.Y))


def test_holes_come_before_particles_of_equal_energy():
    states = [State.from_hamiltonian(hopping(6), excited=[k]) for k in range(6)]
    assert [state.one_rdm().trace() for state in states] == pytest.approx([2, 4] * 3)


@pytest.mark.parametrize(("n", "field"), [(2, 0), (5, 0), (30, 0.1), (31, -0.1)])
def test_a_kitaev_chain_takes_even_parity(n, field):
    H, parity = ising(n, field), Q([(j, "Z") for j in range(n)])
    even, odd = State.from_hamiltonian(H), State.from_hamiltonian(H, excited=[0])
    mixture = State.from_hamiltonian(H, beta=np.inf)
    assert [s.expectation(parity) for s in (even, odd, mixture)] == pytest.approx(
        [1, -1, 0], abs=1e-9
    )
    assert [even.expectation(H), odd.expectation(H)] == pytest.approx([mixture.expectation(H)] * 2)
    assert mixture.entropy(range(n)) == pytest.approx(np.log(2))
    assert even.fidelity(odd) < 1e-12


@pytest.mark.parametrize(
    "H",
    [
        F("2^ 2", 0) + F("0^ 0", -1) + F("3^ 3"),
        of.fermi_hubbard(4, 1, 1, 0, spinless=True),
        F("1^ 2^") + F("2 1") + F("4^ 4", -1),
        of.mean_field_dwave(3, 1, 1.0, 0.8, periodic=False),
    ],
)
def test_a_degenerate_ground_state_has_the_fewest_particles(H):
    n, state = of.count_qubits(H), State.from_hamiltonian(H)
    values, vectors = np.linalg.eigh(matrix(H, n))
    ground = vectors[:, values < values[0] + 1e-9]
    fewest = np.linalg.eigvalsh(ground.conj().T @ matrix(of.number_operator(n), n) @ ground)[0]
    assert state.expectation(H) == pytest.approx(values[0])
    assert state.one_rdm().trace() == pytest.approx(fewest)
    assert state.entropy(range(n)) < 1e-9


@given(st.integers(2, 4), st.booleans(), SEEDS, st.floats(-3, 3), st.integers(0, 1))
def test_evolution(n, conserving, seed, time, fewer):
    start, H = (
        random_hamiltonian(n, False, seed),
        random_hamiltonian(n - fewer, conserving, seed + 1),
    )
    U = scipy.linalg.expm(-1j * time * np.kron(matrix(H, n - fewer), np.eye(2**fewer)))
    wanted = covariance(U @ ref.thermal_state(start, 0.5) @ U.conj().T)
    terms = of.get_fermion_operator(H)
    for form in (H, of.jordan_wigner(terms), of.get_majorana_operator(terms)):
        found = State.from_hamiltonian(start, beta=0.5).evolve(form, time)
        assert found.covariance() == pytest.approx(wanted, abs=1e-9)


@given(
    SEEDS, st.lists(st.sampled_from([-1, 1, 0, 0.3, -0.9]), min_size=6, max_size=6), st.booleans()
)
def test_fidelity_with_any_modes_pure_or_mixed(seed, biases, same_modes):
    roots = []
    for k, own in enumerate((biases[:3], biases[3:])):
        U = scipy.linalg.expm(1j * matrix(random_hamiltonian(3, False, seed + k * same_modes), 3))
        chances = cirq.kron(*(np.diag([1 - bias, 1 + bias]) / 2 for bias in own))
        roots.append(U @ np.sqrt(chances) @ U.conj().T)
    first, second = (State(covariance(root @ root)) for root in roots)
    wanted = scipy.linalg.svdvals(roots[0] @ roots[1]).sum() ** 2
    assert [first.fidelity(second), second.fidelity(first)] == pytest.approx([wanted] * 2, abs=1e-7)


@pytest.mark.parametrize("rank", range(5))
def test_orbitals(rank):
    X, vector = ref.gaussian(rank, 4, rank, True), np.eye(16)[0]
    for column in X.T:
        vector = sum(x * matrix(F(f"{j}^"), 4) for j, x in enumerate(column)) @ vector
    state, rho = State.from_orbitals(X), projector(ref.unit(vector))
    assert state.covariance() == pytest.approx(covariance(rho), abs=1e-10)
    assert prepared(state.circuit()) == pytest.approx(rho, abs=1e-10)
    assert all(isinstance(op.gate, cd.RBSGate) for op in pairs(state.circuit()))


@given(st.integers(1, 6), st.booleans(), SEEDS, st.sampled_from([0, 1e-30, 1e-3, 0.1, 0.9]))
def test_circuits_keep_their_infidelity(n, conserving, seed, infidelity):
    H = random_hamiltonian(n, conserving, seed)
    circuit = State.from_hamiltonian(H).circuit(infidelity=infidelity)
    assert np.vdot(prepared(circuit), ref.thermal_state(H)).real > 1 - infidelity - 1e-10
    assert len(pairs(circuit)) <= n * n / 4
    assert all(abs(op.qubits[0].x - op.qubits[1].x) == 1 for op in pairs(circuit))
    assert interop.to_qasm3(circuit).count("cx ") <= 2 * len(pairs(circuit))


def test_the_critical_ising_chain_is_short():
    state = State.from_hamiltonian(ising(100, 1))
    circuit = state.circuit(infidelity=1e-3)
    assert len(pairs(circuit)) <= 300
    assert interop.to_qasm3(circuit).count("cx ") <= 2 * len(pairs(circuit))
    assert state.fidelity(State(cd.GaussianSimulator().covariance(circuit))) >= 1 - 1e-3


def test_a_circuit_takes_any_qubits_and_is_stored_as_json():
    line, state = cirq.GridQubit.rect(1, 4)[::-1], State.from_hamiltonian(ising(4, 1), excited=[1])
    circuit = cirq.read_json(json_text=cirq.to_json(state.circuit(line)))
    vector = circuit.final_state_vector(qubit_order=line, dtype=np.complex128)
    assert covariance(projector(vector)) == pytest.approx(state.covariance(), abs=1e-10)


def test_a_pure_state_in_single_precision_is_pure():
    state = State.from_hamiltonian(ising(6, 0.8))
    rounded = State(np.float32(state.covariance()))
    assert covariance(prepared(rounded.circuit())) == pytest.approx(state.covariance(), abs=1e-6)


def test_a_state_shares_no_array():
    G = np.array([[0.0, 1], [-1, 0]])
    state = State(G)
    G[:] = state.covariance()[:] = 0
    assert repr(state) == "<GaussianState: 1 modes, pure, 1 particles on average>"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: State(np.zeros((3, 3))), "2n x 2n"),
        (lambda s: State(np.eye(2)), r"antisymmetric.*\(0, 0\)"),
        (lambda s: State(1j * s.covariance()), "real"),
        (lambda s: State(1.001 * s.covariance()), "no state"),
        (lambda s: State(1e200 * s.covariance()), "no state"),
        (lambda s: State(np.full((2, 2), np.nan)), "NaN"),
        (lambda s: State.from_orbitals(np.ones((3, 2))), "dependent"),
        (lambda s: State.from_hamiltonian(hopping(2), beta=-1), "beta must"),
        (lambda s: State.from_hamiltonian(hopping(2), beta=1, excited=[0]), "not both"),
        (lambda s: State.from_hamiltonian(hopping(2), excited=[2]), "from 0 to 1"),
        (lambda s: State.from_hamiltonian(hopping(2), excited=1), "list or range"),
        (lambda s: State.from_hamiltonian(hopping(2), beta=1).circuit(), "mixed"),
        (lambda s: s.entropy([1, 1]), "1 more than once"),
        (lambda s: s.entropy([-1]), "from 0 to 2"),
        (lambda s: s.probability("01"), "3 zeros and ones"),
        (lambda s: s.probability([2], [0]), "zeros and ones"),
        (lambda s: s.fidelity(s.covariance()), "another GaussianState"),
        (lambda s: s.fidelity(State(np.zeros((2, 2)))), "3 modes"),
        (lambda s: s.evolve(hopping(4), 1), "4 modes"),
        (lambda s: s.evolve(hopping(3), 1j), "real number"),
        (lambda s: s.circuit(infidelity=1), "below 1"),
        (lambda s: s.circuit(cirq.LineQubit.range(2)), "3 qubits"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(cd.InputError, match=message):
        call(State.from_hamiltonian(ising(3, 1)))
