"""A circuit under Pauli noise as arrays of plane rotations and of scalings.

An error either keeps a product of Majoranas or changes its sign, so a Pauli channel multiplies the
product by the mean of that sign. Each Majorana gets a code, with a bit for each of a few errors
that generate the channel's. The XOR of an even product's codes looks its factor up in a table.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from cirqdpp.fermions.majoranas.products import Mask
from cirqdpp.simulators.gaussian.running.trajectories import without_reflections
from cirqdpp.simulators.gaussian.steps import Errors, Local, MajoranaStep, Plane

PLANE, RING, NOISE = range(3)


class NoisySteps:
    """Unitary steps and Pauli errors, in the form that compiled loops read.

    Attributes:
        rows: (PLANE or RING, a, b, 0) with a < b, or (NOISE, first run, last run + 1, table).
        turns: each row's cosine and sine.
        runs: (start, stop, bit): the Majoranas from start to stop have this bit in their code.
        factors: all the tables, end to end.
        active: the modes that some rotation acts on, in ascending order.
        sheets: 2 if a rotation's sense depends on the parity, and otherwise 1. The second sheet
            holds each product times the parity, and a RING row mixes it with the first.
    """

    def __init__(self, steps: Iterable[MajoranaStep], modes: int) -> None:
        rows: list[tuple[int, int, int, int]] = []
        angles: list[float] = []
        runs: list[tuple[int, int, int]] = []
        factors: list[float] = []
        tables: dict[tuple[tuple[int, float], ...], int] = {}
        generated = functools.cache(_generated)
        for step in _planes_and_errors(steps, modes):
            if isinstance(step, Plane):
                a, b, angle, closes_ring = step
                rows.append((RING if closes_ring else PLANE, min(a, b), max(a, b), 0))
                angles.append(angle if a < b else -angle)
                continue
            own, codes = generated(tuple(step.masks))
            if (channel := tuple(zip(codes, step.chances, strict=True))) not in tables:
                tables[channel] = len(factors)
                factors += _table(channel)
            rows.append((NOISE, len(runs), len(runs) + len(own), tables[channel]))
            angles.append(0)
            runs += own
        self.modes = modes
        self.rows = np.array(rows, np.int64).reshape(-1, 4)
        self.turns = np.column_stack([np.cos(angles), np.sin(angles)])
        self.runs, self.factors = np.array(runs, np.int64).reshape(-1, 3), np.array(factors, float)
        self.active = np.unique(self.planes() // 2)
        self.sheets = 2 if RING in self.rows[:, 0] else 1

    def planes(self) -> np.ndarray:
        """The two Majoranas of each rotation, in time order."""
        return self.rows[self.rows[:, 0] != NOISE, 1:3]

    def codes(self, mask: Mask) -> np.ndarray:
        """Entry [sheet, row] is the code of an even product, on the second sheet times parity."""
        inside = np.zeros((2, 2 * self.modes + 1), np.int64)
        for start, stop in mask.runs():
            inside[0, start + 1 : stop + 1] = 1
        inside[1] = 1 - inside[0]
        before, (starts, stops, bits) = inside.cumsum(axis=1), self.runs.T
        each = np.pad((before[:, stops] - before[:, starts]) % 2 * bits, ((0, 0), (1, 0)))
        so_far = np.bitwise_xor.accumulate(each, axis=1)
        first, last = (self.rows[:, 1:3] * (self.rows[:, :1] == NOISE)).T
        return np.ascontiguousarray(so_far[:, first] ^ so_far[:, last])


def _generated(masks: tuple[Mask, ...]) -> tuple[list[tuple[int, int, int]], list[int]]:
    """The runs of some errors that generate these, and for each error the bits of its factors."""
    span, runs = {Mask(): 0}, list[tuple[int, int, int]]()
    for mask in masks:
        if mask not in span:
            bit = len(span)
            span |= {known ^ mask: code | bit for known, code in span.items()}
            runs += [(start, stop, bit) for start, stop in mask.runs()]
    return runs, [span[mask] for mask in masks]


def _table(channel: tuple[tuple[int, float], ...]) -> list[float]:
    """For each code, 1 less twice the chance of an error that changes the product's sign."""
    size = 1 << max(error for error, _ in channel).bit_length()
    return [
        1 - 2 * sum(chance for error, chance in channel if (error & code).bit_count() % 2)
        for code in range(size)
    ]


def _planes_and_errors(steps: Iterable[MajoranaStep], modes: int) -> Iterator[Plane | Errors]:
    for step in steps:
        for part in without_reflections(step, modes):
            if isinstance(part, Local):
                yield from _split(part, modes)
            else:
                assert isinstance(part, Plane | Errors)
                yield part


def _split(gate: Local, modes: int) -> Iterator[Plane | Errors]:
    """A gate as Givens rotations, and then an error that is certain, for the signs that remain."""
    places = [2 * mode + i for mode in dict.fromkeys((gate.first, gate.second)) for i in (0, 1)]
    columns = gate.matrix.T.tolist()
    for a, b in itertools.combinations(range(len(places)), 2):
        if columns[b][a]:
            angle = math.atan2(columns[b][a], columns[a][a])
            cos, sin, pairs = (
                math.cos(angle),
                math.sin(angle),
                list(zip(columns[a], columns[b], strict=True)),
            )
            columns[a] = [cos * x + sin * y for x, y in pairs]
            columns[b] = [cos * y - sin * x for x, y in pairs]
            yield Plane(places[a], places[b], angle)
    flipped = Mask((2 * gate.second + 2, 2 * modes) if gate.odd and gate.second + 1 < modes else ())
    for a, place in enumerate(places):
        if columns[a][a] < 0:
            flipped ^= Mask((place, place + 1))
    if flipped:
        yield Errors([flipped], [1.0])
