"""Meshes and brick walls of neighbouring gates, multiplied out."""

import numpy as np
import pytest
import reference as ref
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.linalg.fermionic.meshes import eliminated, gate_count, thinned
from cirqdpp.linalg.fermionic.walls import fitted_wall


def squared_error(mesh, unitary, d):
    product = np.eye(len(unitary), dtype=complex)
    for low, matrix in mesh:
        assert len(matrix) in (d, 2 * d)
        assert abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < 1e-10
        rows = slice(d * low, d * low + len(matrix))
        product[rows] = matrix @ product[rows]
    return np.linalg.norm(product - unitary) ** 2


def short_evolution(n, d):
    A = ref.gaussian(0, n * d, n * d, d == 1)
    modes = np.arange(n * d) // d
    return scipy.linalg.expm(0.05 * (A - A.conj().T) * (abs(modes[:, None] - modes) <= 1))


@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([1, 2]), st.booleans())
def test_any_unitary_takes_at_most_a_gate_for_each_pair_of_modes(seed, n, d, permutation):
    U = np.linalg.qr(ref.gaussian(seed, n * d, n * d, d == 1))[0]
    if permutation:
        U = np.random.default_rng(seed).permutation(np.eye(n * d, dtype=U.dtype))
    mesh, _ = eliminated(U, d)
    assert squared_error(mesh, U, d) < 1e-24
    assert gate_count(mesh, d) <= n * (n - 1) // 2


@pytest.mark.parametrize("d", [1, 2])
def test_an_allowed_error_saves_gates(d):
    U, allowed = short_evolution(10, d), 1e-3
    mesh, error = eliminated(U, d, negligible=0.01)
    assert error == pytest.approx(squared_error(mesh, U, d))
    thin = thinned(U, d, allowed)
    assert squared_error(thin, U, d) <= allowed and gate_count(thin, d) < 45
    wall = fitted_wall(U, d, allowed, gate_count(thin, d))
    assert squared_error(wall, U, d) <= allowed and gate_count(wall, d) <= gate_count(thin, d)
    assert fitted_wall(U, d, allowed, most_gates=3) is None
