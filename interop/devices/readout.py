"""The two errors of a readout, which a backend's `properties()` has and its target does not."""

from __future__ import annotations

import contextlib
import math

from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target

from interop.devices.schedule import calibrated

_FLIPS = ("prob_meas1_prep0", "prob_meas0_prep1")


class _Asymmetric(InstructionProperties):
    """A measurement's calibration, with the chances of misreading 0 and of misreading 1."""

    def __init__(self, duration: float | None, error: float, up: float, down: float) -> None:
        super().__init__(duration, error)
        self.prob_meas1_prep0, self.prob_meas0_prep1 = up, down

    def __reduce__(self) -> tuple[object, ...]:
        """Qiskit's own pickling would keep only the duration and the error."""
        return type(self), (self.duration, self.error, self.prob_meas1_prep0, self.prob_meas0_prep1)


def asymmetric_readouts(
    backend: BackendV2, target: Target
) -> dict[tuple[int, ...], InstructionProperties]:
    """New entries for the target's "measure", for the qubits whose two errors the backend gives.

    A qubit is left out if its error in the target is not the calibration's, as a user has set it.
    """
    try:
        properties, entries = backend.properties(), target["measure"].items()
    except Exception:  # The symmetric errors serve, whatever the backend lacks or fails at.
        return {}
    found: dict[tuple[int, ...], InstructionProperties] = {}
    for qubits, entry in entries if properties else ():
        with contextlib.suppress(Exception):
            known = properties.qubit_property(*qubits)
            up, down, error = (float(known[name][0]) for name in (*_FLIPS, "readout_error"))
            if 0 <= up <= 1 and 0 <= down <= 1 and math.isclose(error, entry.error):
                found[qubits] = _Asymmetric(entry.duration, entry.error, up, down)
    return found


def flips(target: Target, qubit: int) -> tuple[float, float]:
    """The chances of reading 0 as 1, and 1 as 0."""
    up, down, either = (
        calibrated(target, "measure", (qubit,), quantity) for quantity in (*_FLIPS, "error")
    )
    return (up, down) if up or down else (either, either)
