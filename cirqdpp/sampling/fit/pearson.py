"""Pearson's chi-square test on the outcomes of a small law."""

from __future__ import annotations

import math
from collections import Counter

from cirqdpp.core.errors import InputError
from cirqdpp.laws.items import Sample
from cirqdpp.sampling.fit.result import ChiSquare

_MIN_EXPECTED = 5  # Cochran's rule for a cell.
_FEW_OUTCOMES = 500  # So small a law takes Pearson's test however few the samples are.
_OUTCOMES_A_SAMPLE = 2  # With more, a cell pools over ten unrelated outcomes, whose errors cancel.


def suits_pearson(outcomes: dict[Sample, float], count: int) -> bool:
    """Whether `count` samples resolve the outcomes, whose effective number is exp(entropy)."""
    entropy = -sum(p * math.log(p) for p in outcomes.values() if p > 0)
    return math.exp(entropy) <= max(_FEW_OUTCOMES, _OUTCOMES_A_SAMPLE * count)


def pearson_test(counts: Counter[Sample], outcomes: dict[Sample, float]) -> ChiSquare:
    """Compare counts with probabilities, pooling the rarest outcomes into cells."""
    from scipy.stats import chi2

    total = counts.total()
    cells = [[0.0, 0.0]]
    for outcome in sorted(outcomes, key=outcomes.__getitem__):
        if cells[-1][1] >= _MIN_EXPECTED:
            cells.append([0.0, 0.0])
        cells[-1][0] += counts[outcome]
        cells[-1][1] += outcomes[outcome] * total
    freedom = len(cells) - 1
    if not counts.keys() <= outcomes.keys():
        return ChiSquare(math.inf, freedom, 0.0)
    if freedom == 0 and len(outcomes) > 1:
        raise InputError(f"the samples are too few for a chi-square test: there are {total}")
    statistic = sum((seen - expected) ** 2 / expected for seen, expected in cells)
    return ChiSquare(statistic, freedom, float(chi2.sf(statistic, freedom)) if freedom else 1.0)
