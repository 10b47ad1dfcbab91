"""The factor on L that gives an L-ensemble a wanted mean size.

The ensemble of c L has the mean size sum_i c l_i / (1 + c l_i), over the eigenvalues l_i of L. That
rises from 0 to the rank, so one c gives each size between them. A `log_gain` here is ln sqrt(c),
the logarithm of the factor on the features or the scores, so that no scale overflows.
"""

from __future__ import annotations

import functools
import math
import warnings

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy.special import expit

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.kernels.base import Kernel
from cirqdpp.kernels.inclusion import Chances, sketches
from cirqdpp.kernels.intermediate import Sketch
from cirqdpp.laws.ensembles.features import log_eigenvalues
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import MAX_DENSE_ENTRIES

_MAX_LOG = 700  # exp() leaves the range of normal floats near 709.
_ROUNDED_SHARE = 1e-6  # Of the size, the most that rounding in the eigenvalues may decide.


def log_gain_for(log_values: np.ndarray, k: float) -> float:
    """The log gain that gives the mean size k, from ln of the non-zero eigenvalues.

    The round(k) largest are summed by their chances of being left out, so that no term is near 1.
    The root is then well defined even where k falls in a wide gap of the spectrum.
    """
    rank, full = len(log_values), round(k)
    if k >= rank:
        raise InputError(
            f"the expected size must be below the numerical rank of L, which is {rank:,}, and "
            f"{k:g} is not: ask for less, or shorten a kernel's length_scale. For samples that "
            "all have one size, use a k-DPP"
        )
    logs = np.sort(log_values)[::-1]

    def excess(shift: float) -> float:
        return expit(logs[full:] + shift).sum() - expit(-logs[:full] - shift).sum() - (k - full)

    even = math.log(k) - math.log(rank - k)  # The answer if all eigenvalues were 1.
    low, high = even - logs[0] - 1, even - logs[-1] + 1
    return scipy.optimize.brentq(excess, low, high, xtol=1e-14, maxiter=2000) / 2


def gain_of(log_gain: float) -> float:
    """exp(log_gain), for features or scores of which the largest is about 1."""
    if log_gain > _MAX_LOG:
        raise LimitError("the items' scales are too far apart for that expected size: ask for less")
    return math.exp(log_gain)


def sized_kernel(kernel: Kernel, k: float) -> Kernel:
    """The multiple of a kernel whose ensemble has the mean size k.

    As for marginals, the eigenvalues come from its factor or, if that is truncated, from the whole
    matrix. Where that is too large, or rounding hides those that matter, a sketch stands in.
    """
    unit = kernel.with_scores(kernel.scores / (kernel.scores.max(initial=0) or 1))
    features = unit.features(0)
    if not features.truncated:
        log_gain = log_gain_for(log_eigenvalues(features.matrix), k)
    elif (exact := _by_whole_matrix(unit, k)) is not None:
        log_gain = exact
    else:
        log_gain = _by_sketch(unit, k, features.matrix.shape[1])
    return unit.with_scores(unit.scores * gain_of(log_gain))


def _by_whole_matrix(unit: Kernel, k: float) -> float | None:
    """The log gain from all eigenvalues; None if they are too many or too inexact."""
    if len(unit) ** 2 > MAX_DENSE_ENTRIES:
        return None
    matrix = unit.whole() * unit.scores
    matrix *= unit.scores[:, None]
    values = scipy.linalg.eigvalsh(matrix.T, overwrite_a=True, check_finite=False)
    noise = max(-2 * values[0], EPS * values[-1])
    if len(clear := values[values > noise]) <= k:
        return None
    log_gain = log_gain_for(np.log(clear), k)
    log_doubt = 2 * log_gain + math.log(noise * len(unit))
    return log_gain if log_doubt < math.log(_ROUNDED_SHARE) + math.log(k) else None


def _by_sketch(unit: Kernel, k: float, rank: int) -> float:
    """The log gain for L ~ F F^H + D, as in `kernels.inclusion`, with a warning of its error.

    The search starts where the eigenvalues of F F^H and of D, taken together, give k. The sum of
    the two matrices has no larger a mean size than that, as x / (1 + x) is concave.
    """
    coarse, fine = sketches(unit, rank)

    @functools.cache
    def excess(log_gain: float, sketch: Sketch = fine) -> float:
        scaled = unit.with_scores(unit.scores * gain_of(log_gain))
        return float(Chances.of_sketch(scaled, sketch, None).marginals.sum()) / k - 1

    diagonal = (fine.residual * unit.scores**2)[fine.residual > unit.floor]
    apart = np.append(log_eigenvalues(fine.rows.T * unit.scores[:, None]), np.log(diagonal))
    low = log_gain_for(apart, k) - 0.01
    try:
        with np.errstate(over="raise"):
            high = next(low + step for step in 0.1 * 2.0 ** np.arange(9) if excess(low + step) > 0)
            log_gain = scipy.optimize.brentq(excess, low, high, xtol=1e-7)
            error = 2 * k * abs(excess(log_gain, coarse))
    except (ArithmeticError, ValueError, StopIteration):  # Which includes a failed factorisation.
        raise LimitError(
            f"the kernel of {len(unit):,} items must be truncated, and an expected size of {k:g} "
            "cannot be found from that: ask for less, or narrow the range of quality"
        ) from None
    warnings.warn(
        f"the kernel is truncated to rank {rank:,} plus its diagonal, so the expected size may be "
        f"off by about {error:.2g}: a longer length_scale loses less",
        stacklevel=5,
    )
    return log_gain
