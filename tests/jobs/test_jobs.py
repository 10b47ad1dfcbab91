"""Remote runs and their records, through Runtime's own client."""

import json
import signal
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
import qiskit_ibm_runtime as runtime
import reference as ref
from zoo import LAWS

import cirqdpp as cd
import interop
from cirqdpp.cli import main
from cirqdpp.jobs.stored_laws import law_fields, law_from

TREES = cd.SpanningTrees(nx.diamond_graph())
TOKEN = "not-a-real-token"


def failing(error):
    def method(*args, **kwargs):
        raise error

    return method


def test_one_job_within_a_budget_shown_first(server, caplog):
    server.on_request = lambda route: route == "submit" and shown.append(caplog.text)
    shown = []
    samples = cd.sample(TREES, 300, backend="ibm_test")
    assert len(samples) == 300 and len(server.shots) == 1
    assert f"shot budget {2 * server.shots[0]:,}" in shown[0]


def test_the_budget_is_never_exceeded(server):
    with pytest.raises(cd.OutOfShotsError) as caught:
        cd.sample(
            TREES, 1000, backend=interop.QiskitSampler("ibm_test", twirling=True), max_shots=250
        )
    assert server.shots == [250] and len(caught.value.samples) > 50
    assert caught.value.job_ids == tuple(server.jobs)


