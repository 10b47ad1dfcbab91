"""Independent blocks of modes are prepared at the same time."""

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import cirqdpp as cd


def size(circuit):
    pairs = [op for op in circuit.all_operations() if len(op.qubits) == 2]
    return len(pairs), len(cirq.Circuit(pairs))


@pytest.mark.parametrize("method", ["qr", "compressed"])
@pytest.mark.parametrize("mixed", [False, True], ids=["shown", "hidden by the basis"])
def test_two_spins_take_the_depth_of_one(method, mixed):
    C = ref.gaussian(0, 20, 10)
    both = block_diag(C, C) @ (ref.gaussian(1, 20, 20) if mixed else np.eye(20))
    gates, depth = size(cd.slater_circuit(C, method=method))
    assert size(cd.slater_circuit(both, method=method)) == (2 * gates, depth)


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 3)), min_size=1, max_size=3))
def test_any_blocks_give_their_determinants(shapes):
    X = block_diag(*(ref.gaussian(i, n, min(r, n), True) for i, (n, r) in enumerate(shapes)))
    n, r = X.shape
    bits = (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1).astype(bool)
    wanted = np.array([np.linalg.det(X[b]) if b.sum() == r else 0 for b in bits])
    found = cd.slater_circuit(X).final_state_vector(dtype=complex)
    assert abs(np.vdot(wanted, found)) == pytest.approx(np.linalg.norm(wanted), rel=1e-10)


@pytest.mark.parametrize("infidelity", [0, 1e-3])
def test_paired_blocks_too(infidelity):
    one = cd.GaussianState.from_hamiltonian(of.random_quadratic_hamiltonian(5, seed=1))
    both = cd.GaussianState(block_diag(one.covariance(), [[0, 1], [-1, 0]], one.covariance()))
    circuit = both.circuit(infidelity=infidelity)
    assert size(circuit)[1] <= size(one.circuit())[1]
    assert cd.GaussianSimulator().final_state(circuit).fidelity(both) > 1 - infidelity - 1e-10
