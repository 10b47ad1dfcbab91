"""The kernels of a table of points: cosine, RBF, or the user's own function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist, pdist

from cirqdpp._checks import between, one_of
from cirqdpp._choices import KERNELS
from cirqdpp.core.errors import InputError
from cirqdpp.kernels.base import WHOLE_KERNEL_ITEMS, Kernel
from cirqdpp.kernels.factoring import Features
from cirqdpp.kernels.functions import UserKernel
from cirqdpp.kernels.labels import scores_by_label
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.matrices import MAX_DENSE_ENTRIES, Matrix, dense, read_columns

Rows: TypeAlias = np.ndarray | sp.csr_array
Similarity: TypeAlias = Callable[[Rows, Rows], Matrix]

_MEDIAN_POINTS = 1000  # The points from which the median distance, or the centre, is estimated.
_FEW_COLUMNS = 32  # With so few, differences are as quick as a matrix product, and more accurate.
_FAR = 1e3  # Past this squared norm, a product would cancel too many digits of a distance.
_DIFFERENCE_ENTRIES = 2**21  # Of the sparse differences that are held at once.
_QUICK_FACTOR_WORK = 2e10  # Points times columns^2: a few seconds.
_SAFE_SQUARES = (1e-200, 1e200)  # Within these, a row's squares neither underflow nor overflow.


def kernel_of(
    points: Matrix, kernel: str | Similarity, length_scale: float | None, quality: ArrayLike | None
) -> Kernel:
    """The checked, unfactored kernel L_ij = quality_i similarity(i, j) quality_j."""
    name = None if callable(kernel) else one_of(kernel, "kernel", KERNELS)
    if length_scale is not None and name != "rbf":
        raise InputError('length_scale goes with kernel="rbf"')
    found: Kernel
    if callable(kernel):
        found = UserKernel(points, kernel)
    elif name == "rbf":
        found = RBF(_rows_of(points)[0], length_scale)
    else:
        found = Cosine(*_rows_of(points))
        if not found.scores.all():
            raise InputError(
                f"point {found.scores.argmin()} is zero, so it has no cosine similarity"
            )
        found.scores = np.ones(len(found))
    if quality is not None:
        quality = scores_by_label(quality, points, "the points and their quality")
        found.scores = found.scores * _quality(quality, len(found))
    return found


class Cosine(Kernel):
    """The inner products of rows: S is their cosines, and the scores are their norms."""

    def __init__(self, rows: Rows, squares: np.ndarray | None = None) -> None:
        squares = _squared_norms(rows) if squares is None else squares
        peaks = np.ones(len(squares))
        if not (_SAFE_SQUARES[0] < squares).all() or not (squares < _SAFE_SQUARES[1]).all():
            peaks = _peaks(rows)
            rows = _divided(rows, peaks)
            squares = _squared_norms(rows)
        self._rows, self.scores = _divided(rows, np.sqrt(squares)), peaks * np.sqrt(squares)
        self.is_thin = 2 * rows.shape[1] <= rows.shape[0]
        self.noise = EPS * max(4, math.sqrt(min(rows.shape[1], 1000)))

    @property
    def factors_quickly(self) -> bool:
        n, d = self._rows.shape
        return n <= WHOLE_KERNEL_ITEMS or (self._is_factor and n * d * d <= _QUICK_FACTOR_WORK)

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        return _products(self._rows, rows, columns)

    def features(self, k: int) -> Features:
        if self._is_factor:
            return Features(dense(self._rows) * self.scores[:, None])
        return super().features(k)

    @property
    def _is_factor(self) -> bool:
        """Whether the rows serve as `features`. Sparse ones are never made a wide dense array."""
        n, d = self._rows.shape
        return n * d <= MAX_DENSE_ENTRIES and (d <= n or not sp.issparse(self._rows))


class RBF(Kernel):
    """S_ij = exp(-|x_i - x_j|^2 / (2 length_scale^2))."""

    def __init__(self, rows: Rows, length_scale: float | None) -> None:
        if rows.dtype.kind == "c":
            parts = [rows.real, rows.imag]
            rows = sp.hstack(parts, format="csr") if sp.issparse(rows) else np.hstack(parts)
        scale = _median_distance(rows) if length_scale is None else length_scale
        rows = _in_units_of(rows, between(scale, "length_scale", 0, math.inf))
        self.scores, self._rows, self._squares = np.ones(rows.shape[0]), rows, None
        if sp.issparse(rows) or rows.shape[1] > _FEW_COLUMNS:
            centred = rows if sp.issparse(rows) else rows - rows[:_MEDIAN_POINTS].mean(axis=0)
            squares = _squared_norms(centred)
            if sp.issparse(rows) or squares.max(initial=0) <= _FAR:
                self._rows, self._squares = centred, squares
                self.noise = 4 * EPS * (1 + min(float(squares.max(initial=0)), _FAR))

    def block(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        own = slice(None) if columns is None else columns
        if self._squares is None:
            exponents = cdist(self._rows[rows], self._rows[own], "sqeuclidean")
        elif sp.issparse(self._rows):
            exponents = _sparse_distances(self._rows, self._squares, rows, columns)
        else:
            exponents = -2 * _products(self._rows, rows, columns)
            exponents += self._squares[rows, None] + self._squares[own]
        exponents *= -0.5
        return np.exp(exponents, out=exponents)


def _in_units_of(rows: Rows, scale: float) -> Rows:
    with np.errstate(over="ignore", invalid="ignore"):
        rows = rows / scale
    if scale < 1 and not np.isfinite(rows.data if sp.issparse(rows) else rows).all():
        raise InputError(f"the points overflow when divided by the length_scale {scale:.3g}")
    return rows


def _rows_of(points: Matrix) -> tuple[Rows, np.ndarray | None]:
    """The points in double precision, and their squared norms if the check of them gave those.

    Sparse points stay sparse, and dense ones may be the user's own array.
    """
    if sp.issparse(points):
        return read_columns(points, "points").tocsr(), None
    if hasattr(points, "shape") and not np.ma.isMaskedArray(points):
        array = np.asarray(points)
        if array.ndim == 2 and array.dtype.kind in "biuf":
            array = np.ascontiguousarray(array, float)
            if np.isfinite(squares := _squared_norms(array)).all():
                return array, squares
    return read_columns(points, "points").toarray(order="C"), None  # It names whatever is wrong.


def _squared_norms(rows: Rows) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        if sp.issparse(rows):
            return (abs(rows) ** 2).sum(axis=1)
        parts = np.ascontiguousarray(rows).view(float)
        return np.vecdot(parts, parts)


def _peaks(rows: Rows) -> np.ndarray:
    """The largest absolute value in each row."""
    if sp.issparse(rows) and rows.shape[1]:
        return abs(rows).max(axis=1).toarray()
    return abs(dense(rows)).max(axis=1, initial=0)


def _divided(rows: Rows, sizes: np.ndarray) -> Rows:
    """Each row over its size, unless that is 0."""
    sizes = np.where(sizes > 0, sizes, 1)
    if isinstance(rows, np.ndarray):
        if sizes.min(initial=1) < _SAFE_SQUARES[0]:  # Its inverse might overflow.
            return rows / sizes[:, None]
        return rows * (1 / sizes)[:, None]
    rows = rows.copy()
    rows.data /= np.repeat(sizes, np.diff(rows.indptr))
    return rows


def _products(table: Rows, rows: np.ndarray | slice, columns: np.ndarray | None) -> np.ndarray:
    """The inner products of some rows of a table with others."""
    others = table if columns is None else table[columns]
    products = others @ table[rows].conj().T
    return (products if isinstance(products, np.ndarray) else products.toarray()).conj().T


def _median_distance(rows: Rows) -> float:
    """The median distance between distinct points of a fixed sample, or 1 if there are none."""
    n = rows.shape[0]
    chosen = rows[np.random.default_rng(0).permutation(n)[:_MEDIAN_POINTS]]
    if n < 2:
        return 1.0
    squares = _squared_distances(chosen)
    squares = squares[squares > 0]
    if not len(squares):
        return 1.0
    middle = len(squares) // 2
    squares.partition(middle)
    below = squares[middle] if len(squares) % 2 else squares[:middle].max()
    return (math.sqrt(below) + math.sqrt(squares[middle])) / 2


def _squared_distances(rows: Rows) -> np.ndarray:
    """An array with the squared distance of each pair once, and possibly extra zeros."""
    if sp.issparse(rows):
        return np.triu(_sparse_distances(rows, _squared_norms(rows), np.arange(rows.shape[0])), 1)
    if rows.shape[1] > 2 * _FEW_COLUMNS:  # Products are quicker, if no pair cancels.
        products = _products(rows - rows.mean(axis=0), slice(None), None)
        sums = products.diagonal() + products.diagonal()[:, None]
        squares = np.triu(sums - 2 * products, 1)
        if not np.triu(squares * _FAR < sums, 1).any():
            return squares
    return pdist(rows, "sqeuclidean")


def _sparse_distances(
    table: sp.csr_array, squares: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
) -> np.ndarray:
    """Squared distances from inner products, and from differences wherever those would cancel."""
    others = np.arange(len(squares)) if columns is None else columns
    with np.errstate(over="ignore", invalid="ignore"):
        sums = squares[rows, None] + squares[others]
        distances = sums - 2 * _products(table, rows, columns)
        close = np.argwhere(~(distances * _FAR >= sums))
    step = max(_DIFFERENCE_ENTRIES * len(squares) // max(table.nnz, len(squares)), 1)
    for start in range(0, len(close), step):
        i, j = close[start : start + step].T
        distances[i, j] = _squared_norms(table[rows[i]] - table[others[j]])
    return distances


def _quality(quality: ArrayLike, n: int) -> np.ndarray:
    try:
        scores = np.asarray(quality, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("quality must be a list of numbers") from error
    if scores.shape != (n,) or not (np.isfinite(scores) & (scores >= 0)).all():
        raise InputError(f"quality must be {n:,} finite scores of 0 or more, one for each point")
    return scores
