"""Measuring the modes of a fermionic Gaussian state."""

from __future__ import annotations

import numpy as np

from cirqdpp.classical.determinantal import as_masks, spectral_sampler
from cirqdpp.classical.forms import Spectrum
from cirqdpp.core.machine import compiled
from cirqdpp.linalg.fermionic.covariance import Covariance, pure_covariance

_BLOCKED_RANK = 128  # From here on, matrix products beat the rank-two updates.
_BLOCK_MODES = 24  # Modes that are measured between those products.
_SLATER_RANK = 16  # Below it, measuring mode by mode is about as quick.


def gaussian_shots(covariance: Covariance) -> GaussianShots | SlaterShots:
    """The quicker sampler for this state."""
    orbitals = covariance.slater_orbitals() if len(covariance.core) >= _SLATER_RANK else None
    return GaussianShots(covariance) if orbitals is None else SlaterShots(orbitals)


class SlaterShots:
    """Measures a Slater determinant, whose law is the projection DPP of its orbitals."""

    def __init__(self, orbitals: np.ndarray) -> None:
        self._sampler = spectral_sampler(Spectrum.of_projection(orbitals))
        self._modes = len(orbitals)
        self.operations = self._sampler.operations + 20 * self._modes

    def __call__(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        return as_masks(*self._sampler(shots, rng), self._modes)


class GaussianShots:
    """Measures the modes one after another, at O(rank^2) operations each."""

    def __init__(self, covariance: Covariance) -> None:
        self._basis = np.ascontiguousarray(covariance.basis)
        self._core = np.ascontiguousarray(covariance.core)
        self.operations = 2 * self._basis.shape[0] * (self._basis.shape[1] + 2) ** 2

    def __call__(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        bits = np.empty((shots, len(self._basis) // 2), bool)
        if len(self._core) < _BLOCKED_RANK:
            compiled(_measure)(self._basis, self._core, rng, bits)
        else:
            for shot in bits:
                self._measure_in_blocks(rng, shot)
        return bits

    def _measure_in_blocks(self, rng: np.random.Generator, bits: np.ndarray) -> None:
        """Measure several modes on their own small covariance, then condition on them together."""
        core = self._core.copy()
        for start in range(0, len(bits), _BLOCK_MODES):
            rows = self._basis[2 * start : 2 * (start + _BLOCK_MODES)]
            block = bits[start : start + _BLOCK_MODES]
            links = core @ rows.T
            local = rows @ links
            compiled(_measure)(np.eye(len(rows)), local, rng, block[None])
            inverse = np.linalg.inv(local + pure_covariance(0 * block) + pure_covariance(block))
            core += links @ ((inverse - inverse.T) / 2) @ links.T


def _measure(
    basis: np.ndarray, core: np.ndarray, rng: np.random.Generator, bits: np.ndarray
) -> None:
    """Fill each row of `bits` with a shot, measuring the modes in turn.

    Conditioning on a mode changes the covariance by rank two, within the span of the basis.
    """
    rank = len(core)
    work, u, v = np.empty((rank, rank)), np.empty(rank), np.empty(rank)
    for shot in range(len(bits)):
        work[:] = core
        for mode in range(bits.shape[1]):
            first, second = basis[2 * mode], basis[2 * mode + 1]
            occupied = 0.0
            for i in range(rank):
                along, across = 0.0, 0.0
                for j in range(rank):
                    along += work[i, j] * first[j]
                    across += work[i, j] * second[j]
                u[i], v[i] = along, across
                occupied += first[i] * across / 2
            bits[shot, mode] = rng.random() < occupied
            gain = -0.5 / (occupied if bits[shot, mode] else occupied - 1)
            for i in range(rank):
                along, across = gain * u[i], gain * v[i]
                for j in range(rank):
                    work[i, j] += along * v[j] - across * u[j]
