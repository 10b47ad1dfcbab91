"""Conserved parities, each of which keeps one qubit out of a state vector.

A *parity* is the XOR of some qubits' bits. In |0...0> every parity is 0. A gate U keeps one
definite if U Z_S U^* = +-Z_T for its set S of qubits, and T is then the set after the gate. So
hopping keeps each spin's parity, a swap moves it to other qubits, and an X flips its value. This is
qubit tapering (Bravyi, Gambetta, Mezzacapo and Temme, arXiv:1701.08213), with sets that move.

Each parity that lasts to the end fixes one of its qubits, which is *left out*. Gates on the other
qubits run unchanged. When no more can run, another qubit of the set is left out instead: CNOTs from
the rest of the set turn its slot into that of the qubit that was out.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirqdpp.core.steps import Block, moved

_NEGLIGIBLE = 1e-7  # Single precision loses such an entry, and compilers leave errors near 1e-8.
_MAX_NEGLECTED = 1e-5  # Such entries can add up, so this bounds their sum over the gates.
_X = np.array([[0, 1], [1, 0]], complex)
_CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
_FEW_ADDED = 1.5  # With under this many times the gates, no parity is worth giving up.
_MAX_ATTEMPTS = 4  # Of rewriting with fewer parities, in search of a cheaper circuit.


class Parity(NamedTuple):
    """The bits of the qubits in the mask `now` add up to `value`. It began as the mask `start`."""

    now: int
    value: int
    start: int

    def plus(self, other: Parity) -> Parity:
        return Parity(self.now ^ other.now, self.value ^ other.value, self.start ^ other.start)


class Tapered(NamedTuple):
    """A circuit on fewer qubits.

    Attributes:
        gates: on slots 0, 1, ...
        stored: the qubit that each slot holds at the end.
        omitted: for each other qubit, the stored qubits and the bit whose XOR is its own bit.
    """

    gates: list[Block]
    stored: list[int]
    omitted: dict[int, tuple[list[int], int]]

    @property
    def work(self) -> int:
        """The gates times the size of the state."""
        return len(self.gates) << len(self.stored)


def tapered(gates: Sequence[Block], qubits: int, most_stored: int) -> Tapered:
    """The circuit from |0...0>, on as few of its qubits as pays.

    Where swapping the omitted qubits is too frequent, a parity is given up, unless the state would
    then have over `most_stored` qubits. Only gates that keep a parity one by one count, so merge
    them in pairs first. Even then, a compiler's one-qubit gates between the pairs hide it.
    """
    best = Tapered(list(gates), list(range(qubits)), {})
    negligible = _negligible(gates)
    actions = [_Action.of(gate, negligible) for gate in gates]
    starts, attempts = _conserved(actions, qubits), 0
    schedule = _Schedule(gates, qubits) if starts else None
    while starts and schedule and attempts < _MAX_ATTEMPTS:
        run = _Rewriting(schedule, actions, starts)
        found, attempts = run.tapered(), attempts + run.finished
        if found and (len(best.stored) > most_stored or found.work < best.work):
            best = found
        if found and (
            len(found.gates) < _FEW_ADDED * len(gates) or len(found.stored) >= most_stored
        ):
            break
        starts = run.without_the_dearest()
    return best


def _negligible(gates: Sequence[Block]) -> float:
    """The size up to which an entry of these gates counts as zero."""
    sizes = (np.abs(gate.matrix) for gate in gates)
    neglected = sum(size[size <= _NEGLIGIBLE].max(initial=0) for size in sizes)
    return _NEGLIGIBLE if neglected <= _MAX_NEGLECTED else _MAX_NEGLECTED / len(gates)


class _Action(NamedTuple):
    """What a gate does to parities. It never changes its controls' bits, so they play no part.

    `table` has each set of the `targets` that stays definite, with the set afterwards and the
    change of value. Bit j of those masks is target j.
    """

    targets: tuple[int, ...]
    table: dict[int, tuple[int, int]]

    @classmethod
    def of(cls, gate: Block, negligible: float) -> _Action:
        targets, pattern = gate.qubits[len(gate.controls) :], np.abs(gate.matrix) > negligible
        return cls(targets, _table(pattern.tobytes(), len(targets), bool(gate.controls)))

    def after(self, parity: Parity) -> Parity | None:
        """The parity after the gate, or None if it is no longer definite."""
        before = sum((parity.now >> qubit & 1) << j for j, qubit in enumerate(self.targets))
        if before not in self.table:
            return None
        own, flip = self.table[before]
        changed = sum(((own ^ before) >> j & 1) << qubit for j, qubit in enumerate(self.targets))
        return Parity(parity.now ^ changed, parity.value ^ flip, parity.start)


@functools.lru_cache(1024)
def _table(pattern: bytes, qubits: int, may_idle: bool) -> dict[int, tuple[int, int]]:
    """The table of a matrix with these non-zero entries, which the identity may replace."""
    side = 2**qubits
    nonzero = np.frombuffer(pattern, bool).reshape(side, side)
    rows, columns = np.nonzero(nonzero | np.eye(side, dtype=bool) & may_idle)
    bits = np.arange(side)[:, None] >> np.arange(qubits) & 1
    parities = bits @ bits[:, ::-1].T % 2  # Of each mask in each state; qubit 0 is the highest.
    after = {(row ^ row[0]).tobytes(): (mask, row[0]) for mask, row in enumerate(parities[:, rows])}
    action = {}
    for mask, row in enumerate(parities[:, columns]):
        if found := after.get((row ^ row[0]).tobytes()):
            action[mask] = found[0], int(found[1] ^ row[0])
    return action


def _conserved(actions: Sequence[_Action], qubits: int) -> list[int]:
    """A basis of the first sets whose parities all gates keep definite.

    At each gate, Gaussian elimination finds the sums of the present parities that it keeps.
    """
    parities = [Parity(1 << qubit, 0, 1 << qubit) for qubit in range(qubits)]
    for action in actions:
        kept, lost = [], [Parity(0, 0, 0)]  # `lost` holds every sum of those that do not last.
        for parity in parities:
            if fit := next(filter(None, map(action.after, map(parity.plus, lost))), None):
                kept.append(fit)
            else:
                lost += [parity.plus(each) for each in lost]
        if not (parities := kept):
            break
    return [parity.start for parity in parities]


class _Schedule:
    """The gates of each qubit in order, and how far the circuit gets if a gate may not run.

    Attributes:
        queues: the numbers of each qubit's gates.
        reach: entry [g, q] is how many gates of qubit q do not wait for gate g. The last row is
            for no gate at all.
    """

    def __init__(self, gates: Sequence[Block], qubits: int) -> None:
        self.gates, self.queues = gates, [list[int]() for _ in range(qubits)]
        for i, gate in enumerate(gates):
            for qubit in gate.qubits:
                self.queues[qubit].append(i)
        left = [len(queue) for queue in self.queues]
        self.reach = np.empty((len(gates) + 1, qubits), np.int32)
        self.reach[-1], following = left, [-1] * qubits
        for i in reversed(range(len(gates))):
            self.reach[i] = self.reach[[following[q] for q in gates[i].qubits]].min(axis=0)
            for qubit in gates[i].qubits:
                left[qubit] -= 1
                self.reach[i, qubit], following[qubit] = left[qubit], i


class _Rewriting:
    """One pass over a circuit, with a qubit of each of these parities left out."""

    def __init__(self, schedule: _Schedule, actions: Sequence[_Action], starts: list[int]) -> None:
        self._schedule, self._actions = schedule, actions
        self._parities = [Parity(start, 0, start) for start in starts]
        self._out: list[int] = []  # The omitted qubit of each parity, which is in no other.
        self._slots: dict[int, int] = {}
        self._gates: list[Block] = []
        self._costs = [0] * len(starts)  # The gates that each parity has added.
        self._done = np.zeros(len(schedule.queues), int)  # Of each qubit's gates.
        self.finished = False

    def tapered(self) -> Tapered | None:
        """The circuit, or None if some gate covers a whole parity, and so needs all its qubits."""
        gates, queues = self._schedule.gates, self._schedule.queues
        while len(waiting := self._next_gates()) and (first := waiting.min()) < len(gates):
            if (reach := self._leave_out(waiting, gates[first].qubits)) is None:
                return None
            ready = {i for q, queue in enumerate(queues) for i in queue[self._done[q] : reach[q]]}
            for i in sorted(ready):
                self._gates.append(moved(gates[i], self._slots))
                self._parities = list(filter(None, map(self._actions[i].after, self._parities)))
            self._done = reach
        self.finished = True
        omitted = {
            out: ([q for q in _members(parity.now) if q != out], parity.value)
            for out, parity in zip(self._out, self._parities, strict=True)
        }
        return Tapered(self._gates, sorted(self._slots, key=self._slots.__getitem__), omitted)

    def without_the_dearest(self) -> list[int]:
        dearest = int(np.argmax(self._costs))
        return [parity.start for i, parity in enumerate(self._parities) if i != dearest]

    def _next_gates(self) -> np.ndarray:
        pairs = zip(self._schedule.queues, self._done.tolist(), strict=True)
        end = len(self._schedule.gates)
        return np.array([queue[done] if done < len(queue) else end for queue, done in pairs])

    def _leave_out(self, waiting: np.ndarray, needed: Sequence[int]) -> np.ndarray | None:
        """Choose each parity's omitted qubit so that most gates can run; return how far they get.

        No qubit that is `needed` is left out, so at least one gate runs.
        """
        reaches, reach = self._schedule.reach[waiting], self._schedule.reach[-1]
        is_first = not self._out
        for i in range(len(self._parities)):
            options = [q for q in _members(self._parities[i].now) if q not in needed]
            if not options:
                self._costs[i] = np.iinfo(int).max
                return None
            scores = np.minimum(reaches[options], reach).sum(axis=1)
            best = [options[j] for j in np.flatnonzero(scores == scores.max()).tolist()]
            if is_first:
                self._out.append(best[0])
            elif self._out[i] not in best:
                self._exchange(i, best[0])
            own, out = self._parities[i], self._out[i]
            self._parities = [
                each.plus(own) if j != i and each.now >> out & 1 else each
                for j, each in enumerate(self._parities)
            ]
            reach = np.minimum(reach, reaches[out])
        if is_first:
            stored = (qubit for qubit in range(len(waiting)) if qubit not in self._out)
            self._slots = {qubit: slot for slot, qubit in enumerate(stored)}
        return reach

    def _exchange(self, i: int, qubit: int) -> None:
        """Leave out `qubit` for parity i. Its slot becomes the XOR that is the other's bit."""
        parity, back, slot = self._parities[i], self._out[i], self._slots.pop(qubit)
        others = [self._slots[q] for q in _members(parity.now) if q not in (back, qubit)]
        self._gates += [Block((other, slot), _CNOT) for other in others]
        self._gates += [Block((slot,), _X)] * parity.value
        self._slots[back], self._out[i] = slot, qubit
        self._costs[i] += len(others)


def _members(mask: int) -> Iterator[int]:
    return (qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1)
