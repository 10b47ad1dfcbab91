"""Every form of operator at every entry point, against OpenFermion's matrices."""

import gc
import weakref

import cirq
import numpy as np
import openfermion as of
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd

N = 4
LINE = cirq.LineQubit.range(N)
RNG = np.random.default_rng(0)
H, OTHER, PAIRS = RNG.normal(size=(3, N, N)) + 1j * RNG.normal(size=(3, N, N))
H, OTHER = H + H.conj().T, OTHER + OTHER.conj().T
START = cd.GaussianState.from_hamiltonian(of.QuadraticHamiltonian(OTHER, PAIRS - PAIRS.T))
CIRCUIT = START.circuit()
VECTOR = CIRCUIT.final_state_vector(qubit_order=LINE, dtype=complex)
LOWER = [of.jordan_wigner_ladder_sparse(N, j, 0).toarray() for j in range(N)]


def fermions(h):
    operator = of.FermionOperator()
    operator.terms = {((p, 1), (q, 0)): h[p, q] for p, q in np.argwhere(h).tolist()}
    return operator


def many_body(operator):
    return of.get_sparse_operator(operator, N).toarray()


def paulis(operator):
    return of.qubit_operator_to_pauli_sum(of.jordan_wigner(operator))


def of_ffsim(h, orbitals=N // 2):
    ffsim = pytest.importorskip("ffsim")
    return ffsim.FermionOperator(
        {
            (ffsim.cre(p >= orbitals, p % orbitals), ffsim.des(q >= orbitals, q % orbitals)): h[
                p, q
            ]
            for p, q in np.argwhere(h).tolist()
        }
    )


def one_rdm(vector):
    lowered = np.array([c @ vector for c in LOWER])
    return lowered.conj() @ lowered.T


FORMS = {
    "array": np.array,
    "sparse": sp.csr_array,
    "sparse matrix": sp.coo_matrix,
    "list": np.ndarray.tolist,
    "table": pd.DataFrame,
    "fermions": fermions,
    "majoranas": lambda h: of.get_majorana_operator(fermions(h)),
    "qubits": lambda h: of.jordan_wigner(fermions(h)),
    "quadratic": of.QuadraticHamiltonian,
    "interaction": lambda h: of.InteractionOperator(0, h, np.zeros((N,) * 4)),
    "cancelling interaction": lambda h: of.InteractionOperator(0, h, np.ones((N,) * 4)),
    "coulomb": lambda h: of.DiagonalCoulombHamiltonian(h - np.eye(N), np.eye(N)),
    "cirq": lambda h: paulis(fermions(h)),
    "ffsim": of_ffsim,
}
MEANS = {
    "state": START.expectation,
    "gaussian": lambda operator: cd.GaussianSimulator().expectation(CIRCUIT, operator),
    "qsim": lambda operator: cd.QsimSampler().expectation(CIRCUIT, operator),
}
HAMILTONIANS = {
    "from_hamiltonian": cd.GaussianState.from_hamiltonian,
    "evolve": lambda operator: START.evolve(operator, 0.7),
    "law": cd.FreeFermions,
}


def check_hamiltonian(form, matrix):
    ground = np.linalg.eigh(matrix)[1][:, 0]
    assert np.allclose(cd.GaussianState.from_hamiltonian(form).one_rdm(), one_rdm(ground))
    later = scipy.linalg.expm(-0.7j * matrix) @ VECTOR
    assert np.allclose(START.evolve(form, 0.7).one_rdm(), one_rdm(later))
    weights = scipy.linalg.expm(-0.4 * matrix).diagonal().real
    law = cd.FreeFermions(form, beta=0.4)
    found = [law.log_prob(np.flatnonzero(bits)) for bits in np.ndindex((2,) * N)]
    assert np.allclose(np.exp(found), weights / weights.sum())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_a_hamiltonian(form):
    check_hamiltonian(FORMS[form](H), many_body(fermions(H)))


@pytest.mark.parametrize("mean", MEANS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_has_a_mean(form, mean):
    wanted = VECTOR.conj() @ many_body(fermions(H)) @ VECTOR
    found = MEANS[mean](FORMS[form](H))
    assert isinstance(found, float)
    assert found == pytest.approx(wanted, abs=1e-5 if mean == "qsim" else 1e-11)


def test_pauli_strings_with_pairing():
    terms = of.get_fermion_operator(of.QuadraticHamiltonian(H, PAIRS - PAIRS.T, 2.0))
    check_hamiltonian(paulis(terms), many_body(terms))


@pytest.mark.parametrize("form", [1e-20 * cirq.Z(LINE[1]), cirq.Z(LINE[1]), of.IsingOperator("Z1")])
def test_a_single_string(form):
    assert np.allclose(cd.FreeFermions(form).marginals(), [0.5, 1])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, N), st.floats(0, 1), st.integers(-100, 100))
