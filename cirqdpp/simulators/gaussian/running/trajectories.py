"""Simulating steps shot by shot, on the covariance of only those modes that are live.

A mode enters at its first step, and is measured and dropped after its last. Pauli errors never
touch the covariance: each Majorana has a sign, by which later steps and the results are read.
"""

from __future__ import annotations

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cirqdpp.core.machine import compiled_if_large
from cirqdpp.core.reuse import slots_for
from cirqdpp.fermions.majoranas.products import Mask
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian.running import trajectory_loop as loop
from cirqdpp.simulators.gaussian.steps import (
    Conditional,
    Damping,
    Errors,
    Local,
    MajoranaStep,
    PairReading,
    Plane,
    Reflection,
)


class CovarianceTrajectories:
    """Draws the record's `columns` that the steps fill, and then a column for each final pair.

    Attributes:
        operations: roughly the arithmetic of one shot.
    """

    def __init__(
        self,
        steps: Sequence[MajoranaStep],
        modes: int,
        pairs: Sequence[tuple[int, int]],
        columns: int,
    ) -> None:
        self._modes, self._columns = modes, columns + len(pairs)
        self._rows: list[tuple[int, ...]] = []
        self._numbers: list[tuple[float, float]] = []
        self._matrices: list[np.ndarray] = [np.eye(4)]
        self._slots: dict[int, int] = {}  # The first row of each live mode. Rows 0 and 1 are spare.
        if not {Reflection, Conditional}.isdisjoint(map(type, steps)):
            steps = [part for step in steps for part in without_reflections(step, modes)]
        finals = [PairReading(a, b, 1, columns + i) for i, (a, b) in enumerate(pairs)]
        self._schedule(steps, finals)
        for reading in finals:
            self._add(loop.SIGN, reading.a, reading.b, reading.column, 0)
        require_dense(self._width, self._width)
        kinds, width = Counter(row[0] for row in self._rows), self._width
        measuring = 2 * (kinds[loop.READ] + kinds[loop.DAMP]) * width**2
        rotating = (8 * kinds[loop.PLANE] + 32 * kinds[loop.GATE]) * width
        self.operations = 20 * len(self._rows) + measuring + rotating + 1

    def __call__(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        bits = np.zeros((shots, self._columns), bool)
        run = compiled_if_large(loop.run_shots, shots * self.operations / 5)
        run(*self._arrays, self._width, self._modes, rng, bits)
        return bits

    @functools.cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = np.array(self._rows, np.int64).reshape(-1, 7)
        return rows, np.array(self._numbers, float).reshape(-1, 2), np.array(self._matrices)

    def _schedule(self, steps: Sequence[MajoranaStep], finals: Sequence[PairReading]) -> None:
        """Write the rows of all steps, with each mode live from its first step to its last.

        Each final pair is read after the last step on its modes, and its sign at the end.
        """
        supports = [_modes_of(step) for step in steps]
        last = {mode: i for i, support in enumerate(supports) for mode in support}
        due: dict[int, list[PairReading]] = defaultdict(list)
        for reading in finals:
            due[max(last.get(mode, -1) for mode in _modes_of(reading))].append(reading)
        order: list[tuple[MajoranaStep, Sequence[int], bool]] = []
        for i in range(-1, len(steps)):
            order += [(steps[i], supports[i], False)] if i >= 0 else []
            order += [(reading, _modes_of(reading), True) for reading in due.get(i, ())]
        slots = slots_for([support for _, support, _ in order])
        self._width = 2 + 2 * slots.width
        for step, support, is_final in order:
            for mode in support:
                if mode not in self._slots:
                    self._slots[mode] = 2 + 2 * slots.of[mode]
                    self._add(loop.ENTER, 0, 0, 0, 0, self._slots[mode])
            self._emit(step, is_final)

    def _emit(self, step: MajoranaStep, is_final: bool = False) -> None:
        if isinstance(step, Plane):
            a, b, angle, closes_ring = step
            turn = math.cos(angle), math.sin(angle)
            self._add(loop.PLANE, a, b, 0, closes_ring, self._row(a), self._row(b), turn)
        elif isinstance(step, Local):
            first, second, matrix, odd = step
            rows = self._slots[first], self._slots[second] if second != first else 0
            self._add(loop.GATE, 2 * first, 2 * second, len(self._matrices), 0, *rows)
            self._matrices.append(matrix)
            if odd:
                self._add(loop.FLIP, 2 * second + 2, 2 * self._modes, 0, 0, numbers=(0, math.inf))
        elif isinstance(step, PairReading):
            self._add(loop.READ, 0, 0, step.column, 0, self._row(step.a), self._row(step.b))
            if not is_final:
                self._add(loop.SIGN, step.a, step.b, step.column, step.sign < 0)
        elif isinstance(step, Damping):
            rows, chances = (self._row(step.a), self._row(step.b)), (step.strength, step.upwards)
            self._add(loop.DAMP, step.a, step.b, 0, step.sign < 0, *rows, numbers=chances)
            self._flip(step.mask, 0, 0.5)
        elif isinstance(step, Errors):
            draw, low = len(self._rows), 0.0
            self._add(loop.DRAW, 0, 0, 0, 0, numbers=(0, sum(step.chances)))
            for mask, chance in zip(step.masks, step.chances, strict=True):
                self._flip(mask, low, low + chance)
                low += chance
            self._jump_here([draw])
        elif isinstance(step, Conditional):
            jumps = []
            for columns, values, equal in step.when:
                for column, value in zip(columns, values, strict=True):
                    self._add(loop.MATCH, 0, 0, column, value)
                jumps.append(len(self._rows))
                self._add(loop.UNLESS, 0, 0, 0, equal)
            for part in step.steps:
                self._emit(part)
            self._jump_here(jumps)

    def _flip(self, mask: Mask, low: float, high: float) -> None:
        """Add rows that flip the signs in `mask` if the draw lies in [low, high).

        Each run of Majoranas takes one row. An odd product also changes the parity's own sign.
        """
        if mask.bit_count() % 2:
            mask ^= Mask((2 * self._modes, 2 * self._modes + 1))
        for start, stop in mask.runs():
            self._add(loop.FLIP, start, stop, 0, 0, numbers=(low, high))

    def _jump_here(self, rows: list[int]) -> None:
        for i in rows:
            self._rows[i] = (self._rows[i][0], len(self._rows), *self._rows[i][2:])

    def _row(self, majorana: int) -> int:
        return self._slots[majorana // 2] + majorana % 2

    def _add(
        self,
        kind: int,
        a: int,
        b: int,
        index: int,
        flag: int,
        p: int = 0,
        q: int = 0,
        numbers: tuple[float, float] = (0, 0),
    ) -> None:
        self._rows.append((kind, a, b, index, flag, p, q))
        self._numbers.append(numbers)


def _modes_of(step: MajoranaStep) -> Sequence[int]:
    if isinstance(step, (Plane, PairReading, Damping)):
        first, second = step.a // 2, step.b // 2
    elif isinstance(step, Local):
        first, second = step.first, step.second
    elif isinstance(step, Conditional):
        return sorted({mode for part in step.steps for mode in _modes_of(part)})
    else:
        return ()
    return (first,) if first == second else (first, second)


def without_reflections(step: MajoranaStep, modes: int) -> Iterator[MajoranaStep]:
    """The step, with each loader replaced by local gates and a change of signs.

    The gates gather the loader's vector in one Majorana, and are undone after the signs.
    """
    if isinstance(step, Conditional):
        parts = [each for part in step.steps for each in without_reflections(part, modes)]
        yield step._replace(steps=parts)
    elif isinstance(step, Reflection):
        vector, gates = step.vector.copy(), []
        for j in reversed(range(max(len(vector) // 2 - 1, 1))):
            own, matrix = vector[2 * j : 2 * j + 4], np.eye(4)
            matrix[: len(own), : len(own)] = np.linalg.qr(own[:, None], "complete")[0].T
            own[:] = matrix[: len(own), : len(own)] @ own
            gates.append(Local(step.first + j, step.first + j + len(own) // 2 - 1, matrix))
        yield from gates
        yield Errors([Mask((2 * step.first + 1, 2 * modes))], [1.0])
        yield from (gate._replace(matrix=gate.matrix.T) for gate in reversed(gates))
    else:
        yield step
