"""Cirq's usual calls on a remote QiskitSampler: one job, priced first and kept in a record."""

import copy
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from stand_in import DROP, Late

import cirqdpp as cd
import interop
from interop.devices import transpiling

A, B = cirq.LineQubit.range(2)
T = sympy.Symbol("t")
TURN = cirq.Circuit(cirq.X(A) ** T, cirq.CNOT(A, B), cirq.measure(A, B, key="m"))
FLIPS = cirq.Points("t", [0, 1, 1, 0, 1])


def means(results):
    return [result.measurements["m"].mean() for result in results]


@pytest.fixture
def transpilations(monkeypatch):
    calls, transpile = [], transpiling.transpile
    monkeypatch.setattr(
        transpiling, "transpile", lambda *a, **k: calls.append(k) or transpile(*a, **k)
    )
    return calls


@pytest.mark.parametrize("backend", ["ibm_test", "fake_manila", "aer"])
def test_a_sweep_is_one_transpilation_and_one_job(server, transpilations, backend):
    sampler, sweep = interop.QiskitSampler(backend, seed=0), cirq.Linspace("t", 0, 1, 50)
    results = sampler.run_sweep(TURN, sweep, 1000)
    assert len(transpilations) == len(sampler.job_ids) == 1
    assert [result.params for result in results] == list(sweep)
    assert means(results) == pytest.approx(np.sin(np.linspace(0, np.pi / 2, 50)) ** 2, abs=0.12)
    assert len(list(Path().iterdir())) == sampler.remote


def test_symbols_never_cost_two_qubit_gates(server):
    circuit = cirq.Circuit(cirq.X(A), cirq.ISWAP(A, B) ** T, cirq.measure(B, key="m"))
    results = interop.QiskitSampler("ibm_test").run_sweep(
        circuit, cirq.Points("t", [0, 0.5, 1]), 900
    )
    (job,) = server.jobs.values()
    assert max(item.circuit.count_ops().get("cx", 0) for item in job["program"].items) == 2
    assert means(results) == pytest.approx([0, 0.5, 1], abs=0.07)


@pytest.mark.parametrize(("repetitions", "jobs"), [(7, 1), ([20, 50, 0], 1), ([999, 1000, 999], 2)])
def test_a_batch_spends_exactly_its_shots(server, repetitions, jobs):
    other = cirq.Circuit(cirq.X(B), cirq.measure(B, key="m"), cirq.measure(B, key="m"))
    batch = interop.QiskitSampler("ibm_test").run_batch(
        [TURN, other, TURN], [FLIPS, None, {"t": 1}], repetitions
    )
    counts = np.broadcast_to(repetitions, 3).tolist()
    assert [[r.repetitions for r in each] for each in batch] == [
        counts[:1] * 5,
        *([n] for n in counts[1:]),
    ]
    assert means(batch[0]) == FLIPS.points and batch[1][0].records["m"].shape[1:] == (2, 1)
    assert len(server.jobs) == jobs and sum(server.shots) == np.dot(counts, [5, 1, 1])


def test_expectation_values_and_tables_take_one_job_each(server):
    sampler, pair = (
        interop.QiskitSampler("ibm_test"),
        [cirq.Z(A) * cirq.Z(B), cirq.X(A) * cirq.X(B)],
    )
    circuit = cirq.Circuit(cirq.Y(A) ** T, cirq.CNOT(A, B))
    values = sampler.sample_expectation_values(
        circuit, pair, num_samples=25_000, params=cirq.Points("t", [0, 0.5])
    )
    assert np.allclose(values, [[1, 0], [1, 1]], atol=0.03) and server.shots == [100_000]
    table = sampler.sample(TURN, repetitions=2, params=[{"t": 1}, {"t": 0}])
    assert table.values.tolist() == [[1, 3], [1, 3], [0, 0], [0, 0]] and len(server.jobs) == 2


