"""Finding the qubits of a chip on which a circuit needs no swap and makes the fewest errors."""

from __future__ import annotations

import functools
import statistics
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from interop.devices.calibration import decay_rate, log_success

_BEAM = 24  # Partial layouts kept for each qubit on which one may end.
_VIRTUAL = ("rz", "barrier", "delay")  # These take no pulse.


class Placement(NamedTuple):
    """The physical qubit of each of a circuit's qubits, and the expected errors a shot there."""

    layout: dict[int, int]
    errors: float


class ErrorMap:
    """A chip's expected errors for each gate, readout and second of waiting. Dead parts are inf."""

    def __init__(self, target: Target) -> None:
        n = self.size = target.num_qubits
        self.link = np.full((n, n + 1), np.inf)  # The last column serves a missing neighbour.
        self.pulse, self.readout = np.zeros(n), np.full(n, np.inf)
        durations: dict[int, list[float]] = {1: [], 2: []}
        for name in set(target.operation_names) - {*_VIRTUAL, "reset"}:
            for qubits, properties in target[name].items():
                if not qubits or len(qubits) > 2:
                    continue
                errors = -log_success(target, name, qubits)
                if name == "measure":
                    self.readout[qubits] = errors
                elif len(qubits) == 2:
                    self.link[qubits] = self.link[qubits[::-1]] = min(self.link[qubits], errors)
                    durations[2].append(getattr(properties, "duration", None) or 0.0)
                elif name in ("sx", "x", "u", "u3", "r", "rx"):
                    self.pulse[qubits] = max(self.pulse[qubits], errors)
                    durations[1].append(getattr(properties, "duration", None) or 0.0)
        if "rzz" in target:
            self._double_links_without(target["rzz"])
        self.gate_seconds = {k: statistics.median(each or [0.0]) for k, each in durations.items()}
        self.decay = np.zeros(n)
        for i, qubit in enumerate(target.qubit_properties or ()):
            self.decay[i] = decay_rate(qubit)
        degree = max(int(np.isfinite(self.link).sum(axis=1).max()), 1)
        nearest = np.argsort(self.link, axis=1, kind="stable")[:, :degree]
        alive = np.isfinite(np.take_along_axis(self.link, nearest, axis=1))
        self.neighbours = np.where(alive, nearest, n)

    def _double_links_without(self, rzz: Iterable[tuple[int, ...] | None]) -> None:
        """Where a link takes no rzz, two of its other gates stand in for one."""
        lacking = np.ones(self.link.shape, bool)
        for qubits in filter(None, rzz):
            lacking[qubits] = lacking[qubits[::-1]] = False
        self.link[lacking] *= 2

    def is_dead(self, qubit: int) -> bool:
        return bool(np.isinf(self.readout[qubit]))


class CircuitUsage:
    """How much a circuit of one- and two-qubit gates uses each of its qubits and links."""

    def __init__(
        self, circuit: QuantumCircuit, chip: ErrorMap, pins: dict[int, int] | None = None
    ) -> None:
        self._chip, index = chip, {qubit: i for i, qubit in enumerate(circuit.qubits)}
        pulses, reads, links = np.zeros(len(index)), np.zeros(len(index)), Counter[tuple]()
        clock, waits = [0.0] * len(index), np.zeros(len(index))
        self.graph = nx.Graph()
        for op in reversed(circuit.data):  # Gates run as late as they can.
            qubits = [index[qubit] for qubit in op.qubits]
            if op.name != "barrier":
                self.graph.add_nodes_from(qubits)
            if op.name == "measure":
                reads[qubits[0]] += 1
            elif op.name not in _VIRTUAL:
                start = max(clock[qubit] for qubit in qubits)
                for qubit in qubits:
                    waits[qubit] += start - clock[qubit]
                    clock[qubit] = start + chip.gate_seconds[len(qubits)]
                if len(qubits) == 2:
                    links[tuple(sorted(qubits))] += 1
                else:
                    pulses[qubits[0]] += 1
        self.graph.add_weighted_edges_from((*link, uses) for link, uses in links.items())
        self._errors = np.outer(pulses, chip.pulse) + np.outer(waits, chip.decay)
        self._errors += np.outer(reads, np.nan_to_num(chip.readout, posinf=0))
        self._errors[:, np.isinf(chip.readout)] = np.inf
        for qubit, place in (pins or {}).items():
            own = self._errors[qubit, place]
            self._errors[qubit], self._errors[:, place] = np.inf, np.inf
            self._errors[qubit, place] = own

    @functools.cached_property
    def _parts(self) -> list[list[int]]:
        """The connected parts, largest first, each in breadth-first order from a far end."""
        parts = []
        for part in sorted(nx.connected_components(self.graph), key=len, reverse=True):
            *_, end = nx.bfs_tree(self.graph, min(part))
            parts.append(list(nx.bfs_tree(self.graph, end)))
        return parts

    def best_placement(self, free: np.ndarray, bias: np.ndarray | float = 0.0) -> Placement | None:
        """The best placement found on the free qubits, with `bias` added to the cost of each."""
        penalty, layout = np.where(free, bias, np.inf), dict[int, int]()
        for part in self._parts:
            if (places := self._search(part, penalty)) is None:
                return None
            penalty[places] = np.inf
            layout |= dict(zip(part, places.tolist(), strict=True))
        errors = sum(self._errors[qubit, place] for qubit, place in layout.items())
        for a, b, uses in self.graph.edges(data="weight"):
            errors += uses * self._chip.link[layout[a], layout[b]]
        return Placement(layout, float(errors))

    def _search(self, part: list[int], penalty: np.ndarray) -> np.ndarray | None:
        """A beam search that places one qubit at a time, next to one that is already placed."""
        chip, turn = self._chip, {qubit: i for i, qubit in enumerate(part)}
        layouts, costs = np.arange(chip.size)[:, None], self._errors[part[0]] + penalty
        for i, qubit in enumerate(part[1:], 1):
            earlier = [(turn[q], link["weight"]) for q, link in self.graph[qubit].items()]
            earlier = [(j, uses) for j, uses in earlier if j < i]
            places = chip.neighbours[layouts[:, earlier[0][0]]]
            total = costs[:, None] + np.append(self._errors[qubit] + penalty, np.inf)[places]
            for j, uses in earlier:
                total += uses * chip.link[layouts[:, [j]], places]
            total[(layouts[:, None] == places[..., None]).any(axis=2)] = np.inf
            rows, columns = np.nonzero(np.isfinite(total))
            ends, costs = places[rows, columns], total[rows, columns]
            order = np.lexsort((costs, ends))
            rank = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
            kept = order[rank < _BEAM]
            layouts, costs = np.column_stack([layouts[rows[kept]], ends[kept]]), costs[kept]
        return layouts[costs.argmin()] if np.isfinite(costs).any() else None
