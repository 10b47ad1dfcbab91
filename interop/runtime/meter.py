"""What a job costs, and how large one may be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from interop.devices.transpiled import Routed

# IBM's rule of thumb is 2 s a job and 0.35 ms a shot, at the usual delay between shots.
_JOB_OVERHEAD_SECONDS = 2
_USUAL_DELAY_SECONDS = 250e-6
_SHOT_OVERHEAD_SECONDS = 100e-6
_MAX_JOB_SECONDS = 10_800  # IBM's limit on one job.
_TIME_MARGIN = 1.2  # A job that overruns its time is cancelled, so one is sized to end before.
# A twirled job has at least Runtime's default number, and no more than upload quickly.
_RANDOMIZATIONS = range(32, 1025)


def shot_seconds(duration: float, delay: float | None) -> float:
    """The time billed for one shot of a circuit, given the device's delay between shots."""
    return duration + max(delay or 0, _USUAL_DELAY_SECONDS) + _SHOT_OVERHEAD_SECONDS


class Meter(NamedTuple):
    """The cost of running some circuits together, with the same shots for each.

    Attributes:
        each: the seconds of one shot of them all.
        most: the shots that one job may have, whatever their time.
        whole_seconds: the service limits a job's time in whole seconds.
    """

    each: float
    most: int
    whole_seconds: bool

    @classmethod
    def of(cls, circuits: Sequence[Routed], executions: int, whole_seconds: bool) -> Meter:
        """The meter of these circuits. `executions` is the most shots of a job in all."""
        each = sum(circuit.shot_seconds * circuit.points for circuit in circuits)
        return cls(each, executions // sum(circuit.points for circuit in circuits), whole_seconds)

    @property
    def job_limit(self) -> int:
        """The most shots of one job."""
        return min(self.most, max(int(_MAX_JOB_SECONDS / 2 / self.each), 1))

    def seconds(self, shots: int) -> float:
        """An estimate of the time that is billed."""
        return math.ceil(shots / self.job_limit) * _JOB_OVERHEAD_SECONDS + shots * self.each

    def shots_within(self, seconds: float) -> int:
        """The shots that should end within this time with some to spare."""
        if self.whole_seconds and seconds > _JOB_OVERHEAD_SECONDS + 1:
            seconds = math.floor(seconds)
        each = self.each * _TIME_MARGIN
        jobs = max(math.ceil(seconds / each / self.job_limit), 1)
        return max(int((seconds - jobs * _JOB_OVERHEAD_SECONDS) / each), 0)

    def time_limit(self, shots: int, budget: float) -> int:
        """A job's `max_execution_time`: within the budget, but never below the estimate."""
        seconds = self.seconds(shots)
        return max(int(min(1.5 * seconds + 10, budget, _MAX_JOB_SECONDS)), math.ceil(seconds))


def twirling_shape(shots: int) -> tuple[int, int]:
    """Randomizations and shots for each, with product `shots`. Runtime's default rounds up."""
    counts = [*_RANDOMIZATIONS, *range(_RANDOMIZATIONS.start - 1, 0, -1)]
    count = next(k for k in counts if shots % k == 0)
    return count, shots // count


def twirlable(shots: int, step: int) -> int:
    """The nearest shots, down or up by `step`, that divide among enough randomizations."""
    nearby = range(shots, shots + step * _RANDOMIZATIONS.start, step)
    return next(n for n in nearby if twirling_shape(n)[0] >= min(n, _RANDOMIZATIONS.start))