def test_a_failure_midway_keeps_what_was_paid_for(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.runner.MAX_JOB_SHOTS", 200)
    server.states = ["Completed", "Queued", "Completed"]
    with pytest.raises(interop.JobError, match="2 of 5 results") as caught:
        interop.QiskitSampler("ibm_test", timeout=0).run_sweep(TURN, FLIPS, 100)
    error = caught.value
    assert server.shots == [200, 200, 100] and error.job_ids == tuple(server.jobs)
    assert means(error.results) == [result.params["t"] for result in error.results] == [0, 1, 1]
    assert list(cd.status(error.record).values()) == ["DONE", "QUEUED", "DONE"]
    server.jobs["job-1"]["state"] = "Completed"
    assert means(cd.fetch(error.record)) == FLIPS.points


def test_a_refusal_midway_keeps_the_jobs_before_it(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.runner.MAX_JOB_SHOTS", 200)
    server.fail("submit", None, 403)
    with pytest.raises(interop.JobError, match="403") as caught:
        interop.QiskitSampler("ibm_test").run_sweep(TURN, FLIPS, 100)
    with pytest.raises(cd.JobError, match="never sent") as fetched:
        cd.fetch(caught.value.record)
    assert fetched.value.samples == caught.value.results and means(caught.value.results) == [0, 1]


def test_a_killed_process_leaves_its_results_to_another(server):
    server.fail("submit", Late(SystemExit()))
    with pytest.raises(SystemExit):
        interop.QiskitSampler("ibm_test", record="calls.json").run_sweep(TURN, FLIPS, 10)
    results = cd.fetch("calls.json")
    assert means(results) == FLIPS.points and [result.params for result in results] == list(FLIPS)


@pytest.mark.parametrize("backend", ["ibm_test", "aer"])
def test_a_named_record_holds_every_call_and_is_never_overwritten(server, backend):
    sampler = interop.QiskitSampler(backend, record="calls.json")
    results = [*sampler.run_sweep(TURN, FLIPS, 3), sampler.run(TURN, {"t": 0.5}, 9)]
    with pytest.raises(interop.DeviceError, match="exists"):
        interop.QiskitSampler(backend, record="calls.json").run(TURN, {"t": 1})
    assert cd.fetch("calls.json") == results
    fields = json.loads(Path("calls.json").read_text())
    fields["results"].pop()
    Path("calls.json").write_text(json.dumps(fields))
    with pytest.raises(cd.InputError, match="damaged"):
        cd.fetch("calls.json")


def test_the_cost_is_said_first_and_held_to_the_budget(server, caplog):
    shown, sampler = [], interop.QiskitSampler("ibm_test", max_seconds=20)
    server.on_request = lambda route: route == "submit" and shown.append(caplog.text)
    with pytest.raises(interop.DeviceError, match="max_seconds=20"):
        sampler.run_sweep(TURN, FLIPS, 11_000)
    assert not server.jobs and not list(Path().iterdir())
    sampler.run_sweep(TURN, FLIPS, 10_000)
    assert "about 20 seconds" in shown[0] and server.jobs["job-0"]["cost"] == 20
    cd.submit(cd.ProjectionDPP([[1], [2]]), 10**6, backend=sampler, record="job.json")
    assert server.jobs["job-1"]["cost"] == 20


def test_with_no_budget_a_long_call_still_runs(server):
    server.states = ["Queued"]
    with pytest.raises(interop.JobError, match="did not finish"):
        interop.QiskitSampler("ibm_test", timeout=0).run_sweep(TURN, FLIPS, 3 * 10**6)
    assert server.shots == [9 * 10**6, 6 * 10**6]


def test_a_prime_number_of_shots_is_twirled(server):
    sampler = interop.QiskitSampler("ibm_test", twirling=True)
    assert sampler.run(TURN, {"t": 1}, 1031).measurements["m"].sum() == 2 * 1031
    assert server.jobs["job-0"]["program"].items[0].shape[0] >= 32


def test_a_twirled_sweep_keeps_its_points_apart(server):
    results = interop.QiskitSampler("ibm_test", twirling=True).run_sweep(TURN, FLIPS, 64)
    assert means(results) == FLIPS.points and server.shots == [5 * 64]


@pytest.mark.parametrize("backend", ["ibm_test", "aer"])
@pytest.mark.parametrize(("formula", "bad"), [(1 / T, 0), (sympy.sqrt(T), -1)])
def test_a_formula_with_no_real_value_at_one_point_is_not_sent(server, backend, formula, bad):
    circuit = cirq.Circuit(cirq.X(A) ** formula, cirq.measure(A, key="m"))
    with np.errstate(all="ignore"), pytest.raises(interop.ExportError):
        interop.QiskitSampler(backend).run_sweep(circuit, cirq.Points("t", [1, bad, *range(2, 12)]))
    assert not server.jobs


@pytest.mark.parametrize("backend", ["ibm_test", "aer"])
def test_threads_share_a_sampler_and_its_record(server, backend):
    sampler = interop.QiskitSampler(backend, record="calls.json")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda i: sampler.run(TURN, {"t": i % 2}, i), range(1, 9)))
    assert means(results) == [1, 0] * 4
    assert sorted(cd.fetch("calls.json"), key=lambda result: result.repetitions) == results


