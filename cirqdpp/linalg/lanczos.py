"""Lanczos quadrature for z^H f(G) z, with f(t) = t - 1 - ln t and G = X^H X.

The Gauss rule bounds the value from below, and the Gauss-Radau rule with a node under the
spectrum bounds it from above, so the iteration stops when it is provably close. Both come from
  ln t = integral over s > 0 of 1 / (1 + s) - 1 / (t + s),
whose resolvents obey a scalar recurrence. Nothing is factored and no vector is stored.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError, LimitError

MAX_ITERATIONS = 20_000
_NODE_SPACING = 0.5  # The trapezoid rule in ln s then errs by about e^-39.
_EXHAUSTED = 1e-15  # A smaller beta is rounding, and ends a probe's Krylov space.
_ABSOLUTE_ERROR = 1e-14  # Allowed for each unit of |z|^2, so that a value of 0 converges too.


class BelowFloorError(InputError):
    """G has an eigenvalue below the given floor."""


def quadratic_forms(
    X: np.ndarray | sp.sparray,
    adjoint: np.ndarray | sp.sparray,
    probes: np.ndarray,
    floor: float,
    accuracy: float,
) -> float:
    """The sum of z^H f(G) z over the columns z of `probes`, to this relative accuracy."""
    shifts = np.exp(np.arange(math.log(floor) - 36, 20, _NODE_SPACING))[:, None]
    weights = _NODE_SPACING * shifts
    squares = _dots(probes, probes)
    vectors, previous = probes / np.sqrt(squares), np.zeros_like(probes)
    beta = np.zeros(len(squares))
    pivots, floor_pivots, numerators, resolvents = np.ones(1), np.ones(1), np.ones(1), np.zeros(1)
    plain = None
    for _ in range(min(MAX_ITERATIONS, 100 + 50 * len(probes))):
        images = adjoint @ (X @ vectors)
        images -= beta * previous
        alpha = _dots(vectors, images)
        images -= alpha * vectors
        if plain is None:  # The integrand's terms that both quadrature rules share.
            plain = (alpha - 1) / (1 + shifts) ** 2 - 1 / (1 + shifts)
        alpha[~vectors.any(axis=0)] = 1  # These probes have exhausted their Krylov space.
        pivots = alpha + shifts - beta**2 / pivots
        floor_pivots = alpha - floor - beta**2 / floor_pivots
        if floor_pivots.min() <= 0:
            raise BelowFloorError(f"X^H X has an eigenvalue below {floor:.3g}")
        resolvents = resolvents + numerators / pivots
        beta = np.sqrt(_dots(images, images))
        beta[beta < _EXHAUSTED] = 0
        numerators = numerators * (beta / pivots) ** 2
        radau_pivots = floor + shifts + np.maximum(beta**2 * (1 / floor_pivots - 1 / pivots), 0)
        lower = float((weights * (resolvents + plain)).sum(axis=0) @ squares)
        gap = float((weights * numerators / radau_pivots).sum(axis=0) @ squares)
        if gap <= 2 * accuracy * lower + _ABSOLUTE_ERROR * squares.sum():
            return max(lower + gap / 2, 0.0)
        previous, vectors = vectors, images / np.where(beta > 0, beta, np.inf)
    raise LimitError("the columns are too ill-conditioned to sketch: use the law's log_acceptance")


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", a.conj() if a.dtype.kind == "c" else a, b).real
