"""The shot loop, on every law, method and backend."""

import io
import sys
import tracemalloc

import cirq
import networkx as nx
import numpy as np
import pytest
import qsimcirq
import reference as ref
import scipy.linalg
import scipy.sparse.linalg
from zoo import LAWS

import cirqdpp as cd

METHODS = ["rejection", "amplified", "sketched", "adaptive", "deterministic", "phased", "qr"]
TREES = cd.SpanningTrees(ref.BARBELL)
TREE_LAW = ref.projection_law(ref.incidence(ref.BARBELL, 3))
COLLINEAR = np.vander(np.linspace(1, 1.3, 12), 6)


@pytest.mark.parametrize("backend", ["qsim", "gaussian", "classical", "aer", cirq.Simulator()])
@pytest.mark.parametrize("name", LAWS)
def test_every_law_on_every_backend(name, backend):
    dpp, law = LAWS[name]
    samples = cd.sample(dpp, 6000, backend=backend, seed=1)
    assert ref.p_value(samples.mask, law) > 1e-4
    assert not any(samples.discarded.values())


def test_the_chi_square_test_rejects_a_slightly_wrong_law():
    X = ref.gaussian(1, 5, 3)
    mask = cd.sample(cd.ProjectionDPP(X), 6000, seed=1).mask
    X[0] *= 1.2
    assert ref.p_value(mask, ref.projection_law(X)) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["projection", "complex projection", "trees", "ensemble", "k-DPP"])
def test_every_method(name, method):
    dpp, law = LAWS[name]
    samples = cd.sample(dpp, 4000, method=method, backend="qsim", seed=2)
    assert ref.p_value(samples.mask, law) > 1e-4
    assert (samples.method, samples.backend) == (method, "qsim")
    if method != "adaptive":
        expected = cd.plan(dpp, method=method, seed=2).acceptance
        assert 4000 / samples.shots == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("backend", ["qsim", "gaussian"])
@pytest.mark.parametrize("loader", ["pyramid", "parallel", "sparse", "ladder", "folded", "slater"])
def test_every_loader(loader, backend):
    options = {
        "loader": loader,
        "backend": backend,
        "method": "qr" if loader == "slater" else "rejection",
    }
    if (loader, backend) == ("folded", "gaussian"):
        with pytest.raises(cd.LimitError, match="folded"):
            cd.sample(TREES, **options)
        return
    samples = cd.sample(TREES, 2000, seed=3, **options)
    assert samples.loader == loader and ref.p_value(samples.mask, TREE_LAW) > 1e-4


@pytest.mark.parametrize("shape", [(2, 1), (5, 1), (6, 2), (7, 4), (6, 5)])
def test_folding_with_the_parity_qubit_dropped(shape):
    X = ref.gaussian(0, *shape)
    samples = cd.sample(cd.LoaderDPP(X), 8000, loader="folded", backend="qsim", seed=4)
    assert ref.p_value(samples.mask, ref.loader_law(X)) > 1e-4 and samples.shots == 8000


@pytest.mark.parametrize("method", ["rejection", "sketched", "adaptive"])
@pytest.mark.parametrize("backend", ["qsim", cirq.Simulator()])
def test_nothing_is_factored_on_the_way_to_a_sample(no_factorisation, method, backend):
    rare = 1 + 0.1 * ref.gaussian(0, 6, 3)  # The first round accepts almost nothing.
    for dpp in (cd.SpanningTrees(ref.BARBELL), cd.ProjectionDPP(rare)):
        assert len(cd.sample(dpp, 20, method=method, backend=backend, seed=0)) == 20


@pytest.mark.parametrize("law", [cd.LEnsemble, lambda F: cd.KDPP(F, 2)])
def test_ensembles_need_no_eigendecomposition_on_circuits(monkeypatch, law):
    for module in (np.linalg, scipy.linalg):
        for name in ("eig", "eigh", "eigvals", "eigvalsh", "svd", "schur"):
            monkeypatch.setattr(module, name, None, raising=False)
    assert len(cd.sample(law(ref.gaussian(0, 6, 3)), 10, seed=0)) == 10


