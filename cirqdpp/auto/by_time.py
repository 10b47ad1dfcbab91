"""`method="auto"` on a noiseless simulator: the quickest way that does not orthogonalize."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from cirqdpp._checks import from_log
from cirqdpp.auto.by_gates import auto_methods, cheapest
from cirqdpp.backends.base import Backend
from cirqdpp.backends.shot_source import Acceptance, ShotCost
from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.design import Design, suitable_loaders
from cirqdpp.planning.dictated import orthogonalizing_method, requested_loader
from cirqdpp.planning.problem import Problem

QUICK_SECONDS = 3  # A run this short needs no look at another simulator.
_SLOW_SECONDS = 10  # A longer run is compared with orthogonalizing,
_FAR_SLOWER = 10  # which wins if it is this many times as quick.
_NO_TIME = 0.1  # Runs shorter than this are equally quick, and go by their passes a sample.


class Demand(Protocol):
    """The part of the budget that bears on the choice."""

    count: int
    max_shots: int | None
    max_seconds: float | None

    def surely_fits(self, acceptance: Acceptance, shot_cost: ShotCost) -> bool: ...


class _Option(NamedTuple):
    seconds: float
    backend: Backend
    design: Design


def without_orthogonalizing(
    problem: Problem, backends: Sequence[Backend], demand: Demand
) -> tuple[Backend, Design] | str:
    """The quickest backend and design that do not orthogonalize, or else the reason to do so.

    Later backends are skipped once one is quick. Nothing is factored to decide.
    """
    options, runnable = [], []
    for backend in backends:
        for design in _designs(problem, backend):
            runnable.append(design)
            if demand.surely_fits(design, backend.shot_cost(design)):
                options.append(_Option(backend.run_seconds(design, demand.count), backend, design))
        if any(option.seconds <= QUICK_SECONDS for option in options):
            break
    if not options:
        return _why_none(runnable, demand)
    seconds, backend, design = min(options, key=_by_speed)
    if seconds > _SLOW_SECONDS:
        rival = min(_orthogonalized_seconds(problem, each, demand.count) for each in backends)
        if seconds > _FAR_SLOWER * rival:
            return (
                f"{design.method.name} would take about {from_log(math.log(seconds))} s, over "
                f"{_FAR_SLOWER} times as long"
            )
    return backend, design


def _by_speed(option: _Option) -> tuple[float, float]:
    """A sort key: the time, and then the passes a sample."""
    log_passes = math.log(option.design.schedule.passes) - option.design.log_expected
    return max(option.seconds, _NO_TIME), round(log_passes, 6)


def _designs(problem: Problem, backend: Backend) -> list[Design]:
    designs: list[Design] = []
    for method in auto_methods(problem):
        if not method.factors:
            with contextlib.suppress(LimitError):
                backend.screen(problem.columns)
                design = cheapest(problem, method, backend)
                if design.schedule.rounds or not designs:  # One pass is rejection, by any name.
                    designs.append(design)
    return designs


def _why_none(designs: list[Design], demand: Demand) -> str:
    """The reason to give when none of these designs will do."""
    if designs and all(design.log_expected == -math.inf for design in designs):
        return "the columns are too nearly dependent for the other methods"
    if designs and demand.max_shots is not None:
        return "no other method fits the shot budget"
    return "the other methods are hopeless or beyond this simulator"


def _orthogonalized_seconds(problem: Problem, backend: Backend, count: int) -> float:
    """The estimated time of a run that orthogonalizes, from bounds that need no basis."""
    method, named = orthogonalizing_method(), requested_loader(problem.request)
    times = [math.inf]
    for loader in [named] if named else suitable_loaders(problem, method):
        if not loader.suits(problem.outline) or not (named or loader.on_a_line):
            continue
        design = Design(problem, method, problem.spec(problem.outline, loader, Schedule()))
        with contextlib.suppress(LimitError):
            backend.screen(problem.outline)
            backend.check(design)
            times.append(backend.run_seconds(design, count))
    return min(times)
