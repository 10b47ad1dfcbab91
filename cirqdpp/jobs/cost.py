"""The cost of a paid run, known before anything is submitted."""

from __future__ import annotations

import logging
import math

from cirqdpp._checks import from_log
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.planning.design import Design

_LEAST_SURVIVAL = 0.1
_LOG = logging.getLogger("cirqdpp")


def expected_rate(design: Design, device: DeviceBackend, validate: bool) -> float:
    """The acceptance, less the shots that noise is expected to spoil."""
    if not (validate or design.problem.recipe.project):
        return 1.0
    survival = max(math.exp(device.log_fidelity(design)), _LEAST_SURVIVAL)
    return math.exp(design.log_acceptance) * survival


def announce(design: Design, device: DeviceBackend, shots: int, budget: int) -> None:
    routed = device.routed(design)
    _LOG.warning(
        f"{device.name}: shot budget {budget:,}, submitting {shots:,} shots of "
        f"{routed.two_qubit_gates:,} two-qubit gates; an estimated share of "
        f"{from_log(routed.log_fidelity)} will run free of error"
    )
