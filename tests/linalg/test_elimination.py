"""Gaussian elimination and its determinants, against exact arithmetic."""

import math

import numpy as np
import pytest
import reference as ref
import sympy
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.core.errors import LimitError
from cirqdpp.linalg import elimination as el

SEEDS = st.integers(0, 10**6)


def integers_of_rank(rng, rows, columns, most):
    return rng.integers(-3, 4, (rows, most)) @ rng.integers(-3, 4, (most, columns))


@given(ref.matrices())
def test_the_factors_are_bounded_and_give_the_matrix_back(X):
    stack = np.stack([X, 0 * X, X[::-1]])
    found = el.eliminate(stack)
    np.testing.assert_allclose(found.lower * found.pivots[:, None] @ found.upper, stack, atol=1e-13)
    assert max(abs(found.lower).max(), abs(found.upper).max()) <= 1 + 1e-15


@given(SEEDS, st.integers(1, 5), st.integers(1, 5), st.integers(1, 5))
def test_the_rank_is_exact_at_any_scale_of_rows_and_columns(seed, rows, columns, most):
    rng = np.random.default_rng(seed)
    M = integers_of_rank(rng, rows, columns, most)
    scaled = M * 10 ** rng.uniform(-60, 60, (rows, 1)) * 10 ** rng.uniform(-60, 60, columns)
    assert np.count_nonzero(el.eliminate(scaled[None]).pivots) == sympy.Matrix(M).rank()


@given(SEEDS, st.integers(1, 4), st.integers(0, 2), st.integers(1, 6))
def test_volumes_of_graded_rows(seed, rows, extra, most):
    rng = np.random.default_rng(seed)
    M, logs = integers_of_rank(rng, rows, rows + extra, most), rng.uniform(-200, 200, rows)
    gram = sympy.Matrix(M @ M.T).det()
    exact = math.log(gram) / 2 + logs.sum() if gram else -math.inf
    assert el.log_volumes((M * np.exp(logs)[:, None])[None])[0] == pytest.approx(exact, abs=1e-9)


def test_an_entry_below_its_noise_is_zero():
    stack = np.diag([1, 1e-17])[None]
    assert el.log_volumes(stack)[0] == pytest.approx(math.log(1e-17))
    assert el.log_volumes(stack, noise=1.0)[0] == -math.inf


@pytest.mark.parametrize("shape", [(110, 110), (4, 110)])
def test_large_matrices_keep_their_volumes_and_their_zeros(shape):
    M = ref.gaussian(0, *shape, True)
    exact = np.log(np.linalg.svd(M, compute_uv=False)).sum()
    assert el.log_volumes(M[None])[0] == pytest.approx(exact)
    dependent = np.vstack([M[:-1], 3 * M[0]])
    assert el.log_volumes(np.stack([M, dependent])) == pytest.approx([exact, -math.inf])


def test_the_quick_determinants_decline_what_they_cannot_resolve():
    X, scales = ref.gaussian(0, 6, 3, True), np.array([1e-50, 1, 1e70])
    gram = X.conj().T @ X
    exact = np.linalg.slogdet(gram)[1]
    assert el.lu_log_det(gram) == pytest.approx(exact)
    graded = el.cholesky_log_det(gram * scales * scales[:, None])
    assert graded == pytest.approx(exact + 2 * np.log(scales).sum())
    for bad in (np.ones((2, 2)), np.ones((2, 2)) + 1e-12 * np.eye(2), np.zeros((2, 2))):
        assert math.isnan(el.lu_log_det(bad)) and math.isnan(el.cholesky_log_det(bad))


@pytest.mark.parametrize("size", range(5))
def test_a_bordered_determinant_is_zero_for_the_wrong_parity(size):
    R, B = ref.gaussian(0, size, 4), ref.gaussian(1, 4, 4)
    whole = np.block([[np.zeros((size, size)), R], [-R.T, B - B.T]])
    exact = -math.inf if size % 2 else np.linalg.slogdet(whole)[1]
    assert el.bordered_log_det(R[None], B - B.T)[0] == pytest.approx(exact)


def test_too_much_work_is_refused():
    with pytest.raises(LimitError, match="3,000 x 3,000"):
        el.eliminate(np.broadcast_to(1.0, (1, 3000, 3000)))