def test_a_record_stays_put_when_the_working_folder_changes(server, monkeypatch, tmp_path):
    sampler = interop.QiskitSampler("ibm_test", record="calls.json")
    first = sampler.run(TURN, {"t": 0}, 2)
    Path("other").mkdir()
    monkeypatch.chdir("other")
    other = interop.QiskitSampler("ibm_test", record="calls.json").run(TURN, {"t": 1}, 3)
    second = sampler.run(TURN, {"t": 0}, 4)
    assert cd.fetch("calls.json") == [other]
    assert cd.fetch(tmp_path / "calls.json") == [first, second]


def test_a_call_that_could_not_be_recorded_is_not_missed_later(server):
    sampler = interop.QiskitSampler("ibm_test", record="new/calls.json")
    with pytest.raises(interop.DeviceError, match="cannot write"):
        sampler.run(TURN, {"t": 0})
    Path("new").mkdir()
    assert [sampler.run(TURN, {"t": 1})] == cd.fetch("new/calls.json")


def test_a_copy_of_a_sampler_leaves_the_record_to_the_original(server):
    sampler = interop.QiskitSampler("aer", record="calls.json")
    first = sampler.run(TURN, {"t": 0})
    with pytest.raises(interop.DeviceError, match="exists"):
        copy.deepcopy(sampler).run(TURN, {"t": 1})
    assert [first, sampler.run(TURN, {"t": 1})] == cd.fetch("calls.json")


def test_a_chip_that_mixes_one_way_gates():
    sampler = interop.QiskitSampler("fake_cairo", layout={A: 23, B: 21}, seed=0)
    assert means(sampler.run_sweep(TURN, FLIPS, 200)) == pytest.approx(FLIPS.points, abs=0.15)
    dpp = cd.ProjectionDPP(np.random.default_rng(0).normal(size=(5, 2)))
    for copies in (1, 3):
        samples = cd.sample(dpp, 100, backend="fake_cairo", seed=0, copies=copies)
        assert len(samples) == 100 and samples.discarded["parity"] < 50


def test_shots_added_for_twirling_count_towards_the_limit_of_a_job(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.runner.MAX_JOB_SHOTS", 5 * 1031)
    results = interop.QiskitSampler("ibm_test", twirling=True).run_sweep(TURN, FLIPS, 1031)
    assert means(results) == FLIPS.points and max(server.shots) <= 5 * 1031


def test_a_job_that_may_yet_arrive_is_not_called_unsent(server):
    server.fail("submit", DROP)
    with pytest.raises(interop.JobError, match="may exist") as caught:
        interop.QiskitSampler("ibm_test").run(TURN, {"t": 1})
    assert "not submitted" not in str(caught.value)


def test_a_sweep_keeps_a_tiny_value_behind_a_huge_factor():
    q = cirq.LineQubit(0)
    circuit = cirq.Circuit(cirq.X(q) ** (1e17 * sympy.Symbol("p")), cirq.measure(q, key="m"))
    results = interop.QiskitSampler("aer").run_sweep(circuit, cirq.Points("p", [0, 1e-17]), 20)
    assert [result.measurements["m"].mean() for result in results] == [0, 1]
