"""From gates with symbols, under any controls, to the gates of `stdgates.inc`.

Rotations and phases are written out here. Any other gate is decomposed, with a check, until only
those and gates without symbols are left. Cirq's decomposition of a control is never used.
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from typing import TypeAlias

import cirq
import numpy as np
import sympy

from cirqdpp.core.barriers import BarrierGate
from cirqdpp.core.formulas import angle_of, template_of
from cirqdpp.core.operations import UnsupportedError, flattened, gate_of, plainly_controlled
from interop.export.checking import cancel, checked_parts
from interop.export.synthesis import AXES, MAX_GRAY_CODE_QUBITS, Instruction, diagonal, relabelled

Pattern: TypeAlias = tuple[tuple[int, int], ...]  # Qubits, and the bit that each must have.
Controls: TypeAlias = tuple[Pattern, ...]  # Patterns that exclude each other; one must hold.

_ALWAYS: Controls = ((),)
_MAX_DEPTH = 100
_IDLE = (BarrierGate, cirq.IdentityGate, cirq.WaitGate)


class SymbolicLowering:
    """Lowers the symbolic gates of one circuit, and decomposes and checks each kind once.

    Args:
        lower: gives the instructions of an operation with no symbols.
    """

    def __init__(self, lower: Callable[[cirq.Operation, Sequence[int]], list[Instruction]]) -> None:
        self._lower = lower
        self._known: dict[tuple[bytes, Controls], list[Instruction]] = {}

    def gates(self, op: cirq.Operation, qubits: Sequence[int]) -> list[Instruction]:
        """The instructions of an operation on these qubit numbers, up to global phase."""
        try:
            return self._gates(op, qubits, _ALWAYS, 0)
        except UnsupportedError as error:  # It may name a part or a template.
            raise UnsupportedError(op, f"{error.reason}; resolve its symbols first") from None

    def _gates(
        self, op: cirq.Operation, qubits: Sequence[int], controls: Controls, depth: int
    ) -> list[Instruction]:
        op = plainly_controlled(op)
        if isinstance(op, cirq.ControlledOperation):
            controls = _both(controls, _patterns(op.control_values, qubits[: len(op.controls)]))
            parts = list(flattened(op.sub_operation))
            return self._parts(parts, dict(zip(op.qubits, qubits, strict=True)), controls, depth)
        gate = op.gate
        if isinstance(gate, _IDLE):
            return self._lower(op, qubits)
        if isinstance(gate, cirq.GlobalPhaseGate):
            if controls == _ALWAYS:
                return []
            if (angle := angle_of(gate.coefficient)) is None:
                raise UnsupportedError(op, "its phase is not exp(i x) for a real formula x")
            return self._phase(angle, controls)
        if not cirq.is_parameterized(op):
            return self._numeric(op, qubits, controls)
        if isinstance(gate, cirq.CZPowGate):
            angle, ones = gate.exponent * math.pi, (tuple((qubit, 1) for qubit in qubits),)
            shift = self._phase(angle * gate.global_shift, controls)
            return shift + self._phase(angle, _both(controls, ones))
        for family, name in AXES.items():
            if isinstance(gate, family):
                angle = gate.exponent * math.pi
                if controls == _ALWAYS:
                    return [Instruction(name, tuple(qubits), (angle,))]
                shift = self._phase(angle * (gate.global_shift + 0.5), controls)
                return shift + _about(name, qubits[0], self._rz(angle, qubits[0], controls))
        return self._composite(op, qubits, controls, depth)

    def _composite(
        self, op: cirq.Operation, qubits: Sequence[int], controls: Controls, depth: int
    ) -> list[Instruction]:
        """The instructions of the gate's template on a line of qubits, filled in and moved."""
        if depth > _MAX_DEPTH:
            raise UnsupportedError(op, f"its decomposition is over {_MAX_DEPTH} levels deep")
        line = cirq.LineQubit.range(len(qubits))
        source = op.with_qubits(*line) if (gate := gate_of(op)) is None else gate
        template, formulas = template_of(source, f"placeholder {depth}.")
        places = [*qubits, *_qubits_of(controls)]
        local = tuple(tuple((places.index(q), bit) for q, bit in each) for each in controls)
        state = _state_of(template)
        if state is None or (gates := self._known.get((state, local))) is None:
            placed = template.on(*line) if isinstance(template, cirq.Gate) else template
            parts = [placed]
            if cirq.is_parameterized(placed):
                names = {symbol.name for symbol in formulas} | set(cirq.parameter_names(placed))
                parts = checked_parts(placed, sorted(names), keep_phase=controls != _ALWAYS)
            gates = self._parts(parts, {qubit: qubit.x for qubit in line}, local, depth + 1)
            if state is not None:
                self._known[state, local] = gates
        return [_filled(gate, formulas) for gate in relabelled(gates, places)]

    def _parts(
        self,
        parts: Sequence[cirq.Operation],
        index: dict[cirq.Qid, int],
        controls: Controls,
        depth: int,
    ) -> list[Instruction]:
        """The parts under the controls. Those without symbols need none if they cancel."""
        fixed = [bool(part.qubits) and not cirq.is_parameterized(part) for part in parts]
        frame = [part for part, is_fixed in zip(parts, fixed, strict=True) if is_fixed]
        is_frame = bool(frame) and controls != _ALWAYS and cancel(frame)
        gates = []
        for part, is_fixed in zip(parts, fixed, strict=True):
            qubits = [index[qubit] for qubit in part.qubits]
            if is_fixed and (is_frame or controls == _ALWAYS):
                gates += self._lower(part, qubits)
            else:
                gates += self._gates(part, qubits, controls, depth)
        return gates

    def _numeric(
        self, op: cirq.Operation, qubits: Sequence[int], controls: Controls
    ) -> list[Instruction]:
        if controls == _ALWAYS:
            return self._lower(op, qubits)
        gates, op = [], op.with_qubits(*map(cirq.LineQubit, qubits))
        for pattern in controls:
            numbers, bits = zip(*pattern, strict=True)
            controlled = cirq.ControlledOperation([*map(cirq.LineQubit, numbers)], op, bits)
            gates += self._lower(controlled, [*numbers, *qubits])
        return gates

    def _rz(self, angle: cirq.TParamVal, target: int, controls: Controls) -> list[Instruction]:
        """Rz(angle) where the controls hold: a Gray code, or two halves and two controlled X."""
        if len(qubits := _qubits_of(controls)) < MAX_GRAY_CODE_QUBITS:
            return _scaled(angle, np.kron([-0.5, 0.5], _mask(controls)), [target, *qubits])
        flip = self._numeric(cirq.X(cirq.LineQubit(target)), [target], controls)
        halves = [Instruction("rz", (target,), (half,)) for half in (angle / 2, -angle / 2)]
        return [halves[0], *flip, halves[1], *flip]

    def _phase(self, angle: cirq.TParamVal, controls: Controls) -> list[Instruction]:
        """The factor exp(i angle) where the controls hold.

        On too many for a Gray code, it is an Rz of the last and half the phase on the others.
        """
        if controls == _ALWAYS or sympy.sympify(angle).is_zero:
            return []
        if len(qubits := _qubits_of(controls)) <= MAX_GRAY_CODE_QUBITS:
            return _scaled(angle, _mask(controls), qubits)
        gates = []
        for *others, (last, bit) in controls:
            gates += self._rz(angle if bit else -angle, last, (tuple(others),))
            gates += self._phase(angle / 2, (tuple(others),))
        return gates


