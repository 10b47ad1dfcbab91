"""Circuits with classical control. Shots share a state until measurement or noise splits them."""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np

from cirqdpp._progress import counting, uninterruptible
from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.steps import Channel, Step, Translator
from cirqdpp.simulators.prepared import Program, is_measurement, recorded
from cirqdpp.simulators.qsim.engine import (
    Engine,
    Run,
    qsim_circuit,
    require_memory,
    state_vector_seconds,
)
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import trajectory_seconds

_WORKING_STATES = 3  # A state, its collapsed copy, and qsim's result.
_STAGE_SECONDS = 5e-5  # What Python adds to each stage of a branch.
_SHARED_TIMES = 4  # The shots of a batch should take this many times as long as what they share.


class _CirqCondition:
    """A condition on earlier measurements, which Cirq decides once for each set of their bits.

    Unlike a table of matches, this takes a formula on any number of bits, and confusion maps.
    """

    def __init__(self, condition: cirq.Condition, sources: list[tuple[cirq.MeasurementKey, int]]):
        self._condition, self._sources = condition, sources
        self._decided: dict[tuple[bytes, ...], bool] = {}

    def holds(self, values: list[np.ndarray], shot: int) -> bool:
        seen = tuple(values[place][shot].tobytes() for _, place in self._sources)
        if seen not in self._decided:
            store = cirq.ClassicalDataDictionaryStore()
            for (key, _), bits in zip(self._sources, seen, strict=True):
                store.record_measurement(key, list(bits), cirq.LineQubit.range(len(bits)))
            self._decided[seen] = bool(self._condition.resolve(store))
        return self._decided[seen]


class _Segment(NamedTuple):
    """Gates and channels, which act if all the tests hold."""

    steps: list[Step]
    tests: list[_CirqCondition]


_Stage: TypeAlias = _Segment | int  # A number is a place among the program's measurements.


class _Branch(NamedTuple):
    """Shots with one history. Their state is `state` once the qubits in `seen` have collapsed."""

    stage: int
    shots: np.ndarray
    state: np.ndarray
    seen: dict[int, int]


class ControlledCircuit:
    """A program in stages, ready for any number of batches of shots, here or on a worker."""

    def __init__(self, program: Program, engine: Engine) -> None:
        self._program, self._engine, self._stages = program, engine, _stages(program)
        self.width = len(program.numbers)

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """What the measurements record, side by side in the program's order."""
        return np.hstack(_Batch(self._program, self._stages, shots, rng).values(self._engine))

    def pace(self) -> tuple[float, float]:
        """Roughly the seconds that each shot takes for itself, and the fewest shots worth a batch.

        Only from the first noise that always acts is each shot sure to be alone. Measurements
        before it may part no shots, or as many as they have outcomes. Each batch repeats that
        shared work, so it must be large enough for the worst case.
        """
        shared, own, histories = 0.0, 0.0, 1.0
        for stage in self._stages:
            steps = [] if isinstance(stage, int) else stage.steps
            seconds = trajectory_seconds(len(steps), self.width) + _STAGE_SECONDS
            is_certain = isinstance(stage, _Segment) and not stage.tests
            is_noisy = Channel in map(type, steps)
            if own or (is_noisy and is_certain):
                own += seconds
                continue
            shared += histories * seconds
            if isinstance(stage, int):
                histories *= 2.0 ** min(len(self._program.measurements[stage].qubits), 100)
        return own, _SHARED_TIMES * shared / own if own else np.inf


