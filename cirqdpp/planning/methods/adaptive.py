"""Short trials with random numbers of Grover steps, until one accepts well."""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.circuits.amplification.schedules import Grover, Schedule
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import CircuitSpec
from cirqdpp.planning import grover
from cirqdpp.planning.methods.base import Feedback, Method, norms
from cirqdpp.planning.problem import Problem


class Adaptive(Method):
    name = "adaptive"
    needs_feedback = True

    def schedule(self, problem: Problem, loader: Loader) -> Schedule:
        return Grover(0, problem.request.oracle)

    def preprocessing(self, problem: Problem) -> str:
        return norms(problem)

    def eventual_schedule(self, problem: Problem, log_a: float) -> Schedule:
        return Grover(grover.amplified_steps(log_a), problem.request.oracle)

    def feedback(
        self, problem: Problem, spec: CircuitSpec, rng: np.random.Generator, noiseless: bool
    ) -> Feedback:
        return _Search(problem.request.oracle, rng)


class _Search:
    """Finds the Grover steps for an unknown a (Boyer, Brassard, Hoyer and Tapp, quant-ph/9605034).

    With a = sin^2(theta), m steps accept with probability sin^2((2m + 1) theta). For a uniformly
    random m below a bound of 1 / sin(2 theta) or more, that averages at least 1 / 4. So m is drawn
    below a bound that grows after each poor trial, and is kept once it accepts a good share.
    Accepted shots have the right law for any steps, so learning biases nothing.
    """

    _TRIAL_SHOTS = 64
    _GROWTH = 1.5
    _GOOD_RATE = 0.3
    _MAX_TRIALS = 40
    _TELLING_HITS = 3  # With this many, a trial shows that theta is at least about its estimate.

    def __init__(self, oracle: str, rng: np.random.Generator) -> None:
        self.steps = 0
        self.settled = False
        self._oracle, self._rng, self._bound = oracle, rng, 1.0
        self._ceiling = float(grover.MAX_STEPS)
        self._trials: list[tuple[float, int]] = []

    @property
    def trial_shots(self) -> int | None:
        return None if self.settled else self._TRIAL_SHOTS

    def observe(self, shots: int, hits: int) -> Schedule:
        if not self.settled:
            self._learn(shots, hits)
        return Grover(self.steps, self._oracle)

    def _learn(self, shots: int, hits: int) -> None:
        rate = hits / shots
        self._trials.append((rate, self.steps))
        if rate >= self._GOOD_RATE or len(self._trials) >= self._MAX_TRIALS:
            self.settled, self.steps = True, max(self._trials)[1]
            return
        if hits >= self._TELLING_HITS:
            theta = math.asin(math.sqrt(rate)) / (2 * self.steps + 1)
            self._ceiling = min(self._ceiling, math.pi / (2 * theta) + 1)
        self._bound = min(self._bound * self._GROWTH, self._ceiling)
        self.steps = int(self._rng.integers(math.ceil(self._bound)))


ENTRY = Adaptive()