@pytest.mark.parametrize("backend", ["qsim", qsimcirq.QSimSimulator(), "gaussian", "aer"])
def test_any_prefix_is_unbiased_and_neighbours_are_independent(backend):
    mask = cd.sample(TREES, 4000, method="rejection", backend=backend, seed=5).mask
    assert ref.p_value(mask[:400], TREE_LAW) > 1e-4
    assert (mask[1:] == mask[:-1]).all(axis=1).mean() == pytest.approx(1 / 9, abs=0.025)


@pytest.mark.parametrize("backend", ["auto", "gaussian", "classical", "aer", cirq.Simulator()])
def test_seeds(backend):
    def run(seed):
        return list(cd.sample(TREES, 30, backend=backend, seed=seed))

    assert run(2**70) == run(2**70) != run(1) == run(np.uint8(1))
    assert run(np.random.default_rng(1)) == run(np.random.default_rng(1))
    shared = np.random.default_rng(1)
    assert run(shared) != run(shared) and run(None) != run(None)


def test_a_seeded_sampler_stands_in_for_the_seed():
    for make in (cd.QsimSampler, cd.GaussianSimulator, cirq.Simulator):
        first, second = (cd.sample(TREES, 30, backend=make(seed=4)) for _ in range(2))
        assert list(first) == list(second)


def test_auto_backend_and_default_method():
    assert cd.sample(TREES).backend == "qsim"
    wide = cd.ProjectionDPP(ref.gaussian(0, 45, 3))
    assert cd.sample(wide).backend == "gaussian"
    with pytest.raises(cd.LimitError, match="classical"):
        cd.sample(wide, loader="folded")
    samples = cd.sample(cd.ProjectionDPP(COLLINEAR), 4000, seed=0)
    assert samples.method == "qr" and ref.marginals_agree(samples.mask, ref.leverage(COLLINEAR))


def test_a_plan_runs_as_it_stands():
    plan = cd.plan(TREES, grover_steps=2, oracle="hamming", loader="pyramid")
    samples = cd.sample(plan, 2000, seed=0)
    assert (samples.grover_steps, samples.loader) == (2, "pyramid")
    assert 2000 / samples.shots == pytest.approx(0.615967, rel=0.06)
    with pytest.raises(cd.InputError, match="fixed"):
        cd.sample(plan, method="qr")


def test_adaptive_learns_to_amplify():
    dpp = cd.ProjectionDPP(1 + 0.1 * ref.gaussian(0, 6, 3))
    samples = cd.sample(dpp, 2000, method="adaptive", seed=0)
    assert dpp.acceptance < 1e-3 and samples.shots < 10_000
    assert 0 < samples.grover_steps < 4 / dpp.acceptance**0.5


@pytest.mark.parametrize(
    ("method", "backend"),
    [(method, "qsim") for method in METHODS]
    + [("auto", b) for b in ("auto", "gaussian", "classical")],
)
def test_trivial_cases(method, backend):
    def run(dpp, count=2):
        return list(cd.sample(dpp, count, method=method, backend=backend))

    assert run(cd.ProjectionDPP([[-3]])) == [(0,)] * 2
    assert run(cd.ProjectionDPP(scipy.linalg.hilbert(6))) == [tuple(range(6))] * 2
    assert run(cd.SpanningTrees(nx.path_graph(70))) == [tuple(nx.path_graph(70).edges)] * 2
    assert run(cd.SpanningTrees(nx.empty_graph(1))) == [()] * 2
    assert run(cd.LEnsemble(np.zeros((3, 2)))) == [()] * 2
    assert run(cd.HermitianDPP(np.diag([1, 0, 1]))) == [(0, 2)] * 2
    assert run(cd.KDPP(np.ones((3, 1)), 0)) == [()] * 2
    assert run(TREES, 0) == []
    if method in ("auto", "rejection"):
        assert run(cd.DimerForests(nx.empty_graph(1))) == [()] * 2
        assert run(cd.LoaderDPP(np.ones((3, 2)))) == [()] * 2


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize(
    "X", [[[1, 2, 3], [1, 0, 1], [2, 1, 3], [5, 1, 6]], [[1, 1, 2], [1, 2, 3], [1, 3, 4]]]
)
def test_dependent_columns_end_in_an_error_about_the_rank(X, method):
    with pytest.raises(cd.InputError, match="rank"):
        cd.sample(cd.ProjectionDPP(X), method=method, seed=0)


