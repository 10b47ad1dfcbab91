"""`backend="qsim"`, and any `QsimSampler`."""

from __future__ import annotations

import functools

import cirq
import numpy as np

from cirqdpp.backends.base import Backend, state_vector_seconds, trajectory_pace, two_qubit_form
from cirqdpp.backends.stage import Draw, Pace
from cirqdpp.circuits.blueprint import KEY
from cirqdpp.circuits.columns import Columns
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.planning.design import Design
from cirqdpp.simulators.prepared import generator_of, split
from cirqdpp.simulators.qsim import Engine, QsimSampler, engine_of, require_memory
from cirqdpp.simulators.statevector import StateVector

_MAX_SECONDS = 3600
_SURELY_TOO_WIDE = 200
_PORTABLE_QUBITS = 19  # A state of 4 MiB. A larger one is sampled sooner than it is sent.


class QsimBackend(Backend):
    name = "qsim"

    def __init__(self, sampler: QsimSampler) -> None:
        self._engine, self.own_seed = engine_of(sampler), generator_of(sampler)
        self.noiseless = self.trusted = not self._engine.noisy

    def screen(self, columns: Columns) -> None:
        n, r = len(columns.used_rows), columns.shape[1]
        if n > r and n > _SURELY_TOO_WIDE:
            require_memory(n)

    def check(self, design: Design) -> None:
        blueprint = design.blueprint
        require_memory(blueprint.cost.entangled if self.noiseless else blueprint.qubits)
        super().check(design)
        if state_vector_seconds(design) > _MAX_SECONDS and self._engine.tuned:
            raise design.refusal("would take qsim over an hour")

    def pace(self, design: Design) -> Pace:
        if not self.noiseless:
            return trajectory_pace(design, slowness=1)
        blueprint = design.blueprint
        return Pace(
            seconds=2e-7 + 1e-8 * blueprint.measured,
            size=32 + 3 * blueprint.qubits,
            spread="executor" if blueprint.cost.entangled <= _PORTABLE_QUBITS else "here",
            startup=state_vector_seconds(design),
        )

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        if not self.noiseless:
            draw = functools.partial(_trajectories, self._engine, two_qubit_form(design))
            return draw, design.decoder
        circuit, decoder = design.blueprint.for_state_vector()
        state = self._engine.simulate(split(circuit))
        return functools.partial(_measured, state, decoder.width), decoder


def _measured(state: StateVector, width: int, shots: int, rng: np.random.Generator) -> np.ndarray:
    return state(shots, rng)[:, :width]


def _trajectories(
    engine: Engine, circuit: cirq.Circuit, shots: int, rng: np.random.Generator
) -> np.ndarray:
    return engine.trajectories(circuit, shots, rng)[KEY][:, 0]
