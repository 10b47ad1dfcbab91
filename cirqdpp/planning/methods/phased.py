"""Phase amplification: polynomially many passes, with no ancilla, oracle or factorisation.

`circuits/amplification/phases.py` derives the schedule. It is tuned to Lanczos estimates of the
pairs' probabilities, which depend on the order of the columns and so on the loader. A wrong
estimate costs shots and never accuracy. Only `log_acceptance`, which is exact, factors the matrix.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

from cirqdpp.circuits.amplification.phases import Phased, best_threshold, tuned
from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import LEAST_GATES, CircuitSpec
from cirqdpp.linalg.fermionic.pairs import MAX_PASSES, exact_pairs
from cirqdpp.planning.methods.base import Feedback, Method
from cirqdpp.planning.problem import Problem

_QUICKLY_EXACT = 2e9  # The largest n r^2 at which the exact acceptance is computed unasked.
_PLAIN_RATE = 0.6  # The acceptance once every pair is above the threshold of the plain rule.
_TELLING_HITS = 20  # With this many expected, a quarter of them is no accident.


class PhaseAmplification(Method):
    name = "phased"
    option = "passes"
    auto_order = 2
    tunes_each_loader = True
    keeps_papers_matrix = False

    def schedule(self, problem: Problem, loader: Loader) -> Schedule:
        turns = problem.request.rounds.get(self.option)
        if turns == 0:
            return Schedule()
        pairs = problem.pairs(loader)
        if turns is not None:
            return best_threshold(pairs, 2 * turns + 1)
        lone, repeated = (loader.bound(problem.columns, again) for again in (False, True))
        return tuned(pairs, max(lone, LEAST_GATES) / max(repeated, LEAST_GATES))

    def preprocessing(self, problem: Problem) -> str:
        return f"sweeps, {4 * problem.loader_input.span.matrix.nnz:.2g} each"

    def log_acceptance(self, problem: Problem, spec: CircuitSpec) -> float:
        schedule = spec.schedule
        if not isinstance(schedule, Phased) or not schedule.turns:
            return problem.log_a
        X = spec.ordered.matrix
        if problem.loader_input.span.is_large_and_sparse and not problem.columns.is_complex:
            return min(problem.log_a + _log_gain(X, schedule), 0.0)
        return schedule.log_full(exact_pairs(X))

    def log_expected(self, problem: Problem, spec: CircuitSpec) -> float:
        if isinstance(spec.schedule, Phased):
            return spec.schedule.log_full(problem.pairs(spec.loader))
        return problem.log_estimated_a(spec.loader)

    def is_quickly_exact(self, problem: Problem) -> bool:
        n, r = problem.columns.shape
        return n * r * r <= _QUICKLY_EXACT

    def log_least_passes(self, problem: Problem) -> float:
        return math.log(3)  # One pass is rejection, which has had its turn.

    def feedback(
        self, problem: Problem, spec: CircuitSpec, rng: np.random.Generator, noiseless: bool
    ) -> Feedback | None:
        """Feedback that adds passes to a tuned, noiseless run; otherwise None.

        Under noise a poor rate calls for fewer gates, not more.
        """
        if problem.request.rounds or not noiseless or not isinstance(spec.schedule, Phased):
            return None
        rate = math.exp(self.log_expected(problem, spec))
        return _MorePasses(spec.schedule, rate, problem.columns.shape[1])


def _log_gain(X: sp.csc_array, schedule: Phased) -> float:
    """ln of the acceptance over a, for real X, by one sparse LU for every two passes.

    After L = 2m + 1 passes with threshold w, a pair's chance is a polynomial of degree L in its
    first chance p, and is 1 at p = 1. Its roots are 0, and the conjugate pairs of

        q_j = 1 - (1 - w) cos^2(pi j / L + i atanh(sqrt w)),    j = 1, ..., m.

    So the chance over p is the product of |(p - q_j) / (1 - q_j)|^2. With G = X^T X and A its skew
    part, the product of (p - q) / (1 - q) over the pairs is det(G + s A), for s^2 = q / (q - 1).
    """
    gram = sp.csc_array(X.T @ X)
    skew, w = sp.triu(gram, 1) - sp.tril(gram, -1), schedule.threshold
    angles = np.pi * np.arange(1, schedule.turns + 1) / schedule.passes
    roots = 1 - (1 - w) * np.cos(angles + 1j * math.atanh(math.sqrt(w))) ** 2
    factors = (
        scipy.sparse.linalg.splu(sp.csc_array(gram + s * skew))
        for s in np.sqrt(roots / (roots - 1))
    )
    return 2 * sum(float(np.log(np.abs(lu.U.diagonal())).sum()) for lu in factors)


class _MorePasses:
    """Doubles the passes whenever the shots show that the estimate was too hopeful."""

    trial_shots = None

    def __init__(self, schedule: Phased, rate: float, r: int) -> None:
        self._schedule, self._rate, self._r = schedule, rate, r
        self._shots = self._hits = 0

    def observe(self, shots: int, hits: int) -> Schedule:
        self._shots, self._hits = self._shots + shots, self._hits + hits
        expected, old = self._rate * self._shots, self._schedule
        if expected >= _TELLING_HITS and self._hits < expected / 4 and 2 * old.passes < MAX_PASSES:
            threshold = math.tanh(math.acosh(math.sqrt(self._r + 1)) / (2 * old.passes + 1)) ** 2
            self._schedule, self._rate = Phased(old.passes, threshold), _PLAIN_RATE
            self._shots = self._hits = 0
        return self._schedule


ENTRY = PhaseAmplification()
