"""How many shots a run may spend, and whether it is hopeless. This is the only place that says."""

from __future__ import annotations

import copy
import math
import warnings
from typing import Protocol

from scipy.special import bdtr

from cirqdpp._checks import between, from_log, whole_number
from cirqdpp.backends.shot_source import Acceptance, ShotCost, ShotSource
from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import fits_in_memory
from cirqdpp.laws.model import Model

MAX_SHOTS = 1_000_000_000
LEAST_RATE = 1e-18  # A smaller acceptance is raised to this, so that its shots stay finite.
UNASKED_SECONDS = 300  # Of a device's time: half of what IBM's free plan has in 28 days.
_UNASKED_SHOTS = 1_000_000  # For a vendor that bills shots.
_FEW_SHOTS = 1000  # These cost less than a job's overhead, so a run is judged by no fewer.
_MAX_SECONDS = 600  # Without `max_shots`, the longest that a local run may be expected to take.
_SHORT_RUN_SECONDS = 5  # A `max_shots` that takes no longer is spent, however hopeless.
_STOP_OVER_LIMIT = 5  # A run that is just within the limit then fails under once in a hundred.
_HOPELESS_OVER_BUDGET = 100  # A run is hopeless if one sample needs this many times its budget.
_MARGIN = 4  # How far off an estimated acceptance may be.
_TOLERATED_FAILURE = 1e-6  # The chance of too few samples at which a run still surely fits.


def shots_for(samples: int, rate: float, copies: int = 1) -> int:
    """The shots that give this many samples over 99 times in 100, if each copy accepts `rate`."""
    trials = (samples + 3 * math.sqrt(samples * (1 - rate)) + 2 * (1 - rate)) / rate
    return math.ceil(trials / copies - 1e-6)


class Meter(Protocol):
    """A device's time for shots of one circuit."""

    def seconds(self, shots: int) -> float: ...
    def shots_within(self, seconds: float) -> int: ...


