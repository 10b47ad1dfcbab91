"""The result of a test of fit, and its verdict in words."""

from __future__ import annotations

import math
from typing import NamedTuple

from cirqdpp.laws.items import Label
from cirqdpp.sampling.fit.unlikely import Excess

PEARSON, MOMENTS = "pearson", "moments"
_NAMES = {PEARSON: "Pearson's test", MOMENTS: "the test of marginals and pair correlations"}
_REJECTED = 0.001  # Exact samples are called wrong once in a thousand runs,
_DOUBTFUL = 0.01  # and doubted once in a hundred.
_LEAST_PRINTED = 1e-12  # The digits of a smaller p-value say nothing more.


class ChiSquare(NamedTuple):
    """A statistic, and the chance that a chi-square variable exceeds it."""

    statistic: float
    degrees_of_freedom: int
    pvalue: float


class GoodnessOfFit(ChiSquare):
    """The tuple (statistic, degrees_of_freedom, pvalue). `str` gives the verdict in words.

    An impossible sample makes the statistic infinite and the p-value 0. An excess of unlikely
    subsets lowers the p-value to `unlikely_pvalue`, and leaves Pearson's statistic as it is.

    Attributes:
        test: "pearson", or "moments" for the test of marginals and pair correlations. That one's
            statistic is -2 ln(pvalue), which is chi-square with 2 degrees of freedom.
        marginal_error: the largest distance of an item's share of the samples from its probability.
        marginal_uncertainty: the standard error of that item's share in exact samples.
        marginal_item: that item's label.
        unlikely_pvalue: a bound on the chance that exact samples have such low log probabilities.
            Below 0.001, unlikely subsets are in excess.
        unlikely_excess: then, how many times too often the samples are among the law's least
            likely subsets, cut off where that is clearest. Otherwise 1, or infinite if a sample
            is impossible.
        statistic: the test's chi-square statistic.
        degrees_of_freedom: those of its chi-square distribution.
        pvalue: the chance that exact samples fit this badly. The verdict doubts the samples below
            0.01, and rejects them below 0.001.
    """

    test: str = PEARSON
    marginal_error: float = math.nan
    marginal_uncertainty: float = math.nan
    marginal_item: Label = None
    _marginal_doubt: float = 0.0
    _excess: Excess = Excess()

    @property
    def unlikely_pvalue(self) -> float:
        """A bound on the chance that exact samples have such low log probabilities."""
        return self._excess.pvalue

    @property
    def unlikely_excess(self) -> float:
        """How many times too often the samples are among the law's least likely subsets."""
        return self._excess.seen / self._excess.expected if self._excess.expected else math.inf

    def __str__(self) -> str:
        lines = [self._verdict()]
        if not math.isnan(self.marginal_error):
            lines.append(
                f"The largest error of a marginal is {self.marginal_error:.2g} (standard error "
                f"{self.marginal_uncertainty:.2g}), at item {self.marginal_item!r}."
            )
        if self._marginal_doubt:
            lines.append(
                "The marginals are approximate, and may be off by about "
                f"{self._marginal_doubt:.2g} times their value."
            )
        if self._excess.found and self.statistic < math.inf:
            seen, expected = 100 * self._excess.seen, 100 * self._excess.expected
            lines.append(
                f"Unlikely subsets are in excess: the least likely {expected:.3g}% of the law "
                f"holds {seen:.3g}% of the samples, {self.unlikely_excess:.3g} times its share."
            )
        return "\n".join(lines)

    def _verdict(self) -> str:
        if self.statistic == math.inf:
            return "The samples do not fit the law: at least one is impossible, so p = 0."
        if self.pvalue < _REJECTED:
            finding = "do not fit"
        elif self.pvalue < _DOUBTFUL:
            finding = "may not fit"
        else:
            finding = "are consistent with"
        p = f"< {_LEAST_PRINTED:g}" if self.pvalue < _LEAST_PRINTED else f"= {self.pvalue:.2g}"
        by_excess = self._excess.found and self.pvalue == self.unlikely_pvalue
        name = "their log probabilities" if by_excess else _NAMES[self.test]
        return f"The samples {finding} the law: p {p} by {name}."


def fit_of(test: str, result: ChiSquare, excess: Excess) -> GoodnessOfFit:
    """The result of this test, whose p-value gives way to that of an excess that was found."""
    if result.statistic == math.inf:
        excess = Excess(0.0, 1.0, 0.0)
    pvalue = min(result.pvalue, excess.pvalue) if excess.found else result.pvalue
    fit = GoodnessOfFit(result.statistic, result.degrees_of_freedom, pvalue)
    fit.test, fit._excess = test, excess
    return fit


def note_marginal_doubt(fit: GoodnessOfFit, doubt: float) -> None:
    """Let the result's text say by what share the law's marginals may be off."""
    fit._marginal_doubt = doubt
