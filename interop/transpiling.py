"""Transpiling for a device, keeping the layout with the least estimated error."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import PassManager, Target
from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

from interop.bridges import bridged

_FRACTIONAL = ("rx", "rzz")
_BRIDGES_TRIED = 4


class Transpiled(NamedTuple):
    """A circuit in a device's own gates.

    Attributes:
        circuit: the Qiskit circuit.
        two_qubit_gates: how many it has.
        log_fidelity: ln of the chance that no gate or readout fails, from the calibration data.
    """

    circuit: QuantumCircuit
    two_qubit_gates: int
    log_fidelity: float


def best_layout(circuit: QuantumCircuit, target: Target, level: int, layouts: int) -> Transpiled:
    """The best of `layouts` transpiler seeds and, from level 2 on, of some swap-free layouts."""
    coupling = target.build_coupling_map()
    attempts: list[tuple[QuantumCircuit, int, Sequence[int] | None]]
    attempts = [(circuit, seed, None) for seed in range(layouts if coupling and level else 1)]
    if coupling and level >= 2:
        for wider, places in itertools.islice(bridged(circuit, coupling), _BRIDGES_TRIED):
            attempts.append((wider, 0, _quietest(wider, places, target)))
    results = []
    for source, seed, layout in attempts:
        result = transpile(
            source,
            target=target,
            optimization_level=level,
            seed_transpiler=seed,
            initial_layout=layout,
        )
        if coupling and "rzz" in result.count_ops():  # IBM accepts angles in [0, pi / 2] only.
            result = PassManager([FoldRzzAngle(target)]).run(result)
        result.metadata = circuit.metadata
        results.append(_scored(result, target))
    return max(results, key=lambda result: (result.log_fidelity, -result.two_qubit_gates))


def without_fractional_gates(target: Target) -> Target:
    if "rzz" not in target or target.build_coupling_map() is None:
        return target
    plain = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if name not in _FRACTIONAL and not isinstance(operation, type):
            plain.add_instruction(operation, target[name])
    return plain


def _operations(circuit: QuantumCircuit) -> Counter[tuple[str, tuple[int, ...]]]:
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return Counter((op.name, tuple(index[qubit] for qubit in op.qubits)) for op in circuit.data)


def _log_success(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    properties = target[name].get(qubits) if name in target else None
    return math.log(max(1 - (getattr(properties, "error", None) or 0.0), 1e-3))


def _scored(circuit: QuantumCircuit, target: Target) -> Transpiled:
    ops = _operations(circuit)
    gates = sum(uses for (_, qubits), uses in ops.items() if len(qubits) == 2)
    return Transpiled(circuit, gates, sum(n * _log_success(target, *op) for op, n in ops.items()))


def _quietest(circuit: QuantumCircuit, layouts: list[list[int]], target: Target) -> list[int]:
    """The layout whose links and readouts fail least."""
    quality: dict[frozenset[int], float] = {}
    for name in target.operation_names:
        for qubits in target[name]:
            if qubits and (len(qubits) == 2 or name == "measure"):
                quality[frozenset(qubits)] = _log_success(target, name, qubits)
    used = [
        (q, n) for (name, q), n in _operations(circuit).items() if len(q) == 2 or name == "measure"
    ]
    return max(
        layouts,
        key=lambda layout: sum(
            n * quality.get(frozenset(layout[i] for i in q), 0) for q, n in used
        ),
    )
