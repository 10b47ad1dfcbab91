"""Circuits for Gaussian unitaries, against OpenFermion's many-body matrices."""

import cirq
import networkx as nx
import numpy as np
import openfermion as of
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

import cirqdpp as cd
from cirqdpp.linalg.fermionic import walls

SEEDS = st.integers(0, 2**31)


def chain(n):
    return -np.eye(n, k=1) - np.eye(n, k=-1)


def size(circuit):
    pairs = [op for op in circuit.all_operations() if len(op.qubits) == 2]
    assert all(abs(op.qubits[0].x - op.qubits[1].x) == 1 for op in pairs)
    return len(pairs), len(cirq.Circuit(pairs))


def assert_transforms(circuit, U, qubits=None):
    n = U.shape[1]
    whole = circuit.unitary(qubit_order=qubits or cirq.LineQubit.range(n))
    up = [of.get_sparse_operator(of.FermionOperator(f"{j}^"), n).toarray() for j in range(n)]
    ladders = np.array([*up, *(each.T for each in up)])[: len(U)]
    for j in range(n):
        wanted = np.tensordot(U[:, j], ladders, 1)
        assert whole @ up[j] @ whole.conj().T == pytest.approx(wanted, abs=1e-10)
    return whole


def orbitals_of(circuit, n):
    """The circuit's n x n matrix, from Cirq's unitary of each gate."""
    V = np.eye(n, dtype=complex)
    for op in circuit.all_operations():
        matrix, rows = cirq.unitary(op), [qubit.x for qubit in op.qubits]
        V[rows] = (matrix[2:0:-1, 2:0:-1] if len(rows) == 2 else matrix[1:, 1:]) @ V[rows]
    return V


@given(SEEDS, st.integers(1, 5), st.sampled_from(["complex", "real", "near 1", "sparse"]))
def test_any_unitary_on_any_state(seed, n, kind):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))
    U = {
        "complex": np.linalg.qr(A)[0],
        "real": np.linalg.qr(A.real)[0],
        "near 1": expm(10.0 ** -rng.integers(4, 17) * (A - A.conj().T)),
        "sparse": (np.eye(n) * np.exp(1j * A.real))[rng.permutation(n)],
    }[kind]
    qubits = cirq.GridQubit.rect(1, n)[::-1]
    whole = assert_transforms(cd.rotation_circuit(U, qubits), U, qubits)
    assert whole[0, 0] == pytest.approx(1)


@given(SEEDS, st.integers(1, 4), st.booleans())
def test_any_bogoliubov_transform_of_either_parity(seed, n, is_permutation):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(2 * n, 2 * n)))[0] * rng.choice([-1, 1], 2 * n)
    turn = np.eye(2 * n)[rng.permutation(2 * n)] if is_permutation else turn
    to_majoranas = np.hstack([np.kron(np.eye(n), [[1], [sign]]) for sign in (-1j, 1j)]) / 2**0.5
    U = (to_majoranas.conj().T @ turn @ to_majoranas)[:, :n]
    circuit = cd.rotation_circuit(U)
    assert_transforms(circuit, U)
    assert size(circuit)[0] <= n * (n - 1) // 2


@pytest.mark.parametrize("infidelity", [0, 1e-5, 1e-2])
@pytest.mark.parametrize("kind", ["hopping", "pairing", "Kitaev"])
def test_evolution_within_its_infidelity(kind, infidelity):
    H = of.random_quadratic_hamiltonian(7, kind == "hopping", seed=0) * 0.1
    if kind == "Kitaev":
        H = of.QuadraticHamiltonian(chain(7) + np.eye(7), np.eye(7, k=1) - np.eye(7, k=-1))
    circuit = cd.evolution_circuit(H, -0.3, infidelity=infidelity)
    wanted = expm(0.3j * of.get_sparse_operator(H, 7).toarray())
    assert 1 - abs(np.vdot(wanted, circuit.unitary()) / 2**7) ** 2 <= infidelity + 1e-12
    assert infidelity < 1e-2 or size(circuit)[0] < 21


