"""Loaders as reflections, their pairs and their operators, against OpenFermion's matrices."""

import numpy as np
import openfermion as of
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cirqdpp.core.errors import HopelessError, InputError
from cirqdpp.linalg.fermionic.householder import Pairing
from cirqdpp.linalg.fermionic.operators import operator_matrix, operator_vector
from cirqdpp.linalg.fermionic.pairs import estimate_pairs, exact_pairs


def reflected(X, z):
    for x in X.T:
        z = z - 2 * np.outer(x, (x.conj() @ z).real)
    return z


@given(ref.matrices(), st.booleans())
def test_the_pairing_is_the_antilinear_part_of_the_reflections(X, transpose):
    X, z = ref.unit(X), ref.gaussian(0, len(X), 2, np.iscomplexobj(X))
    order = X if transpose else X[:, ::-1]
    found = X @ Pairing(sp.csc_array(X)).coefficients(z, transpose)
    assert_allclose(found, (reflected(order, z) + 1j * reflected(order, 1j * z)) / 2, atol=1e-12)


@settings(max_examples=20)
@given(ref.matrices(max_rows=5, max_columns=5))
def test_the_size_is_a_sum_of_independent_pairs(X):
    pairs, law = exact_pairs(ref.sparse_unit(X)), np.eye(2)[X.shape[1] % 2]
    for p in np.repeat(pairs.values, pairs.counts):
        law = np.convolve(law, [1 - p, 0, p])
    sizes = np.bincount(ref.bit_table(len(X)).sum(axis=1), abs(ref.loader_state(X)) ** 2)
    assert_allclose(np.pad(law, (0, 7 - len(law))), np.pad(sizes, (0, 7 - len(sizes))), atol=1e-12)


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("r", [1, 2, 5, 6])
def test_estimated_pairs_multiply_to_the_gram_determinant(r, complex_):
    X = ref.gaussian(r, 9, r, complex_)
    pairs = estimate_pairs(ref.sparse_unit(X))
    assert pairs.counts.sum() == r // 2
    assert np.prod(pairs.values**pairs.counts) == pytest.approx(ref.acceptance(X), rel=1e-4)


def test_dependent_columns_are_hopeless():
    with pytest.raises(HopelessError, match="linearly dependent"):
        estimate_pairs(ref.sparse_unit(ref.gaussian(0, 9, 3) @ ref.gaussian(1, 3, 4)))


def test_each_form_of_a_linear_operator_gives_its_vector():
    x = np.array([1 + 2j, 0, -0.5j])
    raising = sum((of.FermionOperator(f"{j}^", x[j]) for j in (0, 2)), of.FermionOperator())
    loader = raising + of.hermitian_conjugated(raising)
    forms = [raising, loader, of.get_majorana_operator(loader)]
    assert_allclose(operator_matrix(forms, modes=4).T, [[*x, 0]] * 3)
    assert operator_matrix([[1, 2]]) is None
    for bad, message in ((raising, "Hermitian"), (of.FermionOperator("0^ 1"), "linear")):
        with pytest.raises(InputError, match=message):
            operator_vector(bad)
