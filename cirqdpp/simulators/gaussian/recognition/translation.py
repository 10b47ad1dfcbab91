"""From a circuit to steps on Majorana operators, in the first frame in which it is free-fermion.

A frame says which product of Majoranas each Pauli string stands for. Clifford gates only change
the frame. The circuit is free-fermion if every other rotation, and every measurement midway, is
about a product of two. Any Pauli error just changes some Majoranas' signs.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TypeVar

import cirq

from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.steps import CirqStep, Operation, Reading
from cirqdpp.fermions.majoranas.frames import Frame, NotGaussianError, as_bilinear
from cirqdpp.fermions.majoranas.paulis import Pauli
from cirqdpp.fermions.majoranas.products import Product, parity
from cirqdpp.simulators.gaussian.recognition.channels import GaussianNoise, noise_in
from cirqdpp.simulators.gaussian.recognition.cliffords import clifford_frames, clifford_turns
from cirqdpp.simulators.gaussian.recognition.matchgates import Matchgates, Memo, parts_on
from cirqdpp.simulators.gaussian.recognition.rewriting import (
    in_local_frames,
    in_turned_frames,
    parity_frames,
    with_idle_cnots,
)
from cirqdpp.simulators.gaussian.recognition.rounding import (
    MAX_DROPPED,
    TOLERANCE,
    Dropped,
    DroppedTooMuchError,
)
from cirqdpp.simulators.gaussian.recognition.turns import (
    Turn,
    half_compiled_turns,
    power_turns,
    turns_of,
)
from cirqdpp.simulators.gaussian.steps import (
    Conditional,
    Damping,
    Errors,
    MajoranaStep,
    PairReading,
    Plane,
)

_T = TypeVar("_T")
_ROUNDING = 1e-12  # An angle this near a multiple of pi / 2 makes a Clifford gate.
_UNRESOLVED = "it has no unitary; resolve any symbols first"
_REFUSAL = (
    "the circuit is not free-fermion there, on its line of qubits. Call QsimSampler for any "
    "circuit, or sample(plan) for a plan's"
)
_NOISE = (
    "the noise is the cause, as the circuit runs without its channels but is not free-fermion with "
    "them. That happens between the parts of a compiled gate, and where a damped qubit is no "
    "mode. Run the circuit as it was before compiling, or call QsimSampler for any circuit"
)
_ADDS_UP = (
    "the gates up to there are only nearly free-fermion, and on one qubit the differences add up "
    f"to over {MAX_DROPPED:g}. Call QsimSampler for any circuit"
)


class Translation:
    """The steps of a circuit in one frame.

    Attributes:
        sources: for each step, the user's operation.
    """

    def __init__(
        self, frame: Frame, start_parity: Callable[[], int], gate_by_gate: bool = False
    ) -> None:
        """With `gate_by_gate`, each gate must be a matchgate, and the frame stays fixed."""
        self.frame, self.steps, self.sources = frame, list[MajoranaStep](), list[cirq.Operation]()
        self._start_parity = start_parity
        self._dropped = Dropped()
        self._matchgates = Matchgates(self._dropped) if gate_by_gate else None
        self._turns, self._channels = Memo(_turns_of), Memo(noise_in)
        self._framed_by: dict[int, cirq.Operation] = {}

    def add(self, each: CirqStep) -> None:
        assert each.source is not None
        if isinstance(each, Reading):
            a, b, sign = as_bilinear(self.frame.z[each.qubits[0]])
            steps: list[MajoranaStep] = [PairReading(a, b, -sign, each.column)]
        else:
            steps = self._steps(each)
            if each.when:
                steps = [Conditional(each.when, steps)]
        for step in steps:
            self.steps.append(step)
            self.sources.append(each.source)

    def culprit(self, qubits: Iterable[int]) -> cirq.Operation | None:
        """The Clifford gate to blame if these qubits cannot be read in the last frame."""
        x, z, ordered = self.frame.x, self.frame.z, sorted(qubits)
        spoiled = [qubit for qubit in ordered if z[qubit].x.bit_count() != 2]
        spoiled += [b for a, b in itertools.pairwise(ordered) if (x[a].x ^ x[b].x).bit_count() != 2]
        framed = [self._framed_by[qubit] for qubit in spoiled if qubit in self._framed_by]
        return next(iter(framed or list(self._framed_by.values())[::-1]), None)

    def _steps(self, each: Operation) -> list[MajoranaStep]:
        op = each.op
        if cirq.EigenGate not in type(op.gate).__mro__ and (channel := self._channels(op)):
            return list(self._noise(channel, each.qubits))
        if self._matchgates:
            return list(self._matchgates.steps(op, each.qubits))
        return list(self._rotations(op, each.qubits, each))

    def _noise(self, channel: GaussianNoise, qubits: Sequence[int]) -> Iterator[MajoranaStep]:
        if channel.damping:
            a, b, sign = as_bilinear(self.frame.z[qubits[0]])
            yield Damping(a, b, -sign, channel.damping, channel.upwards, self.frame.x[qubits[0]].x)
        if channel.errors:
            masks = [self.frame.image_of(error, qubits).x for error in channel.errors]
            yield Errors(masks, list(channel.errors.values()))

    def _rotations(
        self, op: cirq.Operation, qubits: Sequence[int], each: Operation
    ) -> Iterator[MajoranaStep]:
        if (turns := power_turns(op.gate)) is None:
            if (found := self._turns(op)) is None:
                for part, own in parts_on(op, qubits):
                    yield from self._rotations(part, own, each)
                return
            turns, error = found
            self._dropped.add(error, qubits)
        for string, angle in turns:
            quarters = round(2 * angle / math.pi)
            error = abs(angle - quarters * math.pi / 2)
            # A frame cannot depend on a shot's bits, so of controlled Cliffords only Paulis pass.
            may_round = not each.when or quarters % 2 == 0
            if error > _ROUNDING or not may_round:
                if (plane := self._plane(self.frame.image_of(string, qubits), angle)) is not None:
                    yield plane
                    continue
                if error > TOLERANCE or not may_round:
                    raise NotGaussianError
                self._dropped.add(error, qubits)
            if not each.when:
                self._absorb(string, qubits, quarters, each.source)
            elif quarters % 4:
                yield Errors([self.frame.image_of(string, qubits).x], [1.0])

    def _absorb(
        self, string: Pauli, qubits: Sequence[int], quarters: int, source: cirq.Operation
    ) -> None:
        if quarters % 2 and self.frame.image_of(string, qubits).x.bit_count() != 2:
            for qubit in qubits:
                self._framed_by.pop(qubit, None)
                self._framed_by[qubit] = source
        if quarters % 4:
            self.frame.absorb(string, qubits, quarters)

    def _plane(self, product: Product, angle: float) -> Plane | None:
        """The step of a rotation about a product of Majoranas, or None if it has none.

        A bond that closes a ring is two Majoranas times the parity, which is known.
        """
        if closes_ring := product.x.bit_count() != 2:
            product = product.times(parity(self.frame.modes))
            if product.x.bit_count() != 2 or not self._start_parity():
                return None
            angle *= self._start_parity()
        a, b, sign = as_bilinear(product)
        return Plane(a, b, sign * angle, closes_ring)


def _turns_of(op: cirq.Operation) -> tuple[list[Turn], float] | None:
    found = turns_of(op)
    if found is None and isinstance(op.gate, cirq.MatrixGate) and len(op.qubits) == 2:
        return clifford_turns(cirq.unitary(op)) or half_compiled_turns(op)
    return found


def translated(
    ops: Sequence[CirqStep],
    line: Sequence[cirq.Qid],
    read: Callable[[Frame], _T],
    observed: Collection[int],
    start_parity: Callable[[], int] | None = None,
) -> tuple[Translation, _T]:
    """The circuit's steps, and what `read` makes of its last frame.

    Args:
        read: raises NotGaussianError if the frame does not let it observe what it wants.
        observed: the qubits that `read` looks at.
        start_parity: for a circuit that does not start in |0...0>: 1, -1, or 0 if there is none.

    Raises:
        UnsupportedError: naming the operation at which the most successful frame failed, or
            else the channel nearest before it, if the circuit runs without its channels.
    """
    try:
        return _in_first_frame(ops, line, read, observed, start_parity)
    except UnsupportedError as error:
        failed, noise = error.op, Memo(noise_in)
        channels = {
            i for i, each in enumerate(ops) if isinstance(each, Operation) and noise(each.op)
        }
        if not channels:
            raise
    quiet = [each for i, each in enumerate(ops) if i not in channels]
    _in_first_frame(quiet, line, read, observed, start_parity)  # This raises if a gate is to blame.
    at = next((i for i, each in enumerate(ops) if each.source is failed), 0)
    near = [i for i in channels if i <= at and not {*ops[i].qubits}.isdisjoint(ops[at].qubits)]
    blamed = ops[max(near, default=min(channels))].source
    assert blamed is not None
    raise UnsupportedError(blamed, _NOISE)


def _in_first_frame(
    ops: Sequence[CirqStep],
    line: Sequence[cirq.Qid],
    read: Callable[[Frame], _T],
    observed: Collection[int],
    start_parity: Callable[[], int] | None,
) -> tuple[Translation, _T]:
    furthest, culprit, reason = -1.0, None, _REFUSAL
    for frame, gate_by_gate, rewritten in _attempts(ops, line, observed, start_parity is None):
        translation, done = Translation(frame, start_parity or (lambda: 1), gate_by_gate), 0
        try:
            for each in rewritten:
                translation.add(each)
                done += 1
            done = -1
            return translation, read(frame)
        except (NotGaussianError, DroppedTooMuchError) as error:
            if done < 0:
                progress, blamed = math.inf, translation.culprit(observed)
            else:
                progress = next(i for i, op in enumerate(ops) if op.source is each.source)
                blamed = each.source
            if progress > furthest and blamed is not None:
                furthest, culprit = progress, blamed
                reason = _ADDS_UP if isinstance(error, DroppedTooMuchError) else _REFUSAL
    culprit = culprit or ops[0].source
    assert culprit is not None
    raise UnsupportedError(culprit, _UNRESOLVED if cirq.is_parameterized(culprit) else reason)


def _attempts(
    ops: Sequence[CirqStep], line: Sequence[cirq.Qid], observed: Collection[int], from_zeros: bool
) -> Iterator[tuple[Frame, bool, Iterable[CirqStep]]]:
    """Each (frame, gate_by_gate, operations) to try, quickest first.

    Some are right only for a circuit that starts in |0...0>, as `from_zeros` says.
    """
    usual = functools.partial(Frame.jordan_wigner, len(line))
    yield usual(), True, ops
    yield usual(), False, ops
    if from_zeros:
        yield Frame.domain_walls(len(line)), False, ops
        yield Frame.domain_walls(len(line), kicks_are_y=True), False, ops
        yield usual(), False, with_idle_cnots(ops, line)
    yield usual(), True, in_local_frames(ops, observed, parity_frames)
    yield usual(), False, in_local_frames(ops, observed, parity_frames)
    if from_zeros:
        for kicks_are_y, turn in ((False, cirq.Y**0.5), (True, cirq.X**0.5)):
            frame = Frame.domain_walls(len(line), kicks_are_y)
            yield frame, False, in_turned_frames(ops, observed, turn)
    yield usual(), False, in_local_frames(ops, observed, clifford_frames)
