"""`backend="qsim"`, and any `QsimSampler`."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from cirqdpp.backends.base import Backend, ComponentDraw, two_qubit_form
from cirqdpp.backends.qsim_components import component_shots
from cirqdpp.backends.shot_source import Draw, ShotCost
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import KEY, CircuitSpec
from cirqdpp.core.errors import LimitError
from cirqdpp.core.reuse import MAX_QUBITS, plan_reuse
from cirqdpp.core.steps import Block, Translator
from cirqdpp.planning.design import Design, UnfitError
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.problem import Problem
from cirqdpp.simulators.prepared import Program, generator_of, records, refusing_by_name
from cirqdpp.simulators.qsim.engine import (
    PROCESS_QUBITS,
    Engine,
    fits,
    prefers_reuse,
    reduced,
    require_memory,
    state_vector_seconds,
)
from cirqdpp.simulators.qsim.sampler import QsimSampler, engine_of
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import Compiled, QsimTrajectories, trajectory_seconds

_MAX_SECONDS = 3600
_PORTABLE_QUBITS = 19  # A state of 4 MiB. A larger one is sampled sooner than it is sent.
_ONE_STATE_ROWS = 24  # With more rows, loaders are chosen for the reuse of qubits.
_LIKELY_PARITIES = 4  # A plan has one for each independent block.
_MAX_TRACED_GATES = 200_000  # Light cones are followed in Python.


class QsimBackend(Backend):
    """Runs circuits on qsim. It decides whether to reuse qubits by `count`, the samples wanted."""

    name = "qsim"

    def __init__(self, sampler: QsimSampler, count: int) -> None:
        self._engine, self.own_seed = engine_of(sampler), generator_of(sampler)
        self.noiseless = self.trusted = not self._engine.noisy
        self._count = count
        self._widths: dict[CircuitSpec, int] = {}
        self._stored: dict[CircuitSpec, int] = {}

    def screen(self, columns: Columns) -> None:
        n, r = len(columns.used_rows), columns.shape[1]
        if n > max(r, MAX_QUBITS):
            raise LimitError(
                f"qsim takes up to {MAX_QUBITS:,} qubits even with reuse, not {n:,}: use "
                'backend="gaussian" or "classical"'
            )

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        """The usual loaders, or for a wide noiseless circuit those that peel on a line.

        Past a small state vector, the qubits that are live at once matter more than gates.
        """
        loaders = super().loaders(problem, method)
        if self.noiseless:  # The search for a tree would take longer than its gates save.
            loaders = [each for each in loaders if not each.searches]
        if self.noiseless and len(problem.columns.used_rows) > _ONE_STATE_ROWS:
            return [each for each in loaders if each.peels and each.on_a_line] or loaders
        return loaders

    def check(self, design: Design) -> None:
        design = self._simulated(design)
        per_shot = self._is_per_shot(design)
        require_memory(self._live_qubits(design) if per_shot else self._stored_qubits(design))
        super().check(design)
        shot_cost = self.shot_cost(design)
        if shot_cost.startup + shot_cost.seconds > _MAX_SECONDS and self._engine.tuned:
            raise UnfitError(design, "would take qsim over an hour")

    def shot_cost(self, design: Design) -> ShotCost:
        design = self._simulated(design)
        spec, gates = design.spec, design.gates
        if self._is_per_shot(design):
            live = self._live_qubits(design)
            steps = gates // 2 + 2 * spec.qubits
            if not self.noiseless:  # A channel on each qubit after each moment, at worst.
                steps += 2 * spec.qubits * spec.cost.depth
            return ShotCost(
                seconds=trajectory_seconds(steps, live),
                size=16 * spec.qubits,
                spread="processes" if live <= PROCESS_QUBITS else "executor",
                startup=5e-4 * steps,
                setup=1e-4 * steps,
            )
        return ShotCost(
            seconds=2e-7 + 1e-8 * spec.measured,
            size=32 + 3 * spec.qubits,
            spread="executor" if spec.cost.entangled <= _PORTABLE_QUBITS else "here",
            startup=state_vector_seconds(gates, self._stored_qubits(design)),
        )

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        design = self._simulated(design)
        if self._is_per_shot(design):
            with refusing_by_name("qsim"):
                program = self._engine.program(two_qubit_form(design))
                steps = Translator(program.numbers).steps(program.ops)
            compiled = self._engine.compile(QsimTrajectories(steps))
            readout = Program(program.measurements, list(program.numbers))
            return functools.partial(_trajectories, self._engine, compiled, readout), design.decoder
        circuit, decoder = design.spec.for_state_vector()
        program = Program.of(circuit)
        measured = program.modes(program.measurements[0])
        final = self._engine.final_state(_gates(program), len(program.numbers), for_shots=True)
        state = StateVector(final)
        return functools.partial(_measured, state, measured), decoder

    def start_components(self, design: MixtureDesign) -> ComponentDraw:
        if self.noiseless:
            return functools.partial(component_shots, self._engine, design.mixture)
        return super().start_components(design)

    def _simulated(self, design: Design) -> Design:
        """The design to simulate: without noise, its unrouted and narrowest form.

        Neither swaps nor depth then change an outcome, but both bear on the reuse of qubits.
        """
        if self.noiseless and design.spec.simulated is not design.spec:
            return replace(design, spec=design.spec.simulated)
        return design

    def _is_per_shot(self, design: Design) -> bool:
        """Whether each shot is a simulation of its own, for noise or to reuse qubits."""
        entangled = design.spec.cost.entangled
        if not self.noiseless:
            return True
        if entangled <= _PORTABLE_QUBITS or (live := self._live_qubits(design)) >= entangled:
            return False
        shots = self._count * design.expected_shots
        return prefers_reuse(design.gates, self._stored_qubits(design), live, shots)

    def _stored_qubits(self, design: Design) -> int:
        """The qubits of the state vector. Its parities are sought only if they may make it fit."""
        spec, entangled = design.spec, design.spec.cost.entangled
        if fits(entangled) or not fits(entangled - _LIKELY_PARITIES):
            return entangled
        if spec not in self._stored and design.gates <= _MAX_TRACED_GATES:
            program = Program.of(spec.for_state_vector().circuit)
            self._stored[spec] = len(reduced(_gates(program)).stored)
        return self._stored.get(spec, entangled)

    def _live_qubits(self, design: Design) -> int:
        spec = design.spec
        if spec not in self._widths:
            width = design.loader.live_qubits(spec.columns) or spec.qubits
            if spec.cost.exact and design.gates <= _MAX_TRACED_GATES:
                width = plan_reuse(spec.supports(), spec.qubits).width
            self._widths[spec] = min(width, spec.qubits)
        return self._widths[spec]


def _gates(program: Program) -> list[Block]:
    steps = Translator(program.numbers).steps(program.body)
    return [step for step in steps if isinstance(step, Block)]


def _measured(
    state: StateVector, measured: list[int], shots: int, rng: np.random.Generator
) -> np.ndarray:
    return state(shots, rng).T[measured].T


def _trajectories(
    engine: Engine, compiled: Compiled, readout: Program, shots: int, rng: np.random.Generator
) -> np.ndarray:
    outcomes = readout.split(engine.draw(compiled, shots, rng))
    return records(readout, outcomes, rng)[KEY][:, 0]
