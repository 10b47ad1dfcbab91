"""Quick trials on a device's target, for a cost that must be known before anything is sent."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes import SabreLayout
from scipy.sparse.csgraph import connected_components

from interop.devices.calibration import log_success, operations, scored
from interop.devices.noise import steps_of
from interop.devices.placement import ErrorMap
from interop.devices.trajectories import BranchingTrajectories

_LATTICE_DEGREE = 3  # A chip with this many links a qubit is a square lattice, or denser.
_SEARCHED = 100_000  # The states that a search for an exact layout visits, in some milliseconds.


def expected_errors(circuit: QuantumCircuit, target: Target) -> tuple[float, float]:
    """The errors a shot in two-qubit gates and readouts, and those in waits and other gates."""
    main = -sum(
        uses * log_success(target, name, qubits)
        for (name, qubits), uses in operations(circuit).items()
        if len(qubits) == 2 or name == "measure"
    )
    return main, max(-scored(circuit, target).log_fidelity - main, 0.0)


def trial_shots(
    circuit: QuantumCircuit, target: Target, shots: int, seconds: float, least: float
) -> np.ndarray:
    """Rehearse up to `shots`, as many as should take `seconds`, or none if under `least` would.

    The time is estimated and not measured, and the seed is fixed, so a quote is repeatable.
    """
    trajectories = BranchingTrajectories(steps_of(circuit, target))
    shots = min(shots, int(seconds * shots / trajectories.seconds(shots)))
    if shots < max(least, 1):
        return np.zeros((0, circuit.num_clbits), bool)
    return trajectories.run(shots, np.random.default_rng(0))


def least_errors(gates: int, depth: int, qubits: int, chip: ErrorMap) -> float:
    """A floor under the errors a shot of a circuit of this size, wherever it is placed.

    Every qubit is read, and no link takes more gates than the circuit is deep.
    """
    links = np.sort(chip.link[np.triu_indices(chip.size, 1)])[: math.ceil(gates / max(depth, 1))]
    uses = np.diff(np.minimum(depth * np.arange(len(links) + 1), gates))
    errors = np.concatenate([uses * links, np.sort(chip.readout)[:qubits]])
    return float(errors[np.isfinite(errors)].sum())


def least_added_gates(
    links: Sequence[Sequence[int]], qubits: int, chip: ErrorMap, branches: bool
) -> int:
    """A cautious guess at the two-qubit gates that routing adds to gates on these qubits.

    It is 0 if a short search finds the links on the chip. Otherwise it comes from the swaps of one
    quick routing, each of which takes up to three gates: all of them if the circuit `branches`
    like a tree, and half of them for a strip. On a lattice a strip gets 0, because a full search
    there often finds a layout that needs no swap.
    """
    alive = np.isfinite(chip.link[:, :-1])
    labels = connected_components(alive)[1]
    largest = labels == np.bincount(labels).argmax()
    edges = np.argwhere(alive[np.ix_(largest, largest)])
    is_lattice = len(edges) >= _LATTICE_DEGREE * largest.sum()
    if not links or qubits > largest.sum() or (is_lattice and not branches):
        return 0
    if rx.is_subgraph_isomorphic(
        _graph(edges.tolist()), _graph(links), id_order=False, induced=False, call_limit=_SEARCHED
    ):
        return 0
    circuit = QuantumCircuit(qubits)
    for link in links:
        circuit.cz(link[0], link[-1])
    sabre = SabreLayout(
        CouplingMap(edges.tolist()), seed=0, max_iterations=2, swap_trials=1, layout_trials=2
    )
    swaps = sabre.run(circuit_to_dag(circuit)).count_ops().get("swap", 0)
    return swaps if branches else swaps // 2


def _graph(links: Sequence[Sequence[int]]) -> rx.PyGraph:
    graph = rx.PyGraph(multigraph=False)
    graph.extend_from_edge_list([(link[0], link[-1]) for link in links])
    return graph
