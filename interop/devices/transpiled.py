"""The results of transpiling. Importing this needs no Qiskit."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from qiskit import QuantumCircuit

    from interop.devices.rehearsal import Rehearsal


class Transpiled(NamedTuple):
    """A circuit in a device's own gates.

    Attributes:
        circuit: the Qiskit circuit.
        two_qubit_gates: how many it has.
        log_fidelity: ln of the chance that no gate, wait or readout fails, by calibration data.
    """

    circuit: QuantumCircuit
    two_qubit_gates: int
    log_fidelity: float


class Load(NamedTuple):
    """What a circuit takes of IBM's limits on a job.

    Attributes:
        broadcasts: of measured bits to conditions, with a wide one counting as several of one bit.
        instructions: of the control system, on the busiest qubit.
    """

    broadcasts: float = 0
    instructions: int = 0


class Routed(NamedTuple):
    """A circuit that is ready to submit.

    Attributes:
        shot_seconds: the time that is billed for one shot.
        rehearsal: how to simulate it, unless it runs remotely or on the user's own simulator.
        values: if it has parameters, a row of their values for each point to run.
        load: that of one point and one twirl, if it runs on IBM's service.
    """

    transpiled: Transpiled
    shot_seconds: float
    rehearsal: Rehearsal | None
    values: np.ndarray | None = None
    load: Load = Load()

    @property
    def points(self) -> int:
        return 1 if self.values is None else len(self.values)

    @property
    def registers(self) -> dict[str, int]:
        return {register.name: register.size for register in self.transpiled.circuit.cregs}
