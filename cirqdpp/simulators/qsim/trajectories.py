"""A circuit for qsim to simulate once a shot: with noise, measurements midway, or reused qubits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp.core.reuse import in_stages, plan_reuse
from cirqdpp.core.steps import Reading, Step, channel, light_cone, moved, runs
from cirqdpp.simulators.qsim.fusion import fuse, fusion_seconds, merge_pairs

_RESET = channel(cirq.ResetChannel(), (0,))


class Trajectories:
    """Steps on as few qubits as reuse allows, or on all that matter if not `reuse`.

    Attributes:
        width: the qubits that are live at once.
        steps: the number of operations, before fusion.
    """

    def __init__(self, steps: Sequence[Step], *, reuse: bool = True) -> None:
        self._steps = light_cone(steps)
        self._supports = [step.qubits for step in self._steps]
        self._order = sorted({qubit for qubits in self._supports for qubit in qubits})
        self.width = len(self._order)
        if reuse:
            self._order, self.width = plan_reuse(self._supports, self._order[-1] + 1)
        self.steps = len(self._steps)

    def compiled(self, fused_qubits: int, shots: float) -> Compiled:
        """The steps on their slots, fused if that many shots repay it."""
        steps = self._on_slots()
        if shots * trajectory_seconds(self.steps, self.width) > fusion_seconds(self.steps):
            steps = [
                step
                for blocks, others in runs(steps)
                for step in others or fuse(merge_pairs(blocks), fused_qubits)
            ]
        columns = [step.column for step in steps if isinstance(step, Reading)]
        return Compiled(steps, self.width, np.argsort(columns))

    def _on_slots(self) -> list[Step]:
        """The steps on `width` slots. A slot is reset before another qubit reuses it."""
        slots: dict[int, int] = {}
        free, used = list(range(self.width))[::-1], set()
        found: list[Step] = []
        stages: Iterable[tuple[Iterable[int], int]] = in_stages(self._supports, self._order)
        if self.width == len(self._order):  # Nothing is reused, so the given order fuses best.
            stages = [(range(self.steps), self._order[0])]
        for stage, finished in stages:
            for step in (self._steps[i] for i in stage):
                for qubit in step.qubits:
                    if qubit not in slots:
                        slots[qubit] = slot = free.pop()
                        found += [moved(_RESET, {0: slot})] if slot in used else []
                        used.add(slot)
                found.append(moved(step, slots))
            free.append(slots[finished])
        return found


class Compiled(NamedTuple):
    """Steps on `width` qubits. `places` puts their readings in the program's order."""

    steps: list[Step]
    width: int
    places: np.ndarray


def trajectory_seconds(steps: int, width: int) -> float:
    """Roughly what one shot takes on one core."""
    return (steps + 1) * (4e-10 * 2.0 ** min(width, 100) + 3e-6)
