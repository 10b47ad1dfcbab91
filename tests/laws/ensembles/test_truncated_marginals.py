"""Marginals and their siblings, for kernels whose factor is truncated."""

import itertools
import re

import numpy as np
import pytest
import reference as ref
from scipy.spatial.distance import cdist

import cirqdpp as cd
from cirqdpp.laws.base import model_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = 400


@pytest.fixture(autouse=True)
def truncated(monkeypatch):
    monkeypatch.setattr("cirqdpp.kernels.base.WHOLE_KERNEL_ITEMS", 3)
    monkeypatch.setattr("cirqdpp.kernels.base._MAX_CHOLESKY_WORK", N * 60**2)


@pytest.fixture
def too_large_for_a_spectrum(monkeypatch):
    monkeypatch.setattr("cirqdpp.laws.ensembles.lazy.MAX_DENSE_ENTRIES", 0)


def twisted(A, B):
    """An RBF kernel on all columns, times a complex one on the first."""
    phases = 1 + np.exp(1j * (A[:, :1] - B[:, 0]))
    return np.exp(-cdist(A, B, "sqeuclidean") / 8) * phases / 2


def law_and_matrix(k, quality, X=None, complex_=False):
    X = ref.gaussian(0, N, 8) if X is None else X
    S = twisted(X, X) if complex_ else np.exp(-cdist(X, X, "sqeuclidean") / 8)
    options = {"quality": quality} | ({"kernel": twisted} if complex_ else {"length_scale": 2})
    law = cd.KDPP.from_points(X, k, **options) if k else cd.LEnsemble.from_points(X, **options)
    return law, quality * S * quality[:, None]


def exact_marginals(L, k):
    values, vectors = np.linalg.eigh(L)
    if k is None:
        return np.abs(vectors) ** 2 @ (values / (1 + values))
    others = np.zeros((len(L), k))  # Row j: the symmetric polynomials of all values but the j-th.
    others[:, 0] = 1
    for j, value in enumerate(values):
        others[:, 1:] += value * (np.arange(len(L)) != j)[:, None] * others[:, :-1]
    weights = values * others[:, -1]
    return np.abs(vectors) ** 2 @ (k * weights / weights.sum())


def with_stated_error(question, *arguments):
    with pytest.warns(UserWarning, match="plus its diagonal") as caught:
        answer = question(*arguments)
    (warning,) = caught
    return answer, float(re.search(r"about (\S+) times", str(warning.message))[1])


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("k", [1, 12, None])
def test_a_moderate_kernel_is_exact_and_silent(k, complex_):
    law, L = law_and_matrix(k, np.geomspace(0.1, 10, N), complex_=complex_)
    expected = exact_marginals(L, k)
    assert law.marginals() == pytest.approx(expected, rel=1e-6)
    assert law.inclusion_probability([7]) == pytest.approx(expected[7])
    sizes = law.size_distribution()
    assert sizes.sum() == pytest.approx(1)
    assert sizes @ np.arange(len(sizes)) == pytest.approx(expected.sum())
    if k is None:
        K = np.linalg.solve(np.eye(N) + L, L)
        assert np.abs(law.kernel() - K).max() < 1e-9
        many = np.linalg.det(K[-70:, -70:]).real  # More items than the factor has columns.
        assert law.inclusion_probability(range(N - 70, N)) == pytest.approx(many, rel=1e-6, abs=0)


def test_pairs_of_a_kdpp_match_enumeration(monkeypatch):
    monkeypatch.setattr("cirqdpp.kernels.base._MAX_CHOLESKY_WORK", 1)
    law, L = law_and_matrix(3, np.linspace(1, 2, 9), ref.gaussian(0, 9, 8), complex_=True)
    outcomes = ref.ensemble_law(np.linalg.cholesky(L), 3)
    for pair in itertools.combinations(range(4), 2):
        expected = sum(p for S, p in outcomes.items() if {*pair} <= {*S})
        assert law.inclusion_probability(pair) == pytest.approx(expected)


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize(("k", "scale", "close"), [(6, 1, 0.02), (None, 0.1, 0.02), (None, 1, 1)])
@pytest.mark.parametrize("spread", [1, 10])
def test_a_large_kernel_is_within_the_stated_error(
    too_large_for_a_spectrum, k, scale, close, spread, complex_
):
    law, L = law_and_matrix(k, scale * np.geomspace(1 / spread, 1, N), complex_=complex_)
    found, stated = with_stated_error(law.marginals)
    errors = np.abs(exact_marginals(L, k) / found - 1)
    assert errors.max() < stated < 30 * errors.max() and errors.mean() < close
    assert with_stated_error(law.inclusion_probability, [3])[0] == pytest.approx(found[3])
    if k is None:
        sizes = with_stated_error(law.size_distribution)[0]
        assert sizes @ np.arange(len(sizes)) == pytest.approx(found.sum())


def test_twins_are_not_drawn_together_and_a_sure_item_is_sure(too_large_for_a_spectrum):
    X, quality = np.repeat(ref.gaussian(0, N // 2, 8), 2, axis=0), np.ones(N)
    quality[-1] = 1e20
    law, _ = law_and_matrix(6, quality, X)
    found = with_stated_error(law.marginals)[0]
    assert found[-2:] == pytest.approx([0, 1], abs=1e-9) and found.sum() == pytest.approx(6)
    for i in (0, 10, 20):
        both = with_stated_error(law.inclusion_probability, [i, i + 1])[0]
        assert both < 0.05 * found[i] ** 2


def test_a_conditioned_law(too_large_for_a_spectrum):
    law, L = law_and_matrix(6, np.ones(N))
    given = law.condition(include=[0], exclude=[1])
    found, stated = with_stated_error(given.marginals)
    expected = exact_marginals(L[2:, 2:] - np.outer(L[2:, 0], L[0, 2:]), 5)
    assert list(found[:2]) == [1, 0] and np.abs(expected / found[2:] - 1).max() < stated < 0.5
    assert with_stated_error(given.inclusion_probability, [0, 5])[0] == pytest.approx(found[5])
    assert list(given.size_distribution()) == [0] * 6 + [1]


@pytest.mark.parametrize("k", [6, None])
def test_the_truncated_law_says_how_wrong_its_marginals_are(k):
    with pytest.warns(UserWarning, match="log_prob.*marginals"):
        law_and_matrix(k, np.ones(N))[0].log_prob(range(6))


@pytest.mark.parametrize("k", [5, None])
def test_a_harmless_truncation_takes_no_eigendecomposition(monkeypatch, k):
    law, L = law_and_matrix(k, np.ones(N), np.random.default_rng(0).uniform(0, 4.5, (N, 2)))
    assert model_of(law).likelihood().features(0).truncated
    monkeypatch.delattr("cirqdpp.kernels.base.Kernel.whole")
    monkeypatch.delattr("cirqdpp.laws.ensembles.lazy.approximate")
    with pytest.warns(UserWarning, match="truncated to rank 60"):
        assert law.marginals() == pytest.approx(exact_marginals(L, k), rel=1e-6)


def test_exact_samples_larger_than_the_truncated_rank_fit():
    law, _ = law_and_matrix(None, np.ones(N))
    for tested in (law, law.condition([0], [1])):
        samples = cd.sample(tested, 40, backend="classical", seed=0)
        with pytest.warns(UserWarning, match="truncated to rank 60"):
            assert samples.goodness_of_fit().pvalue > 1e-3
        assert max(map(len, samples)) > model_of(tested).width
