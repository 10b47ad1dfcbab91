"""Aer, fake backends and real devices, through `interop`."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import sympy

from cirqdpp.backends.base import Backend
from cirqdpp.backends.bridge import (
    DeviceError,
    Packing,
    Point,
    QiskitSampler,
    Routed,
    own_errors,
    runner_of,
)
from cirqdpp.backends.shot_source import Draw, ShotCost
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import KEY, LEAST_GATES, CircuitSpec
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.planning.design import Design, UnfitError
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.problem import Problem
from cirqdpp.simulators.qsim.engine import state_vector_seconds

_MAX_DEVICE_GATES = 50_000  # Two-qubit gates. A longer circuit gives only noise on a device.
_SURELY_FITS = 24  # A state vector of this many qubits needs no check of its size.


def register_names(count: int) -> list[str]:
    """The names of a job's registers. Records rely on them to read jobs not yet fetched."""
    return [f"m_{KEY}"] if count == 1 else [f"m_{k}" for k in range(count)]


class DeviceBackend(Backend):
    """A Qiskit backend.

    Attributes:
        shares_chip: many laws will run side by side. Circuits on a line pack closest, and need no
            search for a routing, so "auto" then keeps to them.
    """

    shares_chip = False

    def __init__(self, sampler: QiskitSampler) -> None:
        self.runner = runner = runner_of(sampler)
        self.own_seed = runner.rng
        self.name = "aer" if runner.backend.name == "aer_simulator" else runner.backend.name
        self.noiseless = runner.is_ideal
        self.routes = runner.chip is not None
        self._routed: dict[CircuitSpec, Routed] = {}
        self._shapes: dict[tuple[object, ...], Routed] = {}
        self._added: dict[CircuitSpec, int] = {}
        self._packed: dict[tuple[object, ...], Packing] = {}
        self._earlier_jobs = len(runner.job_ids)

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(self.runner.job_ids[self._earlier_jobs :])

    @property
    def is_metered(self) -> bool:
        """Whether every run must go through sized jobs: it is paid for, or under a time limit."""
        return self.runner.remote or self.runner.options.max_seconds is not None

    def screen(self, columns: Columns) -> None:
        self._require_width(len(columns.used_rows))

    def method_order(self, methods: list[Method]) -> list[Method]:
        """The methods, with the one that orthogonalizes first on a device.

        It nearly always wins there, and then no other is transpiled.
        """
        return sorted(methods, key=lambda m: not (m.orthogonalizes and self.runner.is_device))

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        able = super().loaders(problem, method)
        lines = [shape for loader in able for shape in loader.shapes if shape.on_a_line]
        return lines if self.shares_chip and self.runner.chip and lines else able

    def check(self, design: Design) -> None:
        self._require_width(design.spec.qubits)
        if design.method.mixes and self.runner.options.fractional:
            raise InputError(
                f'method="{design.method.name}" sends its angles as symbols, which fractional '
                "gates cannot take: leave those off"
            )
        if design.method.needs_feedback and self.runner.remote:
            raise LimitError(
                f'method="{design.method.name}" needs a job for each trial: use "phased" or "qr"'
            )
        if self.runner.is_device and design.gates > _MAX_DEVICE_GATES:
            raise UnfitError(design, f"would give only noise on {self.name}")
        super().check(design)
        if not self.runner.is_device and design.spec.qubits > _SURELY_FITS:
            if design.gates > _MAX_DEVICE_GATES:
                raise UnfitError(design, f"is too large for {self.name}")
            self.shot_cost(design)  # Only a circuit that can be simulated has one.

    def routed(self, design: Design) -> Routed:
        if design.spec not in self._routed and isinstance(design, MixtureDesign):
            routed, values = self.point(design)
            self._routed[design.spec] = self.runner.bound(routed, values) if values else routed
        if design.spec not in self._routed:
            with own_errors():
                self._routed[design.spec] = self.runner.route(design.spec.built.circuit)
        return self._routed[design.spec]

    def point(self, design: MixtureDesign) -> Point:
        """The design's component, ready to send. Its shape is transpiled once, with symbols."""
        spec, shape = design.spec, design.spec.shape
        names = shape.names
        if (key := (shape, spec.on)) not in self._shapes:
            circuit = shape.circuit([sympy.Symbol(name) for name in names], spec.on)
            with own_errors():
                self._shapes[key] = self.runner.route(circuit)
        angles = shape.angles(spec.columns.matrix.toarray()).tolist()
        return self.runner.point(self._shapes[key], dict(zip(names, angles, strict=True)))

    def copies(self, design: Design) -> int:
        return 1 if design.copies == 1 else len(self.packed([design]).places[0])

    def packed(self, designs: Sequence[Design]) -> Packing:
        """The designs side by side, each as often as the first one's `copies` asks."""
        key = (designs[0].copies, *(design.spec for design in designs))
        if key not in self._packed:
            routed = [self.routed(design) for design in designs]
            copies = None if isinstance(designs[0].copies, str) else designs[0].copies
            if self.runner.options.layout and (copies != 1 or len(designs) > 1):
                raise InputError(
                    "a sampler's layout pins one circuit, so it takes no copies or batch"
                )
            try:
                self._packed[key] = self.runner.pack(routed, copies, register_names)
            except DeviceError as error:
                raise LimitError(f'on {self.name}, {error}. Try copies="auto"') from None
        return self._packed[key]

    def log_cost(self, design: Design) -> float:
        if not self.runner.is_device:
            return design.log_gates
        routed_gates = self.routed(design).transpiled.two_qubit_gates
        return max(math.log(max(routed_gates, LEAST_GATES)), design.log_gates)

    def log_least_cost(self, design: Design) -> float:
        spec = design.spec
        is_line = design.loader.on_a_line and not design.schedule.grover_steps
        if is_line or not self.runner.chip or not spec.cost.exact or self.runner.options.layout:
            return design.log_gates
        if spec not in self._added:
            links, branches = spec.supports(), design.loader.searches
            self._added[spec] = self.runner.least_added_gates(links, spec.qubits, branches)
        return math.log(max(design.gates + self._added[spec], LEAST_GATES))

    def log_fidelity_bound(self, design: Design) -> float:
        cost = design.spec.cost
        return (
            -self.runner.least_errors(cost.gates, cost.depth, cost.entangled) if cost.exact else 0.0
        )

    def log_fidelity(self, design: Design) -> float:
        return self.routed(design).transpiled.log_fidelity if self.runner.is_device else 0.0

    def shot_cost(self, design: Design) -> ShotCost:
        qubits = design.spec.qubits
        if self.runner.is_device and qubits <= _SURELY_FITS:
            return ShotCost(2.5e-4, qubits, "here")
        if self.runner.is_device:  # Many errors, such as those of phase, leave a shot valid.
            seconds, log_fidelity = self.rehearsal_seconds(design, 1), self.log_fidelity(design)
            return ShotCost(seconds, qubits, "here", log_survival=log_fidelity / 2)
        if qubits <= _SURELY_FITS or not design.spec.cost.exact:
            return ShotCost(1e-5, qubits, "here", 3 * state_vector_seconds(design.gates, qubits))
        return ShotCost(1e-5 * qubits, qubits, "here", self.rehearsal_seconds(design, 1))

    def rehearsal_seconds(self, design: Design, shots: int) -> float:
        """The estimated time to simulate these shots locally.

        Raises LimitError if neither a state vector nor matrix product states can do it.
        """
        routed = self.routed(design)
        try:
            return self.runner.rehearsal_seconds(routed, shots)
        except DeviceError as error:
            raise LimitError(f'{error}: use backend="gaussian" or "classical"') from None

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        return functools.partial(self._draw, self.packed([design])), design.decoder

    def _draw(self, packing: Packing, shots: int, rng: np.random.Generator) -> np.ndarray:
        with own_errors():
            return self.runner.draw(packing, shots, rng)

    def _require_width(self, qubits: int) -> None:
        if qubits > (width := self.runner.target.num_qubits):
            raise LimitError(
                f"the circuit needs {qubits:,} qubits, and {self.name} has only {width}: "
                'use a wider device, or backend="gaussian" or "classical"'
            )
