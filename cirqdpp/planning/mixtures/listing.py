"""Sharing out the shots of a job among components, when all its circuits take the same shots."""

from __future__ import annotations

import bisect
from typing import NamedTuple

import numpy as np
from scipy.stats import nbinom

_SHORTFALL = 0.01  # The chance that any component of a job gets too few valid shots.
_SHOTS_A_LISTING = 16  # What listing a circuit once more is worth, in shots.
_LEAST_RATE = 1e-9  # Keeps the shots within whole numbers of 64 bits.


class Listing(NamedTuple):
    """A job that lists component i `times[i]` times, and runs every entry for `shots`."""

    times: np.ndarray
    shots: int

    @property
    def total(self) -> int:
        return self.shots * int(self.times.sum())


def needed_shots(wanted: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The shots that give every component its samples, if a share `rates` of its shots is valid.

    A component's discarded shots are negative binomial. Each takes an equal part of the risk.
    """
    shots, is_risky = wanted.astype(np.int64), (wanted > 0) & (rates < 1)
    if is_risky.any():
        risk, valid = _SHORTFALL / is_risky.sum(), np.maximum(rates[is_risky], _LEAST_RATE)
        shots[is_risky] += nbinom.isf(risk, wanted[is_risky], valid).astype(np.int64)
    return shots


def listing_for(waiting: np.ndarray, rates: np.ndarray, most: int) -> Listing:
    """The job for as many of the first samples as `most` shots should give.

    Args:
        waiting: the component of each missing sample, in order.
        rates: the valid share of each component's shots.
        most: the shots of all entries together. If they are not enough for one sample, the first
            gets them all.
    """

    def needs(count: int) -> np.ndarray:
        return needed_shots(np.bincount(waiting[:count], minlength=len(rates)), rates)

    count = len(waiting)
    if needs(count).sum() > most:
        count = bisect.bisect(range(1, count), most, key=lambda count: int(needs(count).sum()))
    shots = np.minimum(needs(max(count, 1)), most)
    # Powers of two divide evenly among twirls, and the first of them wastes no shot.
    sizes = [2**power for power in range(int(shots.max()).bit_length() + 1)]
    jobs = [Listing(-(-shots // size), size) for size in sizes]
    return min(
        (job for job in jobs if job.total <= most),
        key=lambda job: job.total + _SHOTS_A_LISTING * int(job.times.sum()),
    )
