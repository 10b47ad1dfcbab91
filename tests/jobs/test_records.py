"""A job's record: shared between callers, read by the commands, and checked when opened."""

import json
import subprocess
import sys
from pathlib import Path

import cirq
import networkx as nx
import pandas as pd
import pytest
from filelock import SoftFileLock

import cirqdpp as cd
import interop
from cirqdpp.cli import main

TREES = cd.SpanningTrees(nx.diamond_graph())


def test_a_second_submit_to_a_path_loses_no_job(server):
    def overtake(route):
        if route == "usage":
            server.on_request = lambda route: None
            cd.submit(TREES, backend="ibm_test", record="job.json")

    server.on_request = overtake
    with pytest.raises(cd.InputError, match="exists"):
        cd.submit(TREES, backend="ibm_test", record="job.json")
    assert list(cd.status("job.json")) == list(server.jobs) == ["job-0"]
    assert [path.name for path in Path().iterdir()] == ["job.json"]


def test_a_lock_holds_while_its_process_lives(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.job_list._LOCK_SECONDS", 0.2)
    with SoftFileLock(".job.json.lock"), pytest.raises(cd.InputError, match="delete"):
        cd.submit(TREES, backend="ibm_test", record="job.json")
    dying = (
        "import filelock, os; (x := filelock.SoftFileLock('.job.json.lock')).acquire(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dying], check=True)
    monkeypatch.setattr("interop.runtime.job_list._LOCK_SECONDS", 30)
    assert cd.submit(TREES, backend="ibm_test", record="job.json") == ("job-0",)


def test_a_full_disk_raises_each_package_s_own_error(server, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cd.InputError, match=r"cannot write.*No space"):
        cd.submit(TREES, backend="ibm_test", record="job.json")
    with pytest.raises(interop.DeviceError, match=r"cannot write.*No space"):
        interop.QiskitSampler("ibm_test").run(cirq.Circuit(cirq.measure(cirq.q(0))))
    assert not server.jobs and not list(Path().iterdir())


def test_a_status_that_overlaps_a_fetch_keeps_its_bits(server):
    def overtake(route):
        server.on_request = lambda route: None
        fetched.extend(cd.fetch("job.json"))

    server.down, fetched = {"list"}, []
    cd.submit(TREES, 5, backend="ibm_test", record="job.json")
    server.down, server.on_request = set(), overtake
    cd.status("job.json")
    server.jobs.clear()
    assert list(cd.fetch("job.json")) == fetched


def test_status_and_cancel(server, capsys):
    server.states = ["Queued"]
    cd.submit(TREES, backend="ibm_test", record="job.json")
    assert cd.status("job.json") == {"job-0": "QUEUED"}
    assert main(["cancel", "job.json"]) == main(["status", "job.json"]) == 0
    assert capsys.readouterr().out == "job-0 CANCELLED\n" * 2
    with pytest.raises(cd.JobError, match="cancelled"):
        cd.fetch("job.json")
    server.jobs.clear()
    with pytest.raises(cd.JobError, match="not found"):
        cd.status("job.json")


def test_labels_that_json_cannot_hold_still_sample_remotely(server):
    days = pd.date_range("2020", periods=3)
    for dpp in (
        cd.ProjectionDPP(pd.DataFrame([1, 2, 3], days)),
        cd.SpanningTrees(nx.cycle_graph(days)),
    ):
        samples = cd.sample(dpp, 30, backend="ibm_test", record=(path := Path(repr(dpp)[1:5])))
        assert (cd.fetch(path).mask == samples.mask).all() and "2020" in str(cd.fetch(path)[0])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "damage",
    [
        lambda r: r["jobs"][0].update(bits=r["jobs"][0]["bits"][4:]),
        lambda r: r["jobs"][0].update(shots="many"),
        lambda r: r["jobs"].append(r["jobs"][0]),
        lambda r: r["decoder"]["places"].pop(),
        lambda r: r["decoder"].update(places=[99, *r["decoder"]["places"][1:]]),
        lambda r: r["decoder"].update(places=[1] * 5),
        lambda r: r["decoder"].update(steps=[[0, -2]]),
        lambda r: r["decoder"].update(width=40),
        lambda r: r.update(validate="yes"),
    ],
)
def test_a_record_is_checked_whole(tmp_path, version, damage):
    stored = Path(__file__).parents[1] / "stored"
    fields = json.loads(
        (stored / ("record-v1.json" if version == 1 else "records-v2/cycles.json")).read_text()
    )
    damage(fields)
    (tmp_path / "job.json").write_text(json.dumps(fields))
    with pytest.raises(cd.InputError, match="damaged"):
        cd.fetch(tmp_path / "job.json")
