"""Reading matrices, their Gram determinants, and the warnings about nearly dependent columns."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cirqdpp.core.errors import DependentError, InputError, LimitError
from cirqdpp.linalg import accuracy, matrices
from cirqdpp.linalg.span import Span, span_of

FORMS = [np.array, np.asfortranarray, np.ndarray.tolist, sp.coo_array, sp.csc_matrix, pd.DataFrame]


@given(ref.matrices(), st.sampled_from(FORMS), st.sampled_from([1e-300, 1, 1e300]))
def test_every_form_and_scale_gives_the_same_unit_columns(X, form, scale):
    given_ = form(X * scale)
    columns, log_norms = matrices.unit_columns(given_)
    np.testing.assert_allclose(columns.toarray(), ref.unit(X), atol=1e-14)
    assert log_norms == pytest.approx(np.log(np.linalg.norm(X, axis=0) * scale), abs=1e-12)
    assert (columns.dtype.kind == "c") == X.imag.any()
    assert np.array_equal(given_.toarray() if sp.issparse(given_) else given_, X * scale)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([1, 2], "2-D"),
        ([[1, 2], [3]], "equal length"),
        ([["a"]], "numbers"),
        ([[1, 2]], "more columns"),
        ([[1, 0], [1, 0]], "column 1 of X is zero"),
        ([[1, 1], [math.inf, 1]], "infinite entry in row 1, column 0"),
        (pd.DataFrame({"a": [1, math.nan]}, ["p", "q"]), "NaN entry in row 'q', column 'a'"),
        (np.ma.masked_equal([[1], [2]], 2), "masked"),
    ],
)
def test_bad_matrices_are_refused_by_their_fault(X, message):
    with pytest.raises(InputError, match=message):
        matrices.unit_columns(X)


def test_rows_are_taken_from_a_matrix_too_large_to_be_dense():
    X = sp.eye_array(20_000, format="csr")
    assert matrices.take_rows(X, np.array([[3, 1], [0, 7]])).argmax(2).tolist() == [[3, 1], [0, 7]]
    with pytest.raises(LimitError, match="20,000 x 20,000"):
        matrices.dense(X)


@pytest.mark.parametrize("sparse", [False, True])
def test_the_gram_determinant_by_qr_and_by_sparse_lu(monkeypatch, sparse):
    monkeypatch.setattr(Span, "is_large_and_sparse", sparse)
    X = ref.gaussian(0, 7, 4, True)
    span = span_of(X)[0]
    assert (span.sparse_lu() is not None) == sparse
    assert span.log_gram == pytest.approx(math.log(ref.acceptance(X)))
    table = pd.DataFrame(X, columns=list("abcd")).assign(e=lambda t: t.a - 2 * t.c)
    with pytest.raises(DependentError, match="columns 'a', 'c', 'e' are linearly dependent"):
        _ = span_of(table)[0].log_gram


def test_a_part_keeps_its_entries_and_the_names_of_its_columns():
    table = pd.DataFrame({"a": [0, 1, 0, 0], "b": [3, 0, 0, 4], "c": [6, 0, 0, 8]})
    part = span_of(table)[0].part(np.array([0, 3]), np.array([1, 2]))
    np.testing.assert_allclose(part.matrix.toarray(), [[0.6, 0.6], [0.8, 0.8]])
    with pytest.raises(DependentError, match="columns 'b', 'c'"):
        _ = part.factors


def test_nearly_dependent_columns_are_named():
    X = ref.gaussian(0, 30, 3)
    X[:, 2] = X[:, 0] + 1e-12 * X[:, 2]
    with pytest.warns(UserWarning, match="columns 0, 2 are nearly linearly dependent"):
        assert span_of(X)[0].factors.rank == 3


def test_an_error_is_silent_then_a_warning_then_refused():
    with warnings.catch_warnings(action="error"):
        accuracy.report_error(1e-6, str)
        accuracy.report_log_error(1e-5, -1e12, "S")  # That is within the logarithm's last digits.
    with pytest.warns(UserWarning, match=r"off by 1\.0e-02"):
        accuracy.report_error(1e-2, str)
    with pytest.warns(UserWarning, match="any amount"):
        accuracy.report_log_error(math.inf, -50, "S")
    for error in (0.011, math.nan):
        with pytest.raises(DependentError):
            accuracy.report_error(error, str)
