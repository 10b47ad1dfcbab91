"""The exact outputs of `QsimSampler`: the final state, amplitudes and expectation values."""

from __future__ import annotations

import copy
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import cirq
import numpy as np

from cirqdpp._progress import working
from cirqdpp._types import type_name
from cirqdpp.circuits.api import checked_qubits
from cirqdpp.core.errors import InputError
from cirqdpp.core.operations import UnsupportedError, resolved
from cirqdpp.fermions.mode_order import order_doubt
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.simulators.prepared import PreparedSampler, Program, refusing_by_name
from cirqdpp.simulators.qsim.amplitudes import amplitudes_at
from cirqdpp.simulators.qsim.engine import Engine
from cirqdpp.simulators.qsim.final_measurements import without_final_measurements
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.initial_state import Start, basis_index, read_start
from cirqdpp.simulators.qsim.observed import Mixed, Pure, observed, support
from cirqdpp.simulators.qsim.pure_state import (
    NO_AMPLITUDES,
    require_whole_vector,
    simulated,
    trial_result,
)

_Answer = TypeVar("_Answer")
_NAME = "QsimSampler"


class _Task(NamedTuple):
    """A circuit on its qubits, with all that a worker needs to answer for one point of a sweep."""

    engine: Engine
    circuit: cirq.AbstractCircuit
    order: tuple[cirq.Qid, ...]
    start: Start

    @property
    def numbers(self) -> dict[cirq.Qid, int]:
        return {qubit: i for i, qubit in enumerate(self.order)}

    def program(self) -> Program:
        """The circuit with its noise. Qubits that the noise adds come last."""
        noisy = self.engine.program(self.circuit)
        return Program(noisy.ops, list(self.numbers | noisy.numbers))

    def state(self, rng: np.random.Generator) -> tuple[FinalState, dict[str, np.ndarray]]:
        require_whole_vector(len(self.order))  # Earlier points' results may have been kept.
        return simulated(self.engine, self.program(), self.start, rng)

    def amplitudes(self, rng: np.random.Generator, indices: list[int]) -> list[complex]:
        program = self.program()
        if not all(program.final):
            midway = program.measurements[program.final.index(False)]
            raise UnsupportedError(midway, f"a measurement midway {NO_AMPLITUDES}")
        state, _ = simulated(self.engine, program, self.start, rng)
        return list(map(complex, amplitudes_at(state, indices, len(self.order))))

    def means(
        self, rng: np.random.Generator, operators: list[cirq.PauliSum], qubits: set[int]
    ) -> list[complex]:
        state = observed(self.engine, self.program(), self.start, qubits, rng)
        return [state.mean(operator, self.numbers) for operator in operators]


def _at_point(
    task: _Task,
    question: Callable[[_Task, np.random.Generator], _Answer],
    point: tuple[cirq.ParamResolver, np.random.Generator],
) -> _Answer:
    resolver, rng = point[0], copy.deepcopy(point[1])  # A lost point is run again.
    circuit = resolved(task.circuit, resolver) if resolver else task.circuit
    with refusing_by_name(_NAME), working("simulating"):
        return question(task._replace(circuit=circuit), rng)


