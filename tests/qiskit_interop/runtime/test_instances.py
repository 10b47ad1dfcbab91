"""A job runs on the instance that was chosen, and its record says what that instance billed."""

import json
from pathlib import Path

import cirq
import networkx as nx
import pytest
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from stand_in import DROP, INSTANCE, Service, the_record

import cirqdpp as cd
import interop

FREE = INSTANCE.replace("default", "free")
TREES = cd.SpanningTrees(nx.cycle_graph(3))
FLIP = cirq.Circuit(cirq.X(cirq.q(0)), cirq.measure(cirq.q(0), key="m"))
SPENT = {"usage_limit_seconds": 600, "usage_consumed_seconds": 600, "usage_limit_reached": True}
RUNS = {
    "submit": lambda sampler: cd.submit(TREES, 2, backend=sampler, record="run.json"),
    "sample": lambda sampler: cd.sample(TREES, 2, backend=sampler),
    "batch": lambda sampler: cd.sample_batch([TREES, TREES], 2, backend=sampler),
    "call": lambda sampler: sampler.run(FLIP, repetitions=2),
}


def recorded():
    return json.loads(the_record().read_text())


def usage():
    (job,) = recorded()["jobs"]
    return job["seconds"], job["resource_units"], job["usage_pending"]


def state_of(service):
    return {k: v.copy() if isinstance(v, dict | list) else v for k, v in vars(service).items()}


def on_free(server):
    """A service whose default instance is active, and a backend of its free one."""
    service = Service(server)
    backend = service.backend("ibm_test", instance=FREE)
    service.backend("ibm_test")
    return service, backend


@pytest.mark.parametrize("run", RUNS)
def test_a_job_runs_on_its_backends_instance_and_quota(server, run):
    service, backend = on_free(server)
    before, sampler = state_of(service), interop.QiskitSampler(backend, service=service)
    server.quotas = {FREE: SPENT}
    with pytest.raises((cd.InputError, interop.AccountError), match="is spent"):
        RUNS[run](sampler)
    server.quotas = {INSTANCE: SPENT}
    RUNS[run](sampler)
    assert [job["instance"] for job in server.jobs.values()] == [recorded()["instance"]] == [FREE]
    assert len(cd.fetch(the_record(), service=service)) in (1, 2)
    assert state_of(service) == before and backend.service is service


@pytest.mark.parametrize("own_service", [False, True])
def test_a_job_is_found_and_cancelled_on_the_records_instance(server, own_service):
    server.states = ["Queued"]
    RUNS["submit"](interop.QiskitSampler(on_free(server)[1]))
    service = Service(server) if own_service else None
    before = service and state_of(service)
    assert cd.status("run.json", service=service) == {"job-0": "QUEUED"}
    assert cd.cancel("run.json", service=service) == {"job-0": "CANCELLED"}
    assert usage() == (server.jobs["job-0"]["billed"], None, False)
    assert (service and state_of(service)) == before


def test_a_name_is_on_the_default_instance_and_a_conflict_is_refused(server):
    service = Service(server)
    backend = service.backend("ibm_test", instance=FREE)
    RUNS["call"](interop.QiskitSampler("ibm_test", service=service))
    assert server.jobs["job-0"]["instance"] == recorded()["instance"] == INSTANCE
    assert service.active_instance() == FREE
    with pytest.raises(interop.DeviceError, match="leave out service="):
        interop.QiskitSampler(backend, service=Service(server))


@pytest.mark.parametrize("token", [False, True])
@pytest.mark.parametrize("variable", ["", "auto"])
def test_auto_chooses_no_instance_so_only_free_ones_are_used(server, monkeypatch, token, variable):
    account = {"channel": "ibm_quantum_platform", "token": "not-a-real-token", "url": "u"}
    saved = Path("accounts").absolute()
    saved.write_text(json.dumps({"default-ibm-quantum-platform": account | {"instance": "auto"}}))
    monkeypatch.setattr("interop.runtime.accounts.SAVED_ACCOUNTS", saved)
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", variable)
    if not token:
        monkeypatch.delenv("QISKIT_IBM_TOKEN")
    interop.QiskitSampler("ibm_test")
    assert server.sign_ins == [{"plans_preference": ["open"]}]


