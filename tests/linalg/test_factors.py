"""Orthogonalisation, standard bases and blocks, against NumPy and many-digit arithmetic."""

import mpmath
import numpy as np
import pytest
import reference as ref
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cirqdpp.linalg import factors
from cirqdpp.linalg.blocks import block_eigh, column_blocks

SEEDS = st.integers(0, 10**6)


def gram(X):
    return X @ X.conj().T


@given(ref.matrices(), st.booleans(), st.booleans())
def test_factors_of_any_shape_and_rank(X, repeated, wide):
    X = np.hstack([X, 3 * X[:, :1]]) if repeated else X
    X = X.T if wide else X
    found, rank = factors.factor(X), np.linalg.matrix_rank(X)
    assert found.rank == rank
    assert_allclose(gram(found.basis.conj().T), np.eye(rank), atol=1e-13)
    assert_allclose(gram(found.basis @ found.core), gram(X), atol=1e-11)
    assert found.log_volume == pytest.approx(np.log(scipy.linalg.svdvals(X)[:rank]).sum(), abs=1e-9)


@given(SEEDS, st.sampled_from([2, 6, 40]))
def test_graded_rows_keep_the_relative_accuracy_of_their_leverage(seed, decades):
    rng = np.random.default_rng(seed)
    X = ref.gaussian(rng, 5, 3) * 10 ** rng.uniform(-decades, decades, (5, 1))
    with mpmath.workdps(250):
        M = mpmath.matrix(X)
        projector, volume = M * (M.T * M) ** -1 * M.T, mpmath.log(mpmath.det(M.T * M)) / 2
    found = factors.factor(X)
    assert_allclose(gram(found.basis).diagonal(), [float(projector[i, i]) for i in range(5)], 1e-6)
    assert found.log_volume == pytest.approx(float(volume), abs=1e-6)


def test_a_graded_qr_resolves_small_rows_that_come_first():
    X, scales = ref.gaussian(0, 4, 4), np.array([1e-60, 1e-40, 1e-20, 1])
    turn, triangle = factors.graded_qr(X * scales[:, None])
    assert_allclose(gram(turn @ triangle / scales[:, None]), gram(X), rtol=1e-9)
    assert abs(triangle.diagonal().prod()) / 1e-120 == pytest.approx(abs(np.linalg.det(X)))


@given(ref.matrices())
def test_standard_bases_keep_the_span(X):
    basis = scipy.linalg.orth(X)
    (n, r), stairs = basis.shape, factors.staircase(basis)
    assert_allclose(gram(stairs), gram(basis), atol=1e-12)
    assert not np.tril(stairs, r - n - 1).any()
    columns = factors.standard_form(basis, 1e-12).toarray()
    assert_allclose(gram(scipy.linalg.orth(columns)), gram(basis), atol=1e-10)
    assert all(np.isclose(columns, row).all(axis=1).any() for row in np.eye(r))


@given(SEEDS, st.booleans())
def test_the_canonical_basis_depends_on_the_eigenspaces_alone(seed, complex_):
    rng, values = np.random.default_rng(seed), np.array([0, 1, 1, 1, 2, 2.0])
    vectors, *turns = (np.linalg.qr(ref.gaussian(rng, k, k, complex_))[0] for k in (6, 1, 3, 2))
    found = factors.canonical(vectors, values)
    other = factors.canonical(vectors @ -scipy.linalg.block_diag(*turns), values)
    assert_allclose(other, found, atol=1e-9)
    assert_allclose(gram(found * values), gram(vectors * values), atol=1e-12)


@given(ref.matrices(allow_complex=False))
def test_reflections_multiply_in_the_order_of_the_columns(X):
    V, product = ref.unit(X), np.eye(len(X))
    for v in V.T:
        product = product @ (np.eye(len(X)) - 2 * np.outer(v, v))
    assert_allclose(np.eye(len(X)) - 2 * V @ factors.reflection_weights(V), product, atol=1e-12)


@given(SEEDS, st.lists(st.integers(0, 2), min_size=1, max_size=7))
def test_uncoupled_rows_stay_exactly_uncoupled(seed, labels):
    together = np.equal.outer(labels, labels)
    H = (gram(ref.gaussian(seed, len(labels), len(labels), True)) - np.eye(len(labels))) * together
    found = block_eigh(H)
    assert_allclose(found.values, np.linalg.eigvalsh(H), atol=1e-12)
    assert_allclose(found.vectors * found.values @ found.vectors.conj().T, H, atol=1e-12)
    assert np.array_equal(np.equal.outer(found.row_blocks, found.row_blocks), together)
    assert not found.vectors[~found.coupled].any()


def test_blocks_of_columns_come_in_order_of_their_first_row():
    X = sp.csc_array([[0, 1, 0], [0, 0, 0], [2, 0, 0], [0, 3, 4]])
    found = [(rows.tolist(), columns.tolist()) for rows, columns in column_blocks(X)]
    assert found == [([0, 3], [1, 2]), ([1], []), ([2], [0])]
