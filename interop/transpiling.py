"""Transpiling for a device, keeping the layout with the least estimated error."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import PassManager, Target
from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

from interop.bridges import bridged
from interop.transpiled import Transpiled

_FRACTIONAL = ("rx", "rzz")
_BRIDGES_TRIED = 4
# Calibrations drift and gate counts do not, so estimated errors this close are decided by count.
_TIE = 0.1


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
            result = PassManager([FoldRzzAngle()]).run(result)
        result.metadata = circuit.metadata
        results.append(_scored(result, target))
    best = max(result.log_fidelity for result in results)
    tied = [result for result in results if result.log_fidelity >= best * (1 + _TIE)]
    return min(tied, key=lambda result: (result.two_qubit_gates, -result.log_fidelity))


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


def _calibrated(target: Target, name: str, qubits: tuple[int, ...], quantity: str) -> float:
    properties = target[name].get(qubits) if name in target else None
    return getattr(properties, quantity, None) or 0.0


def _log_success(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    return math.log(max(1 - _calibrated(target, name, qubits, "error"), 1e-3))


def _scored(circuit: QuantumCircuit, target: Target) -> Transpiled:
    ops = _operations(circuit)
    gates = sum(uses for (_, qubits), uses in ops.items() if len(qubits) == 2)
    log_fidelity = sum(uses * _log_success(target, *op) for op, uses in ops.items())
    return Transpiled(circuit, gates, log_fidelity - _idle_error(circuit, target))


def _idle_error(circuit: QuantumCircuit, target: Target) -> float:
    """Decoherence while qubits wait: t / 4 T1 + t / 2 T2, from each one's first gate on.

    Gates run as late as they can, as on IBM's devices, so time is counted back from the end.
    """
    if not target.qubit_properties:
        return 0.0
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    clock, idle = [0.0] * len(index), [0.0] * len(index)
    for op in reversed(circuit.data):
        qubits = tuple(index[qubit] for qubit in op.qubits)
        start = max((clock[qubit] for qubit in qubits), default=0.0)
        for qubit in qubits:
            idle[qubit] += start - clock[qubit]
            clock[qubit] = start + _calibrated(target, op.name, qubits, "duration")
    return sum(
        time * (0.25 / qubit.t1 + 0.5 / qubit.t2)
        for time, qubit in zip(idle, target.qubit_properties, strict=False)
        if qubit.t1 and qubit.t2
    )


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