def test_the_mean_of_any_matrix_on_the_first_modes(seed, n, density, exponent):
    rng = np.random.default_rng(seed)
    h = (rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))) * (rng.random((n, n)) < density)
    wanted, scale = np.sum(h * one_rdm(VECTOR)[:n, :n]), 10.0**exponent
    for form in (np.array, sp.csr_array):
        for mean in MEANS.values():
            assert mean(form(h * scale)) / scale == pytest.approx(wanted, abs=1e-5)


def test_the_mean_of_a_matrix_under_noise():
    noisy = CIRCUIT + cirq.Circuit(cirq.depolarize(0.1).on_each(LINE))
    density = cirq.final_density_matrix(noisy, dtype=np.complex128)
    wanted = np.trace(density @ many_body(fermions(H)))
    assert cd.QsimSampler().expectation(noisy, H) == pytest.approx(wanted, abs=1e-5)


def test_a_matrix_with_few_entries_needs_only_their_light_cone():
    line = cirq.LineQubit.range(60)
    circuit = cirq.Circuit(cirq.H.on_each(line), map(cirq.CZ, line[::2], line[1::2]))
    h = sp.coo_array(([3.0], ([40], [40])), shape=(60, 60))
    assert cd.QsimSampler().expectation(circuit, h) == pytest.approx(1.5)


@pytest.mark.parametrize("call", [*MEANS.values(), *HAMILTONIANS.values()])
@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (np.ones((2, 3)), "square"),
        (np.ones(4), "2-D"),
        (np.diag([1, np.nan]), "NaN"),
        ([cirq.Z(LINE[0])], "add them up"),
        ([of.QubitOperator("Z0")], "add them up"),
        (of.BosonOperator("0^ 0"), "not an openfermion.BosonOperator"),
        (CIRCUIT, "not a cirq.Circuit"),
        ("Z0", "not a str"),
        (cirq.Z(cirq.GridQubit(0, 0)), "acts on"),
        (cirq.Z(cirq.LineQubit(-1)), "acts on"),
        (cirq.PauliString(cirq.Z(LINE[0]), coefficient=sympy.Symbol("t")), "number"),
    ],
)
def test_bad_operators_are_refused_alike(call, operator, message):
    with pytest.raises(cd.InputError, match=message):
        call(operator)


@pytest.mark.parametrize("mean", MEANS)
def test_a_many_body_matrix_is_refused(mean):
    with pytest.raises(cd.InputError, match="16 modes and the state only 4"):
        MEANS[mean](np.eye(2**N))


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (cirq.Z(LINE[0]) * cirq.Z(LINE[1]), r"not quadratic.*\[Z0 Z1\]"),
        (1j * cirq.Z(LINE[0]), "not Hermitian"),
        (of.get_interaction_operator(of.FermionOperator("1^ 0^ 1 0")), r"\[1\^ 0\^ 1 0\]"),
        (of.DiagonalCoulombHamiltonian(np.eye(2), 1e-20 * np.ones((2, 2))), r"\[0\^ 0 1\^ 1\]"),
        (of.InteractionOperator(0, np.triu(H), np.zeros((N,) * 4)), "not Hermitian"),
        (of.InteractionOperator(0, H * np.nan, np.zeros((N,) * 4)), "not a finite"),
    ],
)
def test_a_hamiltonian_must_be_quadratic_and_hermitian(operator, message):
    for call in HAMILTONIANS.values():
        with pytest.raises(cd.InputError, match=message):
            call(operator)


def test_spin_orbitals_are_in_ffsims_own_order():
    ffsim = pytest.importorskip("ffsim")
    first_orbital = of_ffsim(PAIRS[:2, :2], orbitals=1)
    hubbard = ffsim.fermi_hubbard_1d(2, tunneling=1, interaction=4)
    for operator in (first_orbital, hubbard + first_orbital):
        matrix = ffsim.qiskit.jordan_wigner(operator, norb=2).to_matrix()
        little_endian = VECTOR.reshape((2,) * N).T.ravel()
        for mean in MEANS.values():
            wanted = little_endian.conj() @ matrix @ little_endian
            assert mean(operator) == pytest.approx(wanted, abs=1e-5)