class ExactSampler(
    PreparedSampler,
    cirq.SimulatesFinalState[cirq.StateVectorTrialResult],
    cirq.SimulatesAmplitudes,
    cirq.SimulatesExpectationValues,
):
    """The methods of `QsimSampler` that draw no shots. Cirq derives its others from these."""

    _engine: Engine

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[cirq.StateVectorTrialResult]:
        """The final state at each point, with its global phase. Measurements collapse it.

        Args:
            program: a circuit with no channel or reset.
            params: the values of its symbols.
            qubit_order: the qubits, idle ones included, the first most significant.
            initial_state: the number of a basis state, a bit for each qubit, a
                `cirq.ProductState`, or a vector in any of Cirq's forms. By default, |0...0>.

        Yields:
            A `cirq.StateVectorTrialResult` for each point.

        Raises:
            InputError: under noise, which leaves no one state vector.
            LimitError: if the whole vector does not fit in the memory twice.
        """
        task = self._noiseless_task(program, qubit_order, initial_state)
        require_whole_vector(len(task.order))
        resolvers = list(cirq.to_resolvers(params))
        # With no executor to keep busy, a point waits until the caller asks for it.
        groups = [[each] for each in resolvers] if self._executor is None else [resolvers]
        for group in groups:
            answers = self._sweep(task, _Task.state, group)
            for resolver in group:
                yield trial_result(resolver, task.order, *next(answers))

    def compute_amplitudes_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        bitstrings: Sequence[int],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
    ) -> Iterator[Sequence[complex]]:
        """Some amplitudes of the final state at each point, without the whole vector.

        Args:
            program: a circuit of gates. Final measurements collapse the state, as in Cirq.
            bitstrings: the numbers of the basis states, in which the first qubit counts most.
            params: the values of the circuit's symbols.
            qubit_order: the qubits, idle ones included.

        Returns:
            An iterator that gives, for each point, the amplitude of each of `bitstrings`.

        Raises:
            InputError: under noise, or for a reset or a measurement midway.
            LimitError: if the stored qubits exceed the memory.
        """
        task = self._noiseless_task(program, qubit_order)
        if not np.iterable(bitstrings) or isinstance(bitstrings, str):
            raise InputError(f"bitstrings must be a list of integers, not {bitstrings!r}")
        indices = [basis_index(each, len(task.order), "each bitstring") for each in bitstrings]
        question = functools.partial(_Task.amplitudes, indices=indices)
        return self._sweep(task, question, cirq.to_resolvers(params))

    def simulate_expectation_values_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
        permit_terminal_measurements: bool = False,
    ) -> Iterator[list[float]]:
        """The mean of each observable at each point, found as `expectation` finds it.

        Args:
            program: the circuit that prepares the state.
            observables: one sum of Pauli strings of any length, or a list of such sums.
            params: the values of the circuit's symbols.
            qubit_order: the qubits, idle ones included.
            initial_state: as for `simulate_sweep_iter`.
            permit_terminal_measurements: lets final measurements collapse the state at random, as
                in Cirq. Under noise, the value is the average over their outcomes.

        Returns:
            An iterator that gives, for each point, a list with the mean of each observable.

        Raises:
            InputError: if the circuit ends in a measurement that is not permitted.
            LimitError: as from `expectation`.
        """
        task = self._task(program, qubit_order, initial_state)
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise InputError(
                "the circuit has terminal measurements, which collapse the state: set "
                "permit_terminal_measurements=True, or use expectation, which ignores them"
            )
        given = observables if isinstance(observables, list | tuple) else [observables]
        sums = list(map(_pauli_sum, given))
        qubits = {qubit for each in sums for qubit in support(each, task.numbers)}
        question: Any = functools.partial(_Task.means, operators=sums, qubits=qubits)
        return self._sweep(task, question, cirq.to_resolvers(params))

    def expectation(
        self,
        circuit: cirq.AbstractCircuit,
        operator: Operator,
        *,
        qubit_order: cirq.QubitOrderOrList | None = None,
    ) -> complex:
        """<operator> in the circuit's final state; a float if it is real.

        Final measurements are ignored, and only the operator's light cone is simulated. If that
        holds noise, a reset or a measurement, the value is the exact average, by a density matrix.

        Args:
            circuit: the circuit that prepares the state.
            operator: a `FermionOperator`, `MajoranaOperator` or `PolynomialTensor` of any degree,
                such as an `InteractionOperator`, a `DiagonalCoulombHamiltonian` or a
                `QubitOperator`, whose mode j is the j-th qubit; or a `cirq.PauliSum` or
                `PauliString`.
            qubit_order: the qubit of each mode, idle ones included. By default the modes are the
                circuit's own qubits in sorted order, with the warnings of `GaussianSimulator`.

        Returns:
            The expectation value, with no shot noise.

        Raises:
            InputError: naming an operation that it cannot run, or if the operator acts on a mode
                that has no qubit.
            LimitError: if the state, or the density matrix, does not fit in the memory.
        """
        task = self._task(circuit, qubit_order)
        qubits = support(operator, task.numbers)
        is_guess = qubit_order is None and not isinstance(
            operator, cirq.PauliSum | cirq.PauliString
        )
        with refusing_by_name(_NAME), working("simulating"):
            return self._unmeasured(task, qubits, is_guess).mean(operator, task.numbers)

    def one_rdm(
        self, circuit: cirq.AbstractCircuit, *, qubit_order: cirq.QubitOrderOrList | None = None
    ) -> np.ndarray:
        """The one-body reduced density matrix of the circuit's final state.

        Noise, resets and measurements midway are averaged over, as in `expectation`.

        Args:
            circuit: the circuit that prepares the state. Final measurements are ignored.
            qubit_order: the qubit of each mode, idle ones included. By default the modes are the
                circuit's own qubits in sorted order.

        Returns:
            The n x n matrix whose entry (p, q) is <c_p^* c_q>.

        Raises:
            InputError: naming an operation that it cannot run, or a qubit not in `qubit_order`.
            LimitError: if the state, or the density matrix, does not fit in the memory.
        """
        task = self._task(circuit, qubit_order)
        modes = len(task.order)
        with refusing_by_name(_NAME), working("simulating"):
            return self._unmeasured(task, set(range(modes)), qubit_order is None).one_rdm(modes)

    def _unmeasured(self, task: _Task, qubits: set[int], order_is_guess: bool) -> Pure | Mixed:
        """The state of `qubits` without the final measurements."""
        if order_is_guess:
            plain = Program(task.circuit, task.order)
            if doubt := order_doubt(plain.numbers, plain.body):
                warnings.warn(doubt, stacklevel=3)
        program = task._replace(circuit=without_final_measurements(task.circuit)).program()
        body = Program(program.body, list(program.numbers))
        return observed(self._engine, body, task.start, qubits, self._rng)

    def _task(
        self,
        circuit: cirq.AbstractCircuit,
        qubit_order: cirq.QubitOrderOrList | None,
        initial_state: Any = None,
    ) -> _Task:
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise InputError(f"expected a cirq.Circuit, not {type_name(circuit)}")
        order = _ordered(circuit.all_qubits(), qubit_order)
        return _Task(self._engine, circuit, order, read_start(initial_state, order))

    def _noiseless_task(
        self,
        circuit: cirq.AbstractCircuit,
        qubit_order: cirq.QubitOrderOrList,
        initial_state: Any = None,
    ) -> _Task:
        if self._engine.noisy:
            raise InputError(f"the sampler's noise {NO_AMPLITUDES}")
        return self._task(circuit, qubit_order, initial_state)

    def _sweep(
        self,
        task: _Task,
        question: Callable[[_Task, np.random.Generator], _Answer],
        resolvers: Iterable[cirq.ParamResolver],
    ) -> Iterator[_Answer]:
        """The answer at each point. Each has its own seed, so an executor changes nothing."""
        points = [(resolver, self._rng.spawn(1)[0]) for resolver in resolvers]
        answers = self._map(functools.partial(_at_point, task, question), points)[::-1]
        return (answers.pop() for _ in points)  # A state is freed once it has been used.


def _ordered(
    used: frozenset[cirq.Qid], order: cirq.QubitOrderOrList | None
) -> tuple[cirq.Qid, ...]:
    if order is None:
        return tuple(sorted(used))
    if isinstance(order, cirq.QubitOrder):
        try:
            return tuple(order.order_for(used))
        except ValueError as error:
            raise InputError(f"qubit_order does not fit the circuit: {error}") from None
    qubits = checked_qubits(order)
    if unknown := used.difference(qubits):
        raise InputError(f"the circuit acts on {min(unknown)}, which is not in qubit_order")
    return qubits


def _pauli_sum(observable: Any) -> cirq.PauliSum:
    try:
        return cirq.PauliSum.wrap(observable)
    except TypeError:
        raise InputError(
            f"an observable must be a cirq.PauliSum or PauliString, not a "
            f"{type(observable).__name__}: use expectation for OpenFermion's operators"
        ) from None
