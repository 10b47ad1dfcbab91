"""The occupations of free fermions in a ground or thermal state."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn, Self
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, log_expit

from cirqdpp._progress import working
from cirqdpp._types import is_instance
from cirqdpp.classical.forms import ClassicalForm
from cirqdpp.core.errors import InputError
from cirqdpp.fermions.covariances import read_covariance
from cirqdpp.fermions.hamiltonians import Quadratic, loaders_of, purified, read_quadratic
from cirqdpp.fermions.thermal import NormalModes, covariance_modes, normal_modes, read_beta
from cirqdpp.laws.base import DPP, law_of
from cirqdpp.laws.forms import LoaderInput
from cirqdpp.laws.hermitian import HermitianModel
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import GradedModel, Model
from cirqdpp.linalg.fermionic.covariance import Covariance, particle_number_law, pure_covariance
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.graded import Weights
from cirqdpp.linalg.matrices import Matrix
from cirqdpp.linalg.span import Span

_LAWS_OF_STATES: WeakKeyDictionary[object, FreeFermions] = WeakKeyDictionary()


class FreeFermions(DPP):
    """The law of the occupied modes in the state exp(-beta H) / Z of a quadratic Hamiltonian.

    The items are the mode numbers. Without pairing terms the law is determinantal, and `kernel()`
    is the transpose of the one-body density matrix. With them it is a Pfaffian point process, which
    has no kernel. A chemical potential is part of H.

    Args:
        hamiltonian: a Hermitian matrix h, for sum h_pq c_p^* c_q, or a quadratic operator. That is
            any of OpenFermion's on fermions or qubits; a `cirq.PauliSum` or `PauliString`, whose
            mode j is `cirq.LineQubit(j)`; or an `ffsim.FermionOperator`, whose orbitals up to the
            highest come first with spin alpha, and then again with spin beta.
        beta: the inverse temperature. None gives the ground state or, if that is degenerate, the
            even mixture that low temperatures approach. A mode whose energy is under 1e-12 of the
            largest counts as having none.

    Raises:
        InputError: naming a term that is not quadratic, or not matched by its adjoint.
    """

    def __init__(self, hamiltonian: Operator, *, beta: float | None = None) -> None:
        beta = read_beta(beta)
        with working("diagonalising the Hamiltonian"):
            self._model = _thermal_model(read_quadratic(hamiltonian), beta)

    @classmethod
    def from_covariance(cls, G: Matrix) -> Self:
        """The law of the occupied modes in any Gaussian state, such as one after a quench.

        Args:
            G: its 2n x 2n covariance, as `GaussianState.covariance` gives it. A normal mode that is
                within 1e-12 of empty or full is taken to be so.

        Returns:
            The law, whose items are the mode numbers.

        Raises:
            InputError: if G is not real and antisymmetric, or a singular value exceeds 1.
        """
        with working("diagonalising the covariance"):
            matrix = read_covariance(G)
            modes = covariance_modes(matrix)
            model = ConservingModel if len(modes.vectors) <= len(matrix) // 2 else PairedModel
            return law_of(cls, model(modes, {"covariance": sp.csc_array(matrix)}))


def as_law(subject: Any) -> Any:
    """The law of a `GaussianState`, which is kept while the state lives. Anything else as it is."""
    if not is_instance(subject, "cirqdpp.fermions.state", "GaussianState"):
        return subject
    if subject not in _LAWS_OF_STATES:
        _LAWS_OF_STATES[subject] = FreeFermions.from_covariance(subject.covariance())
    return _LAWS_OF_STATES[subject]


def _thermal_model(terms: Quadratic, beta: float | None) -> Model:
    model = PairedModel if terms.pairing.any() else ConservingModel
    return model(normal_modes(terms, beta), {"hamiltonian": terms, "beta": beta})


class ConservingModel(HermitianModel):
    """Free fermions without pairing, which are a DPP with a Hermitian kernel."""

    def __init__(self, modes: NormalModes, arguments: dict[str, object]) -> None:
        likelihood = modes.likelihood
        root = likelihood.matrix * np.exp(log_expit(2 * likelihood.log_scales) / 2)
        holes = np.exp(log_expit(-2 * likelihood.log_scales) / 2)
        super().__init__(root, holes, likelihood, modes.log_total)
        self._arguments = arguments

    def arguments(self) -> dict[str, object]:
        return dict(self._arguments)


class PairedModel(GradedModel):
    """Free fermions with pairing, which are a Pfaffian point process."""

    def __init__(self, modes: NormalModes, arguments: dict[str, object]) -> None:
        self._modes, self._arguments = modes, arguments
        self._matrix, self._likelihood = self._modes.covariance(), self._modes.likelihood
        self.width = n = len(modes.vectors) // 2
        self.items = Items(range(n))
        self._state = Covariance(np.eye(2 * n), self._matrix - pure_covariance(np.zeros(n)))

    def sizes(self) -> range:
        """All sizes or, for a pure state, those with the parity of its number of loaders."""
        if np.isinf(self._modes.log_odds).all():
            return range(self.loader_input.span.r % 2, self.n + 1, 2)
        return range(self.n + 1)

    def _weights(self, subsets: np.ndarray) -> Weights:
        """ln P(S) for each subset.

        P(S)^2 is the chance that the DPP on Nambu's rows draws S and the holes of the rest.
        """
        rows = np.tile(np.arange(self.n, 2 * self.n), (len(subsets), 1))
        np.put_along_axis(rows, subsets, subsets, axis=1)
        logs, error = self._likelihood.log_weights(rows)
        return Weights((logs - self._modes.log_total) / 2, error / 2)

    def kernel_factors(self) -> NoReturn:
        raise InputError(
            "with pairing terms the law is a Pfaffian process and has no kernel: use marginals or "
            "inclusion_probability"
        )

    def marginals(self) -> np.ndarray:
        return np.abs(self._modes.vectors[: self.n]) ** 2 @ expit(self._modes.log_odds)

    def inclusion(self, rows: np.ndarray) -> float:
        return self._state.probability(rows, np.ones(len(rows)))

    def size_law(self) -> np.ndarray:
        law = particle_number_law(self._matrix)
        return law * np.isin(np.arange(len(law)), self.sizes())

    @cached_property
    def loader_input(self) -> LoaderInput:
        pure = purified(self._matrix)
        return LoaderInput(Span(loaders_of(pure)), project=False, covariance=pure)

    def classical_form(self) -> ClassicalForm:
        return self._state

    def arguments(self) -> dict[str, object]:
        return dict(self._arguments)
