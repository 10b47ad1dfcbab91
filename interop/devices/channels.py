"""Fusing a run of gates and noise on the same qubits into one quantum channel.

A superoperator here has a base-4 digit for each qubit, its row and column in the density matrix.
So that of two qubits side by side is the Kronecker product of their own.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirqdpp.core.steps import Block, Channel, Condition, Reading, Step

_ROUNDING = 1e-14  # An eigenvalue of a Choi matrix below this is rounding error.
_IDENTITY = np.eye(4)


class Run(NamedTuple):
    """Gates and channels that act in turn, on these qubits alone."""

    qubits: tuple[int, ...]
    steps: list[Block | Channel]
    when: Condition

    def kraus(self, known: dict[int, np.ndarray]) -> np.ndarray:
        """Its Kraus operators, the likeliest first. Runs share the superoperators in `known`."""
        n = len(self.qubits)
        total, singles = np.eye(4**n), dict.fromkeys(self.qubits, _IDENTITY)
        for step in self.steps:
            if len(step.qubits) == 1:
                singles[step.qubits[0]] = _superoperator(step, known) @ singles[step.qubits[0]]
                continue
            gate = _superoperator(step, known)
            if step.qubits != self.qubits:
                order = [step.qubits.index(qubit) for qubit in self.qubits]
                gate = _permuted(gate, 4, order + [n + i for i in order])
            if any(single is not _IDENTITY for single in singles.values()):
                gate = gate @ functools.reduce(_kron, singles.values())
            total = gate @ total
            singles = dict.fromkeys(self.qubits, _IDENTITY)
        total = functools.reduce(_kron, singles.values()) @ total
        choi = _permuted(total, 2, [*range(0, 4 * n, 2), *range(1, 4 * n, 2)])
        weights, vectors = np.linalg.eigh(choi.astype(complex))
        kept = np.flatnonzero(weights > _ROUNDING)[::-1]
        return (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, 2**n, 2**n)


def fused(steps: Sequence[Step]) -> list[Run | Reading]:
    """The steps as few runs, each absorbing the adjacent steps on its own qubits."""
    result: list[Run | Reading] = []
    latest: dict[int, Run] = {}  # The run that a qubit's next step may join.
    early: dict[int, list[Block | Channel]] = {}  # One-qubit steps with none to join yet.
    for step in steps:
        qubits = step.qubits
        if isinstance(step, Reading) or step.when:
            result += [Run((q,), early.pop(q), ()) for q in qubits if q in early]
            before = result[-1] if result else None
            if isinstance(step, Reading):
                result.append(step)
            elif isinstance(before, Run) and (before.qubits, before.when) == (qubits, step.when):
                before.steps.append(step)
            else:
                result.append(Run(qubits, [step], step.when))
            for qubit in qubits:
                latest.pop(qubit, None)
        elif (last := latest.get(qubits[0])) and _joins(qubits, last, latest):
            last.steps.append(step)
        elif len(qubits) == 1:
            early.setdefault(qubits[0], []).append(step)
        else:
            waiting = [each for qubit in qubits for each in early.pop(qubit, [])]
            result.append(run := Run(qubits, [*waiting, step], ()))
            latest.update(dict.fromkeys(qubits, run))
    return result  # Steps left in `early` would be outside the light cone.


def _joins(qubits: tuple[int, ...], run: Run, latest: dict[int, Run]) -> bool:
    return len(qubits) in (1, len(run.qubits)) and all(latest.get(q) is run for q in qubits)


def _superoperator(step: Block | Channel, known: dict[int, np.ndarray]) -> np.ndarray:
    """A step's superoperator. Noise repeats, so that of each channel is kept in `known`."""
    n = len(step.qubits)
    if isinstance(step, Block):
        matrix = _kron(step.matrix, step.matrix.conj())
    elif (kept := known.get(id(step))) is not None:
        return kept
    else:
        kraus = np.array(step.matrices, complex)
        weighted = np.array(step.chances)[:, None, None] * kraus if step.is_mixture else kraus
        matrix = np.einsum("kab,kcd->acbd", weighted, kraus.conj()).reshape(4**n, -1)
    if n > 1:
        paired = [axis for i in range(n) for axis in (i, n + i)]
        matrix = _permuted(matrix, 2, paired + [2 * n + axis for axis in paired])
    return matrix if isinstance(step, Block) else known.setdefault(id(step), matrix)


def _kron(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The Kronecker product of two square matrices. At this size `np.kron` is ten times slower."""
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


def _permuted(matrix: np.ndarray, base: int, digits: list[int]) -> np.ndarray:
    """The matrix with the digits of its row and column numbers in another order."""
    return matrix.reshape((base,) * len(digits)).transpose(digits).reshape(matrix.shape)
