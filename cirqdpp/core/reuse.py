"""Measuring qubits early and reusing them, so that a wide circuit needs few at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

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


def in_stages(
    supports: Sequence[Sequence[int]], order: list[int]
) -> Iterator[tuple[list[int], int]]:
    """For each qubit in turn: the operations that must still run before it ends, and that qubit."""
    latest: dict[int, int] = {}
    before = []
    for i, support in enumerate(supports):
        before.append([latest[qubit] for qubit in support if qubit in latest])
        latest.update(dict.fromkeys(support, i))
    done: set[int] = set()
    for qubit in order:
        stage, waiting = [], [latest[qubit]]
        while waiting:
            if (i := waiting.pop()) not in done:
                done.add(i)
                stage.append(i)
                waiting += before[i]
        yield sorted(stage), qubit
