"""`backend="classical"`, which runs no circuit and imports no Cirq."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from cirqdpp._checks import from_log, one_of
from cirqdpp.backends.postselection import Batch
from cirqdpp.backends.repair import Repairer
from cirqdpp.backends.shot_source import Provenance, ShotCost, Shots, ShotSource
from cirqdpp.classical.determinantal import SequentialSampler, spectral_sampler
from cirqdpp.classical.forms import ClassicalForm, LowRankKernel, Network, Spectrum
from cirqdpp.classical.intermediate import SubsetSampler
from cirqdpp.classical.modes import GaussianShots
from cirqdpp.classical.walks import RejectionSampler, WilsonSampler
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.kernels.intermediate import Subsets
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.model import Model
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.request import Request

SECONDS_AN_OPERATION = 1e-10
_METHODS = ("auto", *METHODS)
_KEPT_SAMPLERS = 4  # For each law, whose form may depend on the count.


class _Sampler(Protocol):
    operations: int  # For one sample.

    def __call__(self, count: int, rng: np.random.Generator, /) -> Shots: ...


@dataclass(frozen=True)
class Prepared:
    """A sampler with its tables built, which any number of runs and threads may share."""

    form: ClassicalForm
    sampler: _Sampler
    postselect: Callable[[Shots], Batch]
    provenance: Provenance
    shot_cost: ShotCost

    @property
    def rejects(self) -> bool:
        return isinstance(self.sampler, RejectionSampler)

    def source(self, whole: Model, repairer: Repairer | None = None) -> ShotSource:
        """The shot source for one run of the model that this was prepared for."""
        draw, postselect = self.sampler, self.postselect
        if hasattr(draw, "halt"):
            draw = copy.copy(draw)  # Halting one run must not halt the others.
        if isinstance(whole, ConditionedModel):
            postselect = functools.partial(_embedded, whole, postselect)
        return ShotSource(
            self.provenance,
            _Acceptance(_undecided(whole), self.rejects),
            self.shot_cost,
            lambda: (draw, lambda shots: postselect(shots).treated(repairer)),
        )

    def draw_briefly(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Draw the samples' undecided items and sizes, or None if Ctrl-C would be kept waiting."""
        if isinstance(self.sampler, WilsonSampler):
            trees = self.sampler.briefly(count, rng)
            return None if trees is None else (trees.ravel(), np.array([trees.shape[1]] * count))
        batch = self.postselect(self.sampler(count, rng))
        return batch.items, batch.sizes


# Prepared samplers live as long as their model, and stay out of its pickle. They must not refer to
# their model, which would keep it alive.
_PREPARED: WeakKeyDictionary[Model, dict[tuple[str, int | None], Prepared]] = WeakKeyDictionary()


def classical_source(dpp: DPP, request: Request, count: int) -> ShotSource:
    """The shot source for one run of the law's classical sampler."""
    return prepared_sampler(dpp, request, count).source(model_of(dpp))


def prepared_sampler(
    dpp: DPP,
    request: Request,
    count: int,
    waiting: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
) -> Prepared:
    """The law's classical sampler, which is built once, inside `waiting()`."""
    wanted = one_of(request.method, "method", _METHODS)
    has_rounds = request.grover_steps is not None or request.passes is not None
    if request.loader != "auto" or has_rounds or request.basis not in (None, "auto"):
        raise InputError(
            'backend="classical" runs no circuit, so it takes no loader, steps, passes or basis'
        )
    if request.copies not in (1, "auto"):
        raise InputError('copies share a device\'s chip, and backend="classical" has none')
    model = _undecided(model_of(dpp))
    has_one_form = type(model).classical_form_for is Model.classical_form_for
    key, known = (wanted, None if has_one_form else count), _PREPARED.get(model, {})
    if key in known:
        return known[key]
    with waiting():
        form = model.classical_form_for(count)
        same = (old for (name, _), old in known.items() if name == wanted and old.form is form)
        prepared = next(same, None) or _prepare(model, form, wanted)
    if wanted not in ("auto", prepared.provenance.method):
        raise InputError(
            f'backend="classical" has no method="{wanted}" for {type(dpp).__name__}: '
            'use method="auto", or a circuit backend'
        )
    # A new table each time, as other threads may be reading the old one.
    _PREPARED[model] = dict([*known.items(), (key, prepared)][-_KEPT_SAMPLERS:])
    return prepared


def _undecided(model: Model) -> Model:
    """The model of the items that no condition has decided."""
    return model.inner if type(model) is ConditionedModel else model


def _prepare(model: Model, form: ClassicalForm, wanted: str) -> Prepared:
    """Build the sampler of a form. The methods "qr" and "rejection" name classical samplers too."""
    size = 16 * model.size_bounds[1]
    if isinstance(form, Network) and wanted == "qr":
        form = Spectrum.of_projection(model.loader_input.span.factors.basis)
    draw: _Sampler
    postselect: Callable[[Shots], Batch] = lambda shots: Batch.all_accepted(*shots)  # noqa: E731
    if isinstance(form, Network) and wanted == "rejection":
        name, draw, postselect = wanted, RejectionSampler(form), lambda shots: Batch.of_rows(*shots)
    elif isinstance(form, Network):
        name, draw, postselect = "wilson", WilsonSampler(form), Batch.of_rows
    elif isinstance(form, Spectrum):
        name, draw = wanted if wanted == "qr" else "spectral", spectral_sampler(form)
    elif isinstance(form, Subsets):
        name, draw = "intermediate", SubsetSampler(form)
    elif isinstance(form, LowRankKernel):
        name, draw = "sequential", SequentialSampler(form)
    else:
        name, draw, postselect, size = "sequential", GaussianShots(form), Batch.of_masks, model.n
    shot_cost = ShotCost(SECONDS_AN_OPERATION * draw.operations + 1e-7, size + 16, "threads")
    return Prepared(form, draw, postselect, Provenance("classical", name), shot_cost)


@dataclass(frozen=True)
class _Acceptance:
    """A classical sampler's acceptance: a for vanilla rejection, and 1 for every other."""

    model: Model
    rejects: bool

    @property
    def log_acceptance(self) -> float:
        return self.model.loader_input.log_a if self.rejects else 0.0

    log_expected = log_acceptance

    def refusal(self, trouble: str) -> LimitError:
        a = from_log(self.log_acceptance)
        return LimitError(f'with the acceptance a = {a}, rejection {trouble}: use method="auto"')


def _embedded(model: ConditionedModel, postselect: Callable[[Shots], Batch], shots: Shots) -> Batch:
    batch = postselect(shots)
    return Batch(batch.statuses, *model.embedded(batch.items, batch.sizes))
