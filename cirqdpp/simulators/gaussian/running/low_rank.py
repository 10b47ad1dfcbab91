"""Finding a Gaussian state in low-rank form."""

from __future__ import annotations

import numpy as np

from cirqdpp.linalg.fermionic.covariance import Covariance, vacuum_times
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian.running.rotation import Rotation

_FIRST_PROBES = 32
_SPARE_PROBES = 8  # The rank is trusted once the probes outnumber it by this many.
_RANK_TOLERANCE = 1e-12  # A smaller singular value counts as zero.


def low_rank_covariance(rotation: Rotation, modes: int, max_rank: float) -> Covariance | None:
    """The covariance after a circuit, from its action on a few fixed random vectors.

    The difference from the vacuum's covariance has rank at most 2r after r loaders. Probes are
    doubled until some are left over, so the cost is the number of gates times that rank. The
    result is None once the rank has proved to be over `max_rank`.
    """

    def difference(vectors: np.ndarray) -> np.ndarray:
        moved = rotation.apply(vacuum_times(rotation.apply(vectors.copy(), transpose=True)))
        return moved - vacuum_times(vectors)

    rng, size = np.random.default_rng(0), 2 * modes
    for doubling in range(size.bit_length() + 1):
        probes = _FIRST_PROBES << doubling
        require_dense(size, min(probes, size))
        if probes >= size:
            images = difference(np.eye(size))
        else:
            images = difference(rng.normal(size=(size, probes)) / np.sqrt(probes))
        basis = _spanning_basis(images)
        if probes >= size or basis.shape[1] + _SPARE_PROBES <= probes:
            break
        if probes > max_rank:
            return None
    core = basis.T @ difference(basis)
    return Covariance(basis, (core - core.T) / 2)


def _spanning_basis(vectors: np.ndarray) -> np.ndarray:
    left, values, _ = np.linalg.svd(vectors, full_matrices=False)
    return left[:, values > _RANK_TOLERANCE]
