"""Kernels that are never formed: greedy selection and exact samples from their rows alone."""

import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import chi2

import cirqdpp as cd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def rbf(A, B, scale=1.0):
    return np.exp(-cdist(A, B, "sqeuclidean") / (2 * scale**2))


def cosine(A, B):
    return ref.unit(A.T).T @ ref.unit(B.T).conj()


def tanimoto(A, B):
    both = np.bitwise_and(A[:, None], B).sum(axis=2)
    return both / (A.sum(axis=1)[:, None] + B.sum(axis=1) - both)


def slow_greedy(L, k, window=None, first=()):
    chosen = []
    for _ in range(k):
        seen = [*first, *chosen[-(window or k) :]]
        weights = [np.linalg.slogdet(L[np.ix_([*seen, i], [*seen, i])])[1] for i in range(len(L))]
        chosen.append(max(set(range(len(L))) - {*first, *chosen}, key=weights.__getitem__))
    return (*first, *chosen)


def case(name, seed, n):
    """The points, the options that give a kernel, and the whole kernel."""
    rng = np.random.default_rng(seed)
    X, quality = (
        ref.gaussian(rng, n, 40 if "wide" in name else 6, "complex" in name),
        rng.uniform(1, 2, n),
    )
    if "sparse" in name:
        X = X * (rng.random(X.shape) < 0.5) + np.eye(1, X.shape[1])
    if name == "tanimoto":
        X = (rng.random((n, 30)) < 0.4).astype(np.uint8) | np.eye(1, 30, dtype=np.uint8)
        kernel, S = tanimoto, tanimoto(X, X)
    elif name == "polynomial":
        kernel, S = (lambda A, B: (1 + A @ B.T) ** 2), (1 + X @ X.T) ** 2
    elif "cosine" in name:
        kernel, S = "cosine", cosine(X, X)
    else:
        real = np.hstack([X.real, X.imag])
        kernel, S = "rbf", rbf(real, real, np.median(pdist(real)))
    points = sp.csr_matrix(X) if "sparse" in name else X
    return points, {"kernel": kernel, "quality": quality}, quality * S * quality[:, None]


KINDS = ["rbf", "wide rbf", "sparse rbf", "complex rbf", "cosine", "complex cosine"]
KINDS += ["wide sparse cosine", "tanimoto", "polynomial"]


@pytest.fixture
def as_if_large(monkeypatch):
    """Small laws take the route of those with too many items to factor."""
    for kind in ("base.Kernel", "points.Cosine"):
        monkeypatch.setattr(f"cirqdpp.kernels.{kind}.factors_quickly", False)
    monkeypatch.setattr("cirqdpp.laws.ensembles.lazy.MAX_DENSE_ENTRIES", 0)


@given(st.sampled_from(KINDS), st.integers(0, 10**6))
def test_greedy_is_the_slow_rule_with_or_without_a_window(name, seed):
    points, options, L = case(name, seed, 16)
    for dpp in (cd.KDPP.from_points(points, 5, **options), cd.KDPP.from_likelihood(L, 5)):
        assert dpp.greedy() == dpp.greedy(window=9) == slow_greedy(L, 5)
        assert dpp.greedy(16, window=3) == slow_greedy(L, 16, 3)
        assert dpp.condition([7]).greedy(9, window=2) == slow_greedy(L, 8, 2, (7,))


def test_every_symmetric_law_has_a_window():
    X = ref.gaussian(0, 12, 3)
    L = X @ X.T
    for dpp in (
        cd.LEnsemble(X),
        cd.KDPP(X, 2),
        cd.HermitianDPP(np.linalg.solve(np.eye(12) + L, L)),
    ):
        assert dpp.greedy(10, window=2) == dpp.greedy(10, window=5) == slow_greedy(L, 10, 2)
    assert cd.ProjectionDPP(X).greedy(10, window=2) == slow_greedy(X @ np.linalg.pinv(X), 10, 2)
    assert len(set(cd.SpanningTrees(nx.complete_graph(5)).greedy(10, window=2))) == 10
    for options in ({"k": 13, "window": 2}, {"k": 2, "window": 0}):
        with pytest.raises(cd.InputError, match=r"k = 13|window"):
            cd.LEnsemble(X).greedy(**options)


