"""Measuring qubits early and reusing them, so that a wide circuit needs few at once.

A plan has two halves. An order of the steps finishes the qubits one after another:
`fewest_live` searches for it, and `from_one_end` needs no search on a line. `slots_for` then
gives each qubit a place in the state, from its first step to its last.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirqdpp.core.steps import AnyStep, Reading, light_cone, wires

MAX_QUBITS = 20_000  # Their light cones take n^2 bits.
_MAX_LIVE_QUBITS = 64


class Reuse(NamedTuple):
    """The order in which qubits finish, and the most that are then live at once."""

    order: list[int]
    width: int


def plan_reuse(supports: Sequence[Sequence[int]], n: int) -> Reuse:
    """An order of finishing the qubits that keeps few of them live.

    The next to finish is the one whose backward light cone adds the fewest new qubits. `supports`
    are the qubits of each operation, in time order. Qubits that none touches take no part. Past
    `_MAX_LIVE_QUBITS`, the search gives up and returns all of them as the width.
    """
    used = sorted({qubit for support in supports for qubit in support})
    if n > MAX_QUBITS:
        return Reuse(used, len(used))
    cones = [1 << qubit for qubit in range(n)]
    for support in supports:
        cone = 0
        for qubit in support:
            cone |= cones[qubit]
        for qubit in support:
            cones[qubit] = cone
    packed = b"".join(cone.to_bytes(n // 8 + 1, "little") for cone in cones)
    member = np.frombuffer(packed, np.uint8).reshape(n, n // 8 + 1)
    missing = np.full(n, np.inf)
    missing[used] = [cones[qubit].bit_count() for qubit in used]
    started, order, width = np.zeros(n, bool), [], 0
    for finished in range(len(used)):
        qubit = int(missing.argmin())
        new = np.unpackbits(member[qubit], count=n, bitorder="little").astype(bool) & ~started
        started |= new
        width = max(width, int(started.sum()) - finished)
        if width > _MAX_LIVE_QUBITS:
            return Reuse(used, len(used))
        for other in np.flatnonzero(new).tolist():
            missing -= member[:, other // 8] >> other % 8 & 1
        missing[qubit] = np.inf
        order.append(qubit)
    return Reuse(order, width)


class Slots(NamedTuple):
    """Where the qubits are held.

    Attributes:
        of: each qubit's slot. Qubits share one only if the first ends before the second starts.
        last: the index of each qubit's last step.
        live: the number of qubits that are live during each step.
        width: the number of slots, which is the most that are live at once.
    """

    of: dict[int, int]
    last: dict[int, int]
    live: list[int]
    width: int


def slots_for(supports: Sequence[Sequence[int]]) -> Slots:
    """The fewest slots for steps on these qubits, in this order."""
    last = {qubit: i for i, support in enumerate(supports) for qubit in support}
    slots, free, live, width = dict[int, int](), list[int](), [], 0
    for i, support in enumerate(supports):
        for qubit in support:
            if qubit not in slots:
                slots[qubit] = free.pop() if free else width
                width = max(width, slots[qubit] + 1)
        live.append(width - len(free))
        for qubit in support:
            if last[qubit] == i:
                free.append(slots[qubit])
    return Slots(slots, last, live, width)


def fewest_live(steps: Sequence[AnyStep], qubits: Iterable[int]) -> list[AnyStep]:
    """The steps in `plan_reuse`'s order. Of their `qubits`, an earlier one wins a tie."""
    every = [wires(step) for step in steps]
    uses = Counter(wire for each in every for wire in each if wire < 0)
    # A column that only one step uses orders nothing, and would only count as a live qubit.
    linking = [*qubits, *(column for column in uses if uses[column] > 1)]
    number = {wire: i for i, wire in enumerate(linking)}
    supports = [[number[wire] for wire in each if wire in number] for each in every]
    return _finishing(steps, supports, plan_reuse(supports, len(number)).order)


def from_one_end(steps: Sequence[AnyStep]) -> list[AnyStep]:
    """The steps in an order that finishes a line of qubits from its end with the smaller cone."""
    qubits = sorted({qubit for step in steps for qubit in step.qubits})
    if not qubits:
        return []
    gates = [step for step in steps if not isinstance(step, Reading)]
    first, last = (len(light_cone(gates, [end])) for end in (qubits[0], qubits[-1]))
    return _finishing(steps, list(map(wires, steps)), qubits if first <= last else qubits[::-1])


def _finishing(
    steps: Sequence[AnyStep], supports: Sequence[Sequence[int]], order: list[int]
) -> list[AnyStep]:
    """For each wire of `order` in turn, the steps that must still run before it ends."""
    latest: dict[int, int] = {}
    before = []
    for i, support in enumerate(supports):
        before.append([latest[qubit] for qubit in support if qubit in latest])
        latest.update(dict.fromkeys(support, i))
    done, found = set[int](), list[AnyStep]()
    for qubit in order:
        stage, waiting = [], [latest[qubit]]
        while waiting:
            if (i := waiting.pop()) not in done:
                done.add(i)
                stage.append(i)
                waiting += before[i]
        found += [steps[i] for i in sorted(stage)]
    return found
