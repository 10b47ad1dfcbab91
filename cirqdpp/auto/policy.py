"""What `"auto"` chooses, in the order in which it decides.

1. Backend: qsim first for a narrow circuit, and otherwise the Gaussian simulator. A qsim run that
   would be slow yields to the Gaussian simulator. The classical backend is never chosen, but
   `slow_warning.py` suggests it.
2. Method: one that the request or the law dictates stands (`planning/dictated.py`). On a noiseless
   simulator it is the quickest that does not orthogonalize, with "qr" as the fallback
   (`by_time.py`). Anywhere else it has the fewest expected two-qubit gates a sample
   (`by_gates.py`). On a device, `sample` and `submit` may take a mixture instead (`mixing.py`).
3. Loader: the one with the fewest gates that the backend can run (`by_gates.py`). A plan keeps its
   own, unless "auto" chose one that the backend cannot run: a folded or nested one for the Gaussian
   simulator, or a nested one that is past a named backend's limits.

A graph's basis is chosen before all these, in `planning/bases.py`, because a `Problem` is made in
one basis. A backend may narrow the loaders and reorder the methods (`planning/target.py`).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cirqdpp._checks import Seed, seed_sequence
from cirqdpp.auto.by_gates import cheapest, choose
from cirqdpp.auto.by_time import QUICK_SECONDS, Demand, without_orthogonalizing
from cirqdpp.auto.mixing import cheaper_mixture
from cirqdpp.backends.base import Backend
from cirqdpp.backends.gaussian import GaussianBackend
from cirqdpp.backends.qsim import QsimBackend
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.base import DPP
from cirqdpp.planning.design import Design, explaining
from cirqdpp.planning.dictated import (
    fixed_method,
    orthogonalizing_method,
    problem_for,
    requested_method,
)
from cirqdpp.planning.mixtures.design import mixture_design
from cirqdpp.planning.plans import PlannedCircuit, design_of
from cirqdpp.planning.problem import Problem
from cirqdpp.planning.request import Request
from cirqdpp.simulators.qsim.engine import has_qsim
from cirqdpp.simulators.qsim.sampler import QsimSampler

_QUICK_ROWS = 40  # Up to so many rows, qsim is tried first.


def prepare(
    subject: DPP | PlannedCircuit,
    request: Request,
    backend: Backend | None,
    demand: Demand,
    seed: Seed,
    may_mix: bool = True,
) -> tuple[Backend, Design, np.random.SeedSequence]:
    """Choose the backend and the design, and return them with the seed of the shots.

    With no seed, a sampler's own seed is used. `may_mix` lets "auto" take a mixture.
    """
    root = seed_sequence(backend.own_seed if seed is None and backend else seed)
    sketch_seed = root.spawn(1)[0]
    if not isinstance(subject, PlannedCircuit):
        problem = problem_for(subject, request, sketch_seed, shortcut=True)
        if may_mix and backend and (mixed := cheaper_mixture(problem, backend, demand)):
            return backend, mixed, root
        chosen, design = select(problem, backend, demand)
        return chosen, with_copies(design, request.copies), root
    if request != Request(copies=request.copies):
        raise InputError("a plan has fixed its method and loader: give those options to plan()")
    design = design_of(subject)
    if request.copies != 1:
        design = with_copies(design, request.copies)
    return *_select_for_plan(design, backend, demand), root


def with_copies(design: Design, copies: int | str) -> Design:
    if design.method.mixes and copies != 1:
        raise InputError(
            f'method="{design.method.name}" runs one component a shot, so it takes no copies'
        )
    return replace(design, copies=copies)


def named_mixture(problem: Problem) -> Design | None:
    """The design of the mixture, if the request names that method."""
    method = requested_method(problem.request)
    return mixture_design(problem) if method and method.mixes else None


def _select_for_plan(
    design: Design, backend: Backend | None, demand: Demand
) -> tuple[Backend, Design]:
    """Choose the backend for a plan, and another loader if "auto" chose one that it cannot run."""
    may_unfold = design.problem.request.loader == "auto" and design.loader.not_free_fermion
    may_narrow = may_unfold and design.loader.searches and backend is not None

    def design_on(backend: Backend) -> Design:
        backend.screen(design.spec.columns)
        if not (may_unfold and backend.free_fermions_only):
            try:
                backend.check(design)
                return design
            except LimitError:
                if not may_narrow:  # A tree of merges can need more live qubits than a line.
                    raise
        return replace(cheapest(design.problem, design.method, backend), copies=design.copies)

    backends = _candidates(design.problem, backend, demand.count)
    if may_unfold:  # The plan's own circuit comes first, if qsim is quick on it.
        backends.sort(key=lambda each: each.free_fermions_only)
    return _first_runnable(backends, design_on, demand)


def select(problem: Problem, backend: Backend | None, demand: Demand) -> tuple[Backend, Design]:
    """Choose the backend and the design for a problem.

    An open method is chosen by time on a noiseless simulator, and by gates anywhere else.
    """
    if mixed := named_mixture(problem):
        return _select_for_plan(mixed, backend, demand)
    backends = _candidates(problem, backend, demand.count)
    if fixed_method(problem) is not None or not backends[0].noiseless:
        return _first_runnable(backends, lambda backend: choose(problem, backend), demand)
    found = without_orthogonalizing(problem, backends, demand)
    if not isinstance(found, str):
        return found

    def orthogonalized(backend: Backend) -> Design:
        backend.screen(problem.orthonormal)
        return replace(cheapest(problem, orthogonalizing_method(), backend), reason=found)

    return _first_runnable(backends, orthogonalized, demand)


def _candidates(problem: Problem, backend: Backend | None, count: int) -> list[Backend]:
    """The backends to try, in order. For "auto", qsim comes first if the circuit is narrow."""
    if backend is not None:
        return [backend]
    if not has_qsim():
        return [GaussianBackend()]
    both = [QsimBackend(QsimSampler(), count), GaussianBackend()]
    return both if len(problem.columns.used_rows) <= _QUICK_ROWS else both[::-1]


def _first_runnable(
    backends: list[Backend], design_on: Callable[[Backend], Design], demand: Demand
) -> tuple[Backend, Design]:
    """The first backend that can run its design, and that design.

    A slow qsim run yields to the Gaussian simulator.
    """
    slow, refusals = None, []
    for backend in backends:
        try:
            design = design_on(backend)
        except LimitError as refusal:
            refusals.append((backend.name, refusal))
            continue
        if backend is backends[-1] or not _is_slow_qsim(backend, design, demand.count):
            return backend, design
        slow = backend, design
    if slow:
        return slow
    if len({str(refusal) for _, refusal in refusals}) == 1:
        with explaining():
            raise refusals[0][1]
    reasons = "; and ".join(f"on {name} {str(why).split(': use ')[0]}" for name, why in refusals)
    raise LimitError(
        f"no simulator can run this: {reasons}. "
        'Leave method and loader at "auto", or use backend="classical"'
    )


def _is_slow_qsim(backend: Backend, design: Design, count: int) -> bool:
    if not isinstance(backend, QsimBackend):
        return False
    shot_cost = backend.shot_cost(design)
    return shot_cost.startup + count * shot_cost.seconds > QUICK_SECONDS
