"""Executors, progress and interrupts of `QsimSampler`."""

import io
import multiprocessing
import pickle
import sys
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import cirq
import duet
import numpy as np
import pytest
import reference as ref
import sympy
from dask.distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp import _progress
from cirqdpp.simulators.qsim import engine, sampler

Q, T = cirq.LineQubit.range(3), sympy.Symbol("t")
NOISE = cirq.depolarize(0.05)
START = [cirq.X(Q[0]) ** T, cirq.CNOT(*Q[:2]), cirq.H(Q[2])]
END = cirq.measure(*Q, key="end")
PLAIN = cirq.Circuit(START, END)
MIDWAY = cirq.Circuit(START, cirq.measure(Q[0], key="m"), cirq.H(Q[0]), END)
CONTROLLED = cirq.Circuit(
    START, cirq.measure(Q[0], key="m"), cirq.X(Q[1]).with_classical_controls("m"), END
)
CIRCUITS = [PLAIN, MIDWAY, CONTROLLED]
SWEEP = cirq.Linspace("t", 0.2, 0.8, 3)


class Counting:
    """Counts the orders that were carried out."""

    def __init__(self):
        self.done = 0

    def submit(self, function, order):
        future = Future()
        future.set_result(function(pickle.loads(pickle.dumps(order))))
        self.done += 1
        return future


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def short_batches(monkeypatch):
    monkeypatch.setattr(sampler, "_BATCH_SECONDS", 1e-3)


def results(executor, noise, seed=0, shots=(40, 100, 60)):
    simulator = cd.QsimSampler(noise=noise, seed=seed, executor=executor)
    return [
        simulator.run_batch(CIRCUITS, [SWEEP, SWEEP[:1], SWEEP], shots),
        simulator.run_sweep(MIDWAY, SWEEP, shots[0]),
        simulator.run(CONTROLLED, {"t": 0.5}, shots[1]),
    ]


@settings(max_examples=5)
@given(
    seed=st.integers(0, 99),
    workers=st.integers(1, 4),
    shots=st.tuples(*[st.integers(0, 80)] * 3),
    noise=st.sampled_from([None, NOISE]),
)
def test_threads_give_the_same_results(short_batches, seed, workers, shots, noise):
    with ThreadPoolExecutor(workers) as pool:
        assert results(pool, noise, seed, shots) == results(None, noise, seed, shots)


def test_a_process_gives_the_same_results(monkeypatch):
    expected = results(None, NOISE)
    monkeypatch.setattr(engine.Engine, "running", None)  # Nothing can be simulated here.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert results(pool, NOISE) == expected


def test_dask_gives_the_same_results(short_batches):
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=False, **loopback) as cluster, Client(cluster) as dask:
        assert results(dask.get_executor(), NOISE) == results(None, NOISE)


def test_a_batch_is_its_runs_one_after_another():
    first, second, third = (cd.QsimSampler(seed=1) for _ in range(3))
    runs = [[first.run(circuit, point, 30) for point in SWEEP] for circuit in CIRCUITS]
    assert second.run_batch(CIRCUITS, [SWEEP] * 3, np.int64(30)) == runs
    assert duet.run(third.run_batch_async, CIRCUITS, [SWEEP] * 3, 30) == runs


def test_equal_points_have_shots_of_their_own():
    found = cd.QsimSampler(seed=0, executor=Counting()).run_sweep(PLAIN, [{"t": 0.5}] * 2, 60)
    assert found[0] != found[1]


@pytest.mark.parametrize("circuit", [MIDWAY, CONTROLLED], ids=["midway", "controlled"])
def test_few_points_of_many_batches_spread_their_batches(short_batches, circuit):
    simulator = cd.QsimSampler(noise=NOISE, seed=0, executor=(executor := Counting()))
    found = simulator.run_sweep(circuit, [{"t": 1}] * 2, 400)
    assert executor.done > 10
    # X and CNOT leave a 1, which each of two depolarizations flips with a chance of 1/30.
    expected = (1 + (1 - 2 / 30) ** 2) / 2
    assert np.mean([each.measurements["m"] for each in found]) == pytest.approx(expected, abs=0.04)


def test_shots_that_may_share_their_states_stay_together(short_batches):
    cd.QsimSampler(executor=(executor := Counting())).run(CONTROLLED, {"t": 0}, 5000)
    assert executor.done == 1


def test_sample_takes_the_samplers_executor_unless_it_has_its_own():
    dpp, own, other = cd.ProjectionDPP(ref.gaussian(0, 5, 2)), Counting(), Counting()
    backend = cd.QsimSampler(executor=own)
    cd.sample(dpp, 20, backend=backend, executor=other)
    assert other.done and not own.done
    spread = cd.sample(dpp, 20, backend=backend, seed=0)
    assert own.done and list(spread) == list(cd.sample(dpp, 20, backend="qsim", seed=0))


@pytest.mark.parametrize("executor", [2, "dask", ThreadPoolExecutor])
def test_a_bad_executor_is_refused(executor):
    with pytest.raises(cd.InputError, match="executor must be"):
        cd.QsimSampler(executor=executor)


@pytest.mark.parametrize("options", [{"params_list": [None]}, {"repetitions": [1, 2]}])
def test_a_batch_of_unequal_lists_is_refused(options):
    with pytest.raises(cd.InputError, match="3 programs"):
        cd.QsimSampler().run_batch(CIRCUITS, **options)


def test_a_sampler_is_pickled_without_its_executor_and_errors_keep_their_class():
    with ThreadPoolExecutor(1) as pool:
        simulator = cd.QsimSampler(seed=0, executor=pool)
        twin = pickle.loads(pickle.dumps(simulator))
        assert twin.run_sweep(PLAIN, SWEEP, 9) == simulator.run_sweep(PLAIN, SWEEP, 9)
        with pytest.raises(cd.InputError, match="QsimSampler cannot run"):
            simulator.run_sweep(PLAIN, [{"t": 0}, {"t": np.nan}])


def test_an_interrupt_cancels_the_points_that_wait():
    class Interrupted:
        def submit(self, function, order):
            if len(futures) == 2:
                raise KeyboardInterrupt
            futures.append(Future())
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        cd.QsimSampler(executor=Interrupted()).run_sweep(PLAIN, SWEEP)
    assert [future.cancelled() for future in futures] == [True, True]


def test_a_terminal_shows_the_parts_and_announces_a_long_one(short_batches, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 1e-9)
    cd.QsimSampler(noise=NOISE).run_sweep(CONTROLLED, SWEEP, 20)
    assert "simulating, 2/3 points, 1/" in terminal.getvalue()
    assert "shots, about 0 s in one piece" in terminal.getvalue()


@pytest.mark.parametrize("progress", [None, False])
def test_a_state_vector_is_announced_if_progress_is_shown(monkeypatch, progress):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 1e-9)
    cd.sample(cd.ProjectionDPP(ref.gaussian(0, 5, 2)), backend="qsim", progress=progress)
    assert ("in one piece" in terminal.getvalue()) == (progress is None)


def test_exact_sweeps_are_spread_too():
    simulator = cd.QsimSampler(executor=(executor := Counting()))
    means = simulator.simulate_expectation_values_sweep(cirq.Circuit(START), cirq.Z(Q[1]), SWEEP)
    assert np.allclose(np.ravel(means), np.cos(np.pi * np.array([0.2, 0.5, 0.8])), atol=1e-6)
    assert executor.done == 3
