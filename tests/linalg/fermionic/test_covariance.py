"""Pfaffians, covariances, and the law of the number of particles."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings

import cirqdpp as cd
from cirqdpp.linalg.fermionic.covariance import Covariance, particle_number_law, pfaffian


def expanded(A):
    """The Pfaffian by expansion along the first row."""
    if not len(A):
        return 1
    minors = (np.delete(np.delete(A, [0, j], 0), [0, j], 1) for j in range(1, len(A)))
    return sum((-1) ** j * A[0, j + 1] * expanded(minor) for j, minor in enumerate(minors))


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("order", range(9))
def test_pfaffians_of_every_rank(order, complex_):
    for seed in range(600):
        pairs = seed % (order // 2 + 1)
        U, V = (ref.gaussian(2 * seed + i, order, pairs, complex_) for i in (0, 1))
        A = U @ V.T - V @ U.T
        if 2 * pairs < order:
            assert abs(pfaffian(A)) < 1e-10
        elif seed < 20:
            assert pfaffian(A) == pytest.approx(expanded(A), rel=1e-9)


def test_amplitudes_and_overlaps_of_dependent_loaders():
    for seed in range(100):
        X = ref.gaussian(seed, 6, 2, True) @ ref.gaussian(seed + 1, 2, 4)
        dpp, state = cd.LoaderDPP(X), ref.loader_state(X) if seed < 3 else None
        assert abs(dpp.amplitude([0, 1, 3, 4])) < 1e-12
        assert dpp.overlap(dpp) == pytest.approx(1)
        assert state is None or dpp.amplitude([0, 5]) == pytest.approx(state[0b100001])


def test_the_number_of_particles_in_a_long_warm_chain():
    law, sizes = cd.FreeFermions(ref.kitaev(60), beta=1).size_distribution(), np.arange(61)
    assert law @ sizes**2 - (law @ sizes) ** 2 == pytest.approx(12.80487, abs=1e-5)


def covariance_of(state, n):
    """(i/2) <[g_a, g_b]> of a state vector, by OpenFermion's matrices."""
    images = np.array([ref.loader_matrix(z * e) @ state for e in np.eye(n) for z in (1, 1j)])
    return -(images.conj() @ images.T).imag


def low_rank(G):
    n = len(G) // 2
    return Covariance(np.eye(2 * n), G - covariance_of(np.eye(2**n)[0], n))


@settings(max_examples=10)
@given(ref.matrices(max_rows=4))
def test_a_covariance_gives_the_probabilities_of_its_state_vector(X):
    n, state = len(X), ref.loader_state(X)
    G, bits, chances = covariance_of(state, n), ref.bit_table(n), abs(state) ** 2
    found = low_rank(G)
    assert found.occupations() == pytest.approx(chances @ bits)
    assert [found.probability(np.arange(n), row) for row in bits] == pytest.approx(chances)
    assert particle_number_law(G) == pytest.approx(np.bincount(bits.sum(axis=1), chances))


def test_only_a_slater_determinant_has_orbitals():
    X = ref.gaussian(0, 3, 2, True)
    assert low_rank(covariance_of(ref.loader_state(X), 3)).slater_orbitals() is None
    basis = np.linalg.qr(X)[0]
    found = low_rank(covariance_of(ref.loader_state(basis), 3)).slater_orbitals()
    np.testing.assert_allclose(found @ found.conj().T, basis @ basis.conj().T, atol=1e-12)
