"""The quota of an IBM instance, in seconds and in resource units. No rate links the two."""

from __future__ import annotations

import contextlib

from interop.errors import AccountError
from interop.runtime.accounts import Service
from interop.runtime.retries import retrying

_ADVICE = "nothing was submitted. Wait for its renewal, or name {} in QISKIT_IBM_INSTANCE"


def require_quota(service: Service, seconds: float) -> str:
    """Raise AccountError if the quota of the service's active instance cannot cover a run.

    IBM only warns of a spent quota, and lets the job wait until it is renewed. A run is priced in
    seconds, so a quota in resource units refuses it only when none is left.

    Returns:
        A sentence on the resource units, to put after the run's announcement, or "".
    """
    usage: dict[str, float] = {}
    with contextlib.suppress(Exception):  # Submitting asks again, and reports the failure.
        usage = dict(retrying(service.usage))
    left, units = usage.get("usage_remaining_seconds"), usage.get("usage_remaining_ru")
    note = _units_note(usage)
    if usage.get("usage_limit_reached") and 0 not in (left, units):
        raise AccountError(
            "the usage quota of this IBM account's whole plan is spent, whatever the instance has "
            f"left: {_ADVICE.format('an instance of another plan')}{note}"
        )
    if units == 0 or (left is not None and left < seconds):
        state = f"has only {left:,.0f} s left" if left and units != 0 else "is spent"
        raise AccountError(
            f"the usage quota of this IBM instance {state}, and the run needs about "
            f"{seconds:,.0f} s: {_ADVICE.format('another instance')}{note}"
        )
    if units and left is None:
        note += ", which have no fixed rate to seconds and may not cover the run"
    return note


def _units_note(usage: dict[str, float]) -> str:
    left, used = usage.get("usage_remaining_ru"), usage.get("usage_consumed_ru")
    if left is not None:
        limit = usage.get("usage_limit_ru") or usage.get("usage_allocation_ru")
        return f". The instance has {left:,.10g} of its {limit:,.10g} resource units left"
    return "" if used is None else f". The instance has used {used:,.10g} resource units"
