"""The probabilities of the pairs in C(x_1)...C(x_r)|0>: estimated by sweeps, or exact.

This Gaussian state lives on the r modes that the unit columns X span, and in a suitable basis of
them it has the BCS form: floor(r / 2) independent pairs of modes, each in a superposition of empty
and full, and one full mode if r is odd. Pair l is full with probability p_l. A shot has r ones when
all are, so the product of the p_l is the acceptance det(X^H X).

Conjugating by C(x) reflects the modes in x, up to sign, so the whole product acts on them as a
product O of r Householder reflections. Applying O is one *sweep* over the non-zero entries. For
real X the p_l are eigenvalues of (2 - O - O^T) / 4 on the span, and `Pairing` gives the operator
for complex X too. So Lanczos iteration finds them with no factorisation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.core.errors import HopelessError, LimitError
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.fermionic.householder import Pairing
from cirqdpp.linalg.matrices import dense

MAX_PASSES = 10_001
MAX_WORK = 5e9  # Lanczos steps times non-zero entries: a few minutes.
_PROBES = 8  # Lanczos recurrences that run side by side.
_SEARCHING = 2  # This many probes look for the least probability. The others count the pairs.
_RESIDUAL = 3e-3  # The residual at convergence. A pair not yet found keeps it near 1.
_EXHAUSTED = 1e-7  # A Krylov space ends when |X c| / |c| of its next vector is below this.
_CHECK_GROWTH = 1.2  # The ratio between the steps at which convergence is checked.
_ROUNDING = 1e-16  # B B^T has a norm of at most 1, so smaller eigenvalues are not resolved.
_LEAST_WEIGHT = 1e-6  # A node with a smaller share of the quadrature's weight is not a pair.
_DISTINCT = 1e-6  # Ritz values within this share of each other are copies of one eigenvalue.


@dataclass(frozen=True)
class Pairs:
    """Distinct probabilities, ascending, with how many pairs have each."""

    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, probabilities: np.ndarray) -> Pairs:
        return cls(*np.unique(np.clip(probabilities, TINY, 1), return_counts=True))

    @property
    def least(self) -> float:
        return float(self.values.min(initial=1))


def exact_pairs(X: sp.csc_array) -> Pairs:
    """The pair probabilities, by a QR and an SVD, which keep the small ones accurate."""
    r = X.shape[1]
    if r < 2:
        return Pairs.of(np.zeros(0))
    triangle = np.asarray(np.linalg.qr(dense(X), mode="r"))
    pairing = triangle @ Pairing(sp.csc_array(triangle)).coefficients(np.eye(r, dtype=X.dtype))
    return Pairs.of(scipy.linalg.svdvals(pairing)[r % 2 :: 2] ** 2)


def plain_passes(least: float, r: int) -> float:
    """About how many passes make every pair likely, given the least probability."""
    return math.acosh(math.sqrt(r)) / math.sqrt(max(least, TINY))


def estimate_pairs(X: sp.csc_array, max_passes: float = MAX_PASSES) -> Pairs:
    """Estimate the pair probabilities by Lanczos on B B^T, with the B of `Pairing`.

    It reads only the non-zero entries, and takes about as many steps as amplifying would take
    passes. The result is repeatable.

    Raises:
        HopelessError: if amplifying would take over `max_passes`.
    """
    r = X.shape[1]
    if r < 2:
        return Pairs.of(np.zeros(0))
    lanczos, check = _Lanczos(X), 1
    for step in range(1, int(MAX_WORK / X.nnz) + 2):
        lanczos.advance()
        if step < check and not lanczos.exhausted:
            continue
        check, least = math.ceil(_CHECK_GROWTH * step), lanczos.least()
        if plain_passes(least, r) > max_passes:
            raise HopelessError(
                "the columns are linearly dependent (rank-deficient) or nearly so: the acceptance "
                f"is at most a = {max(least, _ROUNDING):.1e}, and amplifying it would cost over "
                f'{max_passes:,.0f} passes. Use method="qr", which also tells the rank'
            )
        needed = 1 + 0.75 * math.log(20 * r) / math.sqrt(least)
        if lanczos.exhausted or (step >= needed and lanczos.residual < _RESIDUAL):
            return lanczos.pairs()
        if needed * X.nnz > MAX_WORK:
            break
    raise LimitError(
        f"planning the passes of this {X.shape[0]:,} x {r:,} matrix would take over "
        f'{MAX_WORK / X.nnz:,.0f} sweeps: use method="qr" or backend="classical"'
    )


class _Lanczos:
    """Several recurrences side by side, on coefficients c with the inner product Re <Xc, Xc'>.

    Iterating on the vectors Xc would drift out of X's span, and find the zero eigenvalues outside
    it. The searching probes start from random coefficients. The counting ones start from B times a
    random vector, so they weigh each eigenvector by its eigenvalue, whatever the conditioning of X.
    """

    def __init__(self, X: sp.csc_array) -> None:
        rng, (n, self._r) = np.random.default_rng(0), X.shape
        self._pairing = Pairing(X)
        self._X = X.toarray() if X.nnz > n * self._r / 4 else X.tocsr()

        def noise(*shape: int) -> np.ndarray:
            real = rng.normal(size=shape)
            return real + 1j * rng.normal(size=shape) if X.dtype.kind == "c" else real

        start = self._pairing.coefficients(noise(n, _PROBES))
        start[:, :_SEARCHING] = noise(self._r, _SEARCHING)
        self._norms = _norms(self._X @ start)
        self._current, self._previous = start / self._norms, np.zeros_like(start)
        self._alphas: list[np.ndarray] = []
        self._betas = [np.zeros(_PROBES)]
        self._pivots, self._gain = np.ones(_PROBES), self._norms.copy()
        self._left = _norms(start)
        self._dependent = False  # Some coefficients are left over, and X takes them to zero.

    @property
    def exhausted(self) -> bool:
        return self._dependent or not self._betas[-1].any()

    @property
    def residual(self) -> float:
        """The Euclidean norm of what conjugate gradients would leave of the random coefficients.

        It stays large while a pair is not yet found. That includes a pair of dependent columns,
        which the norm of X c would not show.
        """
        return float(self._left[:_SEARCHING].max())

    def advance(self) -> None:
        X, beta = self._X, self._betas[-1]
        half = X @ self._pairing.coefficients(X @ self._current, transpose=True)
        alpha = _norms(half) ** 2
        following = self._pairing.coefficients(half) - alpha * self._current - beta * self._previous
        alpha[~self._current.any(axis=0)] = 1  # These probes have exhausted their Krylov space.
        self._pivots = np.maximum(alpha - beta**2 / self._pivots, _ROUNDING)
        self._left = _norms(following) * self._gain / self._pivots
        beta = _norms(X @ following)
        beta[beta < _EXHAUSTED * _norms(following) + 1e-14] = 0
        self._dependent |= bool((self._left * (beta == 0))[:_SEARCHING].max() > _RESIDUAL)
        self._gain *= beta / self._pivots
        self._previous, self._current = self._current, following / np.where(beta > 0, beta, np.inf)
        self._alphas.append(alpha)
        self._betas.append(beta)

    def least(self) -> float:
        """The least Ritz value, which lies above the least probability."""
        if self._dependent:
            return 0.0
        first = {"select": "i", "select_range": (0, 0)}
        ritz = [
            scipy.linalg.eigvalsh_tridiagonal(*self._matrix(k), **first)[0]
            for k in range(_SEARCHING)
        ]
        return float(np.clip(min(ritz), 0, 1))

    def pairs(self) -> Pairs:
        """Estimate each pair's probability as a quantile of the counting probes' quadrature."""
        nodes, weights = [], []
        for k in range(_SEARCHING, _PROBES):
            try:
                values, vectors = scipy.linalg.eigh_tridiagonal(*self._matrix(k))
            except np.linalg.LinAlgError:  # SciPy 1.15's default fails on tight clusters.
                values, vectors = scipy.linalg.eigh_tridiagonal(
                    *self._matrix(k), lapack_driver="stev"
                )
            nodes.append(values)
            weights.append((self._norms[k] * vectors[0]) ** 2 / np.maximum(values, _ROUNDING))
        order = np.argsort(np.concatenate(nodes))
        values, weight = np.concatenate(nodes)[order], np.concatenate(weights)[order]
        pairs = self._r // 2
        distinct = _distinct(values[weight > _LEAST_WEIGHT * weight.sum()])
        if len(distinct) == (self._r + 1) // 2:  # Every pair has shown itself.
            return Pairs.of(distinct[:pairs])
        below = np.cumsum(weight) * (self._r / 2 / weight.sum())
        chosen = values[np.minimum(below.searchsorted(np.arange(pairs) + 0.5), len(values) - 1)]
        chosen[0] = self.least()
        return Pairs.of(np.maximum(chosen, chosen[0]))

    def _matrix(self, probe: int) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal and off-diagonal of a probe's tridiagonal matrix."""
        return np.array(self._alphas)[:, probe], np.array(self._betas)[1:-1, probe]


def _distinct(ascending: np.ndarray) -> np.ndarray:
    return ascending[np.append(True, np.diff(ascending) > _DISTINCT * ascending[1:])]


def _norms(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real)
