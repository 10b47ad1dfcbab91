"""What the two simulators share: a circuit in plain form, and its measurements as records."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import cirq
import numpy as np

from cirqdpp._checks import Seed, seed_sequence, whole_number
from cirqdpp.core.dispatch import require_executor
from cirqdpp.core.errors import InputError
from cirqdpp.core.machine import require_bytes
from cirqdpp.core.operations import UnsupportedError, flattened, gate_of, name_of, resolved
from cirqdpp.simulators.parts import Item, Result, run_parts

Records: TypeAlias = dict[str, np.ndarray]  # Cirq's (shots, instances, qubits) array for each key.

_SHOT_BYTES = 24  # While a shot is drawn: its random number, its outcome, and a shifted copy.


class Program:
    """A circuit's operations, flattened, on numbered qubits.

    Attributes:
        body: all operations but the measurements that nothing else follows.
        measurements: every measurement, in the order of its record.
        final: which of those nothing else follows, on their qubits or by a classical control.
        is_controlled: whether some operation has a classical control.
    """

    def __init__(self, ops: cirq.OP_TREE, qubits: Sequence[cirq.Qid]) -> None:
        self.numbers = {qubit: i for i, qubit in enumerate(qubits)}
        self.ops = list(flattened(ops))
        self.measurements = list(filter(is_measurement, self.ops))

    @cached_property
    def is_controlled(self) -> bool:
        return any(op.classical_controls for op in self.ops)

    @cached_property
    def final(self) -> list[bool]:
        final: list[bool] = []
        disturbed: set[cirq.Qid] = set()
        read: set[str] = set()
        for op in reversed(self.ops):
            if len(final) == len(self.measurements):
                break
            read.update(str(key) for control in op.classical_controls for key in control.keys)
            if is_measurement(op):
                is_read = bool(read) and cirq.measurement_key_name(op) in read
                final.append(disturbed.isdisjoint(op.qubits) and not is_read)
                if final[-1]:
                    continue
            disturbed.update(op.qubits)
        return final[::-1]

    @cached_property
    def body(self) -> list[cirq.Operation]:
        final = iter(self.final)
        return [op for op in self.ops if not (is_measurement(op) and next(final))]

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> Program:
        return cls(circuit, sorted(circuit.all_qubits()))

    def modes(self, op: cirq.Operation) -> list[int]:
        return [self.numbers[qubit] for qubit in op.qubits]

    def split(self, bits: np.ndarray) -> list[np.ndarray]:
        """Each measurement's bits, from all of them side by side."""
        return np.hsplit(bits, np.cumsum([len(op.qubits) for op in self.measurements])[:-1])

    def outcomes(self, final: np.ndarray) -> list[np.ndarray]:
        """Each measurement's bits, from those of all qubits at the end."""
        return [final[:, self.modes(op)] for op in self.measurements]


def is_measurement(op: cirq.Operation) -> bool:
    return isinstance(gate_of(op), cirq.MeasurementGate)


@contextlib.contextmanager
def refusing_by_name(simulator: str) -> Iterator[None]:
    """Turn an UnsupportedError into an InputError that names the simulator and the operation."""
    try:
        yield
    except UnsupportedError as error:
        raise InputError(f"{simulator} cannot run {name_of(error.op)}: {error.reason}") from None


class Point(NamedTuple):
    """One circuit of a call, by its place, at one point of its sweep."""

    circuit: int
    resolver: cirq.ParamResolver
    shots: int
    left: int  # The points of its sweep that have yet to be recorded, with this one.


