"""A `cirq.Sampler` on qsim."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, TypeAlias

import cirq
import numpy as np

from cirqdpp._checks import Seed
from cirqdpp.core.machine import process_pool
from cirqdpp.core.steps import Block, Channel, Step, Translator, light_cone
from cirqdpp.simulators.parts import run_parts
from cirqdpp.simulators.prepared import Point, Program, Records, by_key, records_at
from cirqdpp.simulators.qsim.classical_control import ControlledCircuit
from cirqdpp.simulators.qsim.density_matrix import density_bits, density_seconds
from cirqdpp.simulators.qsim.engine import (
    CHEAP_PASS_QUBITS,
    PROCESS_QUBITS,
    Engine,
    prefers_reuse,
    reduced,
    require_memory,
)
from cirqdpp.simulators.qsim.exact import ExactSampler
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import QsimTrajectories, trajectory_seconds

if TYPE_CHECKING:
    import qsimcirq

_Draw: TypeAlias = Callable[[int, np.random.Generator], np.ndarray]
_Seeded: TypeAlias = tuple[Point, list[int]]

_BATCH_SECONDS = 0.25  # The estimated time of one batch of trajectories,
_MAX_BATCHES = 4096  # unless there would be more than this many.
_ALWAYS_QUICK_QUBITS = 20  # Up to here one state vector is taken without planning any reuse.
_DENSITY_MARGIN = 3  # On few qubits, trajectories take down to a third of their estimate.
_DENSITY_STATES = 6  # Three copies of a density matrix, in double precision.


class _TooManyBatchesError(Exception):
    """A point would keep more workers busy than its whole sweep does."""


class QsimSampler(ExactSampler):
    """A `cirq.Sampler` on qsim. `backend="qsim"` is this with its defaults.

    A noiseless circuit is simulated once and sampled in place. Where its state does not
    fit, or this is quicker, qubits are measured early and reused, at one simulation a shot. Unlike
    `QSimSimulator.run`, it returns shots in random order and a record for every key, and checks
    the memory first. It also takes classical control, and then reuses no qubits.

    Without shots, it gives `simulate`, `compute_amplitudes` and `simulate_expectation_values`, as
    Cirq's simulators do, and `expectation` and `one_rdm` for fermions.

    Args:
        options: qsim's own options, for a GPU say. By default, threads and fusion follow the width.
        noise: a Cirq noise model or channel. Each shot then costs one simulation, unless one
            density matrix of a few qubits is quicker.
        seed: makes `run` repeatable, for any number of cores or workers.
        executor: a `concurrent.futures.Executor`, such as Dask's `client.get_executor()`, to spread
            the points of sweeps and batches of trajectories over. One state vector is not divided.
            A copied or pickled sampler has no executor.

    Raises:
        InputError: from `run`, naming an operation that it cannot simulate: `repeat_until`, a
            qudit, a NaN angle, a matrix on over 6 qubits, or a control by a key not yet measured.
        LimitError: if qsim is not installed; from `run`, if the live qubits exceed the memory.
    """

    def __init__(
        self,
        options: qsimcirq.QSimOptions | None = None,
        *,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: Seed = None,
        executor: Executor | None = None,
    ) -> None:
        super().__init__(seed, executor)
        self._engine = Engine(options, noise)
        self._most_batches: int | None = None  # Set in the copy that runs a point on a worker.

    def _program(self, circuit: cirq.AbstractCircuit) -> Program:
        return self._engine.program(circuit)

    def _run_points(
        self, circuits: Sequence[cirq.AbstractCircuit], points: list[Point]
    ) -> list[Records]:
        """Spread the points, or the batches of any point that has more than there are points.

        Each point has a seed of its own, so it does not matter where it runs.
        """
        seeded = [(point, self._rng.integers(2**32, size=4).tolist()) for point in points]
        here = functools.partial(self._run_here, circuits)
        if self._executor is None or len(points) == 1:
            return run_parts(here, seeded, None, "points")
        found = self._map(functools.partial(self._run_on_worker, circuits, len(points)), seeded)
        declined = [each for each, records in zip(seeded, found, strict=True) if records is None]
        rest = iter(run_parts(here, declined, None, "points"))
        return [next(rest) if records is None else records for records in found]

    def _run_here(self, circuits: Sequence[cirq.AbstractCircuit], seeded: _Seeded) -> Records:
        twin = copy.copy(self)
        twin._rng, twin._executor = np.random.default_rng(seeded[1]), self._executor
        return records_at(twin, circuits, seeded[0])

    def _run_on_worker(
        self, circuits: Sequence[cirq.AbstractCircuit], most_batches: int, seeded: _Seeded
    ) -> Records | None:
        """A point's records, or None if it has more batches than this."""
        twin = copy.copy(self)
        twin._rng, twin._most_batches = np.random.default_rng(seeded[1]), most_batches
        try:
            return records_at(twin, circuits, seeded[0])
        except _TooManyBatchesError:
            return None

    def _records(self, program: Program, shots: int) -> Records:
        if not program.is_controlled:
            return super()._records(program, shots)
        circuit = ControlledCircuit(program, self._engine)
        seconds, fewest = circuit.pace()
        sizes = self._batch_sizes(shots, seconds, fewest)
        bits = self._in_batches(circuit.draw, sizes, seconds, circuit.width)
        return by_key(program, program.split(bits))

    def _outcomes(self, program: Program, shots: int) -> list[np.ndarray]:
        steps, qubits = Translator(program.numbers).steps(program.ops), len(program.numbers)
        is_prepared = all(program.final) and Channel not in map(type, steps)
        if is_prepared and (qubits <= _ALWAYS_QUICK_QUBITS or not _prefers_reuse(steps, shots)):
            gates = [step for step in steps if isinstance(step, Block)]
            return program.outcomes(
                StateVector(self._engine.final_state(gates, qubits, for_shots=True))(
                    shots, self._rng
                )
            )
        steps = light_cone(steps)
        plan = QsimTrajectories(steps, reuse=qubits > CHEAP_PASS_QUBITS)
        by_shot = shots * trajectory_seconds(plan.steps, plan.width)
        if self._engine.allows_numpy and _DENSITY_MARGIN * density_seconds(steps, qubits) < by_shot:
            require_memory(2 * qubits, _DENSITY_STATES)
            return program.split(density_bits(steps, qubits, shots, self._rng))
        return program.split(self._trajectories(plan, shots))

    def _trajectories(self, plan: QsimTrajectories, shots: int) -> np.ndarray:
        """All measured bits, from one simulation a shot."""
        seconds = trajectory_seconds(plan.steps, plan.width)
        sizes = self._batch_sizes(shots, seconds)
        draw = functools.partial(self._engine.draw, self._engine.compile(plan, shots))
        return self._in_batches(draw, sizes, seconds, plan.width)

    def _batch_sizes(self, shots: int, seconds: float, fewest: float = 1) -> list[int]:
        """Cut shots of so many `seconds` each into batches, whatever the cores or workers."""
        if fewest >= shots:
            return [shots]
        step = math.ceil(max(_BATCH_SECONDS / seconds, shots / _MAX_BATCHES, fewest))
        sizes = [min(step, shots - start) for start in range(0, shots, step)]
        if self._most_batches is not None and len(sizes) > self._most_batches:
            raise _TooManyBatchesError
        return sizes

    def _in_batches(self, draw: _Draw, sizes: list[int], seconds: float, width: int) -> np.ndarray:
        """The rows of all batches, from the executor, else from our own processes if they pay."""
        executor, is_worker = self._executor, self._most_batches is not None
        if executor is None and not is_worker and len(sizes) > 1 and width <= PROCESS_QUBITS:
            executor = process_pool(sum(sizes) * seconds)
        seeds = self._rng.integers(2**32, size=(len(sizes), 4)).tolist()
        batches = list(zip(sizes, seeds, strict=True))
        function = functools.partial(_batch, draw)
        return np.vstack(run_parts(function, batches, executor, "batches"))


def _batch(draw: _Draw, batch: tuple[int, list[int]]) -> np.ndarray:
    shots, seed = batch
    return draw(shots, np.random.default_rng(seed))


def _prefers_reuse(steps: list[Step], shots: int) -> bool:
    """Whether reusing qubits beats one state vector, which holds unobserved qubits too."""
    plan = QsimTrajectories(steps)
    stored = reduced([step for step in steps if isinstance(step, Block)]).stored
    return prefers_reuse(plan.steps, len(stored), plan.width, shots)


def engine_of(sampler: QsimSampler) -> Engine:
    """A sampler's engine, for the other layers."""
    return sampler._engine