def _patterns(values: cirq.ops.AbstractControlValues, qubits: Sequence[int]) -> Controls:
    if isinstance(values, cirq.ProductOfSums):
        pairs = zip(qubits, values, strict=True)
        return (tuple((qubit, bits[0]) for qubit, bits in pairs if len(set(bits)) == 1),)
    return tuple(tuple(zip(qubits, bits, strict=True)) for bits in sorted(set(values.expand())))


def _both(first: Controls, second: Controls) -> Controls:
    return tuple(one + other for one in first for other in second)


def _qubits_of(controls: Controls) -> list[int]:
    return [qubit for qubit, _ in controls[0]]  # Every pattern has the same, in the same order.


def _mask(controls: Controls) -> np.ndarray:
    """1 for each basis state of the controls' qubits in which they hold, and 0 for the others."""
    mask = np.zeros([2] * len(controls[0]))
    for pattern in controls:
        mask[tuple(bit for _, bit in pattern)] = 1
    return mask.ravel()


def _scaled(angle: cirq.TParamVal, rates: np.ndarray, qubits: Sequence[int]) -> list[Instruction]:
    """The gates of diag(exp(i angle rates)), whose angles are linear in the phases."""
    gates = diagonal(rates, qubits)
    return [gate._replace(angles=tuple(angle * each for each in gate.angles)) for gate in gates]


def _about(name: str, qubit: int, gates: list[Instruction]) -> list[Instruction]:
    """Gates that turn a qubit about Z, in the basis that makes the rotation an `rx` or `ry`."""
    if name == "rz":
        return gates
    axis, quarter = ("ry", -math.pi / 2) if name == "rx" else ("rx", math.pi / 2)
    there, back = (Instruction(axis, (qubit,), (angle,)) for angle in (quarter, -quarter))
    return [there, *gates, back]


def _filled(gate: Instruction, formulas: dict[sympy.Symbol, sympy.Expr]) -> Instruction:
    angles = (a.xreplace(formulas) if isinstance(a, sympy.Basic) else a for a in gate.angles)
    return gate._replace(angles=tuple(angles))


def _state_of(template: object) -> bytes | None:
    """All that a template holds, or None. Cirq's equality ignores some phases and fields."""
    try:
        return pickle.dumps(template)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
