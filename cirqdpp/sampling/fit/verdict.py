"""Choosing the test that suits a law and a number of samples."""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np
import scipy.sparse as sp

from cirqdpp._progress import working
from cirqdpp.laws.base import DPP, MAX_ENUMERATED, model_of
from cirqdpp.laws.items import Sample
from cirqdpp.sampling.fit.moments import moment_test
from cirqdpp.sampling.fit.pearson import pearson_test, suits_pearson
from cirqdpp.sampling.fit.result import PEARSON, GoodnessOfFit, fit_of, note_marginal_doubt
from cirqdpp.sampling.fit.unlikely import Excess, listed_excess
from cirqdpp.sampling.fit.weights import is_truncated, marginal_doubt

_MOST_LISTED_ITEMS = 5_000_000  # Over all outcomes. A long cycle has few trees, but huge ones.


def judge(law: DPP, table: sp.csr_array) -> GoodnessOfFit:
    """Test the samples in `table`, whose columns are the law's items, against the law."""
    count, outcomes, marginals = table.shape[0], _listed(law), law.marginals()
    excess = None
    if outcomes is not None:
        rows = (table.indices[a:b].tolist() for a, b in itertools.pairwise(table.indptr.tolist()))
        counts = Counter(map(model_of(law).items.labelled, rows))
        excess = _excess(counts, outcomes)
    if outcomes is not None and excess is not None and suits_pearson(outcomes, count):
        fit = fit_of(PEARSON, pearson_test(counts, outcomes), excess)
    else:
        with working("testing the samples"):
            fit = moment_test(law, table, marginals, excess)
    note_marginal_doubt(fit, marginal_doubt(model_of(law)))
    if len(marginals):
        errors = np.abs(table.sum(axis=0, dtype=np.int64) / count - marginals)
        worst = int(errors.argmax())
        fit.marginal_error, fit.marginal_item = float(errors[worst]), law.labels[worst]
        fit.marginal_uncertainty = math.sqrt(marginals[worst] * (1 - marginals[worst]) / count)
    return fit


def _listed(law: DPP) -> dict[Sample, float] | None:
    """The law's outcomes, or None if they are too many or too large to list, or approximate."""
    model = model_of(law)
    subsets = itertools.accumulate(math.comb(model.n, size) for size in model.sizes())
    most = min(MAX_ENUMERATED, _MOST_LISTED_ITEMS // max(model.sizes()[-1], 1))
    return None if any(total > most for total in subsets) or is_truncated(model) else law.outcomes()


def _excess(counts: Counter[Sample], outcomes: dict[Sample, float]) -> Excess:
    """The excess of unlikely subsets. An impossible sample is left to the other tests."""
    if not counts.keys() <= outcomes.keys():
        return Excess()
    seen = np.array([counts.get(outcome, 0) for outcome in outcomes])
    return listed_excess(seen, np.array(list(outcomes.values())))
