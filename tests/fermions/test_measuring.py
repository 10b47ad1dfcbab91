"""Means and 1-RDMs from shots, against OpenFermion's matrices."""

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
import interop
from cirqdpp.core.counts import conserved_counts
from cirqdpp.core.steps import Translator

Q = cirq.LineQubit.range(6)
HUBBARD = of.fermi_hubbard(3, 1, 1.0, 4.0, chemical_potential=0.3, periodic=False)


class Quantiles(cirq.Sampler):
    """Shots at evenly spaced quantiles of the exact law, so that a mean has almost no error."""

    def run_sweep(self, program, params, repetitions=1):
        (op,) = program[-1]
        state = program[:-1].final_state_vector(qubit_order=op.qubits, dtype=np.complex128)
        spots = (np.arange(repetitions) + 0.5) / repetitions
        outcomes = np.searchsorted(np.cumsum(np.abs(state) ** 2), spots)
        bits = outcomes[:, None] >> np.arange(len(op.qubits))[::-1] & 1
        return [cirq.ResultDict(records={op.gate.key: bits[:, None]})]


def exact(circuit, operator, qubits=Q):
    state = circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    if isinstance(operator, of.MajoranaOperator | of.InteractionOperator):
        operator = of.jordan_wigner(operator)
    return np.vdot(state, of.get_sparse_operator(operator, len(qubits)) @ state)


def interacting(qubits=Q, seed=0):
    circuit = cd.slater_circuit(ref.gaussian(seed, 6, 3, True), qubits)
    circuit += [cirq.CZ(qubits[0], qubits[3]) ** 0.6, cirq.CZ(qubits[1], qubits[2]) ** 0.3]
    return circuit + cd.rotation_circuit(np.linalg.qr(ref.gaussian(seed + 1, 6, 6))[0], qubits)


def real_molecule(m):
    squares = ref.gaussian(0, m * m, m * m).reshape(-1, m, m)
    squares = squares + squares.transpose(0, 2, 1)
    integrals = np.einsum("kps,kqr->pqrs", squares, squares) / m**3
    one, two = of.chem.molecular_data.spinorb_from_spatial(squares[0], integrals)
    return of.InteractionOperator(0.7, one, two / 2)


OPERATORS = {
    "Hubbard": HUBBARD,
    "ring": of.fermi_hubbard(6, 1, 1.0, 2.0, spinless=True),
    "molecule": real_molecule(3),
    "normal order, by spin": of.normal_ordered(
        of.reorder(of.get_fermion_operator(real_molecule(3)), of.up_then_down)
    ),
    "complex two-body": of.random_interaction_operator(4, real=False, seed=1),
    "pairing": of.random_quadratic_hamiltonian(6, conserves_particle_number=False, seed=0),
    "Kitaev": ref.kitaev(6),
    "not Hermitian": of.FermionOperator("0^ 3", 2j) + of.FermionOperator("1 4^ 4 1^"),
    "odd and long": of.FermionOperator("2") + of.FermionOperator("0^ 1^ 2^ 3 4 5", 3),
    "three occupations": of.FermionOperator("0^ 0 1^ 1 4^ 4"),
    "Majorana": of.MajoranaOperator((0, 5), 1j) + of.MajoranaOperator((2, 3, 6, 8)),
    "Pauli": of.jordan_wigner(HUBBARD),
    "constant": of.FermionOperator((), 2.5),
}


