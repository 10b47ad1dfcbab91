"""The law of the loader circuit, and the amplitudes of its state."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp.classical.forms import ClassicalForm, LowRankKernel
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import model_of
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.items import Label
from cirqdpp.laws.projection import ColumnsModel
from cirqdpp.laws.skew import SkewDPP, SkewModel
from cirqdpp.linalg.elimination import bordered_log_det
from cirqdpp.linalg.factors import reflection_weights
from cirqdpp.linalg.fermionic.covariance import Covariance, majorana_rows, pfaffian, pure_covariance
from cirqdpp.linalg.matrices import Matrix, dense, require_dense, take_rows


class LoaderDPP(SkewDPP):
    """What measuring C(x_1)...C(x_r)|0> gives, with no rejection.

    With unit columns, U the strict upper triangle of X^H X and A = U - U^T,
    P(S) = |det [[0, X_S], [-X_S^T, A]]|. For real X that is `SkewDPP(X, A)`. For complex X it is
    a Pfaffian process, which has everything but a kernel. The law depends on the order of the
    columns, and they may be dependent.

    Args:
        X: an n x r matrix with r <= n and no zero column, real or complex.

    Raises:
        InputError: for a zero column, an entry that is not finite, or more columns than rows.
    """

    _model: LoaderModel

    def __init__(self, X: Matrix) -> None:
        self._model = LoaderModel(X)

    def amplitude(self, items: Iterable[Label]) -> complex:
        """The amplitude, sign included, of a basis state in C(x_1)...C(x_r)|0>.

        Args:
            items: the labels S of the occupied modes, in any order.

        Returns:
            (-1)^(l(l-1)/2) pf [[0, X_S], [-X_S^T, A]] for l items; a float for real X.

        Raises:
            InputError: for an unknown label.
        """
        return self._model.amplitude(sorted(self._model.items.rows(items)))

    def overlap(self, other: LoaderDPP) -> complex:
        """The inner product of two loader states.

        Args:
            other: a loader law on as many items. They are matched by position.

        Returns:
            <self|other> = pf(skew(Z^H Z)), where Z holds this law's columns in reverse, then the
            other's. It is 0 if the two states have opposite parities.

        Raises:
            InputError: if `other` is no such law.
        """
        mine = self._model
        if not isinstance(other, LoaderDPP) or model_of(other).n != mine.n:
            raise InputError(f"overlap needs another LoaderDPP of {mine.n} items")
        theirs = model_of(other).loader_input.span
        if (mine.width + theirs.r) % 2:
            return 0.0
        both = sp.hstack([mine.span.matrix[:, ::-1], theirs.matrix], format="csc")
        return pfaffian(_skew(both))


class LoaderModel(SkewModel):
    def __init__(self, X: Matrix) -> None:
        ColumnsModel.__init__(self, X)  # A follows from X.

    def amplitude(self, rows: list[int]) -> complex:
        size = len(rows)
        if size not in self.sizes() or len(set(rows)) < size:
            return 0.0
        border = take_rows(self.span.by_row, np.array([rows], dtype=int))[0]
        matrix = np.block([[np.zeros((size, size)), border], [-border.T, _skew(self.span.matrix)]])
        return (-1) ** (size * (size - 1) // 2) * pfaffian(matrix)

    @property
    def _is_complex(self) -> bool:
        return self.span.matrix.dtype.kind == "c"

    @cached_property
    def _qr(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R of X. The state is that of R's columns, on the r modes that Q's define."""
        basis, triangle = np.linalg.qr(dense(self.span.matrix))
        return basis, triangle

    @cached_property
    def low_rank(self) -> LowRankKernel:
        if self._is_complex:
            raise InputError(
                "the loader law of a complex X is a Pfaffian process and has no kernel: "
                "use marginals or inclusion_probability"
            )
        basis, triangle = self._qr
        return LowRankKernel(np.ascontiguousarray(basis), _wy_core(triangle))

    @cached_property
    def _covariance(self) -> Covariance:
        basis, triangle = self._qr
        rotation = np.eye(2 * self.width) - 2 * _wy_core(majorana_rows(triangle))
        vacuum = pure_covariance(np.zeros(self.width))
        modes = np.stack([basis, 1j * basis], axis=2).reshape(len(basis), -1)
        return Covariance(majorana_rows(modes), rotation @ vacuum @ rotation.T - vacuum)

    def density(self) -> np.ndarray:
        if not self._is_complex:
            return super().density()
        core = self._covariance.core
        real = core[0::2, 1::2] - core[1::2, 0::2]
        return (real + 1j * (core[0::2, 0::2] + core[1::2, 1::2])) / 4

    def marginals(self) -> np.ndarray:
        return self._covariance.occupations() if self._is_complex else super().marginals()

    def inclusion(self, rows: np.ndarray) -> float:
        if self._is_complex:
            return self._covariance.probability(rows, np.ones(len(rows)))
        return super().inclusion(rows)

    @cached_property
    def _skew_and_noise(self) -> tuple[np.ndarray, np.ndarray]:
        """A, and the scale of its entries' rounding errors."""
        return _skew(self.span.matrix), np.abs(_skew(abs(self.span.matrix)))

    def log_weights(self, subsets: np.ndarray) -> np.ndarray:
        return bordered_log_det(take_rows(self.span.by_row, subsets), *self._skew_and_noise)

    @property
    def log_total(self) -> float:
        return 0.0

    @property
    def log_normalizer(self) -> float:
        return 0.0

    @cached_property
    def loader_input(self) -> LoaderInput:
        return LoaderInput(self.span, project=False)

    def classical_form(self) -> ClassicalForm:
        return self._covariance if self._is_complex else self.low_rank

    def arguments(self) -> dict[str, object]:
        return {"X": self.span.matrix}


def _skew(columns: sp.csc_array) -> np.ndarray:
    """A = U - U^T, where U is the strict upper triangle of X^H X."""
    require_dense(columns.shape[1], columns.shape[1])
    upper = np.triu((columns.conj().T @ columns).toarray(), 1)
    return upper - upper.T


def _wy_core(V: np.ndarray) -> np.ndarray:
    """V (I + 2 triu(V^T V, 1))^-1 V^T. I minus twice this is the product of V's reflections."""
    return V @ reflection_weights(V)