def test_costly_or_hopeless_runs_submit_nothing(server):
    rare = cd.ProjectionDPP([[1, 1], [1, 1.00001], [1, 1]])
    for dpp, options in (
        (TREES, {"count": 10**7}),
        (rare, {"method": "rejection", "max_shots": 1000}),
        (TREES, {"method": "adaptive"}),
    ):
        with pytest.raises(cd.LimitError):
            cd.sample(dpp, backend="ibm_test", **options)
    assert server.shots == []


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (ValueError(f"bad {TOKEN}"), cd.JobError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_keeps_the_job_id_and_resubmits_nothing(server, error, raised):
    server.fail("results", error)
    with pytest.raises(raised) as caught:
        cd.sample(TREES, 10, backend="ibm_test")
    assert caught.value.job_ids == tuple(server.jobs) and len(server.shots) == 1
    assert TOKEN not in str(caught.value)


def test_submit_waits_for_nothing_and_fetch_survives_a_time_out(server, tmp_path):
    path = tmp_path / "job.json"
    server.states = ["Queued"]
    (job_id,) = cd.submit(TREES, 200, backend="ibm_test", record=path)
    assert TOKEN not in path.read_text() and json.loads(path.read_text())["jobs"][0]["id"] == job_id
    with pytest.raises(cd.JobError, match=f"{job_id} did not finish"):
        cd.fetch(path, timeout=0)
    server.jobs[job_id]["state"] = "Completed"
    samples = cd.fetch(path)
    assert len(samples) == 200 and all(map(nx.is_tree, samples.to_networkx()))
    server.requests.clear()
    assert list(cd.fetch(path)) == list(samples) and server.requests == []
    with pytest.raises(cd.InputError, match="exists"):
        cd.submit(TREES, backend="ibm_test", record=path)


def test_ctrl_c_during_submission_still_writes_the_record(server, tmp_path):
    server.on_request = lambda route: route == "submit" and signal.raise_signal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        cd.submit(TREES, 10, backend="ibm_test", record=tmp_path / "job.json")
    assert len(cd.fetch(tmp_path / "job.json")) == 10


def test_one_failed_job_loses_no_sample_of_the_others(server, tmp_path, monkeypatch):
    monkeypatch.setattr("interop.runtime.runner.MAX_JOB_SHOTS", 300)
    ids = cd.submit(TREES, 400, backend="ibm_test", record=tmp_path / "job.json", max_shots=600)
    server.jobs[ids[0]]["state"] = "Failed"
    with pytest.raises(cd.JobError, match="hardware") as caught:
        cd.fetch(tmp_path / "job.json")
    assert caught.value.job_ids == ids and 100 < len(caught.value.samples) <= 300


def test_sample_too_collects_the_jobs_after_a_failed_one(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.runner.MAX_JOB_SHOTS", 300)
    server.states = ["Failed", "Completed"]
    with pytest.raises(cd.JobError, match=r"hardware.*The record is") as caught:
        cd.sample(TREES, 400, backend="ibm_test", record="job.json", max_shots=600)
    assert caught.value.job_ids == ("job-0", "job-1") and 100 < len(caught.value.samples) <= 300
    server.jobs.clear()
    with pytest.raises(cd.JobError) as fetched:
        cd.fetch("job.json")
    assert list(fetched.value.samples) == list(caught.value.samples)


def test_nothing_is_submitted_if_the_record_could_not_be_kept(server, tmp_path):
    dated = cd.ProjectionDPP(pd.DataFrame([1, 2], index=pd.date_range("2020", periods=2)))
    for dpp, path in ((TREES, tmp_path / "missing" / "job.json"), (dated, tmp_path / "job.json")):
        with pytest.raises(cd.InputError, match="cannot"):
            cd.submit(dpp, backend="ibm_test", record=path)
    assert server.shots == [] and list(tmp_path.iterdir()) == []


def test_the_command_keeps_a_record_of_a_remote_sample(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("0 1\n1 2\n0 2\n")
    assert main(["sample", "--graph", "g.txt", "-n", "5", "--backend", "ibm_test"]) == 0
    first = capsys.readouterr().out
    (record,) = tmp_path.glob("cirqdpp-job-*.json")
    assert main(["fetch", str(record)]) == 0 and capsys.readouterr().out == first
    assert len(first.splitlines()) == 5


def test_without_a_named_instance_only_free_ones_are_used(server):
    assert interop.QiskitSampler("ibm_test").remote
    assert server.sign_ins == [{"plans_preference": ["open"]}]


def test_account_messages(monkeypatch):
    with pytest.raises(cd.InputError, match=r"QISKIT_IBM_TOKEN.*save_account"):
        cd.sample(TREES, backend="ibm_fez")
    monkeypatch.setenv("QISKIT_IBM_TOKEN", TOKEN)
    monkeypatch.setattr(runtime, "QiskitRuntimeService", failing(ValueError(f"invalid {TOKEN}")))
    with pytest.raises(interop.AccountError, match="network") as caught:
        interop.QiskitSampler("ibm_fez")
    assert TOKEN not in str(caught.value) and caught.value.__suppress_context__


@pytest.mark.parametrize("name", LAWS)
def test_every_law_survives_its_record(name, tmp_path):
    dpp, law = LAWS[name]
    cd.submit(dpp, 2000, backend="aer", record=tmp_path / "job.json", seed=0)
    samples = cd.fetch(tmp_path / "job.json")
    assert samples.dpp.labels == dpp.labels and ref.p_value(samples.mask, law) > 1e-4


def test_labels_survive_their_record():
    grid = cd.DimerForests(nx.grid_2d_graph(2, 2))
    mixed = cd.SpanningTrees(nx.Graph([("b", 1), (1, 2.5), (2.5, "b")]))
    table = cd.ProjectionDPP(pd.DataFrame([1, 2], index=["007", "é"]))
    for dpp in (grid, mixed, table, LAWS["skew"][0]):
        rebuilt = law_from(json.loads(json.dumps(law_fields(dpp))))
        assert rebuilt.outcomes() == pytest.approx(dpp.outcomes())


STORED = Path(__file__).parents[1] / "stored"


def test_a_version_1_record_opens():
    samples = cd.fetch(STORED / "record-v1.json")
    expected = (STORED / "samples-v1.jsonl").read_text().splitlines()
    assert [json.dumps(sample) for sample in samples] == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "upgrade"),
        ('"jobs"', '"work"', "damaged"),
        ('"count": 12', '"count": null', "damaged"),
        ("{", "", "JSON"),
        ('"SpanningTrees"', '"fetch"', "damaged"),
        ("job record", "novel", "not a job record"),
    ],
)
def test_bad_records(tmp_path, old, new, message):
    (tmp_path / "job.json").write_text((STORED / "record-v1.json").read_text().replace(old, new))
    with pytest.raises(cd.InputError, match=message):
        cd.fetch(tmp_path / "job.json")
