"""Exact trajectories of a circuit, on only those qubits that have started and not yet finished."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cirqdpp.core.reuse import in_stages, plan_reuse
from interop.devices.branches import BATCH_AMPLITUDES, Step, simulate
from interop.devices.channels import Channel, fused
from interop.devices.noise import Event, Readout, bits_read_out, is_noise, wires

MAX_WIDTH = 30  # NumPy 1 allows an array 32 axes.
_AMPLITUDE_SECONDS, _BRANCH_SECONDS = 1.2e-8, 3e-7  # For one step, as measured.
_NOISY_AMPLITUDES = 2**22  # Noise can split all shots at once, so a group holds only this many.
_WORKING_COPIES = 6  # Of a batch, within one step.
_WAITING_STATES = 20  # Without noise, one for each halving of a million shots.


class Trajectories:
    """Events in the order of their qubits' light cones, each qubit dropped after its last one.

    Attributes:
        bits: the classical bits that `run` returns.
        width: the most qubits that are live at once.
    """

    def __init__(self, events: Sequence[Event]) -> None:
        self.bits = bits_read_out(events)
        self._noisy = any(map(is_noise, events))
        self._ops = _by_light_cones(fused(events))
        self._last = {qubit: i for i, op in enumerate(self._ops) for qubit in op.qubits}
        self._sizes: list[tuple[int, int]] = []  # The live qubits and past readouts of each step.
        live: set[int] = set()
        readouts = 0
        for i, op in enumerate(self._ops):
            live.update(op.qubits)
            self._sizes.append((len(live), readouts))
            live.difference_update(q for q in op.qubits if self._last[q] == i)
            readouts += isinstance(op, Readout)
        self.width = max((size for size, _ in self._sizes), default=0)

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
        return sum(
            (shots if self._noisy else min(shots, 2**readouts))
            * (_BRANCH_SECONDS + _AMPLITUDE_SECONDS * 2**live)
            for live, readouts in self._sizes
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
    def _steps(self) -> list[Step]:
        column = {bit: i for i, bit in enumerate(self.bits)}
        live: list[int] = []
        steps = []
        for i, op in enumerate(self._ops):
            others = [qubit for qubit in live if qubit not in op.qubits]
            axes = [live.index(qubit) for qubit in (*op.qubits, *others) if qubit in live]
            start: np.ndarray = np.eye(1)
            for qubit in op.qubits:
                start = np.kron(start, np.eye(2, 2 if qubit in live else 1))
            if isinstance(op, Readout):
                ends = self._last[op.qubits[0]] == i
                bit = None if op.bit is None else column[op.bit]
                steps.append(Step(axes, _readout(op, ends) @ start, (), start, bit))
                live = others if ends else [*op.qubits, *others]
            else:
                when = tuple(t._replace(bits=tuple(column[b] for b in t.bits)) for t in op.when)
                steps.append(Step(axes, op.kraus() @ start, when, start, None))
                live = [*op.qubits, *others]
        return steps


def _by_light_cones(ops: list[Channel | Readout]) -> list[Channel | Readout]:
    """The operations reordered to keep few qubits live, each qubit ending in a readout."""
    final = {qubit: op for op in ops for qubit in op.qubits}
    unread = [qubit for qubit, op in final.items() if not isinstance(op, Readout)]
    ops = ops + [Readout((qubit,), None, (0.0, 0.0)) for qubit in unread]
    every = [_wires(op) for op in ops]
    uses = Counter(wire for each in every for wire in each)
    # A bit orders nothing unless a condition reads it, and would only count as a live qubit.
    linking = [wire for wire in uses if wire >= 0 or uses[wire] > 1]
    number = {wire: i for i, wire in enumerate(linking)}
    supports = [[number[wire] for wire in each if wire in number] for each in every]
    order = plan_reuse(supports, len(number)).order
    return [ops[i] for stage, _ in in_stages(supports, order) for i in stage]


def _wires(op: Channel | Readout) -> tuple[int, ...]:
    if isinstance(op, Readout):
        return wires(op)
    return wires(op.events[0]) if op.when else op.qubits  # A conditional channel has one event.


def _readout(op: Readout, drops: bool) -> np.ndarray:
    """The Kraus operators for reading 0 and 1 rightly, and then for reading them in error."""
    up, down = op.flips
    bras = np.eye(2, dtype=complex)[[0, 1, 1, 0], None, :]
    operators = bras if drops else bras.transpose(0, 2, 1) @ bras
    weighted = np.sqrt([1 - up, 1 - down, down, up])[:, None, None] * operators
    return weighted if up or down else weighted[:2]
