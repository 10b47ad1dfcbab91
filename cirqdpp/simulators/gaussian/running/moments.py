"""The means of a frame's Majoranas after some steps: by Wick's theorem, or under Pauli noise."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirqdpp.core.errors import LimitError
from cirqdpp.core.operations import UnsupportedError, name_of
from cirqdpp.fermions import wick
from cirqdpp.fermions.majoranas.products import Product
from cirqdpp.linalg.fermionic.covariance import vacuum_times
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian.recognition.translation import Translation
from cirqdpp.simulators.gaussian.running.noisy_covariance import noisy_covariance
from cirqdpp.simulators.gaussian.running.noisy_products import noisy_means
from cirqdpp.simulators.gaussian.running.noisy_steps import NoisySteps
from cirqdpp.simulators.gaussian.running.rotation import Rotation
from cirqdpp.simulators.gaussian.steps import Errors, Unitary

MIXED = (
    "it leaves a mixed state, which only run() samples. Means are exact under Pauli channels and "
    "dephasing, but not after amplitude damping, a reset or a measurement midway"
)
NOT_GAUSSIAN = (
    "this noise leaves a mixed state that is not Gaussian, so no GaussianState holds it. Ask the "
    "simulator itself for its expectation, covariance or one_rdm, which are exact"
)


class GaussianMoments:
    """The state after unitary steps, from the covariance `start` or else from the vacuum."""

    def __init__(self, steps: list[Unitary], modes: int, start: np.ndarray | None) -> None:
        self._rotation, self._modes, self._start = Rotation(steps), modes, start

    def covariance(self, chosen: Sequence[int]) -> np.ndarray:
        """The chosen rows and columns of O G O^T."""
        size = 2 * self._modes
        require_dense(size, len(chosen), copies=4)
        vectors = np.zeros((size, len(chosen)))
        vectors[chosen, range(len(chosen))] = 1
        vectors = self._rotation.apply(vectors, transpose=True)
        vectors = self._rotation.apply(
            vacuum_times(vectors) if self._start is None else self._start @ vectors
        )
        return vectors if list(chosen) == list(range(size)) else vectors[list(chosen)]

    def means(self, terms: list[tuple[complex, Product]]) -> list[complex]:
        """Parts that add up to the mean of a sum of products."""
        return wick.of_products(terms, self.covariance)


class NoisyMoments:
    """The state after unitary steps and Pauli errors, from the vacuum. It is not Gaussian."""

    def __init__(self, steps: NoisySteps, noise: cirq.Operation) -> None:
        self._steps, self.noise = steps, noise

    def covariance(self, chosen: Sequence[int]) -> np.ndarray:
        return noisy_covariance(self._steps, chosen)

    def means(self, terms: list[tuple[complex, Product]]) -> list[complex]:
        try:
            return noisy_means(self._steps, terms)
        except LimitError as error:
            raise type(error)(
                f"under noise such as {name_of(self.noise)}, Wick's theorem does not hold, and "
                f"the exact answer is past the limit: {error}. Ask for fewer or shorter terms, or "
                "sample with run()"
            ) from None


def moments_of(found: Translation, start: np.ndarray | None) -> GaussianMoments | NoisyMoments:
    """The state after these steps. Raises UnsupportedError at one that leaves no exact means."""
    noise = None
    for step, source in zip(found.steps, found.sources, strict=True):
        if not isinstance(step, Unitary | Errors):
            raise UnsupportedError(source, MIXED)
        if noise is None and isinstance(step, Errors):
            noise = source
    if noise is None:
        unitary = [step for step in found.steps if isinstance(step, Unitary)]
        return GaussianMoments(unitary, found.frame.modes, start)
    if start is not None:
        raise UnsupportedError(noise, NOT_GAUSSIAN)
    return NoisyMoments(NoisySteps(found.steps, found.frame.modes), noise)