class _Batch:
    """Shots of one program, followed depth first."""

    def __init__(
        self, program: Program, stages: list[_Stage], shots: int, rng: np.random.Generator
    ) -> None:
        self._program, self._stages, self._shots, self._rng = program, stages, shots, rng
        self._width = len(program.numbers)
        self._values = [np.zeros((shots, len(op.qubits)), bool) for op in program.measurements]
        self._circuits = {
            i: qsim_circuit(stage.steps, self._width)
            for i, stage in enumerate(stages)
            if isinstance(stage, _Segment)
        }
        self._finished = 0

    def values(self, engine: Engine) -> list[np.ndarray]:
        """What each measurement records, after its confusion map and its mask."""
        # The largest branch goes last, so the shots at least halve for each state that waits.
        waiting = min(len(self._stages), (self._shots // 2).bit_length())
        require_memory(self._width, states=_WORKING_STATES + waiting)
        start = np.zeros(2**self._width, np.complex64)
        start[0] = 1
        pending = [_Branch(0, np.arange(self._shots), start, {})] if self._shots else []
        del start
        with engine.running(self._width) as run, counting(self._shots, "shots") as count:
            while pending:
                pending += self._advance(pending.pop(), run)
                count(self._finished)
        return self._values

    def _advance(self, branch: _Branch, run: Run) -> list[_Branch]:
        """Advance a branch until its shots split, and return the new branches: none at the end."""
        shots, state = branch.shots, self._collapsed(branch.state, branch.seen)
        for i in range(branch.stage, len(self._stages)):
            if isinstance(stage := self._stages[i], int):
                return [
                    _Branch(i + 1, part, state, seen)
                    for part, seen in self._split(stage, shots, state)
                ]
            if all(test.holds(self._values, shots[0]) for test in stage.tests):
                if self._circuits[i].is_noisy and len(shots) > 1:
                    return [_Branch(i, shot, state, {}) for shot in shots[:, None]]
                with uninterruptible(state_vector_seconds(len(stage.steps), self._width)):
                    state = run.state(self._circuits[i], state, int(self._rng.integers(2**32)))
        if any(self._program.final):
            bits = self._drawn(state, len(shots))
            for place in np.flatnonzero(self._program.final).tolist():
                self._record(place, shots, bits)
        self._finished += len(shots)
        return []

    def _split(
        self, place: int, shots: np.ndarray, state: np.ndarray
    ) -> list[tuple[np.ndarray, dict[int, int]]]:
        """Measure, and group the shots by their outcome and its record, the largest group first."""
        qubits = self._program.modes(self._program.measurements[place])
        bits = self._drawn(state, len(shots))
        self._record(place, shots, bits)
        groups = collections.defaultdict(list)
        rows = np.hstack([bits[:, qubits], self._values[place][shots]])
        for shot, row in zip(shots.tolist(), rows, strict=True):
            groups[row.tobytes()].append(shot)
        ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
        return [(np.array(part), dict(zip(qubits, row, strict=False))) for row, part in ordered]

    def _drawn(self, state: np.ndarray, shots: int) -> np.ndarray:
        return StateVector(FinalState.whole(state))(shots, self._rng)

    def _record(self, place: int, shots: np.ndarray, bits: np.ndarray) -> None:
        op = self._program.measurements[place]
        self._values[place][shots] = recorded(op, bits[:, self._program.modes(op)], self._rng)

    def _collapsed(self, state: np.ndarray, seen: dict[int, int]) -> np.ndarray:
        if not seen:
            return state
        kept = tuple(seen.get(qubit, slice(None)) for qubit in range(self._width))
        collapsed = np.zeros((2,) * self._width, np.complex64)
        collapsed[kept] = state.reshape(collapsed.shape)[kept]
        parts = collapsed.ravel().view(np.float32)
        parts /= np.sqrt(np.einsum("i,i", parts, parts, dtype=float))
        return collapsed.ravel()


def _stages(program: Program) -> list[_Stage]:
    translator = Translator(program.numbers)
    midway = (place for place, is_final in enumerate(program.final) if not is_final)
    places: dict[str, list[int]] = {}
    stages: list[_Stage] = []
    for (measures, conditions), group in itertools.groupby(
        program.body, lambda op: (is_measurement(op), op.classical_controls)
    ):
        ops = list(group)
        if measures:
            for op in ops:
                stages.append(place := next(midway))
                places.setdefault(cirq.measurement_key_name(op), []).append(place)
            continue
        tests = [_test(ops[0], each, places, program) for each in conditions]
        if steps := translator.steps(op.without_classical_controls() for op in ops):
            stages.append(_Segment(steps, tests))
    return stages


def _test(
    op: cirq.Operation, condition: cirq.Condition, places: dict[str, list[int]], program: Program
) -> _CirqCondition:
    """The condition on the measurements so far. Refuses one that reads a missing record."""
    sources, index = [], getattr(condition, "index", -1)
    for key in dict.fromkeys(condition.keys):
        found = places.get(str(key), [])
        if not -len(found) <= index < len(found):
            reason = "its classical control reads a key that has not been measured"
            raise UnsupportedError(op, reason)
        if len({len(program.measurements[place].qubits) for place in found}) > 1:
            raise UnsupportedError(
                op, f"the key '{key}' is measured on different numbers of qubits"
            )
        sources += [(key, place) for place in found]
    return _CirqCondition(condition, sources)
