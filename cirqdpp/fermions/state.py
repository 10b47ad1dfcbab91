"""A fermionic Gaussian state that one can keep, question, evolve and prepare."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import cirq
import numpy as np

from cirqdpp._progress import working
from cirqdpp.circuits.api import checked_infidelity, checked_qubits
from cirqdpp.core.errors import InputError
from cirqdpp.fermions import covariances, wick
from cirqdpp.fermions.eigenstates import eigenstate_covariance, thermal_covariance
from cirqdpp.fermions.evolution import checked_time, evolved
from cirqdpp.fermions.hamiltonians import read_quadratic
from cirqdpp.fermions.preparation import gaussian_circuit
from cirqdpp.fermions.thermal import read_beta
from cirqdpp.linalg.fermionic.covariance import block_of, probability_of
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.matrices import Matrix, dense, require_dense
from cirqdpp.linalg.span import span_of


class GaussianState:
    """A pure or mixed state of n free-fermion modes, held as its covariance. It never changes.

    Args:
        covariance: the real, antisymmetric 2n x 2n matrix (i/2) <[g_a, g_b]>, with
            g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j. Entry (2j, 2j+1) is -<Z_j>. A singular value
            within rounding of 1, in the matrix's own precision, is taken to be 1.

    Raises:
        InputError: if it is no such matrix, or a singular value exceeds 1.
    """

    def __init__(self, covariance: Matrix) -> None:
        self._matrix = covariances.read_covariance(covariance)

    @classmethod
    def _unchecked(cls, covariance: np.ndarray) -> Self:
        """The state of a covariance that is physical by construction, and held nowhere else."""
        state = cls.__new__(cls)
        state._matrix = covariance
        return state

    @classmethod
    def from_orbitals(cls, X: Matrix) -> Self:
        """The Slater determinant of X's columns, or of a list of creation operators.

        The orbitals must be independent, but need not be orthogonal.
        """
        span = span_of(X)[0]
        require_dense(2 * span.n, 2 * span.n, copies=5)
        basis = dense(span.factors.basis)
        return cls._unchecked(covariances.kernel_covariance(basis @ basis.conj().T))

    @classmethod
    def from_hamiltonian(
        cls, H: Operator, *, beta: float | None = None, excited: Iterable[int] = ()
    ) -> Self:
        """A ground, excited or thermal state of a quadratic Hamiltonian.

        With no `beta` the state is pure. Of degenerate ground states it takes that with the fewest
        particles on average and, where those tie as in a Kitaev chain, one of even parity. An
        energy under 1e-12 of the largest counts as zero.

        Args:
            H: a `QuadraticHamiltonian`; a quadratic `FermionOperator`, `MajoranaOperator` or
                `QubitOperator`; or a Hermitian matrix h, for sum h_pq c_p^* c_q.
            beta: the inverse temperature of exp(-beta H) / Z. `math.inf` gives the even mixture of
                the ground states.
            excited: the quasi-particles to add to the ground state, numbered from 0 by rising
                energy, so zero modes come first. At equal energy, holes come before particles.

        Raises:
            InputError: naming a term that is not quadratic, or not Hermitian.
        """
        finite_beta = read_beta(beta)
        with working("diagonalising the Hamiltonian"):
            terms = read_quadratic(H)
            chosen = _indices(excited, "excited", len(terms.hopping)).tolist()
            if beta is None:
                return cls._unchecked(eigenstate_covariance(terms, chosen))
            if chosen:
                raise InputError(
                    "give beta for a thermal state or excited for a pure one, not both"
                )
            return cls._unchecked(thermal_covariance(terms, finite_beta))

    def covariance(self) -> np.ndarray:
        """A copy of the 2n x 2n covariance."""
        return self._matrix.copy()

    def one_rdm(self) -> np.ndarray:
        """The one-body reduced density matrix, whose entry (p, q) is <c_p^* c_q>."""
        return wick.two_point(self._matrix)[1, 0]

    def expectation(self, operator: Operator) -> complex:
        """<operator>, by Wick's theorem; a float if it is real.

        It takes OpenFermion's fermionic operators of any degree, a `QubitOperator`, or a
        `cirq.PauliSum` or `PauliString` in which mode j is `cirq.LineQubit(j)`. An odd term has
        the mean 0, as the state holds no superposition of the two parities.
        """
        return wick.expectation(self._matrix, operator)

    def probability(self, bits: Sequence[int] | str, modes: Iterable[int] | None = None) -> float:
        """The probability that `modes`, by default all, read `bits`, such as "0110"."""
        chosen = np.arange(self._n) if modes is None else _indices(modes, "modes", self._n)
        given: list = list(bits) if isinstance(bits, Iterable) else [None]
        if len(given) != len(chosen) or any(
            np.ndim(bit) or bit not in (0, 1, "0", "1") for bit in given
        ):
            raise InputError(f"bits must be {len(chosen)} zeros and ones, one for each mode")
        wanted = np.array([bit in (1, "1") for bit in given])
        return min(probability_of(block_of(self._matrix, chosen), wanted), 1.0)

    def entropy(self, modes: Iterable[int]) -> float:
        """The von Neumann entropy of these modes in nats: in a pure state, their entanglement.

        For consecutive modes it is also the entropy of their qubits.
        """
        return covariances.entropy(block_of(self._matrix, _indices(modes, "modes", self._n)))

    def fidelity(self, other: GaussianState) -> float:
        """|<self|other>|^2 or, for mixed states, Uhlmann's (tr |sqrt(rho) sqrt(sigma)|)^2."""
        if not isinstance(other, GaussianState):
            raise InputError(f"expected another GaussianState, not a {type(other).__name__}")
        if other._n != self._n:
            raise InputError(f"this state has {self._n} modes, and the other has {other._n}")
        return covariances.fidelity(self._matrix, other._matrix)

    def evolve(self, H: Operator, time: float) -> Self:
        """The state after exp(-i H time). H is as in `from_hamiltonian`, on the first modes."""
        time, terms = checked_time(time), read_quadratic(H)
        if (modes := len(terms.hopping)) > self._n:
            raise InputError(f"the Hamiltonian has {modes} modes, and the state only {self._n}")
        return self._unchecked(evolved(self._matrix, terms, time))

    def circuit(
        self, qubits: Sequence[cirq.Qid] | None = None, *, infidelity: float = 0
    ) -> cirq.Circuit:
        """An unmeasured circuit that takes |0...0> to this pure state, up to a global phase.

        It is peeled, so its length follows the entanglement. Each two-qubit operation joins
        neighbours and costs two CNOTs. It is a matchgate, as a `cirq.MatrixGate`, or an `RBSGate`
        where the number of particles is fixed and that takes no more gates.

        Args:
            qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`.
            infidelity: the most that 1 - |<wanted|prepared>|^2 may be.

        Raises:
            InputError: if the state is mixed.
        """
        infidelity = checked_infidelity(infidelity)
        line = cirq.LineQubit.range(self._n) if qubits is None else checked_qubits(qubits)
        if len(line) != self._n:
            raise InputError(f"expected {self._n} qubits, one for each mode, but got {len(line)}")
        if not self._pure:
            raise InputError(
                f"this state is mixed, with an entropy of {covariances.entropy(self._matrix):.3g} "
                "nats, so no circuit prepares it: leave out beta for a pure one, or sample its "
                "occupations from FreeFermions.from_covariance(state.covariance())"
            )
        with working("building the circuit"):
            return gaussian_circuit(self._matrix, line, infidelity)

    def __repr__(self) -> str:
        particles = round(np.abs(1 + self._matrix.diagonal(1)[0::2]).sum() / 2, 6)
        kind = "pure" if self._pure else "mixed"
        return f"<GaussianState: {self._n} modes, {kind}, {particles:g} particles on average>"

    @property
    def _n(self) -> int:
        return len(self._matrix) // 2

    @cached_property
    def _pure(self) -> bool:
        return covariances.is_pure(self._matrix)


def _indices(given: Iterable[int], name: str, n: int) -> np.ndarray:
    """Distinct whole numbers below n, in their given order."""
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list or range of numbers, not {given!r}")
    values = list(given)
    for value in values:
        if isinstance(value, bool) or not (
            isinstance(value, numbers.Integral) and 0 <= int(value) < n
        ):
            raise InputError(f"{name} must hold whole numbers from 0 to {n - 1}, not {value!r}")
    if len(set(values)) < len(values):
        raise InputError(f"{name} holds {Counter(values).most_common(1)[0][0]} more than once")
    return np.array(values, int)
