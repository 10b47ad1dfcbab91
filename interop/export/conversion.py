"""The Qiskit circuit of an export: parsed from its text, or built where the importer refuses."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from typing import TYPE_CHECKING

import cirq
import sympy

from interop.errors import exporting
from interop.export.listing import Branch, Listing, Measure, Statement
from interop.export.parsing import parsed
from interop.export.qasm import text_of

if TYPE_CHECKING:
    from qiskit import ClassicalRegister, QuantumCircuit
    from qiskit.circuit import ParameterExpression

_MAX_OPERAND_BITS = 32  # Of a condition on IBM's devices.
_SMALL_FACTOR = 2.0**-40  # Qiskit loses a parameter whose factor is below about 1e-15.


def to_qiskit(circuit: cirq.AbstractCircuit) -> QuantumCircuit:
    """The Qiskit circuit of the text that `to_qasm3` returns.

    Qiskit's native importer, `qasm3.loads_experimental`, parses that text. It refuses symbols,
    classical control, resets and waits, so a circuit with any of those is built directly from the
    same statements. That includes what `qasm3.loads` refuses too: a power or a function of a
    symbol, and a symbolic wait.

    Args:
        circuit: any circuit that `to_qasm3` takes.

    Returns:
        A circuit whose `metadata["measurement_keys"]` maps each register's name to its Cirq key.
        A symbol becomes a `Parameter` of the same name.

    Raises:
        ExportError: see `to_qasm3`.
    """
    listing = Listing(circuit)
    return from_export(listing, text_of(listing))


@exporting()
def from_export(listing: Listing, text: str, flat: bool = False) -> QuantumCircuit:
    """The Qiskit circuit of a listing and its text. For `flat`, see `built`."""
    result = parsed(listing, text)
    if result is None:
        result = built(listing, flat)
    result.metadata = {"measurement_keys": {each.name: each.key for each in listing.registers}}
    return result


def built(listing: Listing, flat: bool = False) -> QuantumCircuit:
    """The circuit of a listing, made with no text.

    With `flat`, no `if` holds another, a reset, or a test of over 32 bits, as devices demand.
    """
    from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
    from qiskit.circuit import Parameter
    from qiskit.circuit.library import U3Gate

    registers = {each: ClassicalRegister(each.size, each.name) for each in listing.registers}
    qubits = [QuantumRegister(listing.qubits, "q")] if listing.qubits else []
    result = QuantumCircuit(*qubits, *registers.values())
    parameter = functools.cache(Parameter)

    def value(angle: cirq.TParamVal) -> float | ParameterExpression:
        if not (isinstance(angle, sympy.Basic) and angle.free_symbols):
            return float(angle)
        if isinstance(angle, sympy.Symbol):
            return parameter(angle.name)
        factor, rest = angle.as_coeff_Mul()
        if 0 < abs(factor) < _SMALL_FACTOR:
            # The first power keeps Qiskit from multiplying the factors together again.
            return value(factor / _SMALL_FACTOR * rest) ** 1.0 * _SMALL_FACTOR
        parts = [value(part) for part in angle.args]
        if isinstance(angle, sympy.Pow):
            return parts[0] ** parts[1]
        if isinstance(angle, sympy.Add | sympy.Mul):
            return sum(parts) if isinstance(angle, sympy.Add) else math.prod(parts)
        return getattr(parts[0], type(angle).__name__)()

    def add_flat(branch: Branch) -> None:
        condition = _condition([(registers[r], wanted, equal) for r, wanted, equal in branch.tests])
        for resets, gates in itertools.groupby(branch.body, key=lambda gate: gate.name == "reset"):
            if not resets:
                with result.if_test(condition):
                    for gate in gates:
                        add(gate)
                continue
            # The qubit's state moves to a spare qubit in |0>, which is then reset in any case.
            if result.num_qubits == listing.qubits:
                result.add_register(QuantumRegister(1, "spare"))
            for (qubit,) in (gate.qubits for gate in gates):
                with result.if_test(condition):
                    result.cx(qubit, listing.qubits)
                    result.cx(listing.qubits, qubit)
                result.reset(listing.qubits)

    def add(statement: Statement) -> None:
        if isinstance(statement, Measure):
            result.measure(statement.qubit, registers[statement.register][statement.bit])
        elif isinstance(statement, Branch) and flat:
            add_flat(statement)
        elif isinstance(statement, Branch):
            with contextlib.ExitStack() as scopes:
                for register, wanted, equal in statement.tests:
                    scope = result.if_test((registers[register], wanted))
                    if not equal:
                        with scope as otherwise:
                            scope = otherwise
                    scopes.enter_context(scope)
                for gate in statement.body:
                    add(gate)
        elif statement.name == "delay":
            result.delay(value(statement.angles[0]), statement.qubits[0], "ns")
        elif statement.name == "u3":
            result.append(U3Gate(*statement.angles), statement.qubits, copy=False)
        else:
            getattr(result, statement.name)(*map(value, statement.angles), *statement.qubits)

    for statement in listing.statements:
        add(statement)
    return result


def _condition(tests: list[tuple[ClassicalRegister, int, bool]]) -> object:
    """One condition that says that each register equals its value, or that it does not."""
    from qiskit.circuit.classical import expr

    if len(tests) == 1 and tests[0][2] and tests[0][0].size <= _MAX_OPERAND_BITS:
        return tests[0][:2]
    terms = []
    for register, wanted, equal in tests:
        if register.size <= _MAX_OPERAND_BITS:
            term = expr.equal(register, wanted)
        else:
            bits = enumerate(register)
            each = (expr.lift(bit) if wanted >> j & 1 else expr.logic_not(bit) for j, bit in bits)
            term = functools.reduce(expr.logic_and, each)
        terms.append(term if equal else expr.logic_not(term))
    return functools.reduce(expr.logic_and, terms)
