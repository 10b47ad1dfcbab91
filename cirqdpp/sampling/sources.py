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
from cirqdpp.sampling.stage import MAX_SHOTS, Source, Stage

_UNREVIEWED_STEPS = 3


class PlanSource(Source):
    """One circuit, prepared once."""

    def __init__(self, plan: Plan, runner: Runner, validate: bool) -> None:
        self.method, self.loader, self.backend = plan.method, plan.loader, runner.name
        self.grover_steps = plan.grover_steps
        self._plan, self._runner, self._validate = plan, runner, validate
        self._stage: Stage | None = None
        self._reviewed = False
        # The other methods promise to compute no determinant.
        if plan.method in ("amplified", "qr", "deterministic") or not plan._planner.recipe.project:
            self.rate = plan.acceptance

    def stage(self) -> Stage:
        self._stage = self._stage or self._runner.stage(self._plan, self._validate)
        return self._stage

    def preview(self, count: int, max_shots: int | None) -> None:
        if self._runner.starts_slowly(self._plan):
            self._refuse_beyond(
                max(MAX_SHOTS, 100 * count, 100 * (max_shots or 0)),
                count if max_shots is None else 1,
            )

    def review(self, count: int, max_shots: int | None) -> None:
        if not self._reviewed:
            self._reviewed = True
            self._refuse_beyond(*self.stage().patience(count, max_shots))

    def _refuse_beyond(self, shots: float, samples: int) -> None:
        """The sketch looks first, so that a run that can succeed computes no determinant."""
        least = math.log(samples / shots) if shots < math.inf else -math.inf
        if self.rate is None and grover.log_amplified(self._sketched(), self.grover_steps) > least:
            return
        if self._plan.log_acceptance < least:
            needed = from_log(math.log(samples) - self._plan.log_acceptance)
            problem = f"needs about {needed} shots, which is over the limit that max_shots sets"
            raise self._plan._planner.refusal(self._plan, problem)

    def _sketched(self) -> float:
        with contextlib.suppress(CirqDPPError):
            return self._plan._planner.sketch.log_value
        return -math.inf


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

    def preview(self, count: int, max_shots: int | None) -> None:
        if self._runner.starts_slowly(self._plan):
            self._refuse_endless_trials()

    def review(self, count: int, max_shots: int | None) -> None:
        if not self._reviewed and self.grover_steps >= _UNREVIEWED_STEPS:
            self._refuse_endless_trials()

    def _refuse_endless_trials(self) -> None:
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

    def _refuse_beyond(self, shots: float, samples: int) -> None:
        """`job_shots` has judged the run, and now only the budget ends it."""
