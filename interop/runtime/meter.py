"""What a job costs, and how large one may be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from interop.devices.transpiled import Load, Routed
from interop.errors import DeviceError

# IBM's rule of thumb is 2 s a job and 0.35 ms a shot, at the usual delay between shots.
_JOB_OVERHEAD_SECONDS = 2
_USUAL_DELAY_SECONDS = 250e-6
_SHOT_OVERHEAD_SECONDS = 100e-6
_MAX_JOB_SECONDS = 10_800  # IBM's limit on one job.
_TIME_MARGIN = 1.2  # A job that overruns its time is cancelled, so one is sized to end before.
_RANDOMIZATIONS = range(32, 65)  # Of a twirled job. Runtime's default is at most 32.
MOST_RANDOMIZATIONS = _RANDOMIZATIONS[-1]
_JOB_LOAD = Load(broadcasts=2400, instructions=26_800_000)  # IBM's limits on one job.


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
        full, rest = divmod(max(seconds, 0), _JOB_OVERHEAD_SECONDS + self.job_limit * each)
        return int(full) * self.job_limit + max(int((rest - _JOB_OVERHEAD_SECONDS) / each), 0)

    def time_limit(self, shots: int, budget: float) -> int:
        """A job's `max_execution_time`: within the budget, but never below the estimate."""
        seconds = self.seconds(shots)
        return max(int(min(1.5 * seconds + 10, budget, _MAX_JOB_SECONDS)), math.ceil(seconds))


def within_load(circuits: Sequence[Routed], twirls: int) -> Iterator[slice]:
    """Runs of neighbouring circuits, each as long as IBM's limits on a job's load allow.

    IBM does not say whether each twirl counts, so each does. Raises DeviceError if one circuit
    exceeds a limit alone.
    """
    start, total = 0, np.zeros(len(_JOB_LOAD))
    for i, circuit in enumerate(circuits):
        require_load_fits([circuit], twirls)
        total += (load := _load([circuit], twirls))
        if (total > _JOB_LOAD).any():
            yield slice(start, i)
            start, total = i, load
    yield slice(start, len(circuits))


def require_load_fits(circuits: Sequence[Routed], twirls: int) -> None:
    """Raise DeviceError unless one job can hold these circuits, each twirled this often."""
    names = ("broadcasts of measured bits to conditions", "control instructions on one qubit")
    for name, needed, limit in zip(names, _load(circuits, twirls), _JOB_LOAD, strict=True):
        if needed > limit:
            several = len(circuits) > 1
            raise DeviceError(
                f"{'these circuits need' if several else 'the circuit needs'} "
                f"{math.ceil(needed):,} {name}{f' in {twirls} twirls' * (twirls > 1)}, and IBM "
                f"allows a job {limit:,}: nothing was submitted. "
                f"{'Split the batch' if several else 'Shorten the circuit'}"
                f"{', or do not twirl' * (twirls > 1)}"
            )


def _load(circuits: Sequence[Routed], twirls: int) -> np.ndarray:
    return twirls * np.sum([np.multiply(each.load, each.points) for each in circuits], 0, float)


def twirling_shape(shots: int) -> tuple[int, int]:
    """Randomizations and shots for each, with product `shots`. Runtime's default rounds up."""
    counts = [*_RANDOMIZATIONS, *range(_RANDOMIZATIONS.start - 1, 0, -1)]
    count = next(k for k in counts if shots % k == 0)
    return count, shots // count


def twirlable(shots: int, step: int) -> int:
    """The nearest shots, down or up by `step`, that divide among enough randomizations."""
    nearby = range(shots, shots + step * _RANDOMIZATIONS.start, step)
    return next(n for n in nearby if twirling_shape(n)[0] >= min(n, _RANDOMIZATIONS.start))