class PreparedSampler(cirq.Sampler):
    """A `cirq.Sampler` whose shots are independent in the order returned."""

    def __init__(self, seed: Seed, executor: Executor | None = None) -> None:
        require_executor(executor)
        self._rng, self._executor = np.random.default_rng(seed_sequence(seed)), executor

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no executor: none can be pickled, and a worker must not wait for its peers."""
        return {**vars(self), "_executor": None}

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Sample a circuit at each point of a sweep.

        Args:
            program: the circuit, with at least one measurement.
            params: the values of its symbols.
            repetitions: the shots at each point.

        Returns:
            A `cirq.Result` for each point.

        Raises:
            InputError: if the circuit has no measurement, or an operation that cannot be run.
            LimitError: if the state or the results do not fit in memory.
        """
        return self.run_batch([program], [params], [repetitions])[0]

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """Run several circuits, each with its sweep, as the parts of one call.

        Args:
            programs: the circuits.
            params_list: a sweep for each.
            repetitions: the shots at each point: one number, or one for each circuit.

        Returns:
            For each circuit, a result for each point of its sweep.

        Raises:
            InputError: as from `run_sweep`, or if the lists differ in length.
            LimitError: as from `run_sweep`.
        """
        sweeps = [None] * len(programs) if params_list is None else params_list
        shots = (
            list(repetitions)
            if isinstance(repetitions, Iterable)
            else [repetitions] * len(programs)
        )
        for name, given in (("params_list", len(sweeps)), ("repetitions", len(shots))):
            if given != len(programs):
                raise InputError(f"there are {len(programs)} programs, but {name} has {given}")
        points: list[Point] = []
        for i, sweep in enumerate(sweeps):
            count, resolvers = whole_number(shots[i], "repetitions"), list(cirq.to_resolvers(sweep))
            points += [
                Point(i, each, count, len(resolvers) - j) for j, each in enumerate(resolvers)
            ]
        results: list[list[cirq.Result]] = [[] for _ in programs]
        for point, found in zip(points, self._run_points(programs, points), strict=True):
            results[point.circuit].append(cirq.ResultDict(params=point.resolver, records=found))
        return results

    async def run_batch_async(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        return self.run_batch(programs, params_list, repetitions)

    def _map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The function of each point of a sweep, in order and with progress: see `run_parts`.

        They run on the executor, unless there is only one. The function must not call `_map`.
        """
        points = list(items)
        return run_parts(function, points, self._executor if len(points) > 1 else None, "points")

    def _run_points(
        self, circuits: Sequence[cirq.AbstractCircuit], points: list[Point]
    ) -> list[Records]:
        """The records of each point, from the sampler's one stream of random numbers."""
        return run_parts(partial(self._run_point, circuits), points, None, "points")

    def _run_point(self, circuits: Sequence[cirq.AbstractCircuit], point: Point) -> Records:
        circuit = circuits[point.circuit]
        circuit = resolved(circuit, point.resolver) if point.resolver else circuit
        with refusing_by_name(type(self).__name__):
            program = self._program(circuit)
            if not program.measurements:
                raise InputError("the circuit has no measurement to sample")
            _require_room(program, point.shots, point.left)
            return self._records(program, point.shots)

    def _records(self, program: Program, shots: int) -> Records:
        return records(program, self._outcomes(program, shots), self._rng)

    @abstractmethod
    def _program(self, circuit: cirq.AbstractCircuit) -> Program: ...

    @abstractmethod
    def _outcomes(self, program: Program, shots: int) -> list[np.ndarray]:
        """The (shots, qubits) bits of each measurement, before its mask and confusion map."""


def _require_room(program: Program, shots: int, points: int) -> None:
    """Refuse shots whose bits do not fit: those of one point at work, and the others' records."""
    bits = sum(len(op.qubits) for op in program.measurements)
    size = shots * (_SHOT_BYTES + len(program.numbers) + bits * (2 + points))
    require_bytes(size, f"{shots * points:,} shots", "draw them in several calls")


def generator_of(sampler: PreparedSampler) -> np.random.Generator:
    """A simulator's own source of randomness, for the other layers."""
    return sampler._rng


def records_at(
    sampler: PreparedSampler, circuits: Sequence[cirq.AbstractCircuit], point: Point
) -> Records:
    """One point's records, for a simulator that gives each point to a copy of itself."""
    return sampler._run_point(circuits, point)


def executor_of(backend: object) -> Executor | None:
    """A simulator's own executor, for the other layers. Any other backend has none."""
    return backend._executor if isinstance(backend, PreparedSampler) else None


def records(
    program: Program, outcomes: list[np.ndarray], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Cirq's (shots, instances, qubits) array for each key."""
    pairs = zip(program.measurements, outcomes, strict=True)
    return by_key(program, [recorded(op, bits, rng) for op, bits in pairs])


def recorded(op: cirq.Operation, bits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What a measurement records of its (shots, qubits) bits: confused, then inverted."""
    assert isinstance(op.gate, cirq.MeasurementGate)
    return _confused(bits.astype(bool), op.gate, rng) ^ np.array(op.gate.full_invert_mask(), bool)


def by_key(program: Program, recordings: list[np.ndarray]) -> dict[str, np.ndarray]:
    """What each measurement recorded, stacked under its key."""
    found: dict[str, list[np.ndarray]] = {}
    for op, values in zip(program.measurements, recordings, strict=True):
        assert isinstance(op.gate, cirq.MeasurementGate)
        found.setdefault(op.gate.key, []).append(values.astype(np.int8))
    for key, instances in found.items():
        if len({values.shape for values in instances}) > 1:
            raise InputError(f"the key {key!r} is measured on different numbers of qubits")
    return {key: np.stack(instances, axis=1) for key, instances in found.items()}


def _confused(bits: np.ndarray, gate: cirq.MeasurementGate, rng: np.random.Generator) -> np.ndarray:
    """The bits, changed in place by the gate's confusion map, which never affects the state."""
    for places, matrix in gate.confusion_map.items():
        shifts = np.arange(len(places))[::-1]
        chances = np.cumsum(matrix, axis=1)[bits[:, list(places)] @ (1 << shifts)]
        seen = (chances <= rng.random((len(bits), 1)) * chances[:, -1:]).sum(axis=1)
        bits[:, list(places)] = seen[:, None] >> shifts & 1
    return bits
