"""What a device's calibration says of a circuit, and which of its parts are fit for use."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from interop.devices.schedule import calibrated, scheduled
from interop.devices.transpiled import Transpiled

_FRACTIONAL = ("rx", "rzz")
_DEAD = 0.9  # IBM gives a broken link or qubit an error of 1.
_LEAST_SUCCESS = 1e-3  # Keeps the logarithm finite where the error is 1.


def usable_target(
    target: Target,
    fractional: bool,
    readouts: Mapping[tuple[int, ...], InstructionProperties] | None = None,
) -> Target:
    """The target without dead links and qubits, and without fractional gates unless wanted.

    A link that is dead only for `rzz` keeps its other gates. `readouts` replace entries of
    "measure". The given target is never changed.
    """
    if target.build_coupling_map() is None:
        return target
    broken = {
        (name, qubits)
        for name in target.operation_names
        for qubits in target[name]
        if qubits and calibrated(target, name, qubits, "error") >= _DEAD
    }
    broken |= {(name, qubits[::-1]) for name, qubits in broken if name == "rzz"}
    dead = {qubits for name, qubits in broken if name not in _FRACTIONAL}
    dropped = _FRACTIONAL if "rzz" in target and not fractional else ()
    if not (broken or dropped or readouts):
        return target
    usable = Target(
        num_qubits=target.num_qubits,
        dt=target.dt,
        granularity=target.granularity,
        min_length=target.min_length,
        pulse_alignment=target.pulse_alignment,
        acquire_alignment=target.acquire_alignment,
        qubit_properties=target.qubit_properties,
    )
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            usable.add_instruction(operation, name=name)
        elif name not in dropped:
            entries = {**target[name], **(readouts if readouts and name == "measure" else {})}
            alive = {
                qubits: properties
                for qubits, properties in entries.items()
                if (name, qubits) not in broken
                and (not qubits or dead.isdisjoint([qubits, *((qubit,) for qubit in qubits)]))
            }
            if alive or name not in _FRACTIONAL:
                usable.add_instruction(operation, alive, name=name)
    return usable


def operations(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    """How often each (name, qubits) occurs, barriers aside."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return Counter(
        (op.name, tuple(index[qubit] for qubit in op.qubits))
        for op in circuit.data
        if op.name != "barrier"
    )


def log_success(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    return math.log(max(1 - calibrated(target, name, qubits, "error"), _LEAST_SUCCESS))


def decay_rate(qubit: QubitProperties | None) -> float:
    """A qubit's errors in a second of waiting, 1 / (4 T1) + 1 / (2 T2); 0 if either is unknown."""
    return 0.25 / qubit.t1 + 0.5 / qubit.t2 if qubit and qubit.t1 and qubit.t2 else 0.0


def log_best_link(target: Target) -> float:
    """ln of the fidelity of the best two-qubit gate."""
    links = ((name, qubits) for name in target.operation_names for qubits in target[name])
    return max((log_success(target, n, q) for n, q in links if q and len(q) == 2), default=0.0)


def scored(circuit: QuantumCircuit, target: Target) -> Transpiled:
    """The circuit with its count of two-qubit gates and its fidelity by the calibration."""
    ops = operations(circuit)
    gates = sum(uses for (_, qubits), uses in ops.items() if len(qubits) == 2)
    log_fidelity = sum(uses * log_success(target, *op) for op, uses in ops.items())
    waits = zip(_waits(circuit, target), target.qubit_properties or (), strict=False)
    decay = sum(seconds * decay_rate(qubit) for seconds, qubit in waits)
    return Transpiled(circuit, gates, log_fidelity - decay)


def duration(circuit: QuantumCircuit, target: Target) -> float:
    """The seconds from the first gate to the end of the readout."""
    return scheduled(circuit, target).seconds


def _waits(circuit: QuantumCircuit, target: Target) -> list[float]:
    """How long each qubit waits from its first gate on, in delays and between gates."""
    idle, started = [0.0] * circuit.num_qubits, set[int]()
    for op, qubits, seconds, waits in scheduled(circuit, target).ops:
        if op.name not in ("barrier", "delay"):
            started.update(qubits)
        for qubit, wait in zip(qubits, waits, strict=True):
            if qubit in started:
                idle[qubit] += wait + seconds if op.name == "delay" else wait
    return idle


def twirled(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit as Runtime twirls it, with one-qubit gates around every layer."""
    from samplomatic import build
    from samplomatic.transpiler import generate_boxing_pass_manager

    boxing = generate_boxing_pass_manager(twirling_strategy="active_accum")
    return build(boxing.run(circuit))[0]
