"""Sweeps of Givens rotations and of matchgates, undone by plain matrices."""

import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cirqdpp.linalg.fermionic import matchgates, peeling

SEEDS = st.integers(0, 10**6)
J = np.array([[0, 1.0], [-1, 0]])


def projector(orbitals):
    return orbitals @ orbitals.conj().T


def orbitals_of(found):
    """The filled orbitals that a peeling prepares."""
    orbitals = np.eye(len(found.widths), dtype=complex)[:, found.filled]
    for k, mode in reversed(list(enumerate(found.modes))):
        rows = slice(k, k + len(mode))
        orbitals[rows] = peeling.sweep_matrix(mode).conj().T @ orbitals[rows]
    return orbitals


def turned(size, a, b, angle):
    """The rotation that takes e_a towards e_b."""
    matrix = np.eye(size)
    matrix[np.ix_([a, b], [a, b])] = np.cos(angle) * np.eye(2) - np.sin(angle) * J
    return matrix


def rotation_of(sweeps):
    size = len(sweeps.marked)
    product = np.eye(size)
    for low, angles in zip(sweeps.lows, sweeps.angles, strict=True):
        for (a, b), angle in zip(matchgates.PLANES, angles, strict=True):
            product = turned(size, 2 * low + a, 2 * low + b, angle) @ product
    for j, angle in enumerate(sweeps.turns):
        product = turned(size, 2 * j, 2 * j + 1, angle) @ product
    return product


def covariance_of(sweeps):
    R = rotation_of(sweeps)
    return R.T @ np.kron(np.diag(2.0 * sweeps.marked[::2] - 1), J) @ R


@given(ref.matrices(max_columns=1))
def test_a_sweep_is_a_unitary_that_gathers_its_mode(x):
    mode = ref.unit(x)[:, 0]
    sweep = peeling.sweep_matrix(mode)
    assert_allclose(projector(sweep), np.eye(len(mode)), atol=1e-14)
    assert_allclose(abs(sweep @ mode), np.eye(len(mode))[0], atol=1e-14)
    assert not np.tril(sweep, -2).any()


@given(ref.matrices())
def test_a_peeling_takes_a_rotation_for_each_entangled_mode_of_each_cut(X):
    basis = scipy.linalg.orth(X)
    K, found = projector(basis), peeling.orthonormal_peeling(basis)
    assert_allclose(projector(orbitals_of(found)), K, atol=1e-11)
    cuts = [np.linalg.matrix_rank(K[:j, j:], tol=1e-10) for j in range(1, len(K))]
    assert found.rotations == sum(cuts) and found.pattern.cut_ranks.tolist() == [*cuts, 0]
    flipped = peeling.repeeled(found)
    assert_allclose(projector(orbitals_of(flipped)[::-1]), K, atol=1e-11)


@given(ref.matrices())
def test_a_frontal_peeling_keeps_the_span_or_tells_of_dependence(X):
    X = ref.unit(X)
    (found, least), exact = peeling.frontal_peeling(sp.csr_array(X)), scipy.linalg.svdvals(X)[-1]
    if exact < 1e-12:
        assert least < 1e-12
        return
    assert exact * (1 - 1e-9) <= least <= 3 * exact
    assert_allclose(projector(orbitals_of(found)), projector(scipy.linalg.orth(X)), atol=1e-11)


@pytest.mark.parametrize("infidelity", [1e-6, 1e-2])
def test_a_compressed_peeling_stays_within_its_infidelity(infidelity):
    chain = np.diag(np.resize([1, 0.3], 15), 1)
    basis = np.linalg.eigh(chain + chain.T)[1][:, :8]
    exact = peeling.orthonormal_peeling(basis)
    found = peeling.compressed(exact, infidelity)
    assert 1 - abs(np.linalg.det(basis.T @ orbitals_of(found))) ** 2 <= infidelity
    assert found.rotations < exact.rotations


@given(ref.matrices(max_rows=10, max_columns=6, allow_complex=False))
def test_folded_sweeps_take_a_span_onto_the_marked_rows(X):
    basis = scipy.linalg.orth(np.pad(X, ((0, len(X) % 2), (0, 0))))
    sweeps = matchgates.folded_sweeps(peeling.orthonormal_peeling(basis))
    assert_allclose(projector(rotation_of(sweeps) @ basis), np.diag(sweeps.marked * 1), atol=1e-10)


@given(SEEDS, st.lists(st.integers(1, 4), min_size=1, max_size=2), st.booleans())
def test_paired_sweeps_prepare_any_pure_state(seed, blocks, both_ends):
    rng = np.random.default_rng(seed)
    turns = [np.linalg.qr(ref.gaussian(rng, 2 * n, 2 * n))[0] for n in blocks]
    R = scipy.linalg.block_diag(*turns) * rng.choice([-1, 1], 2 * sum(blocks))
    covariance = R @ np.kron(np.eye(sum(blocks)), J) @ R.T
    sweeps = matchgates.paired_sweeps(covariance, both_ends=both_ends)
    assert_allclose(covariance_of(sweeps), covariance, atol=1e-10)
    assert len(sweeps.lows) <= sum(n * n // 4 for n in blocks)


@pytest.mark.parametrize("infidelity", [1e-6, 1e-2])
def test_compressed_sweeps_stay_within_their_infidelity(infidelity):
    chain = np.diag(np.resize([1, 0.3], 19), 1)
    covariance = scipy.linalg.polar(chain - chain.T)[0]
    found = matchgates.compressed_sweeps(covariance, infidelity)
    assert 1 - np.sqrt(np.linalg.det((covariance + covariance_of(found)) / 2)) <= infidelity
    assert len(found.lows) < len(matchgates.paired_sweeps(covariance).lows)
