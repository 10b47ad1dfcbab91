"""Reading our OpenQASM 3 text with Qiskit's native importer."""

from __future__ import annotations

import logging
import threading
import warnings
from typing import TYPE_CHECKING

from interop.export.listing import Branch, Listing, Measure, Statement

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_LOG = logging.getLogger("interop")
_FILTERS = threading.Lock()  # All threads share the filters of warnings.
_REFUSED = ("if", "reset", "delay")
_LINES_AT_ONCE = 50_000  # The importer needs about 2.6 kB a line while it reads.


def parsed(listing: Listing, text: str) -> QuantumCircuit | None:
    """The circuit that the importer reads from a listing's text.

    It is None for a text with an `input`, `if`, `reset` or `delay`, which the importer refuses.
    The importer is experimental, so it is also None if that is missing, fails or misreads.
    """
    last = {_name(statement): i for i, statement in enumerate(listing.statements)}
    if listing.symbols or listing.waits or any(name in last for name in _REFUSED):
        return None
    try:
        circuit = _read(text, len(listing.statements))
        if _agrees(circuit, listing, list(last.values())):
            return circuit
        fault = "misread the text"
    except Exception as error:
        fault = f"failed with {error!r}"
    _LOG.info("Qiskit's OpenQASM 3 importer %s, so the circuit is built directly", fault)
    return None


def _read(text: str, statements: int) -> QuantumCircuit:
    """The circuit of the text. A long one is read in parts, each after the declarations."""
    from qiskit import qasm3

    lines = text.splitlines(keepends=True)
    declared = len(lines) - statements
    starts = range(declared, max(len(lines), declared + 1), _LINES_AT_ONCE)
    parts = ("".join(lines[:declared] + lines[i : i + _LINES_AT_ONCE]) for i in starts)
    with _FILTERS, warnings.catch_warnings(action="ignore"):  # That it is experimental.
        circuit = qasm3.loads_experimental(next(parts))
        for part in parts:
            circuit.compose(qasm3.loads_experimental(part), inplace=True, copy=False)
    return circuit


def _agrees(circuit: QuantumCircuit, listing: Listing, places: list[int]) -> bool:
    """Whether the circuit has the listing's registers and length, and its statements at places."""
    registers = [(each.name, each.size) for each in listing.registers]
    return (
        [(each.name, each.size) for each in circuit.cregs] == registers
        and (circuit.num_qubits, len(circuit.data)) == (listing.qubits, len(listing.statements))
        and all(_is_at(circuit, i, listing.statements[i]) for i in places)
    )


def _is_at(circuit: QuantumCircuit, place: int, statement: Statement) -> bool:
    found = circuit.data[place]
    qubits = tuple(circuit.find_bit(qubit).index for qubit in found.qubits)
    if isinstance(statement, Measure):
        ((register, bit),) = circuit.find_bit(found.clbits[0]).registers
        wanted = (statement.qubit,), statement.register.name, statement.bit
        return (qubits, register.name, bit) == wanted
    return not isinstance(statement, Branch) and (found.name, qubits, found.params) == (
        statement.name,
        statement.qubits,
        [float(angle) for angle in statement.angles],
    )


def _name(statement: Statement) -> str:
    if isinstance(statement, Measure):
        return "measure"
    return "if" if isinstance(statement, Branch) else statement.name
