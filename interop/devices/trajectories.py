"""Exact trajectories of a circuit, on only those qubits that have started and not yet finished."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from cirqdpp.core.reuse import fewest_live, slots_for
from cirqdpp.core.steps import Reading, Step
from interop.devices.branches import BATCH_AMPLITUDES, Split, simulate
from interop.devices.channels import fused
from interop.devices.noise import bits_read_out, is_noise

MAX_WIDTH = 30  # NumPy 1 allows an array 32 axes.
_AMPLITUDE_SECONDS, _BRANCH_SECONDS = 1.2e-8, 3e-7  # For one step, as measured.
_NOISY_AMPLITUDES = 2**22  # Noise can split all shots at once, so a group holds only this many.
_WORKING_COPIES = 6  # Of a batch, within one step.
_WAITING_STATES = 20  # Without noise, one for each halving of a million shots.


class BranchingTrajectories:
    """Steps in the order of their qubits' light cones, each qubit dropped after its last one.

    Attributes:
        bits: the classical bits that `run` returns.
        width: the most qubits that are live at once.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self.bits, self._noisy = bits_read_out(steps), any(map(is_noise, steps))
        ops = fused(steps)
        final = {qubit: op for op in ops for qubit in op.qubits}
        # Only a reading drops a qubit, so one that ends otherwise is read into a spare column.
        unread = [qubit for qubit, op in final.items() if not isinstance(op, Reading)]
        spare = max(self.bits, default=0) + 1
        ops += [Reading((qubit,), spare + qubit) for qubit in unread]
        self._ops = fewest_live(ops, final)
        self._slots = slots_for([op.qubits for op in self._ops])
        self.width = self._slots.width

    @property
    def memory(self) -> int:
        """The most bytes that the states take."""
        if self._noisy:
            return 16 * _WORKING_COPIES * max(2**self.width, _NOISY_AMPLITUDES)
        return 16 * (_WORKING_COPIES + _WAITING_STATES) * max(2**self.width, BATCH_AMPLITUDES)

    def seconds(self, shots: int) -> float:
        """Roughly the time of the shots. Without noise, only readouts set them apart."""
        if self.width > MAX_WIDTH:
            return math.inf
        past = itertools.accumulate((isinstance(op, Reading) for op in self._ops), initial=0)
        return sum(
            (shots if self._noisy else min(shots, 2**readouts))
            * (_BRANCH_SECONDS + _AMPLITUDE_SECONDS * 2**live)
            for live, readouts in zip(self._slots.live, past, strict=False)
        )

    def run(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """A row of bits for each shot."""
        group = max(_NOISY_AMPLITUDES >> self.width, 1) if self._noisy else shots
        records = [
            simulate(self._steps, len(self.bits), min(group, shots - done), rng)
            for done in range(0, shots, group)
        ]
        return np.concatenate(records)[rng.permutation(shots)]

    @functools.cached_property
    def _steps(self) -> list[Split]:
        column = {bit: i for i, bit in enumerate(self.bits)}
        live: list[int] = []
        steps, known = [], dict[int, np.ndarray]()
        for i, op in enumerate(self._ops):
            others = [qubit for qubit in live if qubit not in op.qubits]
            axes = [live.index(qubit) for qubit in (*op.qubits, *others) if qubit in live]
            start: np.ndarray = np.eye(1)
            for qubit in op.qubits:
                start = np.kron(start, np.eye(2, 2 if qubit in live else 1))
            if isinstance(op, Reading):
                ends = self._slots.last[op.qubits[0]] == i
                bit = column.get(op.column)
                steps.append(Split(axes, _readout(op, ends) @ start, (), start, bit))
                live = others if ends else [*op.qubits, *others]
            else:
                when = tuple(
                    m._replace(columns=tuple(column[c] for c in m.columns)) for m in op.when
                )
                steps.append(Split(axes, op.kraus(known) @ start, when, start, None))
                live = [*op.qubits, *others]
        return steps


def _readout(op: Reading, drops: bool) -> np.ndarray:
    """The Kraus operators for reading 0 and 1 rightly, and then for reading them in error."""
    up, down = op.flips
    bras = np.eye(2, dtype=complex)[[0, 1, 1, 0], None, :]
    operators = bras if drops else bras.transpose(0, 2, 1) @ bras
    weighted = np.sqrt([1 - up, 1 - down, down, up])[:, None, None] * operators
    return weighted if up or down else weighted[:2]
