"""Lanczos quadrature, against an eigendecomposition."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.linalg.lanczos import BelowFloorError, quadratic_forms


@given(st.integers(0, 10**6), st.integers(1, 20), st.booleans(), st.sampled_from([0.1, 1e-8]))
def test_the_quadrature_meets_its_accuracy(seed, r, complex_, accuracy):
    X, probes = ref.unit(ref.gaussian(seed, r + 2, r, complex_)), ref.gaussian(1, r, 3, complex_)
    values, vectors = np.linalg.eigh(X.conj().T @ X)
    exact = (values - 1 - np.log(values)) @ (abs(vectors.conj().T @ probes) ** 2).sum(axis=1)
    found = quadratic_forms(X, X.conj().T, probes, values[0] / 10, accuracy)
    assert found == pytest.approx(exact, rel=accuracy, abs=1e-12)


def test_a_probe_may_exhaust_its_krylov_space_before_the_others():
    X = np.eye(5)
    X[1:, 1:] = ref.unit(ref.gaussian(0, 4, 4) + 3 * np.eye(4))
    found = quadratic_forms(X, X.T, np.eye(5), 1e-6, 1e-9)
    assert found == pytest.approx(-np.log(ref.acceptance(X)), rel=1e-8)


def test_a_floor_above_the_least_eigenvalue_is_found_out():
    X = np.diag([0.1, 1, 1.2])
    with pytest.raises(BelowFloorError, match=r"below 0\.5"):
        quadratic_forms(X, X, np.ones((3, 1)), 0.5, 1e-9)
