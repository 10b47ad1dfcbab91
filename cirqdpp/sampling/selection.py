"""From the `backend` argument to a runner and its plan."""

from __future__ import annotations

import contextlib
from typing import Any

import cirq

import interop
from cirqdpp._choices import is_qiskit_name
from cirqdpp.backends.gaussian import GaussianSimulator
from cirqdpp.backends.qsim import QsimSampler
from cirqdpp.errors import InputError, LimitError
from cirqdpp.sampling.device import DeviceRunner
from cirqdpp.sampling.planner import Planner
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.runners import (
    GaussianRunner,
    QsimRunner,
    Runner,
    SamplerRunner,
    simulation_seconds,
)

_QUICK_SECONDS = 3
_QUICK_ROWS = 40


def runner_for(backend: Any, executor: Any = None) -> Runner | None:
    """The runner of a circuit backend, or None for "auto"."""
    if isinstance(backend, str):
        if backend == "auto":
            return None
        if backend in ("qsim", "gaussian"):
            backend = QsimSampler() if backend == "qsim" else GaussianSimulator()
        elif is_qiskit_name(backend):
            backend = interop.QiskitSampler(backend)
    if isinstance(backend, QsimSampler):
        return QsimRunner(backend)
    if isinstance(backend, GaussianSimulator):
        return GaussianRunner(backend._rng)
    if isinstance(backend, interop.QiskitSampler):
        if executor is not None:
            raise InputError(
                "executor= does not apply to Qiskit backends, which run their own jobs"
            )
        return DeviceRunner(backend)
    if isinstance(backend, cirq.Sampler):
        return SamplerRunner(backend, executor)
    raise InputError(
        f"unknown backend {backend!r}: choose from auto, qsim, gaussian, classical, aer, a fake "
        "backend such as fake_fez, an IBM device such as ibm_fez, or pass a cirq.Sampler"
    )


def select(subject: Planner | Plan, runner: Runner | None) -> tuple[Runner, Plan]:
    """For "auto": qsim while it is quick, then the Gaussian simulator, then a slow qsim run."""

    def plan_on(runner: Runner) -> Plan:
        if isinstance(subject, Planner):
            return subject.choose(runner)
        runner.screen(subject._planner.columns)
        runner.check(subject)
        return subject

    if runner is not None:
        return runner, plan_on(runner)
    qsim, gaussian = QsimRunner(QsimSampler()), GaussianRunner()
    planner = subject if isinstance(subject, Planner) else subject._planner
    if len(planner.columns.used_rows) <= _QUICK_ROWS:
        with contextlib.suppress(LimitError):
            if simulation_seconds(plan := plan_on(qsim)) <= _QUICK_SECONDS:
                return qsim, plan
    reasons = []
    for runner in (gaussian, qsim):
        try:
            return runner, plan_on(runner)
        except LimitError as refusal:
            reasons.append(str(refusal))
    if len(set(reasons)) == 1:
        raise LimitError(reasons[0])
    first, second = (reason.split(": use ")[0] for reason in reasons)
    raise LimitError(
        f"no simulator can run this: {first}; and on qsim {second}. "
        'Leave method and loader at "auto", or use backend="classical"'
    )
