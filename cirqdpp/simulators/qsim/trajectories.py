"""A circuit for qsim to simulate once a shot: with noise, measurements midway, or reused qubits."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import cirq
import numpy as np

from cirqdpp.core.reuse import fewest_live, slots_for
from cirqdpp.core.steps import Block, Reading, Step, channel, light_cone, moved
from cirqdpp.simulators.qsim.fusion import fuse, fusion_seconds, merge_pairs

_RESET = channel(cirq.ResetChannel(), (0,))


class QsimTrajectories:
    """Steps on as few qubits as reuse allows, or on all that matter if not `reuse`.

    Attributes:
        width: the qubits that are live at once.
        steps: the number of operations, before fusion.
    """

    def __init__(self, steps: Sequence[Step], *, reuse: bool = True) -> None:
        self._steps = light_cone(steps)
        qubits = dict.fromkeys(qubit for step in self._steps for qubit in step.qubits)
        self._slots = {qubit: i for i, qubit in enumerate(qubits)}
        self.width, self.steps = len(qubits), len(self._steps)
        if reuse:
            ordered = fewest_live(self._steps, sorted(qubits))
            slots = slots_for([step.qubits for step in ordered])
            if slots.width < self.width:  # Otherwise the given order fuses best.
                self._steps, self._slots, self.width = ordered, slots.of, slots.width

    def compiled(self, fused_qubits: int, shots: float) -> Compiled:
        """The steps on their slots, fused if that many shots repay it."""
        steps = self._on_slots()
        if shots * trajectory_seconds(self.steps, self.width) > fusion_seconds(self.steps):
            runs = itertools.groupby(steps, lambda step: isinstance(step, Block))
            steps = []
            for are_blocks, run in runs:
                steps += fuse(merge_pairs(cast(Any, run)), fused_qubits) if are_blocks else run
        columns = [step.column for step in steps if isinstance(step, Reading)]
        return Compiled(steps, self.width, np.argsort(columns))

    def _on_slots(self) -> list[Step]:
        """The steps on `width` slots. A slot is reset before another qubit reuses it."""
        holders: dict[int, int] = {}
        found: list[Step] = []
        for step in self._steps:
            for qubit in step.qubits:
                if holders.setdefault(slot := self._slots[qubit], qubit) != qubit:
                    found.append(moved(_RESET, {0: slot}))
                    holders[slot] = qubit
            found.append(moved(step, self._slots))
        return found


class Compiled(NamedTuple):
    """Steps on `width` qubits. `places` puts their readings in the program's order."""

    steps: list[Step]
    width: int
    places: np.ndarray


def trajectory_seconds(steps: int, width: int) -> float:
    """Roughly what one shot takes on one core."""
    return (steps + 1) * (4e-10 * 2.0 ** min(width, 100) + 3e-6)
