"""Aer, fake backends and IBM devices, through `interop.QiskitSampler`."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
from collections.abc import Iterator

import numpy as np

import interop
from cirqdpp._checks import from_log
from cirqdpp.circuits.blueprint import KEY
from cirqdpp.circuits.columns import Columns
from cirqdpp.errors import InputError, JobError, LimitError
from cirqdpp.sampling.loop import shots_for
from cirqdpp.sampling.planner import log_gates
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.runners import Runner
from cirqdpp.sampling.sieve import Sieve
from cirqdpp.sampling.stage import Stage
from interop.jobs import job_records

MAX_UNASKED_SHOTS = 1_000_000
_MAX_DEVICE_GATES = 50_000
_LEAST_SURVIVAL = 0.1
_LOG = logging.getLogger("cirqdpp")


@contextlib.contextmanager
def own_errors() -> Iterator[None]:
    """interop knows nothing of cirqdpp, so its errors are given our base class here."""
    try:
        yield
    except interop.JobError as error:
        raise JobError(str(error)) from None
    except interop.InteropError as error:
        raise InputError(str(error)) from None


class DeviceRunner(Runner):
    def __init__(self, sampler: interop.QiskitSampler) -> None:
        self.sampler, self.own_seed = sampler, sampler._rng
        self.name = "aer" if sampler.backend.name == "aer_simulator" else sampler.backend.name
        self._earlier_jobs = len(sampler.job_ids)

    @property
    def job_ids(self) -> tuple[str, ...]:
        return tuple(self.sampler.job_ids[self._earlier_jobs :])

    def screen(self, columns: Columns) -> None:
        self._require_width(len(columns.used_rows))

    def _require_width(self, qubits: int) -> None:
        if qubits > (width := self.sampler.backend.num_qubits):
            raise LimitError(
                f"the circuit needs {qubits:,} qubits, and {self.name} has only {width}: "
                'use a wider device, or backend="gaussian" or "classical"'
            )

    def check(self, plan: Plan) -> None:
        self._require_width(plan.num_qubits)
        if plan.method == "adaptive" and self.sampler.remote:
            raise LimitError(
                'method="adaptive" needs a job for each trial: use "amplified" or "qr"'
            )
        if self.sampler._is_device and plan.two_qubit_gates > _MAX_DEVICE_GATES:
            raise plan._planner.refusal(plan, f"would give only noise on {self.name}")
        super().check(plan)

    def log_cost(self, plan: Plan) -> float:
        if not self.sampler._is_device:
            return log_gates(plan)
        routed = self.sampler.transpile(plan.circuit).two_qubit_gates
        return max(math.log(max(routed, 0.5)), log_gates(plan))

    def log_fidelity(self, plan: Plan) -> float:
        return self.sampler.transpile(plan.circuit).log_fidelity if self.sampler._is_device else 0.0

    def expected_rate(self, plan: Plan, validate: bool) -> float:
        """The acceptance, less the shots that noise is expected to spoil."""
        if not (validate or plan._planner.recipe.project):
            return 1.0
        return plan.acceptance * max(math.exp(self.log_fidelity(plan)), _LEAST_SURVIVAL)

    def job_shots(self, plan: Plan, count: int, validate: bool, max_shots: int | None) -> int:
        """The shots that should give `count` samples. Refuses a hopeless or costly job."""
        rate = self.expected_rate(plan, validate)
        shots = shots_for(count, max(rate, 1e-18))
        if max_shots is None and shots > MAX_UNASKED_SHOTS:
            problem = (
                f"needs about {shots:.2g} shots, and over {MAX_UNASKED_SHOTS:,} take max_shots"
            )
            raise plan._planner.refusal(plan, problem)
        if max_shots and rate * max_shots < 0.01:
            raise plan._planner.refusal(plan, f"is unlikely to accept any of {max_shots:,} shots")
        if rate < 1:  # Round sizes divide evenly among twirls.
            step = 32 if shots <= 4096 else 10 ** (len(str(shots)) - 2)
            shots = step * math.ceil(shots / step)
        return shots if max_shots is None else min(shots, max_shots)

    def announce(self, plan: Plan, shots: int, budget: int) -> None:
        """Show the cost of a remote run before anything is submitted."""
        routed = self.sampler.transpile(plan.circuit)
        _LOG.warning(
            f"{self.name}: shot budget {budget:,}, submitting {shots:,} shots of "
            f"{routed.two_qubit_gates:,} two-qubit gates; an estimated share of "
            f"{from_log(routed.log_fidelity)} will run free of error"
        )

    def stage(self, plan: Plan, validate: bool) -> Stage:
        sieve = Sieve(plan.dpp, plan._built[1], validate, exact=False)
        size = 1 if self.sampler.remote else plan.num_qubits  # A remote round is never cut up.
        seconds = 2.5e-4 if self.sampler._is_device else 1e-5
        return Stage(functools.partial(self._draw, plan), sieve, seconds, size, "here")

    def _draw(self, plan: Plan, shots: int, rng: np.random.Generator) -> np.ndarray:
        """One job, whose samples are safe before the loop asks for any shots that it left over."""
        job, _ = next(self.sampler._submit(plan.circuit, shots, rng))
        return job_bits(job, self.sampler._timeout)


def job_bits(job: object, timeout: float | None) -> np.ndarray:
    """The (shots, measured qubits) result of a job that ran a plan."""
    return job_records(job, {f"m_{KEY}": KEY}, timeout)[KEY][:, 0].astype(bool)
