"""IBM's server, played inside a `requests` adapter, so that no request reaches a socket.

Above it all is Runtime's own: the session, the client, the service's methods, the backend, the
encoder, the job and the decoder.
"""

import json
import re
from collections import defaultdict, deque
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import numpy as np
import requests
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.session import STATUS_FORCELIST
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/test:default::"
DROP = "drop"  # The connection is lost.
ROUTES = {
    "backends": "GET /backends",
    "configuration": r"GET /backends/(\w+)/configuration",
    "properties": r"GET /backends/(\w+)/properties",
    "queue": r"GET /backends/(\w+)/status",
    "usage": "GET /instances/usage",
    "submit": "POST /jobs",
    "open": "POST /sessions",
    "close": r"PATCH /sessions/([\w-]+)",
    "list": "GET /jobs",
    "poll": r"GET /jobs/([\w-]+)",
    "results": r"GET /jobs/([\w-]+)/results",
    "metrics": r"GET /jobs/([\w-]+)/metrics",
    "cancel": r"POST /jobs/([\w-]+)/cancel",
}


class Late(NamedTuple):
    """A fault that comes after the request has taken effect: a status, DROP or an exception."""

    fault: object


class Server:
    """`fail(route, *faults)` spoils the next requests, and `down` holds routes out of reach."""

    def __init__(self, device):
        self.device, self.jobs, self.quota = device, {}, {}
        self.states = ["Completed"]  # Of the next new jobs. The last one stays.
        self.faults, self.down, self.requests = defaultdict(deque), set(), []
        self.shot_seconds = 0.00035  # IBM's rule of thumb, with 2 s a job.
        self.quotas = {}  # By instance, for those that do not have `quota`.
        self.usage = lambda job: {"status": "complete", "qpu_charge_time_seconds": job["billed"]}
        self.on_request = lambda route: None

    def fail(self, route, *faults):
        self.faults[route] += faults

    def answer(self, request, instance):
        url = urlsplit(request.url)
        ((route, match),) = [
            (route, match)
            for route, pattern in ROUTES.items()
            if (match := re.fullmatch(pattern, f"{request.method} {url.path}"))
        ]
        self.requests.append(route)
        self.on_request(route)
        faults = self.faults[route]
        fault = DROP if route in self.down else faults.popleft() if faults else None
        if fault is None or isinstance(fault, Late):
            reply = self._serve(route, request, instance, *match.groups())
            if fault is None:
                return reply
            fault = fault.fault
        if isinstance(fault, int):
            return fault, {"errors": [{"message": "as the test asked"}]}
        raise requests.ConnectionError("no route to host") if fault == DROP else fault

    def _serve(self, route, request, instance, name=None):
        own = {key: job for key, job in self.jobs.items() if job["instance"] == instance}
        if route == "submit":
            return 200, self._new_job(json.loads(request.body), instance)
        if route == "list":
            tags = parse_qs(urlsplit(request.url).query)["tags"]
            found = [_described(job) for job in own.values() if job["tags"] == tags]
            return 200, {"jobs": found[::-1], "count": len(found)}
        if route in ("poll", "results", "metrics", "cancel"):
            return self._on_job(route, own[name]) if name in own else (404, {})
        return 200, {
            "backends": lambda: {"devices": [{"name": "ibm_test"}]},
            "configuration": lambda: self._file("conf") | {"backend_name": name},
            "properties": lambda: self._file("props"),
            "queue": lambda: {"state": True, "status": "active"},
            "usage": lambda: self.quotas.get(instance, self.quota),
            "open": lambda: {"id": "session-0"},
            "close": dict,
        }[route]()

    def _file(self, kind):
        folder = Path(fake_provider.__file__).parent / "backends" / self.device
        return json.loads((folder / f"{kind}_{self.device}.json").read_text())

    def _new_job(self, job, instance):
        params = ParamsModel.model_validate_json(json.dumps(job["params"]))
        program, _ = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].decoder(params)
        shots = program.shots * sum(item.size() for item in program.items)
        state = self.states.pop(0) if self.states[1:] else self.states[0]
        job |= {"id": f"job-{len(self.jobs)}", "instance": instance, "state": state}
        job |= {"params": params, "program": program, "shots": shots}
        job["billed"] = 2 + self.shot_seconds * shots
        if state == "Completed" and job["billed"] > job["cost"]:
            job |= {"state": "Cancelled", "reason_code": 1305, "billed": job["cost"]}
        self.jobs[job["id"]] = job
        return {"id": job["id"], "backend": job["backend"]}

    def _on_job(self, route, job):
        if route == "poll":
            return 200, _described(job)
        if route == "metrics":
            return 200, {"usage": self.usage(job)}
        if route == "results":
            kept = job["state"] == "Completed" and not job.get("expired")
            return (200, _results(job)) if kept else (204, "")
        if job["state"] not in ("Queued", "Running"):
            return 409, {}
        job["state"] = "Cancelled"
        return 204, ""

    @property
    def shots(self):
        return [job["shots"] for job in self.jobs.values()]

    @property
    def job_states(self):
        return [job["state"] for job in self.jobs.values()]


