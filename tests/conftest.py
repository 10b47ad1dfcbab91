import gc
import os
import signal
import socket
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
# Test workers share the cores, and thread pools that spin would starve each other.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", "40")),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# Cirq, Qiskit and their like leave a million objects, and each full collection visits them all.
gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    """What the test modules imported lives to the end, so no collection need visit it."""
    gc.freeze()


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test may reach a network."""
    connect = socket.socket.connect

    def guarded(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            raise AssertionError(f"a test tried to reach {address}")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)


@pytest.fixture(autouse=True)
def no_ibm_account(monkeypatch, tmp_path_factory):
    """A developer's own account must stay out of reach."""
    monkeypatch.delenv("QISKIT_IBM_TOKEN", raising=False)
    monkeypatch.delenv("QISKIT_IBM_INSTANCE", raising=False)
    absent = tmp_path_factory.getbasetemp() / "never-made" / "account.json"
    monkeypatch.setattr("interop.runtime.accounts.SAVED_ACCOUNTS", absent)


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_interrupts():
    """A script's background job starts with SIGINT ignored, as would the commands that we start."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def no_factorisation(monkeypatch):
    def forbidden(*args, **kwargs):
        raise AssertionError("a factorisation was computed")

    names = "qr rq svd svdvals det slogdet cholesky eig eigh eigvals eigvalsh inv solve lu_factor"
    for module in ("numpy.linalg", "scipy.linalg", "scipy.sparse.linalg"):
        for name in [*names.split(), "splu"]:
            monkeypatch.setattr(f"{module}.{name}", forbidden, raising=False)


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a file whose name tells nothing."""

    def write(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A stand-in for IBM that any sign-in reaches, in a scratch folder and with no real pauses."""
    from stand_in import INSTANCE, Server, Service

    def sign_in(**options):
        server.sign_ins.append(options)
        return Service(server, options.get("instance", INSTANCE))

    server = Server("manila")
    server.sign_ins, server.pauses = [], []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "not-a-real-token")
    monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")  # Else each request inspects the whole stack.
    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", sign_in)
    for module in ("retries", "dispatch", "accounts"):
        monkeypatch.setattr(
            f"interop.runtime.{module}.time", SimpleNamespace(sleep=server.pauses.append)
        )
    return server
