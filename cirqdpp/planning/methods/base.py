"""The interface of a method."""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import CircuitSpec
from cirqdpp.core.errors import CirqDPPError
from cirqdpp.planning.grover import amplified_steps, log_amplified
from cirqdpp.planning.problem import Problem


class Feedback(Protocol):
    """Changes a running circuit's schedule in the light of its shots."""

    @property
    def trial_shots(self) -> int | None:
        """The size of the next round, if that is fixed."""

    def observe(self, shots: int, hits: int) -> Schedule:
        """The schedule for the next round, given how many shots of the last one had r ones."""


class Method(ABC):
    """One way to get samples of a projection DPP from loaders.

    Attributes:
        factors: it needs a determinant or a QR, and so knows its acceptance at no further cost.
        orthogonalizes: it loads an orthonormal basis in place of the columns.
        mixes: it runs a circuit for each of many components, and so has no single one.
        needs_feedback: its circuit changes as it runs, so it cannot be exported or submitted.
        is_plain: it makes one pass and no more, which also serves laws that reject nothing.
        tunes_each_loader: its schedule, and so its acceptance, depends on the loader.
        keeps_papers_matrix: naming it loads a graph's cuts, unless a basis is named too.
        option: the option that overrides its rounds, and selects it under "auto".
        auto_order: its turn among the methods that "auto" compares, or None to stay out.
    """

    name: str
    factors = False
    orthogonalizes = False
    mixes = False
    needs_feedback = False
    is_plain = False
    tunes_each_loader = False
    keeps_papers_matrix = True
    option: str | None = None
    auto_order: int | None = None

    @abstractmethod
    def schedule(self, problem: Problem, loader: Loader) -> Schedule:
        """What follows the first pass."""

    @abstractmethod
    def preprocessing(self, problem: Problem) -> str:
        """The classical work before the first shot, for the report."""

    def serves(self, problem: Problem) -> bool:
        """Whether it applies. A state that needs no projection is loaded once, or else peeled."""
        peels = self.orthogonalizes and problem.orthonormal.is_paired
        return problem.loader_input.project or self.is_plain or peels

    def columns(self, problem: Problem) -> Columns:
        return problem.orthonormal if self.orthogonalizes else problem.columns

    def log_acceptance(self, problem: Problem, spec: CircuitSpec) -> float:
        """ln of the exact share of shots with r ones."""
        return log_amplified(problem.log_a, spec.schedule.grover_steps)

    def log_expected(self, problem: Problem, spec: CircuitSpec) -> float:
        """An estimate of `log_acceptance`, which factors nothing unless the method does."""
        if self.factors:
            return self.log_acceptance(problem, spec)
        with contextlib.suppress(CirqDPPError):
            return log_amplified(problem.sketch.log_value, spec.schedule.grover_steps)
        return -math.inf

    def is_quickly_exact(self, problem: Problem) -> bool:
        """Whether `log_acceptance` is cheap enough to compute unasked, to compare or print."""
        return True

    def log_least_passes(self, problem: Problem) -> float:
        """ln of a lower bound on its passes a sample, which lets "auto" skip it uncounted."""
        return math.log(max(amplified_steps(problem.log_a), 1))

    def guarantee(self, problem: Problem) -> float | None:
        """A lower bound on the acceptance, if the method offers one."""
        return None

    def eventual_schedule(self, problem: Problem, log_a: float) -> Schedule | None:
        """The schedule that a method which estimates or learns a would reach; else None."""
        return None

    def feedback(
        self, problem: Problem, spec: CircuitSpec, rng: np.random.Generator, noiseless: bool
    ) -> Feedback | None:
        return None


def norms(problem: Problem) -> str:
    """The report's text for preprocessing that only normalises the columns."""
    return f"norms, {2 * problem.loader_input.span.matrix.nnz:.2g}"


def determinant(problem: Problem) -> str:
    """The report's text for preprocessing that computes a."""
    n, r = problem.columns.shape
    return f"determinant, <= {2 * n * r * r:.2g}"
