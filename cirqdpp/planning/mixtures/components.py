"""Drawing the components of a mixture: sets of eigenvectors, whose spans are then sampled.

An L-ensemble or a Hermitian kernel takes each eigenvector independently, and a k-DPP does so given
that it takes k (Hough, Krishnapur, Peres and Virag, arXiv:math/0503110; for circuits, Bardenet,
Fanuel and Feller, arXiv:2305.15851).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cirqdpp.circuits.decoder import Decoder
from cirqdpp.classical.determinantal import SpectralSampler
from cirqdpp.classical.forms import Spectrum
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP, kind_of, model_of
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.ensembles.features import FeatureModel
from cirqdpp.laws.ensembles.lazy import KernelEnsemble
from cirqdpp.laws.hermitian import KernelModel
from cirqdpp.laws.model import Model

_ENTRIES_AT_ONCE = 2**22


class Draws(NamedTuple):
    """The components of a run, numbered in the order in which they were first drawn.

    Attributes:
        sizes: the number of eigenvectors in each component.
        order: the component of each sample. These are independent draws.
    """

    sizes: list[int]
    order: np.ndarray


def is_mixture(dpp: DPP) -> bool:
    return isinstance(_open_part(model_of(dpp)), FeatureModel | KernelEnsemble | KernelModel)


class Mixture:
    """The eigenvectors of a law, on the items that they touch. Each such item gets a qubit.

    Attributes:
        modes: the number of those items.
        decoder: reads the shots of every component.
    """

    def __init__(self, dpp: DPP) -> None:
        if not is_mixture(dpp):
            raise InputError(
                'method="mixture" serves k-DPPs, L-ensembles and Hermitian kernels, and this '
                f'{kind_of(dpp)} has no eigenvectors to choose among: use method="auto"'
            )
        model = model_of(dpp)
        inner, items, included = _open_part(model), np.arange(model.n), []
        if isinstance(model, ConditionedModel):
            items = np.setdiff1d(items, np.append(model.include, model.exclude))
            included = model.include.tolist()
        form = (inner.factored if isinstance(inner, KernelEnsemble) else inner).classical_form()
        assert isinstance(form, Spectrum)
        rows, places = np.flatnonzero(form.vectors.any(axis=1)), np.full(model.n, -1)
        places[items[rows]] = range(len(rows))
        self._form = Spectrum(form.vectors[rows], form.log_odds, form.size)
        self.modes = len(rows)
        self.decoder = Decoder(max(self.modes, 1), (), tuple(places.tolist()), tuple(included))

    @property
    def mean_gates(self) -> float:
        """The mean of 2 k (modes - k) over the sizes k of the components."""
        mean, variance = self._size_moments
        return max(2 * (mean * (self.modes - mean) - variance), 0.0)

    @property
    def typical(self) -> np.ndarray:
        """The likeliest component of the mean size. It is empty only if all are."""
        mean = self._size_moments[0]
        size = max(round(mean), int(mean > 0))
        return np.sort(np.argsort(-self._form.log_odds, kind="stable")[:size])

    @property
    def _size_moments(self) -> tuple[float, float]:
        if self._form.size is not None:
            return self._form.size, 0.0
        chances = expit(self._form.log_odds)
        return float(chances.sum()), float(chances @ (1 - chances))

    def vectors(self, component: np.ndarray) -> np.ndarray:
        return self._form.vectors[:, component]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[list[np.ndarray], Draws]:
        """The eigenvectors' numbers in each distinct component of `count` draws, and the draws."""
        sampler, numbers = SpectralSampler(self._form), dict[bytes, int]()
        step = max(_ENTRIES_AT_ONCE // max(len(self._form.log_odds), 1), 1)
        order = [
            numbers.setdefault(mask.tobytes(), len(numbers))
            for start in range(0, count, step)
            for mask in np.packbits(sampler.choose(min(step, count - start), rng), axis=1)
        ]
        components = [np.flatnonzero(np.unpackbits(np.frombuffer(k, np.uint8))) for k in numbers]
        return components, Draws(list(map(len, components)), np.array(order, np.int64))


def _open_part(model: Model) -> Model:
    return model.inner if isinstance(model, ConditionedModel) else model
