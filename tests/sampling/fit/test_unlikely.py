"""The excess of unlikely subsets, and the verdict on kernels that are truncated."""

import itertools
import math
import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import kstest
from zoo import LAWS

import cirqdpp as cd
from cirqdpp import plots
from cirqdpp.laws.base import model_of
from cirqdpp.sampling.fit.pairs import PairScore
from cirqdpp.sampling.fit.unlikely import drawn_excess, listed_excess
from cirqdpp.sampling.fit.verdict import judge
from cirqdpp.sampling.fit.weights import log_weights


def exact(dpp, count, seed=0):
    return cd.sample(dpp, count, backend="classical", seed=seed).mask


def fit_of(dpp, masks):
    return judge(dpp, sp.csr_array(masks, dtype=np.int8))


def powers(n, r):
    return cd.ProjectionDPP(np.vander(np.linspace(-1, 1, n), r))


@pytest.mark.parametrize(("n", "test"), [(14, "pearson"), (40, "moments")])
def test_a_hundredth_of_random_subsets_is_exposed(n, test):
    dpp = powers(n, 7)
    masks = exact(dpp, 5000)
    clean = fit_of(dpp, masks)
    assert clean.pvalue > 1e-3 and clean.unlikely_excess == 1 and "Unlikely" not in str(clean)
    masks[::100] = np.random.default_rng(0).permuted(masks[::100], axis=1)
    fit = fit_of(dpp, masks)
    assert fit.test == test and 0 < fit.pvalue <= fit.unlikely_pvalue < 1e-5
    assert fit.unlikely_excess > 3 and fit.marginal_error < 4 * fit.marginal_uncertainty
    assert "do not fit" in str(fit) and f"{fit.unlikely_excess:.3g} times its share" in str(fit)
    assert str(fit) == str(fit_of(dpp, masks)) == str(pickle.loads(pickle.dumps(fit)))


def test_what_pooling_hides_is_found_and_pearsons_statistic_stays():
    dpp = cd.KDPP(np.diag(np.sqrt([1e-9, 0.005, 0.495 - 1e-9, 0.5])), 1)
    hidden, plain = (
        fit_of(dpp, np.repeat(np.eye(4, dtype=bool), [rare, 10 - rare, 990, 1000], axis=0))
        for rare in (2, 0)
    )
    assert hidden[:2] == plain[:2] and plain.pvalue > 0.99 and hidden.pvalue < 1e-9
    assert hidden.unlikely_excess == pytest.approx(2 / 2000 / 1e-9)
    assert "by their log probabilities" in str(hidden)


def test_pvalues_stay_uniform_with_pearsons_test():
    dpp = powers(8, 3)
    fits = [fit_of(dpp, masks) for masks in exact(dpp, 200 * 500).reshape(200, 500, -1)]
    assert {fit.test for fit in fits} == {"pearson"}
    assert kstest([fit.pvalue for fit in fits], "uniform").pvalue > 1e-3
    assert np.mean([fit.unlikely_pvalue < 0.05 for fit in fits]) < 0.05


@pytest.mark.parametrize("graph", [nx.complete_graph(5), nx.grid_2d_graph(5, 5)])
def test_equally_likely_outcomes_show_no_excess(graph):
    columns = nx.incidence_matrix(graph, oriented=True).toarray()[1:].T
    mixed = columns @ ref.gaussian(0, *[columns.shape[1]] * 2)
    for dpp in cd.SpanningTrees(graph), cd.ProjectionDPP(columns), cd.ProjectionDPP(mixed):
        fit = fit_of(dpp, np.repeat(exact(dpp, 1), 300, axis=0))
        assert (fit.unlikely_pvalue, fit.unlikely_excess) == (1, 1)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-12, 0), min_size=3, max_size=3), st.integers(1, 8))
def test_the_listed_bound_holds_by_enumeration(logs, count):
    chances = np.exp(logs) / np.exp(logs).sum()
    found = []
    for draws in itertools.combinations_with_replacement(range(3), count):
        counts = np.bincount(draws, minlength=3)
        ways = math.factorial(count) / math.prod(map(math.factorial, counts))
        found.append((listed_excess(counts, chances).pvalue, ways * (chances**counts).prod()))
    bounds, masses = np.array(sorted(found)).T
    assert (masses.cumsum() <= bounds * (1 + 1e-4)).all()


def test_the_drawn_bound_holds_by_enumeration():
    logs = np.vstack([-5 - np.arange(5.0) ** 2, ref.gaussian(0, 2, 5)])
    bounds = sorted(
        drawn_excess(np.take_along_axis(logs, (np.arange(3)[:, None] + turns) % 3, 0)).pvalue
        for turns in itertools.product(range(3), repeat=5)
    )
    assert (np.arange(1, 244) / 243 <= bounds).all() and bounds[0] < 0.01


@pytest.mark.parametrize("name", LAWS)
def test_log_weights_match_enumeration(name):
    dpp = LAWS[name][0]
    masks = np.array(list(itertools.product([0, 1], repeat=len(dpp.labels))), np.int8)
    weights = log_weights(model_of(dpp), sp.csr_array(masks))
    weights = np.exp(weights - weights.max())
    expected = [LAWS[name][1].get(tuple(np.flatnonzero(mask).tolist()), 0) for mask in masks]
    assert weights / weights.sum() == pytest.approx(expected, abs=1e-9)


@pytest.mark.filterwarnings("ignore:the kernel is truncated")
class TestTruncatedKernels:
    POINTS = ref.gaussian(0, 200, 8)

    @pytest.fixture(autouse=True)
    def truncated(self, monkeypatch):
        monkeypatch.setattr("cirqdpp.kernels.base.WHOLE_KERNEL_ITEMS", 3)
        monkeypatch.setattr("cirqdpp.kernels.base._MAX_CHOLESKY_WORK", 200 * 20**2)

    def test_weights_are_the_true_kernels_and_the_pair_score_has_no_mean(self):
        quality = np.geomspace(0.5, 2, 200)
        dpp = cd.LEnsemble.from_points(self.POINTS, length_scale=2, quality=quality)
        L = quality * np.exp(-cdist(self.POINTS, self.POINTS, "sqeuclidean") / 8) * quality[:, None]
        for law in dpp, dpp.condition([0], [1]):
            masks = exact(law, 5)
            found = log_weights(model_of(law), sp.csr_array(masks, dtype=np.int8))
            assert np.ptp(found - [np.linalg.slogdet(L[S][:, S])[1] for S in masks]) < 1e-8
            assert PairScore(model_of(law), law.marginals()).mean is None

    def test_the_truncated_outcomes_are_not_listed(self):
        dpp = cd.KDPP.from_points(self.POINTS, 1, length_scale=2)
        assert fit_of(dpp, exact(dpp, 2000)).pvalue > 1e-3

    def test_approximate_marginals_reject_no_exact_samples(self, monkeypatch):
        dpp = cd.LEnsemble.from_points(self.POINTS, length_scale=2)
        monkeypatch.setattr("cirqdpp.laws.ensembles.lazy.KernelEnsemble._exact_chances", None)
        samples = cd.sample(dpp, 1000, backend="classical", seed=0)
        assert np.abs(samples.mask.mean(axis=0) - dpp.marginals()).max() > 0.1
        fit = samples.goodness_of_fit()
        assert fit.pvalue > 1e-3 and "marginals are approximate" in str(fit)
        assert plots.marginals(samples).get_xlabel().startswith("approximate")
        plt.close("all")
