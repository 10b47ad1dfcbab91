"""From Cirq's sweeps and batches to as few transpilations and jobs as they allow."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import cirq
import numpy as np

from cirqdpp.core.operations import resolved
from interop.devices.transpiled import Routed
from interop.errors import DeviceError, ExportError
from interop.export.listing import Listing
from interop.export.synthesis import Instruction
from interop.runtime.meter import twirlable, twirling_shape, within_load
from interop.runtime.runner import Runner

_T = TypeVar("_T")
_PROBES = 5  # Points at which a circuit's gates are counted, to compare with its symbolic form.
LEAST_BOUND_VALUE = 1e-14  # Qiskit binds a smaller value without the factor before it.
_MAX_REPEATS = 16  # How often a job may list its circuits on average, to even out their shots.


class Point(NamedTuple):
    """A circuit, with the values of its parameters if it still has any."""

    routed: Routed
    values: list[float] | None = None


class JobSpec(NamedTuple):
    """One job: its circuits, the points that each runs, and the shots of every point."""

    circuits: list[Routed]
    points: list[list[int]]
    shots: int


def swept(
    runner: Runner, circuit: cirq.AbstractCircuit, resolvers: Sequence[cirq.ParamResolver]
) -> list[Point]:
    """The circuit at each point of a sweep, on the same qubits throughout.

    It is transpiled once, with its symbols, unless they would cost two-qubit gates.
    """
    if not cirq.is_parameterized(circuit):
        return [Point(runner.route(circuit))] * len(resolvers)
    if len(resolvers) > 1 and (points := _with_symbols(runner, circuit, resolvers)):
        return points
    bound = [resolved(circuit, resolver) for resolver in resolvers]
    if len(bound) < 2:
        return [Point(runner.route(each)) for each in bound]
    fullest = max(_spread(bound), key=lambda each: _two_qubit_gates(Listing(each)))
    layout = runner.layout_of(fullest)
    return [Point(runner.route(each, layout)) for each in bound]


def _with_symbols(
    runner: Runner, circuit: cirq.AbstractCircuit, resolvers: Sequence[cirq.ParamResolver]
) -> list[Point] | None:
    """The points from one transpilation with symbols, or None if each needs its own."""
    from qiskit.circuit import CircuitError

    if runner.options.fractional:  # Only a number can be folded into the angles that IBM takes.
        return None
    probes = [Listing(resolved(circuit, each)) for each in _spread(resolvers)]
    try:
        listing = Listing(circuit)
        if (
            _two_qubit_gates(listing) > max(map(_two_qubit_gates, probes))
            or listing.has_symbolic_delay
        ):
            return None
        routed = runner.route(circuit)
        names = [parameter.name for parameter in routed.transpiled.circuit.parameters]
        rows = [[float(each.value_of(name)) for name in names] for each in resolvers]
    except (ExportError, DeviceError, TypeError):  # Each point then tells what is wrong with it.
        return None
    sizes = np.abs(rows)
    if not np.isfinite(sizes).all() or ((sizes > 0) & (sizes < LEAST_BOUND_VALUE)).any():
        return None
    if not names:
        return [Point(routed)] * len(rows)
    try:
        if runner.service is None:
            return [Point(runner.bound(routed, row)) for row in rows]
        for row in rows:  # A formula with no real value at one point would fail the whole job.
            routed.transpiled.circuit.assign_parameters(row)
    except (ArithmeticError, CircuitError, TypeError):
        return None
    return [Point(routed, row) for row in rows]


def _spread(items: Sequence[_T]) -> list[_T]:
    """Up to `_PROBES` of the items, evenly spaced."""
    return [items[i] for i in sorted(set(np.linspace(0, len(items) - 1, _PROBES).astype(int)))]


def _two_qubit_gates(listing: Listing) -> int:
    gates = (each for each in listing.statements if isinstance(each, Instruction))
    return sum(len(gate.qubits) == 2 and gate.name != "barrier" for gate in gates)


def job_specs(runner: Runner, points: Sequence[Point], repetitions: Sequence[int]) -> list[JobSpec]:
    """The jobs that give each point its repetitions.

    All circuits of a job have the same shots. Where repetitions differ but have a large common
    divisor, circuits are listed several times; otherwise each number of shots has its own job.
    """
    unit = math.gcd(*repetitions)
    repeats = unit and sum(repetitions) // unit <= _MAX_REPEATS * len(points)
    by_shots: dict[int, list[int]] = defaultdict(list)
    for i, (point, wanted) in enumerate(zip(points, repetitions, strict=True)):
        most = min(runner.meter([point.routed]).job_limit, unit if repeats else max(wanted, 1))
        for start in range(0, wanted, most):
            by_shots[min(most, wanted - start)].append(i)
    sent = {shots: twirlable(shots, 1) if runner.options.twirl else shots for shots in by_shots}
    return [
        _job_spec(points, numbers, sent[shots])
        for shots, all_numbers in by_shots.items()
        for numbers in _within_limits(runner, points, all_numbers, sent[shots])
    ]


def _within_limits(
    runner: Runner, points: Sequence[Point], numbers: list[int], shots: int
) -> Iterator[list[int]]:
    slowest = max((points[i].routed for i in numbers), key=lambda routed: routed.shot_seconds)
    room = max(runner.meter([slowest])._replace(most=runner.max_executions).job_limit // shots, 1)
    room = min(room, runner.max_circuits)
    twirls = twirling_shape(shots)[0] if runner.options.twirl else 1
    for part in within_load([points[i].routed for i in numbers], twirls):
        fitting = numbers[part]
        yield from (fitting[start : start + room] for start in range(0, len(fitting), room))


def _job_spec(points: Sequence[Point], numbers: list[int], shots: int) -> JobSpec:
    """The job of the points with these numbers.

    Neighbouring points of one circuit are sent as that circuit and a table of values.
    """
    job = JobSpec([], [], shots)
    for _, group in itertools.groupby(numbers, key=lambda i: id(points[i].routed)):
        same = list(group)
        routed, values = points[same[0]]
        if values is None:
            job.circuits.extend([routed] * len(same))
            job.points.extend([i] for i in same)
        else:
            job.circuits.append(routed._replace(values=np.array([points[i].values for i in same])))
            job.points.append(same)
    return job
