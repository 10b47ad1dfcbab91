"""The warning that the default backend will be slow, where the classical one is not."""

from __future__ import annotations

import math
import warnings

import numpy as np

from cirqdpp.auto.by_time import QUICK_SECONDS
from cirqdpp.backends.base import Backend
from cirqdpp.backends.classical import SECONDS_AN_OPERATION
from cirqdpp.classical.determinantal import projection_operations
from cirqdpp.kernels.greedy import greedy
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.ensembles.features import FeatureModel
from cirqdpp.laws.ensembles.lazy import KernelEnsemble
from cirqdpp.laws.model import Model
from cirqdpp.planning.design import Design
from cirqdpp.planning.request import Request

# An ensemble of n items and rank r takes (n + r) r^2 times this to factor, plan and simulate.
_SECONDS_A_STACKED_CUBE = 2e-9
_WORTHWHILE_GAIN = 3  # The classical backend is suggested only if it is this many times as quick.


class SlowWarning:
    """Warns at most once, and only a caller who left the backend and the circuit to "auto"."""

    def __init__(self, backend_is_open: bool, request: Request) -> None:
        self._is_due = backend_is_open and request == Request()

    def before_planning(self, model: Model) -> None:
        """Warn if the law's shape already shows that its circuit is slow. Factors nothing."""
        if self._is_due and _is_large_ensemble(model):
            self._warn()

    def before_running(self, backend: Backend, design: Design, count: int) -> None:
        """Warn if simulating the chosen design is slow."""
        if self._is_due and (seconds := backend.run_seconds(design, count)) > QUICK_SECONDS:
            model, is_tree = design.problem.model, design.problem.loader_input.network is not None
            work = 0 if is_tree else projection_operations(model.n, model.size_bounds[1], False)
            if seconds > _WORTHWHILE_GAIN * count * work * SECONDS_AN_OPERATION:
                self._warn()

    def _warn(self) -> None:
        self._is_due = False
        warnings.warn(
            "the default backend simulates a quantum circuit, which is slow at this size: "
            'backend="classical" gives the same law quickly',
            stacklevel=4,
        )


def _is_large_ensemble(model: Model) -> bool:
    """Whether this is an L-ensemble or a k-DPP whose rank makes its circuit slow."""
    if isinstance(model, ConditionedModel):
        model = model.inner
    if not isinstance(model, FeatureModel | KernelEnsemble):
        return False
    if (rank := _slow_rank(model.n)) > model.n:
        return False
    if isinstance(model, FeatureModel):
        return isinstance(model.scaled, np.ndarray) and model.width >= rank
    kernel = model.likelihood()
    return kernel.surely_has_rank(rank) or len(greedy(kernel, rank).items) == rank


def _slow_rank(n: int) -> int:
    """About the least r at which (n + r) r^2 is too much work."""
    work = QUICK_SECONDS / _SECONDS_A_STACKED_CUBE
    return math.ceil(math.sqrt(work / (n + min(work ** (1 / 3), math.sqrt(work / max(n, 1))))))