def test_generic_sizes_blocks_and_the_identity():
    U = unitary_group.rvs(12, random_state=0)
    assert size(cd.rotation_circuit(U)) == (66, 12)
    assert size(cd.rotation_circuit(block_diag(U, 1, U))) == (132, 12)
    assert size(cd.evolution_circuit(of.random_quadratic_hamiltonian(12, seed=0), 1)) == (66, 12)
    assert {op.gate for op in cd.rotation_circuit(np.eye(5)).all_operations()} == {cirq.I}
    real = cd.rotation_circuit(ortho_group.rvs(8, random_state=0))
    assert sum(len(op.qubits) == 1 for op in real.all_operations()) <= 8


def disordered(n):
    rng = np.random.default_rng(0)
    bonds = np.diag(rng.uniform(0.5, 1, n - 1) * np.exp(6j * rng.random(n - 1)), 1)
    return bonds + bonds.conj().T + np.diag(rng.uniform(-1, 1, n))


@pytest.mark.parametrize(
    ("h", "time", "infidelity", "gates", "depth"),
    [
        (chain(100), 0.5, 1e-3, 220, 5),
        (chain(100), 2, 1e-3, 600, 13),
        (chain(100), 0.5, 1e-6, 485, 110),
        (disordered(100), 0.5, 1e-3, 220, 5),
        (block_diag(chain(50), chain(50)), 0.5, 1e-3, 220, 5),
        (-nx.to_numpy_array(nx.grid_2d_graph(20, 4)), 0.2, 1e-3, 600, 110),
        (chain(400), 0.5, 4e-3, 880, 5),
    ],
    ids=["short", "long", "precise", "disordered", "two spins", "strip", "400 modes"],
)
def test_short_circuits_for_lattices(h, time, infidelity, gates, depth):
    circuit, U = cd.evolution_circuit(h, time, infidelity=infidelity), expm(-1j * time * h)
    overlap = np.linalg.det((np.eye(len(h)) + U.conj().T @ orbitals_of(circuit, len(h))) / 2)
    assert 1 - abs(overlap) ** 2 <= infidelity
    assert size(circuit)[0] <= gates and size(circuit)[1] <= depth


def test_an_operator_may_leave_qubits_idle():
    hop = of.FermionOperator("0^ 1") + of.FermionOperator("1^ 0")
    assert len(cd.evolution_circuit(hop, 1, cirq.LineQubit.range(4)).all_qubits()) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cd.rotation_circuit(np.ones((2, 2))), "not unitary"),
        (lambda: cd.rotation_circuit(np.ones((4, 2))), "not a Bogoliubov"),
        (lambda: cd.rotation_circuit(np.eye(2, 4)), "2n x n"),
        (lambda: cd.rotation_circuit([[np.nan]]), "NaN"),
        (lambda: cd.rotation_circuit(np.eye(2), cirq.LineQubit.range(3)), "2 distinct qubits"),
        (lambda: cd.rotation_circuit(np.eye(2), infidelity=1), "infidelity"),
        (lambda: cd.evolution_circuit(chain(3), np.inf), "time"),
        (lambda: cd.evolution_circuit(chain(3), 1, cirq.LineQubit.range(2)), "3 distinct qubits"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cd.InputError, match=message):
        call()


@pytest.mark.parametrize("infidelity", [0.6, 0.9])
@pytest.mark.parametrize("n", [3, 4])
def test_a_large_infidelity_keeps_the_parity_of_the_transform(n, infidelity):
    to_majoranas = np.hstack([np.kron(np.eye(n), [[1], [sign]]) for sign in (-1j, 1j)]) / 2**0.5
    for seed in range(12):
        turn = ortho_group.rvs(2 * n, random_state=seed)
        U = (to_majoranas.conj().T @ turn @ to_majoranas)[:, :n]
        wanted = assert_transforms(cd.rotation_circuit(U), U)
        found = cd.rotation_circuit(U, infidelity=infidelity).unitary()
        assert 1 - abs(np.vdot(wanted, found) / 2**n) ** 2 <= infidelity


def test_no_wall_is_fitted_that_is_too_thin_to_reach(monkeypatch):
    depths, start = [], walls._jacobi_wall
    monkeypatch.setattr(walls, "_jacobi_wall", lambda *a: depths.append(a[-1]) or start(*a))
    cd.rotation_circuit(unitary_group.rvs(12, random_state=0), infidelity=1e-6)
    assert min(depths) == 11
