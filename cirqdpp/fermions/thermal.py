"""The normal modes of a quadratic Hamiltonian, and the odds that each is filled."""

from __future__ import annotations

import math
import numbers
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import PURE, antisymmetric
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.linalg.accuracy import SILENT_ERROR
from cirqdpp.linalg.blocks import BlockSpectrum, block_eigh
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.graded import GradedFeatures

DEGENERATE = 1e-12  # In a ground state, an energy below this share of the largest is zero.
# The error of an energy, relative to the largest of its block.
_RESOLUTION = 8 * EPS
_FROZEN = 30  # At a gap of this many times the temperature, the upper level is negligible.
_LARGEST_LOG = 1e300  # Sums of such logarithms stay finite.


class NormalModes(NamedTuple):
    """Orthonormal columns, each filled independently, in ascending order of their odds.

    With pairing the rows are Nambu's: row j is mode j when filled, and row n + j when empty.
    """

    vectors: np.ndarray
    log_odds: np.ndarray
    coupled: np.ndarray

    @property
    def likelihood(self) -> GradedFeatures:
        kept = self.log_odds > -np.inf
        return GradedFeatures(
            self.vectors[:, kept], self.log_odds[kept] / 2, 1.0 * self.coupled[:, kept]
        )

    @property
    def log_total(self) -> float:
        """ln of the sum of the weights of `likelihood`."""
        return float(np.log1p(np.exp(-np.abs(self.log_odds))).sum())

    def covariance(self) -> np.ndarray:
        """The state's covariance, in the convention of `Covariance`. The rows must be Nambu's."""
        modes = to_majorana(self.vectors)
        return antisymmetric(((modes * (2 * expit(self.log_odds) - 1)) @ modes.conj().T).imag)


def read_beta(beta: float | None) -> float | None:
    """A checked inverse temperature, with None for an infinite one."""
    if beta is not None and not (isinstance(beta, numbers.Real) and beta >= 0):
        raise InputError(f"beta must be None or a number of 0 or more, not {beta!r}")
    return None if beta is None or beta == math.inf else float(beta)


def gain_spectrum(terms: Quadratic) -> BlockSpectrum:
    """The spectrum of -H: the energy gained by filling each mode. Pairing gives Nambu's rows."""
    h, d = (part if part.imag.any() else part.real for part in (terms.hopping, terms.pairing))
    if d.any():
        negated = -np.block([[h, d], [-d.conj(), -h.conj()]]).astype(complex)
        return block_eigh(negated, lambda rows: _nambu_eigh(negated, rows))
    return block_eigh(-h)


def covariance_modes(covariance: np.ndarray) -> NormalModes:
    """The normal modes of a state: those of the Hamiltonian -G, whose gains are 2 <n> - 1."""
    terms = Quadratic.of_majoranas(-covariance)
    if np.abs(terms.pairing).max(initial=0) <= PURE:
        terms = Quadratic(terms.hopping, np.zeros_like(terms.pairing))
    spectrum = gain_spectrum(terms)
    gains = spectrum.values
    with np.errstate(divide="ignore"):
        log_odds = 2 * np.arctanh(np.where(np.abs(gains) > 1 - 2 * PURE, np.sign(gains), gains))
    return NormalModes(spectrum.vectors, log_odds, spectrum.coupled)


def normal_modes(terms: Quadratic, beta: float | None) -> NormalModes:
    """The normal modes of the thermal state. In a ground state, a zero mode is half full."""
    spectrum = gain_spectrum(terms)
    gains = spectrum.values
    if beta is None:
        resolved = np.abs(gains) > DEGENERATE * np.abs(gains).max(initial=0)
        log_odds = np.where(resolved, np.copysign(np.inf, gains), 0)
    else:
        with np.errstate(over="ignore"):
            log_odds = np.clip(beta * _resolved(spectrum, beta), -_LARGEST_LOG, _LARGEST_LOG)
    return NormalModes(spectrum.vectors, log_odds, spectrum.coupled)


def _resolved(spectrum: BlockSpectrum, beta: float) -> np.ndarray:
    """The eigenvalues, with 0 for those lost in rounding. Warns if `beta` magnifies that loss."""
    values, error = spectrum.values.copy(), 0.0
    for block in np.flatnonzero(np.bincount(spectrum.column_blocks) > 1):
        own = spectrum.column_blocks == block
        rounding = _RESOLUTION * float(np.abs(values[own]).max())
        closest = float(np.diff(np.sort(np.append(values[own], 0))).min())
        if beta * (closest - 2 * rounding) < _FROZEN:
            error = max(error, min(beta * rounding, 1))
        values[own & (np.abs(values) <= rounding)] = 0
    if error > SILENT_ERROR:
        warnings.warn(
            f"at beta = {beta:g} the rounding of energies that are equal or zero matters, so "
            f"probabilities may be off by {error:.1e}: beta=None gives the ground state",
            stacklevel=5,
        )
    return values


def _nambu_eigh(matrix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`eigh` of one block. If it is particle-hole symmetric, so are the vectors of E and -E.

    LAPACK mixes the two when E is small, which would break the state's parity.
    """
    values, vectors = np.linalg.eigh(matrix[np.ix_(rows, rows)])
    half = len(rows) // 2
    if rows[half] != rows[0] + len(matrix) // 2:
        return values, vectors
    leading = np.ascontiguousarray(to_majorana(vectors[:, : half - 1 : -1]))
    planes, triangle = np.linalg.qr(leading.view(float))
    planes = np.ascontiguousarray(planes * np.copysign(1, triangle.diagonal())).view(complex)
    planes = np.hstack([planes.conj(), planes[:, ::-1]])
    even, odd = planes[0::2], 1j * planes[1::2]
    return (values - values[::-1]) / 2, np.vstack([even + odd, even - odd]) / 2


def to_majorana(nambu: np.ndarray) -> np.ndarray:
    """Nambu's rows as rows for g_2j = c_j + c_j^* and g_2j+1 = i (c_j^* - c_j), over sqrt 2."""
    filled, empty = np.split(nambu, 2)
    return np.stack([filled + empty, 1j * (empty - filled)], axis=1).reshape(nambu.shape) / 2**0.5
