"""What transpiling gives. Importing this needs no Qiskit."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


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
