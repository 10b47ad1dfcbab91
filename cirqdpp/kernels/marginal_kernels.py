"""The spectrum of a user's marginal kernel, with eigenvalues near 0 or 1 made exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.core.errors import InputError
from cirqdpp.kernels.factoring import entrywise_features
from cirqdpp.kernels.precision import HermitianInput
from cirqdpp.linalg.blocks import block_eigh
from cirqdpp.linalg.matrices import Matrix

_ROUNDING = 1e-12  # Of an eigenvalue in double precision.
_TOLERATED = 1e-8  # An eigenvalue farther outside [0, 1] shows that K has fewer digits.
_HARMLESS = 1e-9  # The share of a diagonal entry that may be lost with the rounding.
_LARGE = 200  # The order from which an eigendecomposition takes long enough to look for a low rank.


class MarginalSpectrum(NamedTuple):
    """K = root @ root^H, where column j is an eigenvector times the root of values[j].

    The values ascend. Each entry of `root` is known to the unit roundoff times that of `noise`.
    """

    root: np.ndarray
    values: np.ndarray
    noise: np.ndarray


def marginal_spectrum(K: Matrix, clip: bool) -> MarginalSpectrum:
    given = HermitianInput(K, "K")
    return _of_low_rank(given) or _of_any_rank(given, clip)


def _of_low_rank(given: HermitianInput) -> MarginalSpectrum | None:
    """The spectrum by pivoted Cholesky, in O(n^2 rank); None unless that explains K to rounding.

    Uncoupled blocks, few digits and eigenvalues outside [0, 1] are all left to `_of_any_rank`.
    """
    n = len(given.matrix)
    if n < _LARGE or given.is_low_precision or not (given.matrix[0].all() and given.roots.all()):
        return None
    if _surely_has_rank(given, n // 2 + 1):
        return None
    unit = given.with_unit_diagonal()
    if not np.abs(unit).max() < 2:
        return None
    cholesky = scipy.linalg.get_lapack_funcs("pstrf", (unit,))
    lower, order, rank, _ = cholesky(unit.T, lower=1, tol=_ROUNDING)
    if not 0 < rank <= n // 2:
        return None
    features = np.tril(lower[:, :rank])[np.argsort(order)].conj()
    unit -= features @ features.conj().T
    squares, diagonal = np.abs(unit) ** 2, given.roots**2
    if squares.max() > _HARMLESS**2 or diagonal @ squares @ diagonal > _ROUNDING**2:
        return None
    root, values, noise = _of_features(features * given.roots[:, None], given)
    if values[-1] > 1 + _TOLERATED:
        return None
    kept = values > (0 if _HARMLESS * diagonal.min() < _ROUNDING else _ROUNDING)
    certain = np.count_nonzero(values > 1 - _ROUNDING)
    return _with_ones(MarginalSpectrum(root[:, kept], values[kept], noise[:, kept]), certain)


def _surely_has_rank(given: HermitianInput, rank: int) -> bool:
    """Whether the first `rank` items are clearly independent, by a Cholesky of their block."""
    block = given.matrix[:rank, :rank]
    lower, failed = scipy.linalg.get_lapack_funcs("potrf", (block,))(block, lower=1)
    return not failed and (lower.diagonal().real ** 2 > _HARMLESS * block.diagonal().real).all()


def _of_any_rank(given: HermitianInput, clip: bool) -> MarginalSpectrum:
    spectrum = block_eigh(given.matrix)
    values, rounding = spectrum.values, _rounding(given, spectrum.values, clip)
    certain = np.count_nonzero(values > 1 - rounding)
    least = given.roots[given.roots > 0].min(initial=1) ** 2
    entrywise = rounding > _HARMLESS * least and (given.is_low_precision or rounding == _ROUNDING)
    features = entrywise_features(given, rounding) if entrywise else None
    if features is None or values.max(initial=0) > 1 + max(rounding, _TOLERATED):
        kept = values > rounding
        values = np.minimum(values[kept], 1)
        root = spectrum.vectors[:, kept] * np.sqrt(values)
        noise = spectrum.coupled[:, kept] * np.sqrt(values.max(initial=0))
        return _with_ones(MarginalSpectrum(root, values, noise), certain)
    return _with_ones(_of_features(features, given), certain)


def _of_features(features: np.ndarray, given: HermitianInput) -> MarginalSpectrum:
    """The spectrum of F F^H. Turning the columns leaves each row as accurate as it was."""
    _, singular, turn = np.linalg.svd(features, full_matrices=False)
    root = features @ turn[::-1].conj().T
    return MarginalSpectrum(root, singular[::-1] ** 2, (root != 0) * given.roots[:, None])


def _with_ones(spectrum: MarginalSpectrum, certain: int | np.integer) -> MarginalSpectrum:
    """The spectrum with its `certain` largest eigenvalues set to exactly 1, and none above 1."""
    root, values = spectrum.root, np.minimum(spectrum.values, 1)
    ones = slice(len(values) - certain, None)
    root[:, ones] /= np.linalg.norm(root[:, ones], axis=0)
    values[ones] = 1
    return MarginalSpectrum(root, values, spectrum.noise)


def _rounding(given: HermitianInput, values: np.ndarray, clip: bool) -> float:
    """How far rounding has moved the eigenvalues. Refuses one that lies farther outside [0, 1]."""
    excess = np.abs(values - 0.5) - 0.5
    widest = excess.max(initial=0)
    if not len(values) or (widest <= _TOLERATED and not given.is_low_precision):
        return _ROUNDING
    if widest <= given.eigenvalue_error(1.0):
        return max(3 * widest, 2 * given.unit_roundoff)
    if not clip:
        raise InputError(
            f"K is not a marginal kernel: its eigenvalue {values[excess.argmax()]:.9g} is "
            "outside [0, 1]. For a likelihood matrix use LEnsemble.from_likelihood; "
            "clip=True moves the eigenvalues into [0, 1]"
        )
    return _ROUNDING