@pytest.mark.parametrize("backend", [FakeManilaV2, AerSimulator])
def test_a_simulator_is_local_whatever_the_service(server, backend):
    RUNS["submit"](interop.QiskitSampler(backend(), service=Service(server), seed=0))
    assert recorded()["provider"] == "local" and len(cd.fetch("run.json")) == 2
    assert not server.requests


@pytest.mark.parametrize("run", ["submit", "call"])
def test_a_quota_in_resource_units_is_reported_and_never_converted(server, caplog, run):
    sampler = interop.QiskitSampler("ibm_test")
    server.quota = {"usage_limit_ru": 40, "usage_consumed_ru": 40}
    server.fail("usage", DROP)
    with pytest.raises((cd.InputError, interop.AccountError), match="0 of its 40 resource units"):
        RUNS[run](sampler)
    assert not server.jobs
    server.quota["usage_consumed_ru"] = 39.75
    server.usage = lambda job: {"status": "complete", "value": 0.125}
    RUNS[run](sampler)
    assert "0.25 of its 40 resource units left" in caplog.text
    cd.fetch(the_record())
    assert usage() == (None, 0.125, False)


@pytest.mark.parametrize(("run", "ask"), [("sample", cd.status), ("call", cd.fetch)])
def test_pending_usage_is_asked_for_again_but_never_needed(server, monkeypatch, run, ask):
    server.usage = lambda job: {"status": "pending", "qpu_charge_time_seconds": 1}
    RUNS[run](interop.QiskitSampler("ibm_test"))
    answer = repr(ask(the_record()))
    with monkeypatch.context() as patch:
        patch.setattr(server, "down", {"poll", "metrics", "list"})
        assert repr(ask(the_record())) == answer and not server.pauses
        patch.delenv("QISKIT_IBM_TOKEN")
        patch.setattr("interop.runtime.accounts.SAVED_ACCOUNTS", Path("none"))
        assert repr(ask(the_record())) == answer
    assert usage() == (None, None, True)
    server.usage = lambda job: {"status": "complete", "qpu_charge_time_seconds": 3, "value": 0.5}
    ask(the_record())
    assert usage() == (3, 0.5, False)
    server.requests.clear()
    ask(the_record())
    assert not server.requests


@pytest.mark.parametrize("route", ["usage", "queue"])
def test_a_request_dropped_before_the_job_is_retried_and_leaves_no_doubt(server, route):
    sampler = interop.QiskitSampler("ibm_test")
    server.down = {route}
    with pytest.raises(interop.JobError, match="was not submitted") as caught:
        RUNS["call"](sampler)
    assert "may exist" not in str(caught.value) and not list(Path().glob("*.json"))
    server.down = set()
    server.fail(route, DROP, None, DROP)
    assert RUNS["call"](sampler).measurements["m"].all() and len(server.jobs) == 1


@pytest.mark.parametrize("mode", [Batch, Session])
def test_a_job_joins_an_open_batch_on_its_instance_and_no_other(server, mode):
    service, backend = on_free(server)
    with mode(backend):
        with pytest.raises(interop.JobError, match=f"not submitted: the open {mode.__name__}"):
            RUNS["call"](interop.QiskitSampler("ibm_test"))
        assert not server.jobs and not list(Path().glob("*.json"))
        RUNS["call"](interop.QiskitSampler("ibm_test", service=Service(server, FREE)))
        RUNS["submit"](interop.QiskitSampler(backend))
    places = [(job["instance"], job["session_id"]) for job in server.jobs.values()]
    assert places == [(FREE, "session-0")] * 2 and service.active_instance() == INSTANCE


@pytest.mark.parametrize("route", ["backends", "configuration", "properties"])
def test_a_dropped_request_does_not_hide_fractional_gates(server, route):
    server.device = "fractional"
    server.fail(route, DROP)
    assert "rzz" in interop.QiskitSampler("ibm_test", fractional_gates=True).backend.target


def test_a_device_without_fractional_gates_says_so(server):
    with pytest.warns(UserWarning, match="no fractional gates"):
        interop.QiskitSampler("ibm_test", fractional_gates=True)


def test_a_local_service_gives_a_local_backend():
    service = QiskitRuntimeService(channel="local")
    with pytest.warns(UserWarning, match="no fractional gates"):
        sampler = interop.QiskitSampler("fake_manila", service=service, fractional_gates=True)
    assert not sampler.remote
