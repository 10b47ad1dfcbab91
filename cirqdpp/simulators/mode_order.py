"""Whether a circuit's own qubits, in sorted order, are surely the modes that the user means."""

from __future__ import annotations

import itertools

import cirq

from cirqdpp.simulators.prepared import Program


def order_doubt(program: Program, gaps_matter: bool = True) -> str | None:
    """A warning, if the user may have numbered the modes otherwise. Line qubits have numbers."""
    if not all(isinstance(qubit, cirq.LineQubit) for qubit in program.numbers):
        return _unconfirmed_order(program)
    return _gap(program) if gaps_matter else None


def _gap(program: Program) -> str | None:
    for qubit, j in program.numbers.items():
        if qubit != cirq.LineQubit(j):
            return (
                f"{qubit} is mode {j}, as only the circuit's own qubits are modes: give "
                "qubit_order to include idle ones"
            )
    return None


def _unconfirmed_order(program: Program) -> str | None:
    """Why the sorted order is only a guess, unless the gates join the qubits in just that order.

    Gates tell a chain from its mirror image only by the order in which they list their qubits.
    """
    line = list(program.numbers)
    links = {link for op in program.body for link in itertools.pairwise(program.modes(op))}
    chain = set(itertools.pairwise(range(len(line))))
    if links == chain:
        return None
    a, b = min(links - chain or chain - links)
    gate = "a gate" if (a, b) in links else "no gate"
    return (
        f"the modes are taken to be the qubits in sorted order, which is a guess: {gate} leads "
        f"from {line[a]} to {line[b]}, which are modes {a} and {b}. Give qubit_order, with the "
        "qubit of each mode"
    )
