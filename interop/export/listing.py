"""A circuit as a list of plain statements, from which both its text and its Qiskit form follow."""

from __future__ import annotations

import re
from typing import NamedTuple, TypeAlias

import cirq
import sympy

from cirqdpp.core.conditions import Case, Register, cases
from cirqdpp.core.operations import UnsupportedError, flattened
from interop.errors import ExportError, exporting
from interop.export.lowering import lower
from interop.export.symbolic import SymbolicLowering
from interop.export.synthesis import Instruction

FUNCTIONS = (sympy.sin, sympy.cos, sympy.tan, sympy.exp, sympy.log)


class Measure(NamedTuple):
    qubit: int
    register: Register
    bit: int


class Branch(NamedTuple):
    tests: Case
    body: list[Instruction]


Statement: TypeAlias = Instruction | Measure | Branch


class Listing:
    """A circuit's statements, registers and symbols.

    Qubit i is the i-th in Cirq's sorted order. Each measurement has a register of its own.
    `symbols` are those of the angles, and `waits` numbers the formulas of the delays.
    """

    @exporting()
    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise ExportError(f"expected a cirq.Circuit, not a {type(circuit).__name__}")
        self.index = {qubit: i for i, qubit in enumerate(sorted(circuit.all_qubits()))}
        self.qubits = len(self.index)
        self.registers: list[Register] = []
        self.symbols: set[sympy.Symbol] = set()
        self.waits: dict[sympy.Basic, int] = {}
        self.statements: list[Statement] = []
        self._measured: dict[str, list[Register]] = {}
        self._symbolic = SymbolicLowering(lower)
        ops = list(flattened(circuit))
        last = {qubit: i for i, op in enumerate(ops) for qubit in op.qubits}
        for i, op in enumerate(ops):
            if isinstance(op.gate, cirq.MeasurementGate):
                self._measure(op, op.gate, [last[qubit] > i for qubit in op.qubits])
            elif op.classical_controls:
                body = self._gates(op.without_classical_controls())
                for tests in cases(op, self._measured):
                    self.statements += [Branch(tests, body)] if tests and body else body
            else:
                self.statements += self._gates(op)

    @property
    def has_symbolic_delay(self) -> bool:
        """Whether the length of a delay is a symbol."""
        return bool(self.waits)

    def _gates(self, op: cirq.Operation) -> list[Instruction]:
        qubits = tuple([self.index[qubit] for qubit in op.qubits])
        if isinstance(op.gate, cirq.ResetChannel):
            return [Instruction("reset", qubits)]
        gates = lower(op, qubits, self._symbolic)
        for name, _, angles in gates:
            for angle in angles:
                if isinstance(angle, sympy.Basic):
                    self._declare(op, name, angle)
        return gates

    def _declare(self, op: cirq.Operation, name: str, formula: sympy.Basic) -> None:
        if not all(map(_is_expressible, sympy.preorder_traversal(formula))):
            raise UnsupportedError(op, "its angle is no real formula of OpenQASM 3")
        if name == "delay":
            self.waits.setdefault(formula, len(self.waits))
        else:
            self.symbols |= formula.free_symbols

    def _measure(self, op: cirq.Operation, gate: cirq.MeasurementGate, used: list[bool]) -> None:
        """Add a measurement's register and statements.

        `used` says which qubits have gates to come, and so need an inversion undone.
        """
        if gate.confusion_map:
            raise UnsupportedError(op, "its confusion map is noise")
        plain = gate.key not in self._measured and re.fullmatch(r"[A-Za-z0-9_]+", gate.key)
        name = f"m_{gate.key}" if plain else f"m{len(self.registers)}"
        register = Register(name, gate.key, len(op.qubits))
        self.registers.append(register)
        self._measured.setdefault(gate.key, []).append(register)
        for j, inverted in enumerate(gate.full_invert_mask()):
            qubit = self.index[op.qubits[j]]
            flip = [Instruction("x", (qubit,))] if inverted else []
            self.statements += [*flip, Measure(qubit, register, j), *(flip if used[j] else [])]


def _is_expressible(node: sympy.Basic) -> bool:
    if node.is_number:
        return bool(node.is_real and node.is_finite)
    return isinstance(node, (sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, *FUNCTIONS))
