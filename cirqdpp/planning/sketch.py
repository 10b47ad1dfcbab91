"""Estimating the acceptance a = det(X^H X) from products with X and its transpose."""

from __future__ import annotations

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import Seed, between, seed_sequence
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.base import DPP, Conditioned, model_of
from cirqdpp.laws.graphs.edges import Edges
from cirqdpp.laws.graphs.trees import SpanningTrees
from cirqdpp.laws.projection import ProjectionDPP
from cirqdpp.linalg.lanczos import BelowFloorError, quadratic_forms
from cirqdpp.linalg.matrices import Matrix
from cirqdpp.planning.spectrum import spectrum_bounds

MAX_WORK = 2e10  # Probes times non-zero entries.
_FIRST_PROBES = 4
_PROBES_AT_ONCE = 32


@dataclass(frozen=True)
class AcceptanceEstimate:
    """An estimate of a, with `lower` <= a <= `upper` with probability at least 1 - delta.

    Attributes:
        log_value: ln of the estimate. `value` and the bounds underflow on large inputs.
        theta1: the bound under the spectrum of X^H X that was used.
        theta1_source: "given"; the paper's "hub" or "path"; a proven "bound"; or "estimate", the
            least eigenvalue that double precision can resolve, which assumes full numerical rank.
        probes: the number of vectors used. With r of them no randomness is left.
        epsilon: the accuracy that was asked for.
        delta: the chance of missing it.
    """

    log_value: float
    epsilon: float
    delta: float
    theta1: float
    theta1_source: str
    probes: int

    @property
    def log_lower(self) -> float:
        """ln of the lower bound, which is log_value / (1 - 2 epsilon)."""
        return self.log_value / (1 - 2 * self.epsilon)

    @property
    def log_upper(self) -> float:
        """ln of the upper bound, which is log_value / (1 + 2 epsilon)."""
        return self.log_value / (1 + 2 * self.epsilon)

    @property
    def value(self) -> float:
        """The estimate of a."""
        return math.exp(self.log_value)

    @property
    def lower(self) -> float:
        """The lower end of the confidence interval for a."""
        return math.exp(self.log_lower)

    @property
    def upper(self) -> float:
        """The upper end of the confidence interval for a."""
        return math.exp(self.log_upper)


def estimate_acceptance(
    X: Matrix | nx.Graph | DPP,
    *,
    epsilon: float,
    delta: float,
    theta1: float | None = None,
    seed: Seed = None,
) -> AcceptanceEstimate:
    """Estimate a so that a^(2 epsilon) <= a_hat / a <= a^(-2 epsilon) with probability 1 - delta.

    With G = X^H X for unit columns, -ln a = tr(G - I - ln G). That matrix is positive
    semidefinite, so Gaussian probes estimate its trace to a relative error.

    Args:
        X: a dense or sparse matrix, a NetworkX graph, or a law, whose loaded matrix is used.
        epsilon: the accuracy, between 0 and 1/2.
        delta: the chance of missing it.
        theta1: a positive number below the least eigenvalue of G. By default one is derived.
        seed: makes the estimate repeatable.

    Returns:
        An object with the estimate `value` and the bounds `lower` and `upper`, each also as
        `log_...`, and with `theta1`, `theta1_source`, `probes`, `epsilon` and `delta`.

    Raises:
        InputError: for dependent columns, an argument out of its range, or a `theta1` that is found
            to be too large.
        LimitError: if probes times non-zero entries would exceed 2e10, or the columns are too
            ill-conditioned for Lanczos quadrature.
    """
    epsilon, delta = between(epsilon, "epsilon", 0, 0.5), between(delta, "delta", 0, 1)
    if isinstance(X, DPP):
        law = X
    else:
        law = SpanningTrees(X) if isinstance(X, nx.Graph) else ProjectionDPP(X)
    model = model_of(law)
    columns = model.loader_input.span.matrix
    network = (
        model.items.network
        if not isinstance(law, Conditioned) and isinstance(model.items, Edges)
        else None
    )
    floor, source, top = spectrum_bounds(columns, network)
    if theta1 is not None:
        floor, source = between(theta1, "theta1", 1e-100, 1), "given"
    try:
        trace, probes = _trace(columns, floor, top, epsilon, delta, seed)
    except BelowFloorError as error:
        if source == "given":
            raise InputError(f"theta1 is too large: {error}") from None
        raise InputError(
            "the columns are linearly dependent (rank-deficient), or too nearly so to sketch: "
            f"{error}, and so is the acceptance"
        ) from None
    return AcceptanceEstimate(-trace, epsilon, delta, floor, source, probes)


def _trace(
    columns: sp.csc_array, floor: float, top: float, epsilon: float, delta: float, seed: Seed
) -> tuple[float, int]:
    """An estimate of tr B for B = G - I - ln G, and the number of probes.

    The chi-square tail bound gives, for N probes, a relative error above e with probability at
    most 2 exp(-N e^2 tr B / (4 (1 + e) ||B||)). As ||B|| <= tr B this holds with N independent of
    the size, and a large trace needs far fewer. So N doubles until the trace seen justifies it,
    with delta shared among the stages. If r probes are fewer, unit vectors give the exact trace.
    """
    rng = np.random.default_rng(seed_sequence(seed))
    (n, r), entries = columns.shape, columns.nnz
    X = columns.toarray() if entries > n * r / 4 else columns.tocsr()
    adjoint = X.conj().T if isinstance(X, np.ndarray) else columns.conj().T
    accuracy = epsilon / 4
    error = (2 * epsilon - accuracy) / (1 + accuracy)
    norm = max(t - 1 - math.log(t) for t in (floor, top))

    def total(count: int, exact: bool) -> float:
        if count * entries > MAX_WORK:
            raise LimitError(f"this sketch needs over {count:,} probes: use a larger epsilon")
        forms = 0.0
        for start in range(0, count, _PROBES_AT_ONCE):
            width = min(_PROBES_AT_ONCE, count - start)
            block = np.eye(r, width, -start) if exact else rng.normal(size=(r, width))
            forms += quadratic_forms(X, adjoint, block.astype(X.dtype), floor, accuracy)
        return forms

    used, found = 0, 0.0
    for stage in range(1, r.bit_length() + 1):
        probes = _FIRST_PROBES << (stage - 1)
        if probes >= r / 2:
            break
        found += total(probes - used, exact=False)
        used = probes
        least_trace = found / used / (1 + accuracy) / (1 + error)
        always_enough = 4 * (1 + error) * math.log(2 * stage * (stage + 1) / delta) / error**2
        if used * max(least_trace / norm, 1) >= always_enough:
            return found / used, used
    return total(r, exact=True), r