def test_ffsims_operator_fits_spinless_modes_only_without_beta():
    state = cd.GaussianState.from_orbitals(PAIRS[:3, :1])
    wanted = np.sum(H[:3, :3] * state.one_rdm())
    assert state.expectation(of_ffsim(H[:3, :3], orbitals=3)) == pytest.approx(wanted)
    for operator in (of_ffsim(H[:2, :2], orbitals=1), of_ffsim(H, orbitals=4)):
        with pytest.raises(cd.InputError, match=r"ffsim.*3 modes.*openfermion"):
            state.expectation(operator)


def test_the_rest_of_ffsim_is_told_how_to_convert():
    ffsim = pytest.importorskip("ffsim")
    molecule = ffsim.MolecularHamiltonian(H[:2, :2], np.zeros((2,) * 4))
    for call in (*MEANS.values(), *HAMILTONIANS.values()):
        with pytest.raises(cd.InputError, match=r"ffsim.MolecularHamiltonian.*fermion_operator"):
            call(molecule)
    both_spins = many_body(fermions(np.kron(np.eye(2), H[:2, :2])))
    wanted = scipy.linalg.expm(-0.7j * both_spins) @ VECTOR
    later = START.evolve(ffsim.fermion_operator(molecule), 0.7)
    assert np.allclose(later.one_rdm(), one_rdm(wanted))
    with pytest.raises(cd.InputError, match=r"openfermion.FermionOperator, not an ffsim"):
        cd.GaussianState.from_orbitals([ffsim.FermionOperator({(ffsim.cre_a(0),): 1})])


@pytest.mark.parametrize("backend", ["auto", "classical", "gaussian", "qsim"])
def test_a_state_is_sampled(backend):
    found = cd.sample(START, 4000, backend=backend, seed=0).mask @ (1 << np.arange(N)[::-1])
    assert np.allclose(np.bincount(found, minlength=2**N) / 4000, np.abs(VECTOR) ** 2, atol=0.04)


def test_a_state_is_planned_batched_and_submitted(tmp_path):
    law = cd.plan(START).dpp
    logs = [law.log_prob(np.flatnonzero(bits)) for bits in np.ndindex((2,) * N)]
    assert np.allclose(np.exp(logs), np.abs(VECTOR) ** 2, rtol=0, atol=1e-13)
    warm = cd.GaussianState.from_hamiltonian(H, beta=0.3)
    first, second = cd.sample_batch([START, warm], 5, seed=0)
    assert first.dpp is law
    assert np.allclose(second.dpp.marginals(), warm.one_rdm().diagonal())
    pytest.importorskip("qiskit_aer")
    cd.submit(START, 5, backend="aer", record=tmp_path / "job.json", seed=0)
    fetched = cd.fetch(tmp_path / "job.json")
    assert len(fetched) == 5
    assert np.allclose(fetched.dpp.marginals(), law.marginals())


def test_a_states_law_lives_as_long_as_the_state():
    state = cd.GaussianState.from_hamiltonian(H)
    law = weakref.ref(cd.sample(state, backend="classical").dpp)
    gc.collect()
    assert cd.sample(state, backend="classical").dpp is law()
    del state
    gc.collect()
    assert law() is None


def test_a_wrong_law_is_named_with_its_package():
    with pytest.raises(cd.InputError, match=r"FreeFermions\(H\).*not a numpy.ndarray"):
        cd.sample(H)


def test_ffsims_operator_may_leave_out_the_last_orbitals():
    h = np.zeros((N, N))
    h[0, 2] = h[2, 0] = h[2, 2] = 1
    later = scipy.linalg.expm(-0.7j * many_body(fermions(h))) @ VECTOR
    assert np.allclose(START.evolve(of_ffsim(h), 0.7).one_rdm(), one_rdm(later))
    circuit = CIRCUIT + cd.evolution_circuit(of_ffsim(h), 0.7, qubits=LINE)
    assert abs(circuit.final_state_vector(dtype=complex).conj() @ later) == pytest.approx(1)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_has_an_evolution_circuit(form):
    found = cd.evolution_circuit(FORMS[form](H), 0.7).unitary(LINE)
    wanted = scipy.linalg.expm(-0.7j * many_body(fermions(H)))
    assert cirq.allclose_up_to_global_phase(found, wanted, atol=1e-9)


def test_particles_of_each_spin_follow_ffsims_order():
    chain = pytest.importorskip("ffsim").fermi_hubbard_1d(3, tunneling=1, interaction=0)
    fillings = cd.GaussianState.from_hamiltonian(chain, particles=(2, 1)).one_rdm().diagonal()
    assert fillings.reshape(2, 3).sum(axis=1) == pytest.approx([2, 1])
