"""A `GaussianSimulator` with noise, which runs the circuit gate by gate."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from cirqdpp.backends.base import Backend, two_qubit_form
from cirqdpp.backends.gaussian import require_free_fermions
from cirqdpp.backends.shot_source import Draw, ShotCost
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import KEY
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.planning.design import Design, suitable_loaders
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem
from cirqdpp.simulators.gaussian.simulator import GaussianSimulator
from cirqdpp.simulators.qsim.engine import require_calibrated


class NoisyGaussianBackend(Backend):
    name = "gaussian"
    free_fermions_only = True

    def __init__(self, noise: cirq.NoiseModel, own_seed: np.random.Generator) -> None:
        self._noise, self.own_seed = noise, own_seed

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        """All loaders on a line, as only the longer ones may stay free-fermion under damping."""
        return [each for each in suitable_loaders(problem, method) if each.on_a_line]

    def check(self, design: Design) -> None:
        """A run of no shots tells whether the circuit is still free-fermion with its noise."""
        require_free_fermions(design)
        super().check(design)
        draw, _ = self.start(design)
        try:
            draw(0, np.random.default_rng(0))
        except InputError as error:
            raise LimitError(
                f'with this noise, loader="{design.loader.name}" is refused. {error}'
            ) from None

    def shot_cost(self, design: Design) -> ShotCost:
        spec = design.spec
        steps = design.gates + spec.qubits * (spec.cost.depth + 1)  # A channel in each moment.
        live = design.loader.live_qubits(spec.columns) or spec.qubits
        seconds = 2e-8 * steps + 2e-9 * live * (design.gates + live * spec.qubits)
        return ShotCost(seconds, 3 * spec.qubits, "executor", setup=1e-4 * steps)

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        circuit = two_qubit_form(design)
        require_calibrated(self._noise, sorted(circuit.all_qubits()))
        line = design.spec.on or cirq.LineQubit.range(design.spec.qubits)
        return functools.partial(_run, self._noise, line, circuit), design.decoder


def _run(
    noise: cirq.NoiseModel,
    line: Sequence[cirq.Qid],
    circuit: cirq.Circuit,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray:
    simulator = GaussianSimulator(rng, qubit_order=line, noise=noise)
    return simulator.run(circuit, repetitions=shots).measurements[KEY]
