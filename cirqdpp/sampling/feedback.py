"""Turning a method's feedback into new shot sources."""

from __future__ import annotations

import numpy as np

from cirqdpp.backends.base import Backend
from cirqdpp.backends.repair import Repairer
from cirqdpp.backends.shot_source import ShotSource
from cirqdpp.core.errors import CirqDPPError
from cirqdpp.planning.design import Design, explaining
from cirqdpp.planning.methods.base import Feedback

_UNREVIEWED_ROUNDS = 3  # Trials are cheap with fewer rounds than this,
_UNREVIEWED_SECONDS = 2  # and a startup no longer than this.


class CircuitFeedback:
    """Follows a method's feedback for as long as the backend can run what it asks for."""

    def __init__(
        self,
        design: Design,
        backend: Backend,
        validate: bool,
        repairer: Repairer | None,
        feedback: Feedback,
    ) -> None:
        self._design, self._backend = design, backend
        self._validate, self._repairer, self._feedback = validate, repairer, feedback
        self._review()

    @property
    def trial_shots(self) -> int | None:
        return self._feedback.trial_shots

    def next_source(self, shots: int, hits: int) -> ShotSource | None:
        schedule = self._feedback.observe(shots, hits)
        if schedule == self._design.schedule:
            return None
        if not hits:
            self._review()
        self._design = self._design.with_schedule(schedule)
        with explaining():
            self._backend.check(self._design)
        return self._backend.source(self._design, self._validate, self._repairer)

    def _review(self) -> None:
        """Before trials get costly, make sure that the circuit that they lead to can run."""
        design, problem = self._design, self._design.problem
        cheap = design.schedule.rounds < _UNREVIEWED_ROUNDS
        if not self.trial_shots or (
            cheap and self._backend.shot_cost(design).startup <= _UNREVIEWED_SECONDS
        ):
            return
        try:
            self._check_goal(problem.sketch.log_value)
        except CirqDPPError:
            self._check_goal(problem.log_a)

    def _check_goal(self, log_a: float) -> None:
        if goal := self._design.method.eventual_schedule(self._design.problem, log_a):
            with explaining():
                self._backend.check(self._design.with_schedule(goal))


def feedback_loop_for(
    design: Design,
    backend: Backend,
    validate: bool,
    repairer: Repairer | None,
    rng: np.random.Generator,
) -> CircuitFeedback | None:
    feedback = design.method.feedback(design.problem, design.spec, rng, backend.noiseless)
    return CircuitFeedback(design, backend, validate, repairer, feedback) if feedback else None