@pytest.mark.parametrize("conserves", [True, False], ids=["number", "nothing"])
@pytest.mark.parametrize("name", OPERATORS)
def test_any_operator_in_any_state(name, conserves):
    qubits = cirq.GridQubit.rect(2, 3)[::-1]
    circuit = interacting(qubits) + ([] if conserves else cirq.ry(0.8).on_each(qubits))
    found = cd.measure_expectation(
        circuit, OPERATORS[name], sampler=Quantiles(), shots=200_000, qubits=qubits
    )
    assert found.kept == 1
    wanted = exact(circuit, OPERATORS[name], qubits)
    assert found.value == pytest.approx(wanted, abs=found.error / 2 + 1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_tiny_and_huge_operators(scale):
    unit, scaled = (
        cd.measure_expectation(interacting(), HUBBARD * s, sampler=Quantiles(), shots=3000)
        for s in (1, scale)
    )
    assert (scaled.value / scale, scaled.error / scale) == pytest.approx((unit.value, unit.error))


def test_few_circuits():
    state = cd.GaussianState.from_orbitals(ref.gaussian(0, 12, 6))
    options = {"sampler": cd.GaussianSimulator(0), "shots": 2000}
    chain = of.fermi_hubbard(6, 1, 1.0, 4.0, periodic=False)
    for operator, most in ((chain, 3), (real_molecule(6), 22)):
        found = cd.measure_expectation(state, operator, **options)
        assert found.circuits <= most
        assert found.value == pytest.approx(state.expectation(operator), abs=5 * found.error)
    assert cd.measure_one_rdm(state, **options).circuits <= 13
    assert cd.measure_one_rdm(state.circuit(), **options).circuits <= 13


def test_a_paired_state_on_the_gaussian_simulator():
    state = cd.GaussianState.from_hamiltonian(H := OPERATORS["pairing"])
    found = cd.measure_expectation(state, H, sampler=cd.GaussianSimulator(0), shots=20_000)
    assert found.value == pytest.approx(state.expectation(H), abs=5 * found.error + 1e-9)


@pytest.mark.parametrize("source", ["circuit", "state", "two spins", "no symmetry"])
def test_every_entry_of_the_one_rdm(source):
    spins = [cd.slater_circuit(ref.gaussian(i, 3, 1), Q[3 * i : 3 * i + 3]) for i in (0, 1)]
    state = cd.GaussianState.from_orbitals(ref.gaussian(0, 6, 2, True))
    circuit = {
        "circuit": interacting(),
        "state": state.circuit(),
        "two spins": spins[0] + spins[1],
        "no symmetry": interacting() + cirq.rx(0.5).on_each(Q[:2]),
    }[source]
    given = state if source == "state" else circuit + cirq.measure(*Q)
    found = cd.measure_one_rdm(given, sampler=Quantiles(), shots=130_000)
    wanted = [[exact(circuit, of.FermionOperator(f"{p}^ {q}")) for q in range(6)] for p in range(6)]
    assert found.value == pytest.approx(np.array(wanted), abs=2e-3)
    assert found.circuits == (4 if source == "two spins" else 11)


def test_errors_scatter_as_stated():
    circuit, sampler = cd.slater_circuit(ref.gaussian(0, 4, 2)), cd.QsimSampler(seed=0)
    H, entry = of.fermi_hubbard(2, 1, 1.0, 4.0), of.FermionOperator("0^ 3")
    means = [cd.measure_expectation(circuit, H, sampler=sampler, shots=600) for _ in range(200)]
    rdms = [cd.measure_one_rdm(circuit, sampler=sampler, shots=800) for _ in range(200)]
    for operator, pairs in (
        (H, [(each.value, each.error) for each in means]),
        (entry, [(each.value[0, 3], each.error[0, 3]) for each in rdms]),
    ):
        values, errors = np.array(pairs).T
        scores = (values - exact(circuit, operator, Q[:4]).real) / errors
        assert 0.85 < scores.std() < 1.15 and scipy.stats.kstest(scores, "norm").pvalue > 1e-4


def test_the_hartree_fock_experiment_in_one_job(server):
    hopping = -np.eye(4, k=1) - np.eye(4, k=-1)
    state = cd.GaussianState.from_hamiltonian(hopping)
    cd.measure_expectation(
        state,
        of.fermi_hubbard(2, 1, 1.0, 4.0),
        sampler=interop.QiskitSampler("ibm_test"),
        shots=1001,
    )
    assert len(server.jobs) == 1
    options = {"sampler": interop.QiskitSampler("fake_manila", seed=0), "shots": 20_000}
    raw, kept = (cd.measure_one_rdm(state, postselect=each, **options) for each in (False, True))
    errors = [
        np.sum(hopping * (rdm - state.one_rdm())).real
        for rdm in (raw.value, kept.value, kept.purified().one_rdm())
    ]
    assert errors[0] > 3 * abs(errors[1]) and 0 < errors[2] < 0.01
    assert raw.kept == 1 > kept.kept
    assert raw.fidelity_bound(state) < kept.fidelity_bound(state) < 1


def test_the_witness_bounds_the_fidelity():
    state, circuit = (
        cd.GaussianState.from_orbitals(X := ref.gaussian(0, 6, 3, True)),
        cd.slater_circuit(ref.gaussian(0, 6, 3, True)),
    )
    spoiled = circuit + cirq.CZ(Q[1], Q[2]) ** 0.3
    fidelity = abs(np.vdot(circuit.final_state_vector(), spoiled.final_state_vector())) ** 2
    bound = cd.measure_one_rdm(spoiled, sampler=Quantiles(), shots=130_000).fidelity_bound(state)
    assert 1 - 4 * (1 - fidelity) < bound < fidelity < 0.99  # A CZ excites up to two particles.
    clean = cd.measure_one_rdm(circuit, sampler=Quantiles(), shots=130_000)
    assert clean.purified().fidelity(cd.GaussianState.from_orbitals(X)) > 0.9999


@given(st.integers(0, 2**32))
def test_conserved_counts_hold_for_every_outcome(seed):
    rng = np.random.default_rng(seed)
    gates = [cirq.X, cirq.SWAP, cirq.ISWAP**0.3, cirq.CZ**0.2, cirq.XX**0.4, cirq.CNOT, cirq.H]
    gates += [cirq.SWAP.controlled(2), cirq.CCX, cirq.ISWAP]
    chosen = (gates[i] for i in rng.integers(len(gates), size=rng.integers(12)))
    ops = [g.on(*(Q[j] for j in rng.permutation(6)[: cirq.num_qubits(g)])) for g in chosen]
    state = cirq.Circuit(ops).final_state_vector(qubit_order=Q, dtype=np.complex128)
    bits = np.flatnonzero(np.abs(state) > 1e-8)[:, None] >> np.arange(6)[::-1] & 1
    counts = conserved_counts(Translator({q: q.x for q in Q}).steps(ops), 6)
    assert all(count.holds(bits).all() for count in counts)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sampler": "fake_fez"}, "cirq.Sampler"),
        ({"shots": 3}, "too few"),
        ({"shots": 0.5}, "shots"),
        ({"source": np.eye(6)}, "source"),
        ({"qubits": Q[:5]}, "not among qubits"),
    ],
)
def test_bad_input(change, message):
    arguments = {"source": interacting(), "sampler": Quantiles(), "shots": 100} | change
    with pytest.raises(cd.InputError, match=message):
        cd.measure_expectation(operator=HUBBARD, **arguments)


