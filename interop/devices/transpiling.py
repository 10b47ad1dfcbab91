"""Transpiling for a device, keeping the layout with the least error and gates."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap, PassManager, Target, TranspilerError
from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

from interop.devices.calibration import log_success, operations, scored
from interop.devices.placement import CircuitUsage, ErrorMap
from interop.devices.schedule import with_aligned_delays
from interop.devices.stretched_links import stretched
from interop.devices.transpiled import Transpiled

_STRETCHES_TRIED = 4


def best_layout(
    circuit: QuantumCircuit,
    target: Target,
    chip: ErrorMap | None,
    level: int,
    layouts: int,
    pins: dict[int, int],
) -> Transpiled:
    """The circuit on the best qubits that need no swap, with those of `pins` in their places.

    If there are none, it is the best of `layouts` transpiler seeds and, from level 2 on, of some
    layouts with one link stretched.
    """
    circuit, coupling = with_aligned_delays(circuit, target), target.build_coupling_map()
    plain = not circuit.has_control_flow_op()
    fitting = _without_swaps(circuit, chip, pins) if chip and (level or pins) and plain else None
    seeds = range(layouts if coupling and level else 1)
    attempts: list[tuple[QuantumCircuit, int, Sequence[int] | None]]
    attempts = [(circuit, 0, fitting)] if fitting else []
    if pins and not fitting:
        attempts = [
            (circuit, seed, _layout_around(pins, circuit.num_qubits, target)) for seed in seeds
        ]
    elif not pins and (not fitting or "swap" in circuit.count_ops()):
        attempts += [(circuit, seed, None) for seed in seeds]  # Qiskit can undo a swap by renaming.
    if coupling and level >= 2 and plain and not (fitting or pins):
        for wider, places in itertools.islice(stretched(circuit, coupling), _STRETCHES_TRIED):
            attempts.append((wider, 0, _least_error_layout(wider, places, target)))
    results = []
    for source, seed, layout in attempts:
        default_works = level or layout or _starts_connected(circuit, coupling)
        result = translated(
            source,
            target,
            optimization_level=level,
            seed_transpiler=seed,
            initial_layout=layout,
            layout_method=None if default_works else "dense",
            routing_method="none" if fitting and layout is fitting else None,
        )
        result.metadata = circuit.metadata
        results.append(scored(result, target))
    return min(results, key=_error_score)


def translated(circuit: QuantumCircuit, target: Target, **options: object) -> QuantumCircuit:
    """The circuit in the target's gates, with each rzz in the [0, pi / 2] that IBM accepts."""
    result = _transpile(circuit, target, **options)
    if "rzz" in target and target.build_coupling_map():
        folded = PassManager([FoldRzzAngle()]).run(result)  # This forgets the layout.
        result.data, result.global_phase = folded.data, folded.global_phase
    return result


def _transpile(circuit: QuantumCircuit, target: Target, **options: object) -> QuantumCircuit:
    """Qiskit's `transpile`, also for a chip whose one-way links do not all take the same gate.

    There its usual translation can leave a gate facing the wrong way, and synthesis does not.
    """
    try:
        return transpile(circuit, target=target, **options)
    except TranspilerError:
        if not {"cx", "ecr"} <= set(target.operation_names):
            raise
    return transpile(circuit, target=target, translation_method="synthesis", **options)


def _without_swaps(
    circuit: QuantumCircuit, chip: ErrorMap, pins: dict[int, int]
) -> list[int] | None:
    if any(len(op.qubits) > 2 and op.name != "barrier" for op in circuit.data):
        return None
    found = CircuitUsage(circuit, chip, pins).best_placement(np.ones(chip.size, bool))
    if found is None:
        return None
    layout = pins | found.layout
    spare = iter(sorted(set(range(chip.size)) - set(layout.values())))
    return [layout[q] if q in layout else next(spare) for q in range(circuit.num_qubits)]


def _layout_around(pins: dict[int, int], width: int, target: Target) -> list[int]:
    """A whole layout, in which the qubits that are not pinned take the nearest free places."""
    coupling, taken = target.build_coupling_map(), list(pins.values())
    distances = (
        coupling.distance_matrix[taken].min(axis=0) if coupling else np.zeros(target.num_qubits)
    )
    nearest = (
        place for place in np.argsort(distances, kind="stable").tolist() if place not in taken
    )
    return [pins[q] if q in pins else next(nearest) for q in range(width)]


def _error_score(result: Transpiled) -> tuple[float, int]:
    """The key by which the best result is least: -ln fidelity times the two-qubit gates.

    Calibrations drift and gate counts do not, so both predictions of the error weigh alike.
    """
    return -result.log_fidelity * max(result.two_qubit_gates, 1), result.two_qubit_gates


def _starts_connected(circuit: QuantumCircuit, coupling: CouplingMap | None) -> bool:
    """Whether the first qubits, which level 0 takes, are all alive and within reach."""
    if coupling is None:
        return True
    first = set(range(circuit.num_qubits))
    return any(first <= part for part in rx.weakly_connected_components(coupling.graph))


def _least_error_layout(
    circuit: QuantumCircuit, layouts: list[list[int]], target: Target
) -> list[int]:
    """The layout whose links and readouts fail least."""
    quality: dict[frozenset[int], float] = {}
    for name in target.operation_names:
        for qubits in target[name]:
            if qubits and (len(qubits) == 2 or name == "measure"):
                quality[frozenset(qubits)] = log_success(target, name, qubits)
    used = [
        (q, n) for (name, q), n in operations(circuit).items() if len(q) == 2 or name == "measure"
    ]

    def log_fidelity(layout: list[int]) -> float:
        return sum(n * quality.get(frozenset(layout[i] for i in q), 0) for q, n in used)

    return max(layouts, key=log_fidelity)
