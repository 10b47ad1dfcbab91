"""Finding a Qiskit backend by name, and signing in to IBM."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

from interop.errors import AccountError, DeviceError, without_secrets
from interop.runtime.instances import Service, instance_of, own_copy, service_of
from interop.runtime.retries import PAUSES, cause_of, retrying

if TYPE_CHECKING:
    from qiskit.providers import BackendV2


SAVED_ACCOUNTS = Path("~/.qiskit/qiskit-ibm.json")
_LOG = logging.getLogger("interop")
_AER_QUBITS = 10_000  # Aer's own limit is that of a state vector.
_SIMULATING_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")
_SET_UP = (
    "create an API key on IBM Quantum Platform, then set QISKIT_IBM_TOKEN, and QISKIT_IBM_INSTANCE "
    "to choose an instance, or call QiskitRuntimeService.save_account(token=..., instance=...) once"
)


def sign_in(instance: str | None = None) -> Service:
    """The Runtime service of the user's account, on a free instance unless they chose one."""
    from qiskit_ibm_runtime import QiskitRuntimeService

    saved = SAVED_ACCOUNTS.expanduser()
    has_saved = saved.is_file() and saved.stat().st_size > 2
    if not os.environ.get("QISKIT_IBM_TOKEN") and not has_saved:
        raise AccountError(f"no IBM Quantum account is set up: {_SET_UP}")
    instance = instance or _named(os.environ.get("QISKIT_IBM_INSTANCE"))
    choice = {"instance": instance} if instance else _saved_choice(saved) if has_saved else None
    arguments = {"plans_preference": ["open"]} if choice is None else choice
    try:
        return QiskitRuntimeService(**arguments)
    except Exception as error:
        cause = without_secrets(error)
        if "No matching instances" in cause and choice is None:
            raise AccountError(
                "this account has no free instance, and a paid one is never picked for you: name "
                "it in QISKIT_IBM_INSTANCE, or with QiskitRuntimeService.save_account(instance=...)"
            ) from None
        if "instance" in cause.lower() and choice is not None:
            raise AccountError(
                f"the chosen IBM instance cannot be used ({cause}): check QISKIT_IBM_INSTANCE and "
                "the saved account"
            ) from None
        raise AccountError(
            f"could not sign in to IBM Quantum ({cause}). IBM reports a missing network as a bad "
            f"token, so check that first. To set up an account, {_SET_UP}"
        ) from None


def _named(instance: str | None) -> str | None:
    """The instance, unless it is "auto", which chooses none and lets Runtime pick a paid one."""
    return None if instance == "auto" else instance


def _saved_choice(path: Path) -> dict[str, object] | None:
    """The instances that the saved account chooses, or None if it leaves them open.

    A token in the environment hides the saved account, so the choices of an account with that same
    token are passed on.
    """
    from qiskit_ibm_runtime.accounts import AccountManager

    with contextlib.suppress(Exception):  # Signing in reports a damaged file.
        token = os.environ.get("QISKIT_IBM_TOKEN")
        if token:
            saved = AccountManager.list(filename=str(path)).values()
            account = next(each for each in saved if each.token == token)
        else:
            account = AccountManager.get(filename=str(path))
        choice = {name: getattr(account, name) for name in ("plans_preference", "tags")}
        choice["instance"] = _named(account.instance)
        if any(choice.values()):
            return {name: value for name, value in choice.items() if value and token}
    return None


def resolve(
    backend: str | BackendV2, service: Service, fractional: bool
) -> tuple[BackendV2, Service]:
    """The backend, and the IBM service that runs it, which is None for any other.

    The service is a copy, on the backend's instance.
    """
    from qiskit.providers import BackendV2
    from qiskit_ibm_runtime import IBMBackend

    if isinstance(backend, str):
        if service is None and not backend.startswith("ibm"):
            return _local(backend), None
        backend = _device(backend, own_copy(service or sign_in()), fractional)
    elif not isinstance(backend, BackendV2):
        raise DeviceError(f"backend must be a name or a Qiskit BackendV2, not {backend!r}")
    elif isinstance(backend, IBMBackend) and service is not None:
        _require_same_instance(backend, service)
    if isinstance(backend, IBMBackend):
        return backend, service_of(backend)
    if service is not None and not is_other_vendors(backend):
        _LOG.warning(f"{backend.name} is simulated on this machine, so service= is not used")
    return backend, None


def _require_same_instance(backend: BackendV2, service: Service) -> None:
    """Refuse a backend that came from another service, unless both are on one instance."""
    if service is not backend.service and service.active_instance() != instance_of(backend):
        raise DeviceError(
            f"{backend.name} is on the instance {instance_of(backend)}, and service= on "
            f"{service.active_instance()}: leave out service=, or give the backend's name"
        )


def _device(name: str, service: Service, fractional: bool) -> BackendV2:
    """The IBM backend with this name.

    The client reports one dropped request as "No backend matches", so it is asked again.
    """
    from qiskit.providers.exceptions import QiskitBackendNotFoundError
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    def find() -> BackendV2:
        if fractional and not getattr(service, "is_local", False):
            with contextlib.suppress(IBMInputValueError):  # It has none, as the sampler will warn.
                return service.backend(name, use_fractional_gates=True)
        return service.backend(name)

    try:
        for pause in PAUSES[:2]:
            with contextlib.suppress(QiskitBackendNotFoundError):
                return retrying(find)
            time.sleep(pause)
        return retrying(find)
    except Exception as error:
        raise DeviceError(f"cannot use the device {name!r}: {cause_of(error)}") from None


def is_other_vendors(backend: BackendV2) -> bool:
    """Whether the backend's `run` is none of Qiskit's. Runtime would simulate it on Aer instead."""
    return type(backend).run.__module__.split(".")[0] not in _SIMULATING_PACKAGES


def _local(name: str) -> BackendV2:
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime import fake_provider

    if name in ("aer", "aer_simulator"):
        simulator = AerSimulator()
        simulator.set_max_qubits(_AER_QUBITS)
        return simulator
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
