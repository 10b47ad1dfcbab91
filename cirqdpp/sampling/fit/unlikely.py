"""Whether the samples hold too many unlikely subsets, judged by their log probabilities.

Noise adds subsets with little regard to their probability P. Against such a mixture, the best test
sums the score ln(1 + t / P), for a knee t that depends on the amount of noise. So a few knees are
tried, and Chernoff's inequality bounds the chance that exact samples reach each sum.
"""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

_BELOW_FIRST_KNEE = 5  # Exact samples. Noise that can only just be seen shows best there.
_SHARES = (0.8, 0.1, 0.1)  # Of the false alarms, for each knee from the lowest to the median.
_TIE = 1e-6  # Log probabilities this close may differ by rounding alone.
_LOG_TILTS = (-12, 12)  # Any tilt gives a true bound, so the search for the best may be rough.
_FOUND = 0.001  # An excess counts if its bound is below this.


class Excess(NamedTuple):
    """What the log probabilities show.

    Attributes:
        pvalue: a bound on the chance that exact samples are as unlikely.
        seen: the share of the samples in the tail where the excess is clearest.
        expected: the law's share of that tail. Both are 1 if no excess is found.
    """

    pvalue: float = 1.0
    seen: float = 1.0
    expected: float = 1.0

    @property
    def found(self) -> bool:
        return self.pvalue < _FOUND


def listed_excess(counts: np.ndarray, chances: np.ndarray) -> Excess:
    """The excess in these counts of all the law's outcomes, which have these probabilities."""
    chances, count = np.maximum(chances, sys.float_info.min), int(counts.sum())
    levels, level = _levels(np.log(chances))
    seen, expected = np.bincount(level, counts) / count, np.bincount(level, chances)
    bounds = [
        _chernoff((scores - seen @ scores)[:, None], np.log(expected)[:, None], count)
        for scores in _scores(levels, expected, count)
    ]
    return _excess(bounds, seen.cumsum(), expected.cumsum())


def drawn_excess(logs: np.ndarray) -> Excess:
    """The excess in row 0 of `logs`, whose other rows are the log weights of exact stand-ins.

    An exact sample is equally likely to be any entry of its column. The scores treat all the
    entries alike, so the bound holds whatever the law.
    """
    versions, count = logs.shape
    # A sampler may draw a subset whose weight is lost in rounding.
    levels, level = _levels(np.maximum(logs, logs[np.isfinite(logs)].min()).ravel())
    pooled, own = np.bincount(level), np.bincount(level[:count], minlength=len(levels))
    level = level.reshape(logs.shape)
    bounds = [
        _chernoff(scores[level] - scores[level[0]], np.array(-math.log(versions)), 1)
        for scores in _scores(levels, pooled / logs.size, count)
    ]
    # One more stand-in is counted in each tail, so that none seems to be empty.
    expected = ((pooled - own).cumsum() + 1) / (logs.size - count + 1)
    return _excess(bounds, own.cumsum() / count, expected)


def _levels(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that differ by more than rounding, in rising order, and each entry's index."""
    values, index = np.unique(logs, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > _TIE
    return values[is_new], (is_new.cumsum() - 1)[index]


def _scores(levels: np.ndarray, shares: np.ndarray, count: int) -> np.ndarray:
    """ln(1 + t / P) for each level of ln P, with a row for each knee t."""
    quantiles = np.geomspace(min(_BELOW_FIRST_KNEE / count, 0.5), 0.5, len(_SHARES))
    knees = levels[np.searchsorted(shares.cumsum(), quantiles * (1 - _TIE))]
    return np.logaddexp(0, knees[:, None] - levels)


def _chernoff(gains: np.ndarray, log_chances: np.ndarray, repeats: int) -> float:
    """A bound on P(sum >= 0), for `repeats` independent draws from each column of `gains`.

    It is the least, over tilts s > 0, of the mean of exp(s sum).
    """
    from scipy.optimize import minimize_scalar

    def log_bound(log_tilt: float) -> float:
        terms = math.exp(log_tilt) * gains + log_chances
        top = terms.max(axis=0)
        return repeats * float((top + np.log(np.exp(terms - top).sum(axis=0))).sum())

    if len(gains) == 1 or (np.exp(log_chances) * gains).sum() >= 0:
        return 1.0
    best = minimize_scalar(log_bound, bounds=_LOG_TILTS, method="bounded", options={"xatol": 0.02})
    return math.exp(min(best.fun, 0))


def _excess(bounds: list[float], seen: np.ndarray, expected: np.ndarray) -> Excess:
    """Join the knees' bounds, and find the tail whose two shares differ most clearly."""
    pvalue = min(1.0, *(bound / share for bound, share in zip(bounds, _SHARES, strict=True)))
    excess = Excess(max(pvalue, sys.float_info.min))  # 0 is kept for an impossible sample.
    if not excess.found:
        return excess
    seen, expected = np.minimum(seen, 1), np.minimum(expected, 1)
    tails = np.flatnonzero((seen > expected) & (expected < 1 - _TIE))
    if not len(tails):
        return Excess()
    seen, expected = seen[tails], expected[tails]
    clearest = (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected)).argmax()
    return Excess(excess.pvalue, float(seen[clearest]), float(expected[clearest]))
