"""Transpiling for one backend, and pricing the result."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import cirq
import numpy as np

from interop.devices.transpiled import Load, Routed, Transpiled
from interop.errors import DeviceError
from interop.export.conversion import from_export
from interop.export.listing import Listing
from interop.export.qasm import text_of
from interop.runtime.accounts import Service, is_other_vendors, resolve
from interop.runtime.meter import Meter, shot_seconds
from interop.runtime.retries import cause_of, retrying

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit_aer.noise import NoiseModel

    from interop.devices.placement import ErrorMap

_CIRCUITS_KEPT = 32
_ROUTING = threading.Lock()  # Qiskit's transpiler fails when threads share a target.
MAX_JOB_SHOTS = 10_000_000  # IBM's limit on the executions of one job.
_LOCAL_JOB_SHOTS = 1_000_000


class Options(NamedTuple):
    """See `QiskitSampler`."""

    level: int | None
    layouts: int
    decouple: bool
    twirl: bool
    fractional: bool
    timeout: float | None
    max_seconds: float | None
    layout: Mapping[cirq.Qid, int]


class Runner:
    """One backend with its options: it transpiles circuits and prices them.

    Attributes:
        service: the IBM service, if the backend is IBM's.
        remote: its shots may cost money: it is IBM's, or another vendor's.
        is_device: it is remote, or it has a device's connectivity.
        is_ideal: it is a simulator with no noise.
    """

    def __init__(
        self, backend: str | BackendV2, service: Service, rng: np.random.Generator, options: Options
    ) -> None:
        self.backend, self.service = resolve(backend, service, options.fractional)
        self.rng, self.options = rng, options
        self.job_ids: list[str] = []
        self.other_vendor = self.service is None and is_other_vendors(self.backend)
        self.remote = self.service is not None or self.other_vendor
        self._read_backend()
        if self.other_vendor and (options.decouple or options.twirl):
            raise DeviceError(f"twirling and decoupling are IBM's, and {self.name} is not")
        if options.decouple and not self.is_device:
            raise DeviceError(f"{self.name} has no gate times for dynamical decoupling")
        for qubit, place in options.layout.items():
            if place >= self.target.num_qubits or (self.chip and self.chip.is_dead(place)):
                raise DeviceError(
                    f"layout puts {qubit} on qubit {place}, which is dead or not on {self.name}"
                )
        if options.fractional and "rzz" not in self.target:
            warnings.warn(f"{self.name} offers no fractional gates, so none is used", stacklevel=3)

    def _read_backend(self) -> None:
        from interop.devices.calibration import log_best_link, usable_target
        from interop.devices.readout import asymmetric_readouts

        try:
            target = retrying(lambda: self.backend.target)
        except Exception as error:
            message = f"cannot fetch the calibration of {self.name}: {cause_of(error)}"
            raise DeviceError(message) from None
        if target.num_qubits is None:  # Qiskit's BasicSimulator, which Runtime cannot run either.
            raise DeviceError(f'{self.name} states no number of qubits: use "aer" to simulate')
        readouts = {} if self.other_vendor else asymmetric_readouts(self.backend, target)
        # Aer builds its target anew for each question, so only this one is ever asked.
        self.target = usable_target(target, self.options.fractional, readouts)
        self.log_best_link = log_best_link(self.target)
        self.is_device = self.remote or target.build_coupling_map() is not None
        self._method, self._noise = self._simulator_options()
        self.is_ideal = not self.is_device and (self._noise is None or self._noise.is_ideal())
        level = self.options.level
        self.level = (3 if self.is_device else 0) if level is None else level
        self._routed: dict[str, Routed] = {}

    def _simulator_options(self) -> tuple[str | None, NoiseModel | None]:
        options = self.backend.options
        return getattr(options, "method", None), getattr(options, "noise_model", None)

    def refresh(self) -> None:
        """Read the backend again if it has been given another method or noise model since."""
        method, noise = self._simulator_options()
        if method != self._method or noise is not self._noise:
            self._read_backend()

    def __getstate__(self) -> dict[str, object]:
        if self.remote:
            raise DeviceError(
                f"a sampler on {self.name} is not pickled or deep-copied, as it holds the "
                "account's token: make a new one where it is needed"
            )
        return {**vars(self), "_routed": {}}

    @property
    def name(self) -> str:
        return self.backend.name

    @property
    def instance(self) -> str | None:
        """The IBM instance that pays for the jobs."""
        return self.service.active_instance() if self.service is not None else None

    @functools.cached_property
    def chip(self) -> ErrorMap | None:
        """The errors of each qubit and link, or None if any qubit can reach any other."""
        from interop.devices.placement import ErrorMap

        return ErrorMap(self.target) if self.target.build_coupling_map() else None

    def route(
        self, circuit: cirq.AbstractCircuit, layout: Mapping[cirq.Qid, int] | None = None
    ) -> Routed:
        """The circuit transpiled and ready to submit.

        It is cached by its OpenQASM text, as some gates can be neither hashed nor compared.
        """
        self.refresh()
        listing = Listing(circuit)
        if listing.qubits > self.target.num_qubits:
            raise DeviceError(
                f"the circuit has {listing.qubits} qubits, and {self.name} only "
                f"{self.target.num_qubits}"
            )
        layout = layout or self.options.layout
        pins = {i: layout[qubit] for qubit, i in listing.index.items() if qubit in layout}
        if layout and not pins:
            raise DeviceError(
                f"layout names none of the circuit's qubits, such as {min(listing.index)}"
            )
        text = text_of(listing)
        key = f"{pins}{text}"
        with _ROUTING:
            known = key in self._routed
            self._routed[key] = self._routed.pop(key) if known else self._route(listing, text, pins)
            if len(self._routed) > _CIRCUITS_KEPT:
                del self._routed[next(iter(self._routed))]
            return self._routed[key]

    def layout_of(self, circuit: cirq.AbstractCircuit) -> dict[cirq.Qid, int] | None:
        """Where the circuit's qubits start, if their places matter."""
        layout = self.route(circuit).transpiled.circuit.layout
        if layout is None or self.chip is None:
            return None
        return dict(zip(sorted(circuit.all_qubits()), layout.initial_index_layout(), strict=False))

    def bound(self, routed: Routed, values: Sequence[float]) -> Routed:
        """The circuit with numbers for its parameters."""
        circuit = routed.transpiled.circuit.assign_parameters(values)
        rehearsal = routed.rehearsal and routed.rehearsal.of(circuit)
        transpiled = routed.transpiled._replace(circuit=circuit)
        return routed._replace(transpiled=transpiled, rehearsal=rehearsal)

    def ready(self, best: Transpiled) -> Routed:
        """A transpiled circuit with its error and duration as it will run, twirling included."""
        from qiskit_aer import AerSimulator

        from interop.devices.calibration import duration, scored, twirled
        from interop.devices.load import load_of
        from interop.devices.rehearsal import Rehearsal

        runs, target = best.circuit, self.target
        if self.options.twirl:
            with self._transpiling():
                runs = twirled(runs)
            best = best._replace(log_fidelity=scored(runs, target).log_fidelity)
        configuration = getattr(self.backend, "configuration", lambda: None)()
        delay = getattr(configuration, "default_rep_delay", None)
        rehearsed = not self.remote
        if isinstance(self.backend, AerSimulator):  # The user's own method and noise are kept.
            rehearsed = rehearsed and self.is_ideal and self.backend.options.method == "automatic"
        noise = None if self.is_ideal else target
        rehearsal = Rehearsal(best.circuit, noise) if rehearsed else None
        load = Load() if self.service is None else load_of(runs, self.options.decouple)
        return Routed(best, shot_seconds(duration(runs, target), delay), rehearsal, load=load)

    def _route(self, listing: Listing, text: str, pins: dict[int, int]) -> Routed:
        from interop.devices.transpiling import best_layout

        source = from_export(listing, text, flat=self.is_device and not self.other_vendor)
        if source.has_control_flow_op() and (self.options.twirl or self.options.decouple):
            raise DeviceError("a circuit with classical control cannot be twirled or decoupled")
        if source.num_qubits > self.target.num_qubits:
            raise DeviceError(
                f"a classically controlled reset needs a spare qubit, and {self.name} has none"
            )
        with self._transpiling():
            best = best_layout(
                source, self.target, self.chip, self.level, self.options.layouts, pins
            )
        return self.ready(best)

    @contextlib.contextmanager
    def _transpiling(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Qiskit's own errors, and those of its twirling package.
            raise DeviceError(f"cannot transpile for {self.name}: {error}") from error

    @property
    def max_executions(self) -> int:
        """The most shots of one job, over all its circuits and their points."""
        return MAX_JOB_SHOTS if self.remote else _LOCAL_JOB_SHOTS

    @property
    def max_circuits(self) -> int:
        """The most circuits of one job. IBM limits only their shots."""
        own = self.backend.max_circuits if self.other_vendor else None
        return own or self.max_executions

    def meter(self, circuits: Sequence[Routed]) -> Meter:
        """The cost of these circuits in one job."""
        meter = Meter.of(circuits, self.max_executions, self.service is not None)
        own = getattr(self.backend, "max_shots", None) if self.other_vendor else None
        return meter._replace(most=min(meter.most, own)) if isinstance(own, int) and own else meter

    def rehearsal_seconds(self, routed: Routed, shots: int) -> float:
        """Roughly how long a local run takes. Raises DeviceError if it cannot be simulated."""
        from interop.devices.rehearsal import state_vector_seconds

        if routed.rehearsal:
            return routed.rehearsal.seconds(shots)
        circuit = routed.transpiled.circuit
        used = {qubit for op in circuit.data for qubit in op.qubits}  # Aer drops the others.
        return (1 if self.is_ideal else shots) * state_vector_seconds(circuit, len(used))
