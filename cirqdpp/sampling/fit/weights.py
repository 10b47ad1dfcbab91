"""The weights of samples in the law that they follow, even where its factor is truncated."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cirqdpp.kernels.base import Kernel
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.ensembles.lazy import KernelEnsemble
from cirqdpp.laws.graphs.trees import TreeModel
from cirqdpp.laws.model import GradedModel, Model
from cirqdpp.laws.skew import SkewModel
from cirqdpp.linalg.accuracy import SILENT_ERROR

_SECONDS_AN_OPERATION = 4e-9  # Of an elimination that watches for cancellation.
_SECONDS_AN_EDGE = 3e-8
_SECONDS_A_BLOCK = 1e-4  # To ask a kernel for one, however small.


def log_weights(model: Model, table: sp.csr_array) -> np.ndarray:
    """ln P of each sample, up to one constant, and -inf if it is impossible. It never warns."""
    if isinstance(model, ConditionedModel):
        fixed = np.append(model.include, model.exclude)
        meets = table[:, model.include].sum(axis=1, dtype=np.int64) == len(model.include)
        meets &= table[:, model.exclude].sum(axis=1, dtype=np.int64) == 0
        rest = table[:, np.setdiff1d(np.arange(model.n), fixed)].sorted_indices()
        return np.where(meets, log_weights(model.inner, rest), -np.inf)
    sizes, logs = np.diff(table.indptr), np.full(table.shape[0], -np.inf)
    for size in np.unique(sizes).tolist():
        places = np.flatnonzero(sizes == size)
        subsets = table[places].indices.reshape(len(places), size).astype(int)
        if not is_truncated(model):
            logs[places] = model.weigh(subsets) if size in model.sizes() else -np.inf
        elif model.size_bounds[0] <= size <= model.size_bounds[1]:
            logs[places] = [_log_minor(model.likelihood(), rows) for rows in subsets]
    return logs


def weighing_seconds(model: Model, size: float) -> float:
    """An estimate of the time that `log_weights` takes for a sample of this size."""
    model = _undecided(model)
    if isinstance(model, TreeModel):
        return _SECONDS_AN_EDGE * (size + 1)
    if is_truncated(model):
        return _SECONDS_A_BLOCK + _SECONDS_AN_OPERATION * size**3 / 40
    if isinstance(model, SkewModel):  # Its determinants are bordered.
        return _SECONDS_AN_OPERATION * (size + model.width + 1) ** 3
    rows = model.width if isinstance(model, GradedModel) else size
    return _SECONDS_AN_OPERATION * (rows + 1) ** 2 * (model.width + 1)


def is_truncated(model: Model) -> bool:
    """Whether the model's own weights and factor are those of another law than its samples'."""
    model = _undecided(model)
    return isinstance(model, KernelEnsemble) and model.is_truncated


def marginal_doubt(model: Model) -> float:
    """About how far a marginal may be off, as a multiple of its value; 0 if they are exact."""
    model = _undecided(model)
    error = (
        model.estimated_chances[1]
        if isinstance(model, KernelEnsemble) and is_truncated(model)
        else 0.0
    )
    return error if error > SILENT_ERROR else 0.0


def _undecided(model: Model) -> Model:
    return model.inner if isinstance(model, ConditionedModel) else model


def _log_minor(kernel: Kernel, rows: np.ndarray) -> float:
    """ln det L on these items, and -inf unless it is above 0 by more than rounding."""
    if not len(rows):
        return 0.0
    small, scores = kernel.block(rows, rows), kernel.scores[rows]
    cholesky = scipy.linalg.get_lapack_funcs("pstrf", (small,))
    factor, _, rank, _ = cholesky(small, tol=kernel.entry_noise)
    if rank < len(rows) or not scores.all():
        return -np.inf
    return 2 * float(np.log(factor.diagonal().real).sum() + np.log(scores).sum())
