"""Choosing rows of a feature matrix F, where a subset S weighs det(F_S F_S^H)."""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.linalg.constants import TIE
from cirqdpp.linalg.elimination import log_volumes
from cirqdpp.linalg.factors import factor

_STALE = 1e-8  # A gain that has fallen to this share of its last exact value is computed afresh.
_PARALLEL = 1e-14  # A row with only this share left lies in the span of the included rows.
IMPOSSIBLE = "this condition has probability 0"


def greedy_rows(F: np.ndarray, most: int, log_least_gain: float = -math.inf) -> list[int]:
    """Add the row that multiplies the weight most, up to `most` times or while it gains enough.

    Each step computes one column of the Cholesky factor of F F^H and takes its square off the gains
    (Chen, Zhang and Zhou, arXiv:1709.05135). The first of equal rows wins.
    """
    directions = np.zeros((most, F.shape[1]), F.dtype)
    gains = exact = np.einsum("ij,ij->i", F, F.conj()).real
    chosen: list[int] = []
    for step in range(most):
        taken = directions[:step]
        if gains.max() < _STALE * exact[gains.argmax()] or gains.max() < _STALE**2 * exact.max():
            F = F - (F @ taken.conj().T) @ taken
            F[chosen] = 0
            gains = exact = np.einsum("ij,ij->i", F, F.conj()).real
        row = int(np.argmax(gains >= gains.max() * (1 - TIE)))
        if gains[row] <= 0 or math.log(gains[row]) <= log_least_gain:
            break
        direction = F[row]
        for _ in range(2):
            direction = direction - (direction @ taken.conj().T) @ taken
        directions[step] = direction / np.linalg.norm(direction)
        gains = gains - np.abs(F @ directions[step].conj()) ** 2
        chosen.append(row)
        gains[chosen] = 0
    return chosen


def given_rows(
    F: np.ndarray, include: np.ndarray, rest: np.ndarray, size: int
) -> tuple[np.ndarray, float]:
    """Features for the `rest` given that `include` is chosen, and ln of the weight of `include`.

    Refuses a condition that no subset of `size` rows meets.
    """
    log_weight = -math.inf
    if len(include) <= F.shape[1]:
        log_weight = 2 * float(log_volumes(F[include][None])[0]) if len(include) else 0.0
    if log_weight == -math.inf:
        raise InputError(f"{IMPOSSIBLE}: the included items are linearly dependent")
    if size > len(include) and (rank := factor(F[np.append(include, rest)]).rank) < size:
        raise InputError(f"{IMPOSSIBLE}: the items left have rank {rank}, and samples have {size}")
    if not len(include):
        return F[rest], 0.0
    rows = F[include] / np.abs(F[include]).max(axis=1, keepdims=True)
    others = F[rest] @ np.linalg.qr(rows.conj().T, mode="complete")[0][:, len(include) :]
    spanned = np.abs(others).max(axis=1, initial=0) <= _PARALLEL * np.abs(F[rest]).max(axis=1)
    others[spanned] = 0
    return others, log_weight
