"""What joining two runs needs: that their laws are equal, and one account of what ran."""

from __future__ import annotations

import numpy as np

from cirqdpp.backends.classical import classical_source
from cirqdpp.backends.shot_source import Provenance
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.planning.request import Request

_PROBES = 16
_TOLERANCE = 2e-6  # Each law's probabilities are right to about half of this.


def require_same_law(first: DPP, second: DPP) -> None:
    """Refuse laws that differ in their labels, their marginals, or the chance of a typical subset.

    Laws are compared by what they give and not by their arguments: a job record stores other
    numbers than the user's, and many matrices span one space.
    """
    if model_of(first) is model_of(second):
        return
    if first.labels != second.labels:
        trouble = "their labels, or the order of them"
    elif not np.allclose(first.marginals(), second.marginals(), rtol=0, atol=_TOLERANCE):
        trouble = "their marginals"
    elif not (_agree_on_draws(first, second) and _agree_on_draws(second, first)):
        trouble = "the probabilities of their subsets"
    else:
        return
    raise InputError(
        f"only samples of one law can be joined, and {first!r} and {second!r} differ in {trouble}"
    )


def _agree_on_draws(law: DPP, other: DPP) -> bool:
    draw, postselect = classical_source(law, Request(), _PROBES).start()
    batch = postselect(draw(_PROBES, np.random.default_rng(0)))
    drawn = np.split(batch.items, np.cumsum(batch.sizes)[:-1])
    subsets = {model_of(law).items.labelled(rows.tolist()) for rows in drawn}
    return all(abs(law.log_prob(s) - other.log_prob(s)) <= _TOLERANCE for s in subsets)


def joint_provenance(first: Provenance, second: Provenance) -> Provenance:
    """Names that differ are listed, as in "aer+qsim". Of two numbers, the larger is kept."""
    return first._replace(
        backend=_both(first.backend, second.backend),
        method=_both(first.method, second.method),
        loader=_both(first.loader, second.loader) or None,
        grover_steps=max(first.grover_steps, second.grover_steps),
        passes=max(first.passes or 0, second.passes or 0) or None,
        basis=_both(first.basis, second.basis) or None,
        reason=first.reason if first.reason == second.reason else None,
    )


def _both(*names: str | None) -> str:
    return "+".join(dict.fromkeys(part for name in names if name for part in name.split("+")))
