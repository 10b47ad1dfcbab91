"""OpenQASM 3 export."""

from __future__ import annotations

import json
import re

import cirq
import sympy

from interop.export.listing import Branch, Listing, Measure, Statement

_RESERVED = re.compile(  # Keywords, constants, functions, standard gates, and our own registers.
    r"""OPENQASM|include|defcalgrammar|def|cal|defcal|gate|extern|box|let|break|continue|if|else|end
    |return|for|while|in|switch|case|default|pragma|input|output|const|readonly|mutable|qreg|qubit
    |creg|bool|bit|u?int|float|angle|complex|array|void|duration|stretch|gphase|inv|pow|(neg)?ctrl
    |durationof|delay|reset|measure|barrier|true|false|im|dt|[num]?s|nop|pi|tau|euler|sizeof
    |(arc)?(sin|cos|tan)|exp|log|sqrt|mod|floor|ceiling|popcount|rotl|rotr|real|imag
    |U|CX|c?p(hase)?|c?r?[xyz]|c?h|[st](dg)?|sx|c?swap|ccx|cu|id|u[123]|q|m_.*|m\d+|input_\d+""",
    re.VERBOSE,
)


def to_qasm3(circuit: cirq.AbstractCircuit) -> str:
    """The circuit as OpenQASM 3, at full double precision and up to global phase.

    q[i] is the i-th qubit in Cirq's sorted order, idle or not. Each measurement gets a register
    of its own, whose bit j is its j-th qubit after any invert mask. The register is `m_KEY` for
    a key of ASCII letters, digits and underscores; other keys and repeats get `m0`, `m1`, ...
    Classical control becomes `if`, and each symbol an `input`, which is `input_0`, `input_1`, ...
    where OpenQASM does not allow its name. Comments give the keys and symbols as JSON strings.
    `cirq.wait` becomes a `delay` on each of its qubits. OpenQASM cannot make a duration of a
    variable number, so each formula that sets a wait is an `input duration` of its own, `_wait_0`,
    `_wait_1`, ..., whose comment gives the formula in nanoseconds.

    Args:
        circuit: the Cirq circuit, which may have symbols, resets and classical control.

    Returns:
        The text of the program.

    Raises:
        ExportError: naming an operation that has no such form: noise, a confusion map, NaN, a
            qudit, `repeat_until`, a bare matrix on over 7 qubits, or a symbolic gate for which no
            right decomposition is found.
    """
    return text_of(Listing(circuit))


def text_of(listing: Listing) -> str:
    """The declarations, and then one line for each statement."""
    lines, names = ["OPENQASM 3.0;", 'include "stdgates.inc";'], {}
    for i, symbol in enumerate(sorted(listing.symbols, key=str)):
        is_identifier = re.fullmatch(r"[A-Za-z]\w*", symbol.name, re.ASCII)
        allowed = is_identifier and not _RESERVED.fullmatch(symbol.name)
        names[symbol] = sympy.Symbol(symbol.name if allowed else f"input_{i}")
        lines.append(f"input float[64] {names[symbol]};  // symbol {json.dumps(symbol.name)}")
    for nanos, i in listing.waits.items():
        formula = json.dumps(_angle(nanos, {}))
        lines.append(f"input duration _wait_{i};  // nanoseconds {formula}")
    lines += [f"qubit[{listing.qubits}] q;"] if listing.qubits else []
    lines += [f"bit[{r.size}] {r.name};  // key {json.dumps(r.key)}" for r in listing.registers]
    lines += [_text(statement, names, listing.waits) for statement in listing.statements]
    return "\n".join([*lines, ""])


def _text(
    statement: Statement, names: dict[sympy.Symbol, sympy.Symbol], waits: dict[sympy.Basic, int]
) -> str:
    if isinstance(statement, Measure):
        return f"{statement.register.name}[{statement.bit}] = measure q[{statement.qubit}];"
    if isinstance(statement, Branch):
        text = " ".join(_text(gate, names, waits) for gate in statement.body)
        for register, value, equal in reversed(statement.tests):
            text = f"if ({register.name} == {value}) {'' if equal else '{ } else '}{{ {text} }}"
        return text
    name, qubits = statement.name, ", ".join([f"q[{q}]" for q in statement.qubits])
    if not statement.angles:
        return f"{name} {qubits};"
    if name == "delay" and statement.angles[0] in waits:
        return f"delay[_wait_{waits[statement.angles[0]]}] {qubits};"
    angles = ", ".join([_angle(angle, names) for angle in statement.angles])
    return f"delay[{angles}ns] {qubits};" if name == "delay" else f"{name}({angles}) {qubits};"


def _angle(angle: cirq.TParamVal, names: dict[sympy.Symbol, sympy.Symbol]) -> str:
    if isinstance(angle, sympy.Basic) and angle.free_symbols:
        return sympy.sstr(angle.xreplace(names).evalf(17), full_prec=False)
    return repr(float(angle))
