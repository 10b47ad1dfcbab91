"""One measured circuit, described before it is built: its cost, its gates and its decoder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import cirq

import cirqdpp.circuits.serialization  # noqa: F401  (So that Cirq can read our circuits back.)
from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.schedules import Pass, Schedule
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.layout.columns import Columns, OrderedColumns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.routing import OnPath, along_path, routed_bound
from cirqdpp.circuits.simplify import count, simplify
from cirqdpp.circuits.to_cirq import operations
from cirqdpp.core.errors import LimitError

KEY = "m"
MAX_BUILT_GATES = 1_000_000
LEAST_GATES = 0.5  # What a circuit with no two-qubit gate counts as, so that its shots count too.
_COUNTED_COPIES = 6  # The size of the tape of the counted rounds, in single passes.
_COUNTED_ROUNDS = 3  # Every round after the first two costs the same.


class Cost(NamedTuple):
    """CNOT and CZ gates, their depth, and the qubits they touch. Upper bounds unless `exact`."""

    gates: int
    depth: int
    entangled: int
    exact: bool = True


class Built(NamedTuple):
    circuit: cirq.Circuit
    decoder: Decoder


@dataclass(frozen=True)
class CircuitSpec:
    """A circuit that loads the columns, follows the schedule, and measures."""

    columns: Columns
    loader: Loader
    schedule: Schedule
    flipped: tuple[int, ...] = field(default=(), compare=False)  # See `Decoder`.
    on: tuple[cirq.Qid, ...] | None = field(default=None, hash=False)  # A path to route along.

    @property
    def ordered(self) -> OrderedColumns:
        return self.columns.ordered(self.loader.arrangement)

    @cached_property
    def measured(self) -> int:
        """The number of measured qubits."""
        return self.loader.width(self.columns)

    @property
    def qubits(self) -> int:
        return self.measured + self.schedule.ancillas(self.measured, self.columns.shape[1])

    @cached_property
    def cost(self) -> Cost:
        if not self._is_routed:
            return self._unrouted_cost
        if (routed := self._dry_on_path) is not None:
            return Cost(*count(routed.tape, self.qubits))
        gates = routed_bound(self._unrouted_cost.gates, self.qubits, self.is_free_fermion)
        return Cost(gates, gates, self.qubits, exact=False)

    @property
    def _is_routed(self) -> bool:
        """Whether there is a path, and gates that may join qubits that are apart on it."""
        local = self.loader.on_a_line and not self.schedule.grover_steps
        return self.on is not None and not local

    @property
    def is_free_fermion(self) -> bool:
        """Whether the Gaussian simulator can run it. Then routing undoes its swaps at the end."""
        return not (self.schedule.grover_steps or self.loader.not_free_fermion)

    @cached_property
    def _dry_on_path(self) -> OnPath | None:
        """The routed dry tape, or None if it is too long.

        It holds every round, because the swaps differ from round to round.
        """
        if not self._unrouted_cost.exact or self._unrouted_cost.gates > MAX_BUILT_GATES:
            return None
        return along_path(self._dry_tape(), self.qubits, self.is_free_fermion)

    @cached_property
    def _unrouted_cost(self) -> Cost:
        rounds = self.schedule.rounds
        if not self.loader.countable(self.columns, _COUNTED_COPIES if rounds else 1):
            return self.bound
        prepare, counted = self._prepare(dry=True), min(rounds, _COUNTED_ROUNDS)
        gates, depth, entangled = count(self._full_tape(prepare, counted)[0], self.qubits)
        if rounds > counted:
            fewer = count(self._full_tape(prepare, counted - 1)[0], self.qubits)
            gates += (rounds - counted) * (gates - fewer[0])
            depth += (rounds - counted) * (depth - fewer[1])
        return Cost(gates, depth, entangled)

    @property
    def bound(self) -> Cost:
        """The cost from the columns' spans alone, before anything is dropped or routed."""
        schedule = self.schedule
        gates = schedule.passes * self.loader.bound(self.columns, schedule.rounds > 0)
        gates += schedule.rounds * schedule.overhead(self.measured, self.columns.shape[1])
        return Cost(gates, gates, self.qubits, exact=False)

    def supports(self) -> list[Sequence[int]]:
        """The qubits of each gate on two or more, in time order. It builds no Cirq circuit."""
        if self._is_routed and self._dry_on_path is not None:
            tape = self._dry_on_path.tape
        else:
            tape = self._dry_tape()
        joining = tape[tape[:, 0] > t.RY, :3].astype(int).tolist()
        return [range(a, b + 1) if kind == t.FBS else (a, b) for kind, a, b in joining]

    @cached_property
    def built(self) -> Built:
        self._require_buildable()
        return self._build(self._prepare())

    @cached_property
    def simulated(self) -> CircuitSpec:
        """A circuit with the same law and decoder, unrouted and with the fewest qubits at once."""
        if self._is_routed or self.loader.narrowest is not self.loader:
            return replace(self, on=None, loader=self.loader.narrowest)
        return self

    def for_state_vector(self) -> Built:
        """A circuit with the same law, which may need one qubit fewer in a state vector."""
        if self.schedule.rounds or not self.columns.shape[1] or self.cost.entangled < self.qubits:
            return self.built
        self._require_buildable()
        return self._build(Pass(self.loader.for_state_vector(self.columns)))

    def _require_buildable(self) -> None:
        if self.cost.gates > MAX_BUILT_GATES:
            raise LimitError(
                f"this circuit has {self.cost.gates:,} two-qubit gates, and at most "
                f'{MAX_BUILT_GATES:,} are built: use backend="classical"'
            )

    def _build(self, prepare: Pass) -> Built:
        tape, classical = self._full_tape(prepare, self.schedule.rounds)
        qubits = self.on or cirq.LineQubit.range(self.qubits)
        read: Sequence[cirq.Qid] = qubits[: self.measured]
        if self._is_routed:
            routed = along_path(tape, self.qubits, self.is_free_fermion)
            assert routed is not None  # Its cost was within the limit.
            tape, read = routed.tape, [qubits[p] for p in routed.positions[: self.measured]]
        circuit = cirq.Circuit(operations(tape, qubits))
        circuit.append(cirq.Moment(cirq.measure(*read, key=KEY)))
        places = self.loader.places(self.columns)
        steps = tuple((a, b) for a, b in classical[:, 1:3].astype(int).tolist())
        return Built(circuit, Decoder(self.measured, steps, tuple(places.tolist()), self.flipped))

    def _prepare(self, dry: bool = False) -> Pass:
        if not self.columns.shape[1]:
            return Pass(t.EMPTY)
        if self.schedule.rounds and self.schedule.counts_particles:
            return self.loader.repeatable(self.columns, dry)
        return Pass(self.loader.prepare(self.columns, dry))

    def _dry_tape(self) -> t.Tape:
        """The unrouted gates of every round, which may lack their angles."""
        return self._full_tape(self._prepare(dry=True), self.schedule.rounds)[0]

    def _full_tape(self, prepare: Pass, rounds: int) -> tuple[t.Tape, t.Tape]:
        """The gates to run, and the last CNOTs, which the decoder does on the bits."""
        tape = self.schedule.tape(prepare, self.measured, self.columns.shape[1], rounds)
        return simplify(tape, self.qubits, absorb=not self.loader.from_paper)
