"""Keeping Runtime's client on one IBM instance. All use of its private names is here.

A service has one active instance, which almost any call changes, and it looks a job's backend up
again by name, on its default instance. So all work is done on copies of the user's objects.
"""

from __future__ import annotations

import contextvars
import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from interop.errors import AccountError, DeviceError
from interop.runtime.retries import retrying

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

Service: TypeAlias = Any  # A `QiskitRuntimeService`, or what stands in for one.

_UNSUPPORTED = (
    "this version of qiskit-ibm-runtime cannot be held to one instance, so nothing is submitted: "
    "upgrade cirqdpp, or install qiskit-ibm-runtime 0.52"
)


def instance_of(holder: object) -> str:
    """The instance of an IBM backend, batch or session."""
    if not (instance := vars(holder).get("_instance")):
        raise AccountError(_UNSUPPORTED)
    return str(instance)


def own_copy(service: Service, instance: str | None = None) -> Service:
    """A copy that can be used without changing `service`, with this instance as its active one.

    An object that has no instances to choose from is returned as it is.
    """
    if not hasattr(service, "_get_or_create_cloud_client"):
        return service
    own = copy.copy(service)
    vars(own).update({k: v.copy() for k, v in vars(service).items() if isinstance(v, dict | list)})
    if instance:
        own._get_or_create_cloud_client(instance)
    return own


def service_of(backend: BackendV2) -> Service:
    """A service whose quota and jobs are those of the IBM backend's instance."""
    instance = instance_of(backend)
    service = own_copy(backend.service, instance)
    if service is backend.service or service.active_instance() != instance:
        raise AccountError(_UNSUPPORTED)
    return service


class Attempt:
    """One try at making a job on an IBM backend's own instance.

    Attributes:
        sent: the request that makes the job may have left.
    """

    def __init__(self, backend: BackendV2) -> None:
        self._backend, self.sent = backend, False

    def run(self, submit: Callable[[BackendV2], Any]) -> Any:
        """Call `submit` with a copy of the backend that makes no request but the job's own.

        The usage and status that Runtime would ask for are fetched first, with retries. The job
        joins the batch or session that is open, if there is one.
        """
        joining = _open_session(self._backend)
        service, backend = service_of(self._backend), copy.copy(self._backend)
        backend._service = service
        if backend.service is not service or not hasattr(service, "_run"):
            raise AccountError(_UNSUPPORTED)
        usage, status, post = retrying(service.usage), retrying(backend.status), service._run

        def noted(*args: object, **options: object) -> object:
            self.sent = True
            return post(*args, **options | joining)

        backend.status = lambda: status
        service.usage, service.backend, service._run = lambda: usage, lambda **_: backend, noted
        # An empty context hides the session, which would submit through the user's own service.
        return contextvars.Context().run(submit, backend)


def _open_session(backend: BackendV2) -> dict[str, object]:
    """The argument that puts a job in the open batch or session. Refuses one that is elsewhere."""
    try:
        from qiskit_ibm_runtime.utils.default_session import get_cm_session
    except ImportError:
        raise AccountError(_UNSUPPORTED) from None
    if (session := get_cm_session()) is None:
        return {}
    if session.backend() != backend.name:
        where = f"on {session.backend()}, not on {backend.name}"
    elif instance_of(session) != instance_of(backend):
        where = f"on the instance {instance_of(session)}, not on {instance_of(backend)}"
    else:
        return {"session_id": session.session_id}
    raise DeviceError(
        f"the open {type(session).__name__} is {where}. Give its backend to QiskitSampler, or "
        "submit outside its `with` block"
    )
