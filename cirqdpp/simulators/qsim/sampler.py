"""A `cirq.Sampler` on qsim."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import cirq
import numpy as np

from cirqdpp._checks import Seed
from cirqdpp.core.machine import process_pool
from cirqdpp.core.steps import Block, Channel, Step, Translator, light_cone
from cirqdpp.simulators.prepared import PreparedSampler, Program, by_key
from cirqdpp.simulators.qsim.classical_control import ControlledRun
from cirqdpp.simulators.qsim.density_matrix import density_bits, density_seconds
from cirqdpp.simulators.qsim.engine import (
    CHEAP_PASS_QUBITS,
    PROCESS_QUBITS,
    Engine,
    prefers_reuse,
    reduced,
    require_memory,
)
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import QsimTrajectories, trajectory_seconds

if TYPE_CHECKING:
    import qsimcirq

_BATCH_SECONDS = 2  # The estimated time of one batch of trajectories.
_ALWAYS_QUICK_QUBITS = 20  # Up to here one state vector is taken without planning any reuse.
_DENSITY_MARGIN = 3  # On few qubits, trajectories take down to a third of their estimate.
_DENSITY_STATES = 6  # Three copies of a density matrix, in double precision.


class QsimSampler(PreparedSampler):
    """A `cirq.Sampler` on qsim. `backend="qsim"` is this with its defaults.

    A noiseless circuit is simulated once and sampled in place. Where its state does not
    fit, or this is quicker, qubits are measured early and reused, at one simulation a shot. Unlike
    `QSimSimulator.run`, it returns shots in random order and a record for every key, and checks
    the memory first. It also takes classical control, and then reuses no qubits.

    Args:
        options: qsim's own options, for a GPU say. By default, threads and fusion follow the width.
        noise: a Cirq noise model or channel. Each shot then costs one simulation, unless one
            density matrix of a few qubits is quicker.
        seed: makes `run` repeatable, for any number of cores.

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
    ) -> None:
        super().__init__(seed)
        self._engine = Engine(options, noise)

    def _program(self, circuit: cirq.AbstractCircuit) -> Program:
        return self._engine.program(circuit)

    def _records(self, program: Program, shots: int) -> dict[str, np.ndarray]:
        if program.is_controlled:
            return by_key(program, ControlledRun(program, shots, self._rng).values(self._engine))
        return super()._records(program, shots)

    def _outcomes(self, program: Program, shots: int) -> list[np.ndarray]:
        steps, qubits = Translator(program.numbers).steps(program.ops), len(program.numbers)
        is_prepared = all(program.final) and Channel not in map(type, steps)
        if is_prepared and (qubits <= _ALWAYS_QUICK_QUBITS or not _prefers_reuse(steps, shots)):
            gates = [step for step in steps if isinstance(step, Block)]
            return program.outcomes(
                StateVector(self._engine.final_state(gates, qubits))(shots, self._rng)
            )
        steps = light_cone(steps)
        plan = QsimTrajectories(steps, reuse=qubits > CHEAP_PASS_QUBITS)
        by_shot = shots * trajectory_seconds(plan.steps, plan.width)
        if self._engine.allows_numpy and _DENSITY_MARGIN * density_seconds(steps, qubits) < by_shot:
            require_memory(2 * qubits, _DENSITY_STATES)
            return program.split(density_bits(steps, qubits, shots, self._rng))
        return program.split(self._trajectories(plan, shots))

    def _trajectories(self, plan: QsimTrajectories, shots: int) -> np.ndarray:
        """All measured bits, in batches whose seeds do not depend on the cores."""
        compiled = self._engine.compile(plan, shots)
        seconds = trajectory_seconds(plan.steps, plan.width)
        step = math.ceil(_BATCH_SECONDS / seconds)
        sizes = [min(step, shots - start) for start in range(0, shots, step)] or [0]
        pool = process_pool(shots * seconds) if plan.width <= PROCESS_QUBITS else None
        draw = functools.partial(self._engine.draw, compiled)
        batches = (pool.map if pool else map)(draw, sizes, self._rng.spawn(len(sizes)))
        return np.vstack(list(batches))


def _prefers_reuse(steps: list[Step], shots: int) -> bool:
    """Whether reusing qubits beats one state vector, which holds unobserved qubits too."""
    plan = QsimTrajectories(steps)
    stored = reduced([step for step in steps if isinstance(step, Block)]).stored
    return prefers_reuse(plan.steps, len(stored), plan.width, shots)


def engine_of(sampler: QsimSampler) -> Engine:
    """A sampler's engine, for the other layers."""
    return sampler._engine