PLUS = cirq.Circuit(cirq.H(Q[0]), cirq.measure(Q[0], key="m"))
BOXED = cirq.CircuitOperation(PLUS.freeze())


@pytest.mark.parametrize(
    ("circuit", "wanted"),
    [
        (cirq.Circuit(BOXED), 1),
        (cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(BOXED)).with_tags("tag")), 1),
        (PLUS.with_noise(cirq.phase_flip(0.1)), 0.8),
        (cirq.Circuit(BOXED, cirq.Z(Q[0])), 0),
        (cirq.Circuit(BOXED, cirq.X(Q[1]).with_classical_controls("m")), 0),
    ],
)
def test_only_final_measurements_are_ignored(circuit, wanted):
    sampler = cd.QsimSampler(seed=0)
    found = cd.measure_expectation(circuit, 1 * cirq.X(Q[0]), sampler=sampler, shots=2000)
    assert found.value == pytest.approx(wanted, abs=4 * found.error + 1e-9)


@pytest.mark.parametrize(
    ("ops", "message"),
    [([], "no qubits"), (cirq.XPowGate(dimension=3).on(cirq.LineQid(0, 3)), "qudit")],
)
def test_modes_must_be_qubits(ops, message):
    with pytest.raises(cd.InputError, match=message):
        cd.measure_one_rdm(cirq.Circuit(ops), sampler=cirq.Simulator(), shots=10)
