"""`backend="classical"`, which runs no circuit and imports no Cirq."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cirqdpp._checks import from_log, one_of
from cirqdpp.backends.sieve import Batch
from cirqdpp.backends.stage import Pace, Ran, Shots, Stage
from cirqdpp.classical.determinantal import SequentialSampler, SpectralSampler
from cirqdpp.classical.modes import GaussianShots
from cirqdpp.classical.walks import CardSampler, WilsonSampler
from cirqdpp.errors import InputError, LimitError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.model import Model
from cirqdpp.laws.recipes import LowRankKernel, Network, Spectrum
from cirqdpp.linalg.matrices import MAX_DENSE_ENTRIES
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.request import Request

MAX_WALK_STEPS = 5_000_000_000
_SECONDS_AN_OPERATION = 1e-10


def classical_stage(dpp: DPP, request: Request) -> Stage:
    """The law's classical sampler. Two names of methods also name classical algorithms."""
    wanted = one_of(request.method, "method", ("auto", *METHODS))
    if request.loader != "auto" or request.rounds:
        raise InputError('backend="classical" runs no circuit, so it takes no loader or steps')
    model = model_of(dpp)
    form, size = model.classical_form(), 16 * model.width
    if isinstance(form, Network) and wanted == "qr":
        form = Spectrum.of_projection(model.recipe.span.factors.basis)
    draw: CardSampler | _Walks | SpectralSampler | SequentialSampler | GaussianShots
    sieve: Callable[[Shots], Batch] = lambda shots: Batch.all_accepted(*shots)  # noqa: E731
    if isinstance(form, Network) and wanted == "rejection":
        name, draw, sieve = wanted, CardSampler(form), lambda shots: Batch.of_rows(*shots)
    elif isinstance(form, Network):
        name, draw, sieve = "wilson", _Walks(model, form), _FinishTrees(model)
    elif isinstance(form, Spectrum):
        name, draw = wanted if wanted == "qr" else "spectral", SpectralSampler(form)
    elif isinstance(form, LowRankKernel):
        name, draw = "sequential", SequentialSampler(form)
    else:
        name, draw, sieve, size = "sequential", GaussianShots(form), Batch.of_masks, model.n
    if wanted not in ("auto", name):
        raise InputError(
            f'backend="classical" has no method="{wanted}" for {type(dpp).__name__}: '
            'use method="auto", or a circuit backend'
        )
    pace = Pace(_SECONDS_AN_OPERATION * draw.operations + 1e-7, size + 16, "threads")
    odds = _Odds(model, rejects=isinstance(draw, CardSampler))
    return Stage(Ran("classical", name), odds, pace, lambda: (draw, sieve))


@dataclass(frozen=True)
class _Odds:
    """Only vanilla rejection ever rejects a shot, and it accepts with probability a."""

    model: Model
    rejects: bool

    @property
    def known_rate(self) -> float | None:
        return None if self.rejects else 1.0

    @property
    def log_acceptance(self) -> float:
        return self.model.recipe.log_a if self.rejects else 0.0

    log_expected = log_acceptance

    def refusal(self, trouble: str) -> LimitError:
        a = from_log(self.log_acceptance)
        return LimitError(f'with the acceptance a = {a}, rejection {trouble}: use method="auto"')


class _FinishTrees:
    def __init__(self, model: Model) -> None:
        self._model = model

    @functools.cached_property
    def _projection(self) -> SpectralSampler:
        return SpectralSampler(Spectrum.of_projection(self._model.recipe.span.factors.basis))

    def __call__(self, walked: tuple[np.ndarray, int, np.random.Generator]) -> Batch:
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

    def __init__(self, model: Model, network: Network) -> None:
        steps = 1000 * network.nodes + network.nodes**3 // 50
        if len(network.ends) * network.nodes > MAX_DENSE_ENTRIES:
            steps = MAX_WALK_STEPS
        self._sampler = WilsonSampler(network, min(steps, MAX_WALK_STEPS))
        self._only = model.only_outcome()
        self.operations = self._sampler.operations

    def __call__(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, int, np.random.Generator]:
        if self._only is not None:
            return np.tile(self._only.astype(np.int32), (count, 1)), 0, rng
        trees = self._sampler(count, rng)
        return trees, count - len(trees), rng
