"""Whether a circuit's own qubits, in sorted order, are surely the modes that the user means."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import cirq


def order_doubt(
    numbers: Mapping[cirq.Qid, int],
    ops: Iterable[cirq.Operation],
    gaps_matter: bool = True,
    argument: str = "qubit_order",
) -> str | None:
    """A warning, if the user may have numbered the modes otherwise. Line qubits have numbers.

    `argument` is the name under which the user can give the order.
    """
    if not all(isinstance(qubit, cirq.LineQubit) for qubit in numbers):
        return _unconfirmed_order(numbers, ops, argument)
    return _gap(numbers, argument) if gaps_matter else None


def _gap(numbers: Mapping[cirq.Qid, int], argument: str) -> str | None:
    for qubit, j in numbers.items():
        if qubit != cirq.LineQubit(j):
            return (
                f"{qubit} is mode {j}, as only the circuit's own qubits are modes: give "
                f"{argument} to include idle ones"
            )
    return None


def _unconfirmed_order(
    numbers: Mapping[cirq.Qid, int], ops: Iterable[cirq.Operation], argument: str
) -> str | None:
    """Why the sorted order is only a guess, unless the gates join the qubits in just that order.

    Gates tell a chain from its mirror image only by the order in which they list their qubits.
    """
    line = list(numbers)
    links = {link for op in ops for link in itertools.pairwise(map(numbers.__getitem__, op.qubits))}
    chain = set(itertools.pairwise(range(len(line))))
    if links == chain:
        return None
    a, b = min(links - chain or chain - links)
    gate = "a gate" if (a, b) in links else "no gate"
    return (
        f"the modes are taken to be the qubits in sorted order, which is a guess: {gate} leads "
        f"from {line[a]} to {line[b]}, which are modes {a} and {b}. Give {argument}, with the "
        "qubit of each mode"
    )
