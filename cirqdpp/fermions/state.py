"""A fermionic Gaussian state that one can keep, question, evolve and prepare."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import cirq
import numpy as np

from cirqdpp._checks import Seed, seed_sequence
from cirqdpp._progress import working
from cirqdpp._types import type_name
from cirqdpp.circuits.api import checked_infidelity, checked_qubits
from cirqdpp.core.errors import InputError
from cirqdpp.fermions import covariances, entanglement, wick
from cirqdpp.fermions.collapse import Collapse, CovarianceCollapse, KernelCollapse
from cirqdpp.fermions.eigenstates import eigenstate_matrix, thermal_matrix
from cirqdpp.fermions.evolution import checked_time, evolution_of
from cirqdpp.fermions.fermi_sea import Particles, fermi_sea
from cirqdpp.fermions.hamiltonians import read_quadratic
from cirqdpp.fermions.preparation import gaussian_circuit
from cirqdpp.fermions.thermal import read_beta
from cirqdpp.linalg.fermionic.covariance import block_of, probability_of
from cirqdpp.linalg.fermionic.operators import Operator, is_ffsim_operator
from cirqdpp.linalg.matrices import Matrix, dense, require_dense
from cirqdpp.linalg.span import span_of


class GaussianState:
    """A pure or mixed state of n free-fermion modes. It never changes.

    Args:
        covariance: the real, antisymmetric 2n x 2n matrix (i/2) <[g_a, g_b]>, with
            g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j. Entry (2j, 2j+1) is -<Z_j>. A singular value
            within rounding of 1, in the matrix's own precision, is taken to be 1.

    Raises:
        InputError: if it is no such matrix, or a singular value exceeds 1.
    """

    # A state starts with one of `_matrix` and `_kernel`, and makes the other when it needs it.
    def __init__(self, covariance: Matrix) -> None:
        self._matrix = covariances.read_covariance(covariance)
        self._n = len(self._matrix) // 2

    @classmethod
    def _unchecked(cls, matrix: np.ndarray, n: int | None = None) -> Self:
        """The state of a matrix that is physical by construction, and held nowhere else.

        It is a covariance, unless the number of modes is given and it is their n x n kernel.
        """
        state = cls.__new__(cls)
        state._n = len(matrix) // 2 if n is None else n
        if len(matrix) == n:
            state._kernel = matrix
        else:
            state._matrix = matrix
        return state

    @classmethod
    def from_orbitals(cls, X: Matrix) -> Self:
        """The Slater determinant that fills some orbitals.

        Args:
            X: the orbitals, as the columns of an n x r matrix (OpenFermion has them as rows) or a
                list of creation operators. They need not be orthogonal or normalised.

        Returns:
            The pure state of r particles in n modes.

        Raises:
            InputError: if the orbitals are linearly dependent, or an entry is not finite.
            LimitError: past 5,000 modes, or if the state does not fit in memory.
        """
        span = span_of(X)[0]
        require_dense(2 * span.n, 2 * span.n, copies=5)
        basis = dense(span.factors.basis)
        return cls._unchecked(basis @ basis.conj().T, span.n)

    @classmethod
    def from_hamiltonian(
        cls,
        H: Operator,
        *,
        beta: float | None = None,
        excited: Iterable[int] = (),
        particles: Particles | None = None,
    ) -> Self:
        """A ground, excited or thermal state of a quadratic Hamiltonian.

        With no `beta` the state is pure. Of degenerate ground states it takes that with the fewest
        particles on average and, where those tie as in a Kitaev chain, one of even parity. An
        energy under 1e-12 of the largest counts as zero.

        Args:
            H: a quadratic operator of OpenFermion's or ffsim's, a `cirq.PauliSum` on line qubits,
                or a Hermitian matrix h, for sum h_pq c_p^* c_q.
            beta: the inverse temperature of exp(-beta H) / Z. `math.inf` gives the even mixture of
                the ground states.
            excited: the quasi-particles to add to the ground state, numbered from 0 by rising
                energy, so zero modes come first. At equal energy, holes come before particles.
            particles: the number of particles of the ground state, or (up, down) for spin up on
                the even modes and down on the odd, as in OpenFermion; ffsim's operators keep their
                own order. If that fills only part of a degenerate level, it warns and takes the
                orbitals that peak most on single modes, the first modes in a tie.

        Returns:
            The state, on the modes of H.

        Raises:
            InputError: naming a term that is not quadratic, is not Hermitian, or does not conserve
                `particles`; or if two of `beta`, `excited` and `particles` are given.
        """
        finite_beta = read_beta(beta)
        with working("diagonalising the Hamiltonian"):
            terms = read_quadratic(H)
            n = len(terms.hopping)
            chosen = _indices(excited, "excited", n).tolist()
            _require_one_kind(beta is not None, bool(chosen), particles is not None)
            if particles is not None:
                return cls._unchecked(fermi_sea(terms, particles, is_ffsim_operator(H)), n)
            if beta is None:
                return cls._unchecked(eigenstate_matrix(terms, chosen), n)
            return cls._unchecked(thermal_matrix(terms, finite_beta), n)

    def covariance(self) -> np.ndarray:
        """A copy of the 2n x 2n covariance."""
        return self._matrix.copy()

    def one_rdm(self) -> np.ndarray:
        """The one-body reduced density matrix, whose entry (p, q) is <c_p^* c_q>."""
        if self._kernel is None:
            return wick.two_point(self._matrix)[1, 0]
        return np.add(self._kernel.T, self._kernel.conj(), dtype=complex) / 2

    def two_rdm(self) -> np.ndarray:
        """The two-body reduced density matrix, with <c_p^* c_q^* c_r c_s> at [p, q, r, s].

        Raises:
            LimitError: past 100 modes, or if the n^4 entries do not fit. Use `reduced` first.
        """
        return wick.two_rdm(self._matrix)

    def expectation(self, operator: Operator) -> complex:
        """The expectation value of an operator, by Wick's theorem.

        An odd term has the mean 0, as the state holds no superposition of the two parities.

        Args:
            operator: any of OpenFermion's fermionic operators, of any degree; a `QubitOperator`; a
                `cirq.PauliSum` or `PauliString`, in which mode j is `cirq.LineQubit(j)`; a matrix
                h, for sum h_pq c_p^* c_q; or an `ffsim.FermionOperator`, whose orbital p is mode p
                with spin alpha and mode n / 2 + p with spin beta.

        Returns:
            <operator>; a float if it is real.

        Raises:
            InputError: if it is no such operator, or acts on a mode that the state lacks.
        """
        return wick.expectation(self._matrix, operator)

    def probability(self, bits: Sequence[int] | str, modes: Iterable[int] | None = None) -> float:
        """The probability that some modes have given occupations, whatever the others have.

        Args:
            bits: 0 or 1 for each of `modes`, as a sequence or a string such as "0110".
            modes: the modes to read; by default all, in order.

        Returns:
            The probability, by Born's rule.

        Raises:
            InputError: if a mode is repeated or out of range, or there is not one bit for each.
        """
        chosen = np.arange(self._n) if modes is None else _indices(modes, "modes", self._n)
        wanted = _bits(bits, len(chosen))
        return min(probability_of(self._part(chosen)._matrix, wanted), 1.0)

    def measure(self, modes: Iterable[int], *, seed: Seed = None) -> tuple[np.ndarray, Self]:
        """Read the occupations of some modes, at random by Born's rule.

        Args:
            modes: the modes to read.
            seed: a whole number, or a NumPy `Generator`, which is advanced. Along a trajectory,
                pass one generator to every call: the same number gives the same draws each time.

        Returns:
            An array with 0 or 1 for each of `modes`, and the state of all n modes that it leaves.

        Raises:
            InputError: if a mode is repeated or out of range.
        """
        chosen = _indices(modes, "modes", self._n)
        source = seed if isinstance(seed, np.random.Generator) else seed_sequence(seed)
        bits, matrix = self._collapse(chosen).measure(np.random.default_rng(source))
        return bits, self._unchecked(matrix, self._n)

    def postselect(self, bits: Sequence[int] | str, modes: Iterable[int]) -> Self:
        """The state of all n modes, once some have been read with a given outcome.

        Args:
            bits: 0 or 1 for each of `modes`, as a sequence or a string such as "01".
            modes: the modes that were read.

        Returns:
            The normalised state, in which `modes` have the occupations `bits`.

        Raises:
            InputError: if the outcome is impossible, as when one bit has a probability under 1e-12
                given the others, or so unlikely that rounding would decide the state.
        """
        chosen = _indices(modes, "modes", self._n)
        return self._unchecked(self._collapse(chosen).postselect(_bits(bits, len(chosen))), self._n)

    def reduced(self, modes: Iterable[int]) -> Self:
        """The reduced state of some modes, with the others traced out.

        The trace is the fermions'. For a run of modes in rising order it is also their qubits'.

        Args:
            modes: the modes to keep.

        Returns:
            A state, in general mixed, whose mode j is the j-th of `modes`.

        Raises:
            InputError: if a mode is repeated or out of range.
        """
        return self._part(_indices(modes, "modes", self._n))

    def entropy(self, modes: Iterable[int], *, order: float = 1) -> float:
        """The entropy of some modes in nats: in a pure state, their entanglement with the rest.

        Args:
            modes: any modes. If they are consecutive, this is also the entropy of their qubits.
            order: that of Renyi's ln(tr rho^order) / (1 - order), from 0 to `math.inf`. Order 1 is
                von Neumann's entropy, and order 0 is the logarithm of the rank.

        Returns:
            The entropy of the reduced state, from 0 to len(modes) ln 2.

        Raises:
            InputError: if a mode is repeated or out of range, or the order is negative.
        """
        chosen, order = _indices(modes, "modes", self._n), entanglement.checked_order(order)
        links = self._links(chosen) if order < 1 and self._pure else None
        return entanglement.entropy(self._fillings(chosen), order, links)

    def entanglement_spectrum(self, modes: Iterable[int]) -> np.ndarray:
        """The single-particle entanglement energies e = ln((1 - n) / n) of some modes.

        Their reduced state is exp(-sum e_k d_k^* d_k) / Z, in which the normal mode d_k has the
        occupation n_k. If there is pairing among these modes, d and d^* can be exchanged, and each
        e is taken >= 0.

        Args:
            modes: the modes of the subsystem.

        Returns:
            len(modes) energies, in ascending order. An n within 1e-12 of 0 or 1 gives inf or -inf.

        Raises:
            InputError: if a mode is repeated or out of range.
        """
        return entanglement.energies(self._fillings(_indices(modes, "modes", self._n)))

    def fidelity(self, other: GaussianState) -> float:
        """The fidelity with another Gaussian state.

        Args:
            other: a pure or mixed state of as many modes.

        Returns:
            |<self|other>|^2 or, for mixed states, Uhlmann's (tr |sqrt(rho) sqrt(sigma)|)^2.

        Raises:
            InputError: if `other` is not a `GaussianState` of as many modes.
        """
        if not isinstance(other, GaussianState):
            raise InputError(f"expected another GaussianState, not {type_name(other)}")
        if other._n != self._n:
            raise InputError(f"this state has {self._n} modes, and the other has {other._n}")
        return covariances.fidelity(self._matrix, other._matrix)

    def evolve(self, H: Operator, time: float) -> Self:
        """The state after exp(-i H time).

        Args:
            H: as in `from_hamiltonian`, on the first modes. The latest few Hamiltonians are
                known again by their contents, and are not diagonalised anew.
            time: any real number.

        Returns:
            A new state of the same modes.

        Raises:
            InputError: if H is not quadratic and Hermitian, or has more modes than the state, or if
                the time is not finite.
        """
        time, evolution = checked_time(time), evolution_of(H, self._n)
        if (modes := evolution.modes) > self._n:
            raise InputError(f"the Hamiltonian has {modes} modes, and the state only {self._n}")
        if evolution.paired or self._kernel is None:
            return self._unchecked(evolution.of_covariance(self._matrix, time))
        return self._unchecked(evolution.of_kernel(self._kernel, time), self._n)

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

        Returns:
            The circuit, with a qubit for each mode.

        Raises:
            InputError: if the state is mixed, the qubits are not one for each mode, or `infidelity`
                is not in [0, 1).
        """
        infidelity = checked_infidelity(infidelity)
        line = cirq.LineQubit.range(self._n) if qubits is None else checked_qubits(qubits)
        if len(line) != self._n:
            raise InputError(f"expected {self._n} qubits, one for each mode, but got {len(line)}")
        if not self._pure:
            raise InputError(
                f"this state is mixed, with an entropy of {self.entropy(range(self._n)):.3g} "
                "nats, so no circuit prepares it: leave out beta for a pure one, or sample its "
                "occupations from FreeFermions.from_covariance(state.covariance())"
            )
        with working("building the circuit"):
            return gaussian_circuit(self._matrix, line, infidelity)

    def __repr__(self) -> str:
        particles = round(np.abs(self.one_rdm().diagonal()).sum(), 6)
        kind = "pure" if self._pure else "mixed"
        return f"<GaussianState: {self._n} modes, {kind}, {particles:g} particles on average>"

    @cached_property
    def _matrix(self) -> np.ndarray:
        """The covariance."""
        assert self._kernel is not None
        return covariances.kernel_covariance(self._kernel)

    @cached_property
    def _kernel(self) -> np.ndarray | None:
        """The n x n matrix <c_q^* c_p> if there is no pairing, so that it gives the whole state."""
        return covariances.covariance_kernel(self._matrix)

    @cached_property
    def _pure(self) -> bool:
        if self._kernel is None:
            return covariances.is_pure(self._matrix)
        return covariances.is_pure_kernel(self._kernel)

    def _part(self, modes: np.ndarray) -> Self:
        if self._kernel is None:
            return self._unchecked(block_of(self._matrix, modes))
        return self._unchecked(self._kernel[np.ix_(modes, modes)], len(modes))

    def _collapse(self, modes: np.ndarray) -> Collapse:
        if self._kernel is None:
            return CovarianceCollapse(self._matrix, self._pure, modes)
        return KernelCollapse(self._kernel, self._pure, modes)

    def _fillings(self, modes: np.ndarray) -> np.ndarray:
        part = self._part(modes)
        if part._kernel is None:
            return entanglement.covariance_fillings(part._matrix)
        return entanglement.kernel_fillings(part._kernel)

    def _links(self, modes: np.ndarray) -> np.ndarray:
        if self._kernel is None:
            return entanglement.covariance_links(self._matrix, modes)
        return entanglement.kernel_links(self._kernel, modes)


def _require_one_kind(beta: bool, excited: bool, particles: bool) -> None:
    if beta and excited:
        raise InputError("give beta for a thermal state or excited for a pure one, not both")
    if particles and beta:
        raise InputError(
            "give particles or beta, not both: a thermal state of a fixed number of particles is "
            "not Gaussian, so set their mean with a chemical potential in the Hamiltonian"
        )
    if particles and excited:
        raise InputError(
            "give particles or excited, not both: a quasi-particle changes the number of "
            "particles, so pass the orbitals that you want filled to from_orbitals"
        )


def _bits(bits: Sequence[int] | str, count: int) -> np.ndarray:
    given: list = list(bits) if isinstance(bits, Iterable) else [None]
    if len(given) != count or any(np.ndim(bit) or bit not in (0, 1, "0", "1") for bit in given):
        raise InputError(f"bits must be {count} zeros and ones, one for each mode")
    return np.array([bit in (1, "1") for bit in given], int)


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
