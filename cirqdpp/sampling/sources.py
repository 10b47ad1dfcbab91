"""Sources of shots that run a plan's circuit."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from cirqdpp._checks import from_log
from cirqdpp.errors import CirqDPPError
from cirqdpp.sampling import grover
from cirqdpp.sampling.device import DeviceRunner
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.runners import Runner
from cirqdpp.sampling.stage import Source, Stage

_SHORT_RUN_SECONDS = 5
_UNREVIEWED_STEPS = 3


class PlanSource(Source):
    """One circuit, prepared once."""

    def __init__(self, plan: Plan, runner: Runner, validate: bool) -> None:
        self.method, self.loader, self.backend = plan.method, plan.loader, runner.name
        self.grover_steps = plan.grover_steps
        self._plan, self._runner, self._validate = plan, runner, validate
        self._stage: Stage | None = None
        self._reviewed = False
        planner = plan._planner
        from_a = plan.method == "amplified" and planner.request.grover_steps is None
        # These have computed a already, or need none. The other methods must not compute it.
        if from_a or plan.method in ("qr", "deterministic") or not planner.recipe.project:
            self.rate = plan.acceptance

    def stage(self) -> Stage:
        self._stage = self._stage or self._runner.stage(self._plan, self._validate)
        return self._stage

    def review(self, count: int, max_shots: int | None) -> None:
        """The sketch looks first, so that a run that can succeed computes no determinant."""
        if self._reviewed or self.rate is not None:
            return
        self._reviewed = True
        if hopeless(self.stage(), self._log_rate(self._sketched()), count, max_shots) and hopeless(
            self.stage(), self._plan.log_acceptance, count, max_shots
        ):
            shots = from_log(math.log(count) - self._plan.log_acceptance)
            problem = f"needs about {shots} shots, which is over the limit that max_shots can raise"
            raise self._plan._planner.refusal(self._plan, problem)

    def _log_rate(self, log_a: float) -> float:
        return grover.log_amplified(log_a, self.grover_steps)

    def _sketched(self) -> float:
        with contextlib.suppress(CirqDPPError):
            return self._plan._planner.sketch.log_value
        return -math.inf


def hopeless(stage: Stage, log_rate: float, count: int, max_shots: int | None) -> bool:
    """Without a budget: over the limit. With one: a long run that would surely accept nothing."""
    if max_shots is None:
        return math.log(count) - log_rate > math.log(stage.shot_limit(count))
    long = max_shots * stage.seconds > _SHORT_RUN_SECONDS
    return long and math.log(max_shots) + log_rate < math.log(0.01)


class AdaptiveSource(PlanSource):
    """Short trials with random numbers of Grover steps, until one accepts well."""

    def __init__(
        self, plan: Plan, runner: Runner, validate: bool, rng: np.random.Generator
    ) -> None:
        super().__init__(plan, runner, validate)
        self._steps = grover.AdaptiveSteps(rng)
        self.round_shots = self._steps.TRIAL_SHOTS

    def observe(self, shots: int, hits: int) -> bool:
        self._steps.observe(shots, hits)
        self.round_shots = None if self._steps.settled else self._steps.TRIAL_SHOTS
        if self._steps.steps == self.grover_steps:
            return False
        self.grover_steps, self._stage = self._steps.steps, None
        self._plan = self._with_steps(self.grover_steps)
        return True

    def review(self, count: int, max_shots: int | None) -> None:
        """Once the trials grow long, make sure that they can end."""
        if self._reviewed or self.grover_steps < _UNREVIEWED_STEPS:
            return
        self._reviewed = True
        try:
            self._with_steps(grover.amplified_steps(self._sketched()))
        except CirqDPPError:
            self._with_steps(grover.amplified_steps(self._plan._planner.log_a))

    def _with_steps(self, steps: int) -> Plan:
        plan = self._plan._planner.plan("adaptive", self._plan.loader, steps)
        self._runner.check(plan)
        return plan


class RemoteSource(PlanSource):
    """One job that should suffice, and further ones only while the announced budget lasts."""

    def __init__(
        self, plan: Plan, runner: DeviceRunner, validate: bool, count: int, max_shots: int | None
    ) -> None:
        super().__init__(plan, runner, validate)
        self.rate = runner.expected_rate(plan, validate)
        self.round_shots = runner.job_shots(plan, count, validate, max_shots)
        self.budget = 2 * self.round_shots if max_shots is None else max_shots
        runner.announce(plan, self.round_shots, self.budget)

    def observe(self, shots: int, hits: int) -> bool:
        self.round_shots = None
        return False
