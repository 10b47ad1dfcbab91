"""The source of samples for `backend="classical"`."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from cirqdpp._checks import from_log
from cirqdpp.backends.determinantal import SequentialSampler, SpectralSampler
from cirqdpp.backends.gaussian_state import GaussianShots
from cirqdpp.backends.walks import CardSampler, WilsonSampler
from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.base import DPP
from cirqdpp.laws.matrices import MAX_DENSE_ENTRIES
from cirqdpp.laws.recipes import Covariance, LowRankKernel, Network, Spectrum
from cirqdpp.sampling.request import Request
from cirqdpp.sampling.sieve import Batch
from cirqdpp.sampling.stage import Source, Stage

MAX_WALK_STEPS = 5_000_000_000
_SECONDS_AN_OPERATION = 1e-10


class ClassicalSource(Source):
    backend = "classical"

    def __init__(self, dpp: DPP, request: Request) -> None:
        if request.loader != "auto" or request.grover_steps is not None:
            raise InputError('backend="classical" runs no circuit, so it takes no loader or steps')
        self._dpp, self.rate = dpp, 1.0
        form = dpp._classical_form()
        if isinstance(form, Network) and request.method == "qr":
            form = Spectrum.of_projection(dpp._basis())
        draw: Any
        if isinstance(form, Network) and request.method == "rejection":
            self.method, self.rate = "rejection", None
            draw, sieve = CardSampler(form), lambda shots: Batch.of_rows(*shots)
        elif isinstance(form, Network):
            self.method = "wilson"
            draw, sieve = _Walks(dpp, form), self._finish_trees
        elif isinstance(form, Spectrum):
            self.method = "qr" if request.method == "qr" else "spectral"
            draw, sieve = SpectralSampler(form), lambda shots: Batch.all_accepted(*shots)
        elif isinstance(form, LowRankKernel):
            self.method = "sequential"
            draw, sieve = SequentialSampler(form), lambda shots: Batch.all_accepted(*shots)
        else:
            assert isinstance(form, Covariance)
            self.method = "sequential"
            draw, sieve = GaussianShots(form), Batch.of_masks
        if request.method not in ("auto", self.method):
            raise InputError(
                f'backend="classical" has no method="{request.method}" for {type(dpp).__name__}: '
                'use method="auto", or a circuit backend'
            )
        size = len(dpp._names) if isinstance(form, Covariance) else 16 * dpp._width
        seconds = _SECONDS_AN_OPERATION * draw.operations + 1e-7
        self._stage = Stage(draw, sieve, seconds, size + 16, "threads")

    def stage(self) -> Stage:
        return self._stage

    def review(self, count: int, max_shots: int | None) -> None:
        shots, samples = self._stage.patience(count, max_shots)
        if self.rate is None and math.log(samples) - self._dpp.log_acceptance > math.log(shots):
            log_a = self._dpp.log_acceptance
            raise LimitError(
                f"with the acceptance a = {from_log(log_a)}, rejection needs about "
                f'{from_log(math.log(count) - log_a)} shots: use method="auto"'
            )

    @functools.cached_property
    def _projection(self) -> SpectralSampler:
        return SpectralSampler(Spectrum.of_projection(self._dpp._basis()))

    def _finish_trees(self, walked: tuple[np.ndarray, int, np.random.Generator]) -> Batch:
        """Trees whose walks were trapped come from the projection DPP instead."""
        trees, missing, rng = walked
        if missing:
            try:
                extra = self._projection(missing, rng)[0]
            except LimitError as error:
                raise LimitError(
                    f"random walks need over {MAX_WALK_STEPS:,} steps for one tree of this graph, "
                    f"and the alternative fails too: {error}"
                ) from None
            trees = np.vstack([trees, extra.reshape(missing, -1)])
        return Batch.of_rows(trees)


class _Walks:
    """Wilson's algorithm, which walks for about as long as the projection sampler would compute."""

    def __init__(self, dpp: DPP, network: Network) -> None:
        steps = 1000 * network.nodes + network.nodes**3 // 50
        if len(network.ends) * network.nodes > MAX_DENSE_ENTRIES:
            steps = MAX_WALK_STEPS
        self._sampler = WilsonSampler(network, min(steps, MAX_WALK_STEPS))
        self._only = dpp._only_outcome()
        self.operations = self._sampler.operations

    def __call__(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int, np.random.Generator]:
        if self._only is not None:
            return np.tile(self._only.astype(np.int32), (count, 1)), 0, rng
        trees = self._sampler(count, rng)
        return trees, count - len(trees), rng