class Budget:
    """`count` samples are wanted, within the shots and device seconds that the user has allowed."""

    def __init__(
        self,
        model: Model,
        count: int,
        max_shots: int | None = None,
        max_seconds: float | None = None,
        least: int = 0,
    ) -> None:
        self.count = whole_number(count, "count", least)
        self.max_shots = None if max_shots is None else whole_number(max_shots, "max_shots", least)
        self.max_seconds = (
            max_seconds if max_seconds is None else between(max_seconds, "max_seconds", 0, math.inf)
        )
        size = self.count * (8 * model.size_bounds[0] + 24)
        if not fits_in_memory(size):
            raise LimitError(f"{count:,} samples do not fit in memory: draw them in several calls")

    def within(self, seconds: float | None) -> Budget:
        """The same budget, under a further limit on the device's time."""
        tighter = copy.copy(self)
        tighter.max_seconds = min(filter(None, (self.max_seconds, seconds)), default=None)
        return tighter

    def stop(self, source: ShotSource) -> int:
        """The shots after which a local run gives up."""
        if self.max_shots is None:
            return _STOP_OVER_LIMIT * self._limit(source.shot_cost)
        return self.max_shots

    def require_feasible(self, source: ShotSource) -> None:
        """Refuse a local run that is expected to need more shots than it may have.

        A budget is the user's to spend, unless it takes long and will surely give nothing. The
        estimate is tested first, so that a run that can succeed computes no determinant.
        """
        acceptance, cost = source.acceptance, source.shot_cost
        if self.max_shots is None:
            samples, shots = self.count, self._limit(cost)
        elif cost.startup + self.max_shots * cost.seconds > _SHORT_RUN_SECONDS:
            samples, shots = 1, _HOPELESS_OVER_BUDGET * max(self.max_shots, 1)
        else:
            return
        least = math.log(samples / shots / cost.copies) - cost.log_survival
        if acceptance.log_expected < least and acceptance.log_acceptance < least:
            needed = from_log(
                math.log(samples / cost.copies) - acceptance.log_acceptance - cost.log_survival
            )
            noise = " under this noise" if cost.log_survival else ""
            raise acceptance.refusal(
                f"needs about {needed} shots{noise}, over the limit that max_shots sets"
            )

    def surely_fits(self, acceptance: Acceptance, shot_cost: ShotCost) -> bool:
        """Whether a run will succeed even if its estimated acceptance is well off."""
        if self.max_shots is None:
            return acceptance.log_expected > math.log(
                _MARGIN * max(self.count, 1) / self._limit(shot_cost)
            )
        rate = math.exp(
            max(1.5 * acceptance.log_expected, acceptance.log_expected - math.log(_MARGIN))
        )
        too_few = bdtr(self.count - 1, self.max_shots, rate) if self.count <= self.max_shots else 1
        return self.count == 0 or too_few < _TOLERATED_FAILURE

    def paid_shots(
        self, acceptance: Acceptance, rate: float, copies: int, meter: Meter, is_bound: bool = False
    ) -> tuple[int, int]:
        """The shots of a first job that should give the samples, and the most for all jobs.

        Refuses a hopeless run, and a costly one unless the user gave a budget. Noise alone makes no
        run hopeless. `is_bound` says that `rate` is only a bound above the share of valid shots.
        """
        wanted = shots = shots_for(self.count, max(rate, LEAST_RATE), copies)
        if rate < 1:  # Round sizes divide evenly among twirls.
            step = 32 if shots <= 4096 else 10 ** (len(str(shots)) - 2)
            shots = step * math.ceil(shots / step)
        stop = self.paid_stop(acceptance, wanted, 2 * shots, meter, is_bound, copies)
        return min(shots, stop), stop

    def paid_stop(
        self,
        acceptance: Acceptance,
        wanted: int,
        ample: int,
        meter: Meter,
        is_bound: bool,
        copies: int = 1,
    ) -> int:
        """The most shots for all jobs of a run that needs `wanted`: its budget, or else `ample`."""
        given = [] if self.max_shots is None else [self.max_shots]
        if self.max_seconds is not None:
            given.append(meter.shots_within(self.max_seconds))
        stop = min(given or [ample, meter.shots_within(UNASKED_SECONDS), _UNASKED_SHOTS])
        if not given and wanted > stop:
            raise acceptance.refusal(
                f"needs {'at least' if is_bound else 'about'} {wanted:.2g} shots, or "
                f"{meter.seconds(wanted):.3g} seconds on the device. Over {UNASKED_SECONDS} "
                f"seconds or {_UNASKED_SHOTS:,} shots take a budget in max_seconds or max_shots"
            )
        least = -math.log(copies * stop * _HOPELESS_OVER_BUDGET) if stop else math.inf
        is_hopeless = acceptance.log_expected < least and acceptance.log_acceptance < least
        if self.max_shots != 0 and is_hopeless:
            raise acceptance.refusal(
                f"is unlikely to accept any of the {stop:,} shots of its budget"
            )
        return stop

    def require_a_good_shot(self, log_rate: float, shots: int, repair: bool) -> None:
        """Refuse a run that expects no error-free sample, or warn if it has a budget or `repair`.

        `log_rate` is ln of the samples a shot that are expected to be free of error.
        """
        if log_rate + math.log(max(shots, _FEW_SHOTS)) >= 0:
            return
        trouble = (
            f"an estimated share of {from_log(log_rate)} of the shots will be accepted and free of "
            f"error, so not one good shot is expected in {shots:,}"
        )
        if repair:
            trouble += ": repair still gives samples, but they may owe little to the device"
        elif self.max_shots is None and self.max_seconds is None:
            raise LimitError(
                f"{trouble}: nothing was submitted. Use a smaller law or a simulator, or give "
                "max_seconds or max_shots to run it all the same"
            )
        warnings.warn(trouble, stacklevel=2)

    def _limit(self, shot_cost: ShotCost) -> int:
        """The most shots that a run may be expected to need, unless `max_shots` allows more."""
        return max(min(int(_MAX_SECONDS / shot_cost.seconds), MAX_SHOTS), 100 * self.count)
