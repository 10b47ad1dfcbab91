"""The quota of an IBM instance."""

from __future__ import annotations

import contextlib

from interop.errors import AccountError
from interop.runtime.accounts import Service


def require_quota(service: Service, seconds: float) -> None:
    """Raise AccountError unless the account's quota has these seconds left.

    IBM only warns of a spent quota, and lets the job wait until it is renewed.
    """
    usage: dict[str, float] = {}
    with contextlib.suppress(Exception):  # Not knowing the quota is no reason to stop.
        usage = dict(service.usage())
    left = usage.get("usage_remaining_seconds")
    if usage.get("usage_limit_reached") and left != 0:
        raise AccountError(
            "the usage quota of this IBM account's whole plan is spent, whatever the instance has "
            "left: nothing was submitted. Wait for its renewal, or name an instance of another "
            "plan in QISKIT_IBM_INSTANCE"
        )
    if left is not None and left < seconds:
        state = f"has only {left:,.0f} s left" if left else "is spent"
        raise AccountError(
            f"the usage quota of this IBM instance {state}, and the run needs about "
            f"{seconds:,.0f} s: nothing was submitted. Wait for its renewal, or name another "
            "instance in QISKIT_IBM_INSTANCE"
        )
