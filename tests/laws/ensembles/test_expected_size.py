"""Rescaling an L-ensemble to a mean size."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import cirqdpp as cd
from cirqdpp.jobs.stored_laws import law_fields, law_from
from cirqdpp.laws.base import model_of
from cirqdpp.laws.ensembles import lazy, sizing

BUILDERS = {
    "features": cd.LEnsemble,
    "sparse": lambda F: cd.LEnsemble(sp.csr_array(F)),
    "likelihood": lambda F: cd.LEnsemble.from_likelihood(F @ F.conj().T),
    "function": lambda F: cd.LEnsemble.from_points(F, kernel=lambda A, B: A @ B.conj().T),
}


def factor_for(L, k):
    """By bisection on the trace of cL (I + cL)^-1."""
    values, low, high = np.maximum(np.linalg.eigvalsh(L), 0), -60.0, 60.0
    for _ in range(100):
        c = math.exp(middle := (low + high) / 2)
        low, high = (middle, high) if (c * values / (1 + c * values)).sum() < k else (low, middle)
    return c


@pytest.mark.parametrize("form", BUILDERS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 6), st.floats(0.01, 0.99), st.integers(-140, 140))
def test_the_law_is_that_of_a_multiple(form, seed, d, share, power):
    F, k = ref.gaussian(seed, 5, d, seed % 2 == 1), share * min(d, 5)
    law = ref.ensemble_law(F * math.sqrt(factor_for(F @ F.conj().T, k)))
    sized = BUILDERS[form](F * 10.0**power).with_expected_size(k)
    assert isinstance(sized, cd.LEnsemble)
    assert sized.marginals().sum() == pytest.approx(k, rel=1e-9)
    assert ref.distance(sized.outcomes(), law) < 1e-8
    assert ref.distance(law_from(law_fields(sized)).outcomes(), law) < 1e-8


@pytest.mark.parametrize("backend", ["classical", "qsim"])
@pytest.mark.parametrize("form", BUILDERS)
def test_samples(form, backend):
    F = ref.gaussian(0, 5, 3)
    sized = BUILDERS[form](F * 1e-9).with_expected_size(2.5).with_expected_size(1.5)
    law = ref.ensemble_law(F * math.sqrt(factor_for(F @ F.T, 1.5)))
    assert ref.p_value(cd.sample(sized, 1000, backend=backend, seed=0).mask, law) > 1e-5


@pytest.mark.parametrize("build", [cd.LEnsemble, cd.LEnsemble.from_points])
def test_labels_are_kept_and_the_first_law_is_unchanged(build):
    table = pd.DataFrame(ref.gaussian(0, 4, 3), list("wxyz"))
    first = build(table)
    assert first.with_expected_size(1).labels == tuple("wxyz")
    assert first.marginals() == pytest.approx(build(table).marginals())


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
@pytest.mark.parametrize("k", [1e-200, 1, 3 - 1e-12])
def test_extreme_scales_and_sizes(scale, k):
    F = ref.gaussian(0, 3, 3)
    for law in cd.LEnsemble(F * scale), cd.LEnsemble.from_points(F, quality=[scale] * 3):
        assert law.with_expected_size(k).marginals().sum() == pytest.approx(k, rel=1e-10, abs=0)


def test_a_size_in_a_wide_gap():
    """Eigenvalues a and b give the mean size 1 where c^2 a b = 1."""
    sized = cd.LEnsemble(np.diag([1, 1e-40])).with_expected_size(1)
    assert sized.log_prob([]) == pytest.approx(math.log(1e-40))


@pytest.mark.parametrize("form", BUILDERS)
def test_a_size_out_of_reach(form):
    F = ref.gaussian(0, 6, 2) @ ref.gaussian(1, 2, 4)
    for k in (0, -1, math.nan, math.inf, "2", None):
        with pytest.raises(cd.InputError, match="expected size must lie strictly between"):
            BUILDERS[form](F).with_expected_size(k)
    for features, k, rank in ((F, 2, 2), (F, 5.5, 2), (0 * F, 0.5, 0)):
        with pytest.raises(cd.InputError, match=f"rank of L, which is {rank},"):
            BUILDERS[form](features).with_expected_size(k)


@pytest.fixture
def truncated(monkeypatch):
    """An ensemble whose factor is cut at rank 100, and its true L."""
    monkeypatch.setattr("cirqdpp.kernels.base.WHOLE_KERNEL_ITEMS", 100)
    monkeypatch.setattr("cirqdpp.kernels.base._MAX_CHOLESKY_WORK", 400 * 100**2)
    points = ref.gaussian(0, 400, 3)
    L = np.exp(-cdist(points, points, "sqeuclidean") / 2)
    return cd.LEnsemble.from_points(points, length_scale=1), L


def test_a_truncated_kernel_uses_its_true_spectrum(truncated):
    ensemble, L = truncated
    L *= factor_for(L, 150)
    expected = np.linalg.solve(np.eye(400) + L, L).diagonal()
    assert ensemble.with_expected_size(150).marginals() == pytest.approx(expected)


def test_a_kernel_too_large_for_its_spectrum_warns(truncated, monkeypatch):
    ensemble, L = truncated
    for module in (lazy, sizing):
        monkeypatch.setattr(module, "MAX_DENSE_ENTRIES", 100)
    with pytest.warns(UserWarning, match="expected size may be off") as caught:
        sized = ensemble.with_expected_size(20)
    with pytest.warns(UserWarning, match="each marginal"):
        assert sized.marginals().sum() == pytest.approx(20, rel=1e-5)
    stated = float(re.search(r"by about (\S+):", str(caught[0].message))[1])
    values = np.linalg.eigvalsh(L) * model_of(sized).likelihood().scores[0] ** 2
    assert (values / (1 + values)).sum() == pytest.approx(20, abs=stated)
    assert stated < 5 and caught[0].filename == __file__