def _described(job):
    state = {"status": job["state"], "reason": "hardware", "reason_code": job.get("reason_code")}
    return {"id": job["id"], "program": {"id": "executor"}, "state": state, "tags": job["tags"]}


def _randomizations(item):
    """Angles and bit flips, by randomization and then by the point of any sweep."""
    item.samplex.finalize()
    if not item.shape[1:]:
        return dict(item.samplex.sample(item.samplex_arguments, item.shape[0], rng=0))
    points = [
        item.samplex.sample({"parameter_values": row}, item.shape[0], rng=i)
        for i, row in enumerate(item.samplex_arguments["parameter_values"])
    ]
    return {name: np.stack([point[name] for point in points], 1) for name in points[0]}


def _results(job):
    """What a device with no noise would measure."""
    data, seed = [], 10**7 * int(job["id"][4:])
    for i, item in enumerate(job["program"].items):
        values, flips = getattr(item, "circuit_arguments", None), {}
        if hasattr(item, "samplex"):
            flips = _randomizations(item)
            values = flips.pop("parameter_values")
        dag = circuit_to_dag(item.circuit)
        dag.remove_qubits(*(wire for wire in dag.idle_wires() if wire in dag.qubits))
        pub = (dag_to_circuit(dag), values if item.circuit.parameters else None)
        (result,) = SamplerV2(seed=seed + 10**5 * i).run([pub], shots=job["program"].shots).result()
        tables = {name: bits.to_bool_array(order="little") for name, bits in result.data.items()}
        tensors = {
            k: CompressedTensorModel.from_numpy(np.array(v)) for k, v in (tables | flips).items()
        }
        data.append({"results": tensors, "metadata": {}})
    return QuantumProgramResultModel(
        data=data,
        metadata={"chunk_timing": []},
        passthrough_data=job["params"].quantum_program.passthrough_data,
        semantic_role=job["params"].quantum_program.semantic_role,
    ).model_dump_json()


class _Adapter(requests.adapters.BaseAdapter):
    """Like the client's own adapter, it repeats a request after a 5xx reply."""

    def __init__(self, server, instance):
        self.server, self.instance = server, instance

    def send(self, request, **_):
        for _ in range(6):
            status, body = self.server.answer(request, self.instance)
            if status not in STATUS_FORCELIST:
                break
        response = requests.Response()
        response.status_code, response.request, response.url = status, request, request.url
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def close(self):
        pass


class Service(QiskitRuntimeService):
    """`QiskitRuntimeService` without its constructor, which would contact IBM.

    `instance` is its default one. It can reach any other that is named.
    """

    _instance_auto = _default_instance = True
    _channel = "ibm_quantum_platform"

    def __init__(self, server, instance=INSTANCE):
        self.server, self._account = server, SimpleNamespace(instance=instance, token=None)
        self._saved_instances, self._backend_instance_groups = [], []
        self._active_api_client = self._create_new_cloud_api_client(instance)
        self._api_clients = {instance: self._active_api_client}
        self._backend_configs, self._backends_info_per_instance = {}, {}

    def _create_new_cloud_api_client(self, instance):
        client = RuntimeClient(
            SimpleNamespace(
                get_runtime_api_base_url=lambda: "https://stand-in.invalid",
                get_auth_handler=lambda: None,
                connection_parameters=dict,
                instance=instance,
            )
        )
        client._session.adapters.clear()
        client._session.mount("https://", _Adapter(self.server, instance))
        return client


def the_record():
    """The one job record in the working folder."""
    (path,) = Path().glob("*.json")
    return path