@pytest.mark.parametrize("name", KINDS)
def test_small_laws_match_enumeration(name):
    points, options, L = case(name, 0, 6)
    for k, dpp in (
        (3, cd.KDPP.from_points(points, 3, **options)),
        (None, cd.LEnsemble.from_points(points, **options)),
        (None, cd.LEnsemble.from_likelihood(L)),
    ):
        law = ref.ensemble_law(np.linalg.cholesky(L), k)
        assert ref.distance(dpp.outcomes(), law) < 1e-9
        assert ref.p_value(cd.sample(dpp, 3000, backend="classical", seed=0).mask, law) > 1e-4


@pytest.mark.parametrize(("name", "k"), [("rbf", 3), ("complex cosine", 2), ("tanimoto", None)])
def test_intermediate_samples_match_enumeration(as_if_large, name, k):
    points, options, L = case(name, 0, 7)
    dpp = (
        cd.KDPP.from_points(points, k, **options)
        if k
        else cd.LEnsemble.from_points(points, **options)
    )
    law = ref.ensemble_law(np.linalg.cholesky(L + 1e-14 * np.eye(7)), k)
    samples = cd.sample(dpp, 1500, backend="classical", seed=0)
    assert samples.method == "intermediate" and ref.p_value(samples.mask, law) > 1e-4
    given_ = dpp.condition([1], [4])
    mask = cd.sample(given_, 600, backend="classical", seed=0).mask
    assert ref.p_value(mask, ref.given(law, [1], [4])) > 1e-4


def test_a_poor_sketch_leaves_the_law_exact(as_if_large):
    """Twelve diffuse clusters have a far higher rank than the sketch's 20."""
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(12, 8)), 25, axis=0) + 0.25 * rng.normal(size=(300, 8))
    quality = np.repeat(np.geomspace(0.2, 3, 12), 25)
    S = rbf(X, X)
    weights = np.outer(quality, quality) ** 2 * (1 - S**2)
    cells = weights.reshape(12, 25, 12, 25).sum(axis=(1, 3))[6:, 6:] / weights.sum()
    dpp = cd.KDPP.from_points(X, 2, length_scale=1, quality=quality)
    a, b = np.array(list(cd.sample(dpp, 2500, backend="classical", seed=0))).T // 25
    seen = np.histogram2d(a, b, np.arange(6, 13) - 0.5)[0][np.triu_indices(6)]
    wanted = 2500 * (2 * cells - np.diag(cells.diagonal()))[np.triu_indices(6)]
    assert chi2.sf(((seen - wanted) ** 2 / wanted).sum(), len(seen)) > 1e-4


def test_a_sure_item_among_many(as_if_large):
    X, quality = ref.gaussian(0, 40, 5), np.append(np.exp(60), np.linspace(1, 3, 39))
    mask = cd.sample(
        cd.KDPP.from_points(X, 2, length_scale=2, quality=quality),
        1000,
        backend="classical",
        seed=0,
    ).mask
    others = quality[1:] ** 2 * (1 - rbf(X[:1], X[1:], 2)[0] ** 2)
    assert mask[:, 0].all() and ref.marginals_agree(mask[:, 1:], others / others.sum())


def test_many_points_are_exact_in_little_memory():
    X = ref.gaussian(0, 60_000, 12)
    tracemalloc.start()
    dpp = cd.KDPP.from_points(X, 12)
    first, again = (cd.sample(dpp, 2, backend="classical", seed=0) for _ in range(2))
    assert len(dpp.greedy()) == len(first[0]) == 12 and list(first) == list(again)
    assert tracemalloc.get_traced_memory()[1] < 30 * 8 * 60_000 * 12
    tracemalloc.stop()
    assert repr(pickle.loads(pickle.dumps(dpp))) == "<KDPP: 60000 items, k = 12>"


def test_sparse_points_stay_sparse():
    words = sp.random_array((1100, 100_000), density=0.001, format="csr", rng=0)
    for kernel in ("cosine", "rbf"):
        dpp = cd.KDPP.from_points(words, 8, kernel=kernel)
        assert len(dpp.greedy()) == len(cd.sample(dpp, backend="classical", seed=0)[0]) == 8


def test_greedy_factors_nothing_and_keeps_its_own_copy(no_factorisation):
    table = pd.DataFrame(ref.gaussian(0, 50, 20), index=range(100, 150))
    L = table.to_numpy() @ table.to_numpy().T
    laws = [cd.KDPP.from_points(table, 5, kernel=kernel) for kernel in ("rbf", "cosine")]
    laws.append(cd.KDPP.from_likelihood(L, 5))
    cd.KDPP(table, 5)
    before = [law.greedy(4) for law in laws]
    table.iloc[:], L[:] = 0, 0
    assert [law.greedy()[:4] for law in laws] == before and before[0][0] == 100


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (cdist, "positive semidefinite"),
        (lambda A, B: rbf(A + 1, B), "not symmetric"),
        (lambda A, B: rbf(A, B).sum(), "shape"),
        (lambda A, B: -rbf(A, B), "negative"),
        (lambda A, B: rbf(A, B) * np.nan, "nan"),
    ],
)
def test_a_bad_function_is_refused_when_the_law_is_built(kernel, message):
    with pytest.raises(cd.InputError, match=message):
        cd.LEnsemble.from_points(ref.gaussian(0, 300, 3), kernel=kernel)


