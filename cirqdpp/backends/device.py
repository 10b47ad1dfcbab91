"""Aer, fake backends and real devices, through `interop`."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator

import cirq
import numpy as np

import interop
from cirqdpp.backends.base import Backend, state_vector_seconds
from cirqdpp.backends.stage import Draw, Pace
from cirqdpp.circuits.blueprint import KEY
from cirqdpp.circuits.columns import Columns
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.errors import InputError, JobError, LimitError
from cirqdpp.planning.design import Design
from interop.jobs import Job, job_records
from interop.sampler import runner_of
from interop.transpiled import Transpiled

_MAX_DEVICE_GATES = 50_000


@contextlib.contextmanager
def own_errors() -> Iterator[None]:
    """interop knows nothing of cirqdpp, so its errors are given our base class here."""
    try:
        yield
    except interop.JobError as error:
        raise JobError(str(error)) from None
    except interop.InteropError as error:
        raise InputError(str(error)) from None


class DeviceBackend(Backend):
    def __init__(self, sampler: interop.QiskitSampler) -> None:
        self.runner = runner = runner_of(sampler)
        self.own_seed = runner.rng
        self.name = "aer" if runner.backend.name == "aer_simulator" else runner.backend.name
        self._earlier_jobs = len(runner.job_ids)

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(self.runner.job_ids[self._earlier_jobs :])

    def screen(self, columns: Columns) -> None:
        self._require_width(len(columns.used_rows))

    def check(self, design: Design) -> None:
        self._require_width(design.blueprint.qubits)
        if design.method.needs_feedback and self.runner.remote:
            raise LimitError(
                f'method="{design.method.name}" needs a job for each trial: use "amplified" or "qr"'
            )
        if self.runner.is_device and design.gates > _MAX_DEVICE_GATES:
            raise design.refusal(f"would give only noise on {self.name}")
        super().check(design)

    def routed(self, design: Design) -> Transpiled:
        with own_errors():
            return self.runner.transpile(design.blueprint.built.circuit)

    def log_cost(self, design: Design) -> float:
        if not self.runner.is_device:
            return design.log_gates
        return max(math.log(max(self.routed(design).two_qubit_gates, 0.5)), design.log_gates)

    def log_fidelity(self, design: Design) -> float:
        return self.routed(design).log_fidelity if self.runner.is_device else 0.0

    def pace(self, design: Design) -> Pace:
        seconds = 2.5e-4 if self.runner.is_device else 1e-5
        return Pace(seconds, design.blueprint.qubits, "here", state_vector_seconds(design))

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        return functools.partial(self._draw, design.blueprint.built.circuit), design.decoder

    def _draw(self, circuit: cirq.Circuit, shots: int, rng: np.random.Generator) -> np.ndarray:
        """One job, whose samples are safe before the loop asks for any shots that it left over."""
        with own_errors():
            job, _ = next(self.runner.submit(circuit, shots, rng))
            return job_bits(job, self.runner.timeout)

    def _require_width(self, qubits: int) -> None:
        if qubits > (width := self.runner.backend.num_qubits):
            raise LimitError(
                f"the circuit needs {qubits:,} qubits, and {self.name} has only {width}: "
                'use a wider device, or backend="gaussian" or "classical"'
            )


def job_bits(job: Job, timeout: float | None) -> np.ndarray:
    """The (shots, measured qubits) result of a job that ran a plan."""
    return job_records(job, {f"m_{KEY}": KEY}, timeout)[KEY][:, 0].astype(bool)
