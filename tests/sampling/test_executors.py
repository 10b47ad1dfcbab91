"""What an executor is sent, and what its workers keep."""

import multiprocessing
import pickle
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import reference as ref

import cirqdpp as cd
from cirqdpp.backends.shot_source import ShotCost
from cirqdpp.core import worker
from cirqdpp.sampling.batches import BatchRunner

PACE = ShotCost(1.0, 1, "executor")
SIZES, SEEDS = [3] * 20, np.random.SeedSequence(0).spawn(20)


def uniform(shots, rng):
    return rng.random(shots).tolist()


EXPECTED = list(BatchRunner(uniform, PACE).run(SIZES, SEEDS))


class Counting:
    """Counts the orders that carry the law, and the bytes of all."""

    def __init__(self, pool):
        self.pool, self.laws, self.bytes = pool, 0, 0

    def submit(self, function, order):
        self.laws += order.function is not None
        self.bytes += len(pickle.dumps(order))
        return self.pool.submit(function, order)


@pytest.fixture(scope="module")
def process():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_worker_gets_the_law_once_over_all_rounds(process):
    counting = Counting(process)
    runner = BatchRunner(uniform, PACE, counting)
    assert all(list(runner.run(SIZES, SEEDS)) == EXPECTED for _ in range(3))
    assert counting.laws == 1


def test_a_matrix_is_sent_without_its_tables(process):
    X, counting = ref.gaussian(0, 5000, 40), Counting(process)
    options = {"backend": "classical", "seed": 0}
    spread = cd.sample(cd.ProjectionDPP(X), 2000, executor=counting, **options)
    assert list(spread) == list(cd.sample(cd.ProjectionDPP(X), 2000, **options))
    assert X.nbytes < counting.bytes < 1.1 * X.nbytes


def test_a_worker_rebuilds_a_graph_to_the_same_samples(process):
    dpp, options = cd.SpanningTrees(nx.karate_club_graph(), weight="weight"), {"seed": 0}
    spread = cd.sample(dpp, 600, backend="classical", executor=process, **options)
    assert list(spread) == list(cd.sample(dpp, 600, backend="classical", **options))


def test_threads_are_sent_no_law():
    with ThreadPoolExecutor(3) as pool:
        counting = Counting(pool)
        assert list(BatchRunner(uniform, PACE, counting).run(SIZES, SEEDS)) == EXPECTED
    assert counting.laws == 0


def test_what_cannot_be_pickled_runs_here(process):
    def local(shots, rng, lock=threading.Lock()):  # noqa: B008
        return uniform(shots, rng)

    for executor in (process, Counting(process)):
        assert list(BatchRunner(local, PACE, executor).run(SIZES, SEEDS)) == EXPECTED


def test_a_law_that_a_worker_has_dropped_is_sent_again(process):
    counting = Counting(process)
    runner = BatchRunner(uniform, PACE, counting)
    list(runner.run(SIZES, SEEDS))
    for _ in range(worker.MAX_KEPT):
        list(BatchRunner(uniform, PACE, process).run(SIZES, SEEDS))
    assert list(runner.run(SIZES, SEEDS)) == EXPECTED and counting.laws == 2


def test_an_idle_worker_drops_its_laws(monkeypatch):
    monkeypatch.setattr(worker, "IDLE_SECONDS", 0)
    assert worker.fulfil(worker.Order("key", 0, -3, abs)).result == 3
    if sweeper := worker._sweeper:
        sweeper.join()
    assert not worker.fulfil(worker.Order("key", 1, -3, None)).done


def test_ending_early_cancels_the_other_orders():
    class Stalling:
        def submit(self, function, order):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_result(function(order))
            return futures[-1]

    futures = []
    batches = BatchRunner(uniform, PACE, Stalling()).run(SIZES, SEEDS)
    assert next(batches) == EXPECTED[0]
    batches.close()
    # Dask delivers what was already on its way, and would log any error from that.
    futures[1].set_result(worker.Reply("late", False))
    futures[2].set_exception(OSError())
    assert all(future.cancelled() for future in futures[1:])
