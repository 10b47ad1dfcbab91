"""Entropies and entanglement energies of some modes of a Gaussian state.

The state of those modes is a product of independent normal modes, each full with some probability
n. Without pairing the n are the eigenvalues of the modes' block of the kernel. In any case each
|2n - 1| is a double singular value of their block of the covariance.
"""

from __future__ import annotations

import math
import numbers

import numpy as np
from scipy.special import logit

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import PURE

_SMALL = (
    1e-4  # Below this, a pure state's filling is best read from the correlations that it makes.
)


def checked_order(order: float) -> float:
    if isinstance(order, bool) or not (isinstance(order, numbers.Real) and order >= 0):
        raise InputError(f"order must be a number from 0 to math.inf, not {order!r}")
    return float(order)


def kernel_fillings(kernel: np.ndarray) -> np.ndarray:
    """The n of each normal mode."""
    return np.linalg.eigvalsh(kernel).clip(0, 1)


def covariance_fillings(covariance: np.ndarray) -> np.ndarray:
    """The n of each normal mode, with full and empty so named that it is at most 1/2."""
    return (1 - np.linalg.svd(covariance, compute_uv=False)[0::2].clip(max=1)) / 2


def kernel_links(kernel: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The descending singular values of the correlations between these modes and the others."""
    return np.linalg.svd(np.delete(kernel[modes], modes, axis=1), compute_uv=False)


def covariance_links(covariance: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """`kernel_links` from a covariance, in which each comes twice and is twice as large."""
    return kernel_links(covariance, (2 * modes[:, None] + (0, 1)).ravel())[0::2] / 2


def energies(fillings: np.ndarray) -> np.ndarray:
    """ln((1 - n) / n) in ascending order. It is infinite where n is 0 or 1 within rounding."""
    settled = np.minimum(fillings, 1 - fillings) <= PURE
    return np.sort(-logit(np.where(settled, fillings.round(), fillings)))


def entropy(fillings: np.ndarray, order: float, links: np.ndarray | None = None) -> float:
    """Renyi's entropy, the sum of ln(n^order + (1 - n)^order) / (1 - order).

    With p the lesser of n and 1 - n, q = 1 - p and d = order - 1, a term is computed as
    -ln q - ln(1 + p ((p / q)^d - 1)) / d, which neither cancels near order 1 nor underflows.

    Args:
        fillings: the n of each normal mode.
        order: from 0 to infinity.
        links: if the whole state is pure, the descending sqrt(p q), which are the singular values
            of the correlations with the other modes. An order below 1 magnifies a tiny p, and they
            resolve one of 1e-24 where the fillings stop at 1e-12.
    """
    p = np.sort(np.minimum(fillings, 1 - fillings))[::-1]
    if links is not None:
        p = p[: len(links)]
        p = np.where(p < _SMALL, links**2 / (1 - p), p)[links > PURE]
    elif order < 1:
        p = p[p > PURE]
    p = p[p > 0]
    least, log_odds = -np.log1p(-p), logit(p)
    if order == math.inf:
        return float(least.sum())
    if order == 1:
        return float((least - p * log_odds).sum())
    with np.errstate(over="ignore"):
        return float((least - np.log1p(p * np.expm1((order - 1) * log_odds)) / (order - 1)).sum())
