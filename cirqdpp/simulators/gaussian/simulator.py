"""An exact polynomial-time simulator for free-fermion circuits."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirqdpp._checks import Seed
from cirqdpp._progress import working
from cirqdpp.circuits.api import checked_qubits
from cirqdpp.core.errors import InputError
from cirqdpp.fermions import wick
from cirqdpp.fermions.mode_order import order_doubt
from cirqdpp.fermions.observables import read_observable
from cirqdpp.fermions.state import GaussianState
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.simulators.gaussian.running.evolved import EvolvedState
from cirqdpp.simulators.gaussian.running.shots import measured_bits
from cirqdpp.simulators.prepared import PreparedSampler, Program, is_measurement, refusing_by_name


class GaussianSimulator(PreparedSampler):
    """A `cirq.Sampler` for free-fermion circuits on thousands of qubits.

    The qubits lie on a line, and start in |0>, which is an empty mode. It runs matchgates on
    neighbours, Z rotations, Paulis and loaders, also on a ring or once compiled to other gates. It
    runs chains of ZZ and X rotations, and any Clifford gates that leave the other gates and the
    measurements quadratic in some Majorana operators. Every method but `final_state` is exact under
    Pauli channels and phase damping. `run` also takes amplitude damping, measurements and resets
    midway, and classical control.

    A shot costs O(n k^2), where k is the number of modes that have to be live at once, or else the
    rank of the covariance's difference from the vacuum's, which is 2r after r loaders.

    Args:
        seed: makes `run` repeatable, for any number of cores.
        qubit_order: the qubit of each mode, idle ones included. By default the modes are the
            circuit's own qubits in Cirq's sorted order. An answer that depends on the modes'
            numbers then warns if line qubits leave a gap, or if other qubits are not joined by
            gates into one chain in that order.
        noise: a Cirq noise model or channel. Outside `run`, final measurements are dropped before
            it is added.

    Raises:
        InputError: from any method, naming an operation that it cannot run. An operation that
            cannot affect the answer is not looked at.
    """

    def __init__(
        self,
        seed: Seed = None,
        *,
        qubit_order: Sequence[cirq.Qid] | None = None,
        noise: cirq.NOISE_MODEL_LIKE = None,
    ) -> None:
        super().__init__(seed)
        self._order = None if qubit_order is None else checked_qubits(qubit_order)
        try:
            model = cirq.NoiseModel.from_noise_model_like(noise)
        except (TypeError, ValueError) as error:
            raise InputError(f"noise must be a Cirq noise model or channel: {error}") from None
        self._noise = None if isinstance(model, type(cirq.NO_NOISE)) else model

    def covariance(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """The Majorana covariance matrix of the circuit's final state.

        It also holds for a state with no definite parity, but says nothing of its odd operators.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.

        Returns:
            The 2n x 2n matrix (i/2) <[g_a, g_b]>, with g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j. Entry
            (2j, 2j+1) is -<Z_j>.

        Raises:
            InputError: naming an operation that it cannot run, or a qubit not in `qubit_order`.
        """
        with self._simulating(circuit) as program:
            self._warn_of_order(program)
            return EvolvedState(program).covariance(range(len(program.numbers)))

    def final_state(
        self, circuit: cirq.AbstractCircuit, initial_state: GaussianState | None = None
    ) -> GaussianState:
        """The state after the circuit, to keep and ask many questions of.

        With an `initial_state` and no `qubit_order`, a circuit on line qubits may leave some of the
        state's modes idle: mode j is then `cirq.LineQubit(j)`.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.
            initial_state: the state before it; by default, the vacuum.

        Returns:
            A `GaussianState`, with a mode for each qubit.

        Raises:
            InputError: if the state is a superposition of both parities, as after a lone `cirq.H`,
                or if there is noise, which leaves a state that is not Gaussian.
        """
        if not isinstance(initial_state, GaussianState | None):
            kind = type(initial_state).__name__
            raise InputError(f"initial_state must be a GaussianState, not a {kind}")
        start = None if initial_state is None else initial_state.covariance()
        with self._simulating(circuit, 0 if start is None else len(start) // 2) as program:
            n = len(program.numbers)
            if start is not None and len(start) != 2 * n:
                raise InputError(
                    f"initial_state has {len(start) // 2} modes and the circuit {n} qubits: give "
                    "qubit_order, with one for each mode"
                )
            self._warn_of_order(program)
            return GaussianState._unchecked(EvolvedState(program, start).whole_covariance())

    def one_rdm(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """The one-body reduced density matrix of the circuit's final state.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.

        Returns:
            The n x n matrix whose entry (p, q) is <c_p^* c_q>.

        Raises:
            InputError: naming an operation that it cannot run, or a qubit not in `qubit_order`.
        """
        with self._simulating(circuit) as program:
            self._warn_of_order(program)
            covariance = EvolvedState(program).covariance(range(len(program.numbers)))
            return wick.two_point(covariance)[1, 0]

    def expectation(self, circuit: cirq.AbstractCircuit, operator: Operator) -> complex:
        """<operator> in the circuit's final state; a float if it is real.

        Only the light cone of the operator's qubits is simulated. An odd term's qubits are those of
        its Jordan-Wigner string, from the first on. Under noise Wick's theorem does not hold, so a
        term of degree over two in the Majoranas is evolved backwards through its light cone.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.
            operator: a `FermionOperator`, `MajoranaOperator` or `PolynomialTensor` of any degree,
                such as an `InteractionOperator`, a `DiagonalCoulombHamiltonian` or a
                `QubitOperator`, whose mode j is the j-th qubit; or a `cirq.PauliSum` or
                `PauliString`.

        Returns:
            The exact expectation value, averaged over any noise.

        Raises:
            InputError: naming an operation that it cannot run, or if the operator acts on a mode
                that has no qubit.
            LimitError: if the state has no covariance or no definite parity, and a fermionic
                operator makes over a million Pauli strings. Under noise, also if a term spreads
                over 10^7 products of Majoranas, or all the terms take over 10^10 updates.
        """
        with self._simulating(circuit) as program:
            if not isinstance(operator, cirq.PauliSum | cirq.PauliString):
                self._warn_of_order(program)
            return EvolvedState(program).expectation(read_observable(operator, program.numbers))

    def probability(
        self,
        circuit: cirq.AbstractCircuit,
        bits: Sequence[int] | str,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> float:
        """The probability that some qubits read given bits, whatever the others read.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.
            bits: 0 or 1 for each of `qubits`, as a sequence or a string such as "0110".
            qubits: the qubits to read; by default all the modes, in their order.

        Returns:
            The exact probability, averaged over any noise.

        Raises:
            InputError: for an unknown qubit, bits that are not one for each qubit, or an operation
                that it cannot run.
            LimitError: under noise, for over 12 qubits, or past the limits of `expectation`.
        """
        with self._simulating(circuit) as program:
            numbers = program.numbers
            chosen = tuple(numbers) if qubits is None else checked_qubits(qubits)
            if unknown := [qubit for qubit in chosen if qubit not in numbers]:
                raise InputError(f"{unknown[0]} is neither in the circuit nor in qubit_order")
            if len(bits) != len(chosen) or any(bit not in (0, 1, "0", "1") for bit in bits):
                raise InputError(f"bits must be {len(chosen)} zeros and ones, one for each qubit")
            if qubits is None:
                self._warn_of_order(program, gaps_matter=False)
            wanted = {numbers[qubit]: int(bits[i]) for i, qubit in enumerate(chosen)}
            return EvolvedState(program).probability(
                sorted(wanted), [wanted[j] for j in sorted(wanted)]
            )

    @contextlib.contextmanager
    def _simulating(self, circuit: cirq.AbstractCircuit, modes: int = 0) -> Iterator[Program]:
        with refusing_by_name(type(self).__name__), working("simulating"):
            yield self._program(circuit, modes, measured=False)

    def _warn_of_order(self, program: Program, gaps_matter: bool = True) -> None:
        """Warn if the user may have numbered the modes otherwise."""
        if self._order is None and (
            doubt := order_doubt(program.numbers, program.body, gaps_matter)
        ):
            warnings.warn(doubt, stacklevel=3)

    def _program(
        self, circuit: cirq.AbstractCircuit, modes: int = 0, measured: bool = True
    ) -> Program:
        """The circuit, with its noise, on the line of qubits.

        With no `qubit_order`, the line is the first `modes` line qubits if they cover the circuit,
        and otherwise the circuit's own qubits. Unless it is `measured`, its final measurements get
        no noise, which would make them measurements midway.
        """
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise InputError(f"expected a cirq.Circuit, not a {type(circuit).__name__}")
        used = circuit.all_qubits()
        if self._order is not None and (unknown := sorted(used - set(self._order))):
            raise InputError(f"the circuit acts on {unknown[0]}, which is not in qubit_order")
        first = cirq.LineQubit.range(modes)
        line = self._order or (first if used <= set(first) else sorted(used))
        if self._noise is None:
            return Program(circuit, line)
        moments = circuit if measured else _without_final_measurements(circuit)
        return Program(self._noise.noisy_moments(moments, sorted(used)), line)

    def _outcomes(self, program: Program, shots: int) -> list[np.ndarray]:
        return program.split(measured_bits(program, shots, self._rng))


def _without_final_measurements(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """The circuit less the measurements that no gate follows, and the moments of those alone."""
    if any(op.classical_controls for op in circuit.all_operations()):
        return circuit.unfreeze()
    busy, moments = set[cirq.Qid](), []
    for moment in reversed(circuit.moments):
        kept = [op for op in moment if not (is_measurement(op) and busy.isdisjoint(op.qubits))]
        busy.update(qubit for op in kept for qubit in op.qubits)
        if len(kept) == len(moment):
            moments.append(moment)
        elif kept:
            moments.append(cirq.Moment(kept))
    return cirq.Circuit(moments[::-1])


def noise_of(simulator: GaussianSimulator) -> cirq.NoiseModel | None:
    """A simulator's noise, for the other layers."""
    return simulator._noise
