"""Finding a Qiskit backend by name, and signing in to IBM."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from interop.errors import AccountError, DeviceError, without_secrets

SAVED_ACCOUNTS = Path("~/.qiskit/qiskit-ibm.json")
_SET_UP = (
    "create an API key on IBM Quantum Platform, then set QISKIT_IBM_TOKEN or call "
    "QiskitRuntimeService.save_account(token=..., instance=...) once"
)


def sign_in() -> Any:
    """The Runtime service of the user's account. Unless that names an instance, a free one."""
    from qiskit_ibm_runtime import QiskitRuntimeService

    saved = SAVED_ACCOUNTS.expanduser()
    if not os.environ.get("QISKIT_IBM_TOKEN") and not (
        saved.is_file() and saved.stat().st_size > 2
    ):
        raise AccountError(f"no IBM Quantum account is set up: {_SET_UP}")
    try:
        return QiskitRuntimeService(plans_preference=["open"])
    except Exception as error:
        raise AccountError(
            f"could not sign in to IBM Quantum ({without_secrets(error)}). IBM reports a missing "
            f"network as a bad token, so check that first. To set up an account, {_SET_UP}"
        ) from None


def resolve(backend: Any, service: Any, fractional_gates: bool) -> tuple[Any, Any]:
    """The backend, and the service that runs it, which is None for a local simulator."""
    from qiskit.providers import BackendV2
    from qiskit_ibm_runtime import IBMBackend

    if isinstance(backend, BackendV2):
        return backend, service or (backend.service if isinstance(backend, IBMBackend) else None)
    if not isinstance(backend, str):
        raise DeviceError(f"backend must be a name or a Qiskit BackendV2, not {backend!r}")
    if service is None and not backend.startswith("ibm"):
        return _local(backend), None
    service = service or sign_in()
    refusal: Exception | None = None
    for options in [{"use_fractional_gates": True}] * fractional_gates + [{}]:
        try:
            return service.backend(backend, **options), service
        except Exception as error:
            refusal = error
    assert refusal is not None
    raise DeviceError(f"cannot use the device {backend!r}: {without_secrets(refusal)}")


def _local(name: str) -> Any:
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import fake_provider

    if name in ("aer", "aer_simulator"):
        return AerSimulator()
    wanted = name.lower().replace("_", "")
    for attribute in dir(fake_provider):
        if wanted.startswith("fake") and "Provider" not in attribute:
            short = attribute.lower().removesuffix("v2").removesuffix("backend")
            if wanted in (attribute.lower(), short) and attribute.startswith("Fake"):
                return getattr(fake_provider, attribute)()
    raise DeviceError(
        f"unknown backend {name!r}: Qiskit backends are aer, a fake backend such as "
        "fake_sherbrooke, or an IBM device such as ibm_fez"
    )
