"""How many shots a run may spend, and whether it is hopeless. This is the only place that says."""

from __future__ import annotations

import math

from cirqdpp._checks import from_log, whole_number
from cirqdpp._machine import free_memory
from cirqdpp.backends.stage import Odds, Stage
from cirqdpp.errors import LimitError
from cirqdpp.laws.model import Model

MAX_SHOTS = 1_000_000_000
MAX_UNASKED_JOB_SHOTS = 1_000_000
_MAX_SECONDS = 600
_SHORT_RUN_SECONDS = 5
_STOP_OVER_LIMIT = 5  # A run that is just within the limit then fails under once in a hundred.
_HOPELESS_OVER_BUDGET = 100


def shots_for(samples: int, rate: float) -> int:
    """Shots that give this many samples more than 99 times in 100."""
    return math.ceil((samples + 3 * math.sqrt(samples * (1 - rate)) + 2 * (1 - rate)) / rate - 1e-6)


class Budget:
    """`count` samples are wanted, from at most `max_shots` shots if the user has said so."""

    def __init__(self, model: Model, count: int, max_shots: int | None, least: int = 0) -> None:
        self.count = whole_number(count, "count", least)
        self.max_shots = None if max_shots is None else whole_number(max_shots, "max_shots", least)
        if self.count * (8 * model.sizes()[0] + 24) > free_memory():
            raise LimitError(f"{count:,} samples do not fit in memory: draw them in several calls")

    def stop(self, stage: Stage) -> int:
        """The shots after which a local run gives up."""
        return _STOP_OVER_LIMIT * self._limit(stage) if self.max_shots is None else self.max_shots

    def require_hope(self, stage: Stage) -> None:
        """Refuse a local run that is expected to need more shots than it may have.

        A budget is the user's to spend, unless it takes long and will surely give nothing. The
        estimate looks first, so that a run that can succeed computes no determinant.
        """
        if self.max_shots is None:
            samples, shots = self.count, self._limit(stage)
        elif stage.pace.startup + self.max_shots * stage.pace.seconds > _SHORT_RUN_SECONDS:
            samples, shots = 1, _HOPELESS_OVER_BUDGET * max(self.max_shots, 1)
        else:
            return
        least, odds = math.log(samples / shots), stage.odds
        if odds.log_expected < least and odds.log_acceptance < least:
            needed = from_log(math.log(samples) - odds.log_acceptance)
            raise odds.refusal(f"needs about {needed} shots, over the limit that max_shots sets")

    def job_shots(self, odds: Odds, rate: float) -> int:
        """The shots of a job that should give the samples. Refuses a hopeless or costly job."""
        shots = shots_for(self.count, max(rate, 1e-18))
        if self.max_shots is None and shots > MAX_UNASKED_JOB_SHOTS:
            raise odds.refusal(
                f"needs about {shots:.2g} shots, and over {MAX_UNASKED_JOB_SHOTS:,} take max_shots"
            )
        if self.max_shots and rate * self.max_shots * _HOPELESS_OVER_BUDGET < 1:
            raise odds.refusal(f"is unlikely to accept any of {self.max_shots:,} shots")
        if rate < 1:  # Round sizes divide evenly among twirls.
            step = 32 if shots <= 4096 else 10 ** (len(str(shots)) - 2)
            shots = step * math.ceil(shots / step)
        return shots if self.max_shots is None else min(shots, self.max_shots)

    def _limit(self, stage: Stage) -> int:
        """The most shots that a run may be expected to need, unless `max_shots` allows more."""
        return max(min(int(_MAX_SECONDS / stage.pace.seconds), MAX_SHOTS), 100 * self.count)
