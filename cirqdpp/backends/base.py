"""The interface of a backend that runs circuits."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import cirq
import numpy as np

from cirqdpp.backends.postselection import CERTAIN, Postselector
from cirqdpp.backends.repair import Repairer
from cirqdpp.backends.shot_source import Draw, Provenance, ShotCost, ShotSource
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.gates import FBSGate
from cirqdpp.circuits.specification import MAX_BUILT_GATES
from cirqdpp.core.errors import InputError
from cirqdpp.laws.forms import Selection
from cirqdpp.planning.design import Design, UnfitError
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.target import Target

# From the numbers of a component's eigenvectors, the shots and a generator, to the measured bits.
ComponentDraw: TypeAlias = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]

_NEAR_ONE = -0.1  # Under this ln of an estimated acceptance, the exact one is not worth computing.


class Backend(Target, ABC):
    """Runs circuits.

    Attributes:
        own_seed: stands in when the call has no seed.
        noiseless: it is known to simulate without noise.
        trusted: it is also our own, so its shots need no test of their probability.
        free_fermions_only: it runs no Grover steps and no folded circuit.
    """

    name: str
    own_seed: np.random.Generator | None = None
    noiseless = False
    trusted = False
    free_fermions_only = False

    @abstractmethod
    def shot_cost(self, design: Design) -> ShotCost:
        """What running the design would cost. Simulates nothing."""

    @abstractmethod
    def start(self, design: Design) -> tuple[Draw, Decoder]:
        """A picklable function that draws (shots, measured qubits) bits, and their decoder."""

    def start_components(self, design: MixtureDesign) -> ComponentDraw:
        """A picklable function that draws the bits of any component of a mixture."""
        return functools.partial(_component_shots, self, design)

    @property
    def job_ids(self) -> tuple[str, ...]:
        return ()

    def check(self, design: Design) -> None:
        if design.gates > MAX_BUILT_GATES:
            raise UnfitError(design, f"exceeds the limit of {MAX_BUILT_GATES:,} gates")

    def copies(self, design: Design) -> int:
        """How many copies of the circuit a shot runs."""
        if design.copies not in (1, "auto"):
            raise InputError(f"copies share a device's chip, and {self.name} has none")
        return 1

    def run_seconds(self, design: Design, count: int) -> float:
        """The expected time for this many samples, rejected shots included."""
        shot_cost = self.shot_cost(design)
        return shot_cost.startup + count * shot_cost.seconds * design.expected_shots

    def provenance(self, design: Design) -> Provenance:
        schedule, names = design.schedule, (self.name, design.method.name, design.loader.name)
        basis = design.problem.loader_input.basis
        return Provenance(*names, schedule.grover_steps, schedule.passes, basis, design.reason)

    def selection(self, design: Design) -> Selection:
        """The shots to keep, and whether only noise can leave a shot with too few ones."""
        if isinstance(design, MixtureDesign):
            return design.selection
        selection, log_sized = design.problem.loader_input.selection, design.problem.model.log_sized
        if self.noiseless or not selection.project or design.log_expected - log_sized < _NEAR_ONE:
            return selection
        return selection._replace(certain=bool(design.log_acceptance - log_sized > CERTAIN))

    def source(self, design: Design, validate: bool, repairer: Repairer | None) -> ShotSource:
        def start() -> tuple[Draw, Postselector]:
            draw, decoder = self.start(design)
            model, selection = design.problem.model, self.selection(design)
            return draw, Postselector(
                model, selection, decoder, validate, self.trusted, copies, repairer
            )

        copies, shot_cost = self.copies(design), self.shot_cost(design)
        shot_cost = shot_cost._replace(
            seconds=copies * shot_cost.seconds, size=copies * shot_cost.size, copies=copies
        )
        discards = validate and not (repairer and repairer.treatment.repair)
        return ShotSource(
            self.provenance(design),
            design,
            shot_cost if discards else shot_cost._replace(log_survival=0),
            start,
        )


def _component_shots(
    backend: Backend,
    design: MixtureDesign,
    component: np.ndarray,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray:
    return backend.start(design.of_component(component))[0](shots, rng)


def two_qubit_form(design: Design) -> cirq.Circuit:
    """The design's circuit with each FBS gate decomposed.

    Noise models and most samplers expect gates on one or two qubits.
    """
    circuit = design.spec.built.circuit
    if not any(isinstance(op.gate, FBSGate) for op in circuit.all_operations()):
        return circuit.copy()
    gates = cirq.decompose(circuit[:-1], keep=lambda op: not isinstance(op.gate, FBSGate))
    return cirq.Circuit(gates) + circuit[-1:]
