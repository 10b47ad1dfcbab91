"""From the `backend` argument to a backend and its design."""

from __future__ import annotations

import contextlib
from concurrent.futures import Executor

import cirq
import numpy as np

import interop
from cirqdpp._checks import Seed, seed_sequence
from cirqdpp._choices import is_qiskit_name
from cirqdpp.backends.base import Backend, state_vector_seconds
from cirqdpp.backends.device import DeviceBackend, own_errors
from cirqdpp.backends.gaussian import GaussianBackend
from cirqdpp.backends.qsim import QsimBackend
from cirqdpp.backends.sampler import SamplerBackend
from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.base import DPP
from cirqdpp.planning.design import Design
from cirqdpp.planning.planner import choose
from cirqdpp.planning.plans import Plan, design_of
from cirqdpp.planning.problem import Problem
from cirqdpp.planning.request import Request
from cirqdpp.simulators.gaussian import GaussianSimulator
from cirqdpp.simulators.prepared import generator_of
from cirqdpp.simulators.qsim import QsimSampler

_QUICK_SECONDS = 3
_QUICK_ROWS = 40
_SIMULATORS = {"qsim": QsimSampler, "gaussian": GaussianSimulator}


def backend_for(given: str | cirq.Sampler, executor: Executor | None = None) -> Backend | None:
    """The circuit backend that the argument names, or None for "auto"."""
    if isinstance(given, str):
        if given == "auto":
            return None
        if given in _SIMULATORS:
            given = _SIMULATORS[given]()
        elif is_qiskit_name(given):
            with own_errors():
                given = interop.QiskitSampler(given)
    if isinstance(given, QsimSampler):
        return QsimBackend(given)
    if isinstance(given, GaussianSimulator):
        return GaussianBackend(generator_of(given))
    if isinstance(given, interop.QiskitSampler):
        if executor is not None:
            raise InputError(
                "executor= does not apply to Qiskit backends, which run their own jobs"
            )
        return DeviceBackend(given)
    if isinstance(given, cirq.Sampler):
        return SamplerBackend(given, executor)
    raise InputError(
        f"unknown backend {given!r}: choose from auto, qsim, gaussian, classical, aer, a fake "
        "backend such as fake_fez, an IBM device such as ibm_fez, or pass a cirq.Sampler"
    )


def prepare(
    subject: DPP | Plan, request: Request, backend: Backend | None, seed: Seed
) -> tuple[Backend, Design, np.random.SeedSequence]:
    """The backend, its design, and the seed of the shots. A sampler's own seed serves for None."""
    root = seed_sequence(backend.own_seed if seed is None and backend else seed)
    sketch_seed = root.spawn(1)[0]
    if isinstance(subject, Plan):
        if request != Request():
            raise InputError("a plan has fixed its method and loader: give those options to plan()")
        return *select(design_of(subject), backend), root
    return *select(Problem(subject, request, sketch_seed, shortcut=True), backend), root


def select(subject: Problem | Design, backend: Backend | None) -> tuple[Backend, Design]:
    """For "auto": qsim while it is quick, then the Gaussian simulator, then a slow qsim run."""

    def design_on(backend: Backend) -> Design:
        if isinstance(subject, Problem):
            return choose(subject, backend)
        backend.screen(subject.problem.columns)
        backend.check(subject)
        return subject

    if backend is not None:
        return backend, design_on(backend)
    qsim, gaussian = QsimBackend(QsimSampler()), GaussianBackend()
    problem = subject if isinstance(subject, Problem) else subject.problem
    if len(problem.columns.used_rows) <= _QUICK_ROWS:
        with contextlib.suppress(LimitError):
            if state_vector_seconds(design := design_on(qsim)) <= _QUICK_SECONDS:
                return qsim, design
    reasons = []
    for backend in (gaussian, qsim):
        try:
            return backend, design_on(backend)
        except LimitError as refusal:
            reasons.append(str(refusal))
    if len(set(reasons)) == 1:
        raise LimitError(reasons[0])
    first, second = (reason.split(": use ")[0] for reason in reasons)
    raise LimitError(
        f"no simulator can run this: {first}; and on qsim {second}. "
        'Leave method and loader at "auto", or use backend="classical"'
    )
