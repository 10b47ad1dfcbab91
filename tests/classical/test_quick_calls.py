"""Short classical calls: the kept sampler, the direct draw, and large kernels of low rank."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import cirqdpp as cd
from cirqdpp.backends import classical
from cirqdpp.classical import walks
from cirqdpp.core import machine
from cirqdpp.laws.base import model_of
from cirqdpp.planning.request import Request
from cirqdpp.sampling import loop

X = np.random.default_rng(0).normal(size=(24, 5))
Q = np.linalg.qr(X)[0]
LAWS = {
    "projection": lambda: cd.ProjectionDPP(X),
    "ensemble": lambda: cd.LEnsemble(X),
    "k-DPP": lambda: cd.KDPP(X, 3),
    "points": lambda: cd.KDPP.from_points(X, 3),
    "kernel": lambda: cd.HermitianDPP(Q @ Q.T / 2),
    "conditioned": lambda: cd.KDPP(X, 3).condition([2], [0]),
    "trees": lambda: cd.SpanningTrees(nx.karate_club_graph(), weight="weight"),
    "one tree": lambda: cd.SpanningTrees(nx.path_graph(4)),
}
every_law = pytest.mark.parametrize("build", LAWS.values(), ids=LAWS)


def draw(law, count=1, **options):
    return cd.sample(law, count, backend="classical", **options)


@every_law
@pytest.mark.parametrize("count", [1, 7, 256])
@pytest.mark.parametrize("seed", [lambda: 5, lambda: np.random.default_rng(5)])
def test_a_direct_draw_gives_the_samples_of_the_loop(build, count, seed):
    law = build()
    draw(law, 3)
    direct = draw(law, count, seed=seed())
    with ThreadPoolExecutor(2) as pool:
        looped = draw(build(), count, seed=seed(), executor=pool)
    assert list(direct) == list(looped)
    assert (repr(direct), direct.discarded) == (repr(looped), looped.discarded)


@every_law
def test_a_later_call_prepares_nothing_and_asks_the_machine_nothing(build, monkeypatch):
    law = build()
    draw(law)
    monkeypatch.setattr(classical, "_prepare", None)
    monkeypatch.setattr(loop, "_gather", None)
    monkeypatch.setattr(machine, "free_memory", None)
    assert len(draw(law, 2)) == 2


@every_law
def test_threads_share_a_law(build):
    law, seeds = build(), range(40)
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(lambda seed: draw(law, seed=seed)[0], seeds))
    assert shared == [draw(law, seed=seed)[0] for seed in seeds]


@every_law
def test_the_sampler_neither_travels_with_its_law_nor_keeps_it_alive(build):
    law = build()
    draw(law)
    assert b"Sampler" not in pickle.dumps(law)
    model = weakref.ref(model_of(law))
    del law
    gc.collect()
    assert model() is None


def test_an_unseeded_call_does_not_continue_a_seeded_one():
    law = LAWS["trees"]()
    after = [(draw(law, seed=1), draw(law))[1][0] for _ in range(5)]
    assert len(set(after)) == 5


def test_halting_one_run_leaves_the_next_alone():
    law = LAWS["trees"]()
    before = list(draw(law, 300, seed=1))
    classical.classical_source(law, Request(), 300).start()[0].halt()
    assert list(draw(law, 300, seed=1)) == before


def test_a_long_walk_starts_again_in_the_loop(monkeypatch):
    law = LAWS["trees"]()
    before = list(draw(law, 2, seed=1))
    monkeypatch.setattr(walks, "_BRIEF_STEPS", 10)
    assert list(draw(law, 2, seed=1)) == before


def test_an_interrupted_draw_carries_its_samples(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(classical.Prepared, "draw_briefly", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        draw(LAWS["projection"]())
    assert len(caught.value.samples) == 0 and caught.value.job_ids == ()


def low_rank(values, imaginary=0):
    real, other = np.random.default_rng(1).normal(size=(2, 300, len(values)))
    vectors = np.linalg.qr(real + imaginary * other)[0]
    return (vectors * values) @ vectors.conj().T


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_large_kernel_of_low_rank_is_not_diagonalised(imaginary, monkeypatch):
    K = low_rank([1, 1, 0.5, 0.25], imaginary)
    monkeypatch.setattr(np.linalg, "eigh", None)
    law = cd.HermitianDPP(K)
    np.testing.assert_allclose(law.kernel(), K, atol=1e-12)
    np.testing.assert_allclose(law.size_distribution(), [0, 0, 3 / 8, 1 / 2, 1 / 8], atol=1e-12)
    subset = list(draw(law, seed=0)[0])
    holes = np.diag(~np.isin(np.arange(len(K)), subset))
    assert law.log_prob(subset) == pytest.approx(np.linalg.slogdet(K - holes)[1])


@pytest.mark.parametrize("outside", [1.01, -0.01])
def test_a_large_kernel_of_low_rank_is_still_checked(outside):
    with pytest.raises(cd.InputError, match="outside"):
        cd.HermitianDPP(low_rank([1, 0.5, 0.5, 0.5, outside]))