@pytest.mark.parametrize("n", [50, 3000])
def test_k_above_the_rank_is_refused_when_the_law_is_built(n):
    X = np.resize(ref.gaussian(0, 4, 3), (n, 3))
    for kernel in ("rbf", "cosine", rbf):
        with pytest.raises(cd.InputError, match="above the"):
            cd.KDPP.from_points(X, 5, kernel=kernel)


def test_an_empty_mode_says_to_give_k():
    with pytest.warns(UserWarning, match="give k"):
        assert cd.LEnsemble.from_points(ref.gaussian(0, 20, 3)).greedy() == ()


def test_as_many_items_as_features_take_the_projection_circuit():
    X = ref.gaussian(0, 8, 4)
    plan = cd.plan(cd.KDPP(X, 4))
    assert plan.num_qubits == 8 and plan.acceptance == pytest.approx(1) and "k = 4" in repr(plan)
    assert ref.p_value(cd.sample(plan, 3000, seed=0).mask, ref.projection_law(X)) > 1e-4


@pytest.mark.parametrize("offset", [1e4, 1e7, 1.7e9])
@pytest.mark.parametrize("moved", [slice(None), slice(7, 8)], ids=["column", "outlier"])
def test_sparse_points_far_from_the_origin(offset, moved):
    points = np.random.default_rng(0).normal(size=(40, 3))
    points[moved, 0] += offset
    L = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 8)
    dpp = cd.LEnsemble.from_points(sp.csr_array(points), length_scale=2)
    expected = np.linalg.slogdet(L[5:9, 5:9])[1] - np.linalg.slogdet(L + np.eye(40))[1]
    assert dpp.log_prob(range(5, 9)) == pytest.approx(expected, abs=1e-8)
    by_median = [cd.KDPP.from_points(form(points), 4) for form in (sp.csr_array, np.array)]
    assert by_median[0].log_prob(range(4)) == pytest.approx(by_median[1].log_prob(range(4)))


def test_a_kdpp_with_nothing_left_to_choose():
    X = np.random.default_rng(0).normal(size=(50, 4))
    for dpp in (cd.KDPP(X, 4), cd.KDPP.from_likelihood(X @ X.T, 4)):
        assert cd.sample(dpp.condition(include=range(4)), backend="classical")[0] == (0, 1, 2, 3)
    assert cd.sample(cd.KDPP(np.zeros((5, 3)), 0), backend="classical")[0] == ()
    with pytest.raises(cd.InputError, match="rank"):
        cd.KDPP(np.zeros((5, 3)), 1)
    with pytest.raises(cd.InputError, match="rank"):
        cd.KDPP.from_points(X, 3, quality=np.zeros(50))


def test_a_function_in_single_precision_is_not_truncated():
    points = np.random.default_rng(0).normal(size=(11_000, 40)).astype("f4")

    def rbf(A, B):
        return np.exp((2 * A @ B.T - (A * A).sum(1)[:, None] - (B * B).sum(1)) / 40)

    samples = cd.sample(cd.KDPP.from_points(points, 10, kernel=rbf), backend="classical", seed=0)
    assert samples.method == "intermediate" and len(samples[0]) == 10


def test_a_subclass_has_its_constructor_called():
    class Tagged(cd.KDPP):
        def __init__(self, features, k):
            super().__init__(features, k)
            self.tag = k

    points = pd.DataFrame(np.eye(4), index=list("abcd"))
    for dpp in (
        Tagged.from_points(points, 3),
        Tagged.from_likelihood(points.set_axis(points.index, axis=1), 3),
    ):
        assert dpp.tag == 3 and list(dpp.labels) == list("abcd")
        assert dpp.log_prob(list("abc")) == pytest.approx(-np.log(4))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_points_that_overflow_in_units_of_the_scale(form):
    with pytest.raises(cd.InputError, match="length_scale"):
        cd.KDPP.from_points(form(np.eye(4)), 3, length_scale=1e-310)