@pytest.mark.parametrize("method", METHODS[:-1])
def test_hopeless_methods_are_refused_with_the_way_out(method):
    with pytest.raises(cd.LimitError, match=r'a = \S+e-\d\d.*(cost|steps).*method="qr"'):
        cd.sample(cd.ProjectionDPP(COLLINEAR), method=method, seed=0)


def test_steps_that_cancel_the_acceptance_are_refused():
    three_quarters = cd.ProjectionDPP([[1, 0.5], [0, 0.5**0.5], [0, 0.5]])
    with pytest.raises(cd.LimitError, match=r"a = 0\.75"):
        cd.sample(three_quarters, grover_steps=1)


def test_running_out_of_shots_keeps_the_samples():
    with pytest.raises(cd.OutOfShotsError, match="500 shots") as caught:
        cd.sample(TREES, 1000, method="rejection", max_shots=500, seed=0)
    assert 60 < len(caught.value.samples) < 130 and caught.value.samples.shots <= 500


def test_ctrl_c_keeps_the_samples():
    def interrupt(done, count):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        cd.sample(TREES, 10**5, method="rejection", progress=interrupt)
    assert 0 < len(caught.value.samples) < 10**5


def test_progress_bar_appears_only_for_long_runs_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def shown(stream, seconds_a_tick, **options):
        clock = iter(np.arange(10**5) * seconds_a_tick)
        monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
        monkeypatch.setattr(sys, "stderr", stream)
        cd.sample(TREES, 2000, **options)
        return "/2000" in stream.getvalue()

    assert shown(Terminal(), 1.0) and shown(io.StringIO(), 0.0, progress=True)
    assert not (
        shown(Terminal(), 0.0)
        or shown(io.StringIO(), 1.0)
        or shown(Terminal(), 1.0, progress=False)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"count": -1},
        {"count": 1.5},
        {"count": 10**15},
        {"seed": -1},
        {"seed": 0.5},
        {"max_shots": -1},
        {"backend": "qsmi"},
        {"backend": "fake_nowhere"},
        {"backend": 3},
        {"executor": 2},
        {"backend": "classical", "loader": "ladder"},
        {"backend": "classical", "method": "amplified"},
        {"backend": "gaussian", "method": "amplified"},
    ],
    ids=str,
)
def test_bad_requests_are_value_errors_of_ours(options):
    with pytest.raises(cd.CirqDPPError) as caught:
        cd.sample(TREES, **options)
    assert isinstance(caught.value, ValueError)


def test_memory_follows_the_samples_and_not_the_items():
    dpp = cd.ProjectionDPP(ref.gaussian(0, 50_000, 2))
    cd.sample(dpp, backend="classical")
    tracemalloc.start()
    samples = cd.sample(dpp, 20_000, backend="classical")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(samples[-1]) == 2 and peak < 20e6


def test_statistics_of_samples():
    samples = cd.sample(TREES, 3000, seed=0)
    shares = samples.frequencies()
    assert len(shares) == 9 and sum(shares.values()) == pytest.approx(1)
    assert samples.total_variation() == pytest.approx(
        sum(abs(f - 1 / 9) for f in shares.values()) / 2
    )
    fit = samples.goodness_of_fit()
    assert fit.degrees_of_freedom == 8 and fit.pvalue == pytest.approx(
        ref.p_value(samples.mask, TREE_LAW)
    )
    forests = cd.DimerForests(ref.BARBELL)
    assert samples.total_variation(forests) == pytest.approx(13 / 16)
    assert samples.goodness_of_fit(forests).pvalue < 1e-10
    assert cd.sample(forests, 100, seed=0).goodness_of_fit(TREES).pvalue == 0
    with pytest.raises(cd.InputError, match="too few"):
        cd.sample(TREES, 2).goodness_of_fit()


def test_conversions_of_samples():
    dpp = LAWS["trees"][0]
    samples = cd.sample(dpp, 20, seed=0)
    frame = samples.to_dataframe()
    assert list(frame.columns) == list(dpp.labels) and (frame.to_numpy() == samples.mask).all()
    assert samples[-1] == samples[18:][1] == list(samples)[19]
    for tree, edges in zip(samples.to_networkx(), samples, strict=True):
        assert nx.is_tree(tree) and sorted(tree.edges) == list(edges)
    with pytest.raises(cd.InputError, match="graph"):
        cd.sample(LAWS["loader"][0]).to_networkx()
