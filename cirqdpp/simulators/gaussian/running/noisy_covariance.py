"""The exact covariance under Pauli noise, which scales each of its entries and mixes in no more."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirqdpp.core.machine import compiled_if_large
from cirqdpp.fermions.majoranas.products import Mask
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian.running.noisy_steps import NOISE, RING, NoisySteps


def noisy_covariance(steps: NoisySteps, chosen: Sequence[int]) -> np.ndarray:
    """The covariance of these Majoranas, from the vacuum. Only they and active modes are held."""
    wanted = np.array(chosen, np.int64)
    held = (2 * np.union1d(steps.active, wanted // 2)[:, None] + [0, 1]).ravel()
    size = len(held)
    require_dense(size, size, copies=steps.sheets + 2)
    rows, runs = steps.rows.copy(), steps.runs.copy()
    rows[rows[:, 0] != NOISE, 1:3] = np.searchsorted(held, steps.planes())
    runs[:, :2] = np.searchsorted(held, runs[:, :2])
    upper, even = np.zeros((steps.sheets, size, size)), np.arange(0, size, 2)
    upper[:, even, even + 1] = -1
    evolve = compiled_if_large(_evolve, len(rows) * size**2 / 4)
    evolve(rows, steps.turns, runs, steps.factors, steps.codes(Mask()), upper)
    places = np.searchsorted(held, wanted)
    block = upper[0][np.ix_(places, places)]
    return block - block.T


def _evolve(
    rows: np.ndarray,
    turns: np.ndarray,
    runs: np.ndarray,
    factors: np.ndarray,
    twists: np.ndarray,
    upper: np.ndarray,
) -> None:
    """Apply the rows to the upper triangle of each sheet's covariance, in place.

    Line a is zero from column ends[a] on, which keeps a shallow circuit cheap. Noise scales whole
    rectangles, as the codes change only where a run starts or stops.
    """
    sheets, size = upper.shape[:2]
    ends = np.arange(size) // 2 * 2 + 2
    edges, codes = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    changes = np.zeros(size + 1, np.int64)
    for i in range(len(rows)):
        kind, a, b, table = rows[i]
        if kind != NOISE:
            cos, sin = turns[i]
            ends[a] = ends[b] = max(ends[a], ends[b])
            for sheet in range(sheets):
                own, other = upper[sheet], upper[1 - sheet if kind == RING else sheet]
                for c in range(b):
                    if c < a and ends[c] > a:
                        x, y = own[c, a], other[c, b]
                        own[c, a], other[c, b] = cos * x + sin * y, cos * y - sin * x
                        ends[c] = max(ends[c], b + 1)
                    elif c > a:
                        x, y = own[a, c], other[c, b]
                        own[a, c], other[c, b] = cos * x - sin * y, cos * y + sin * x
                        ends[c] = max(ends[c], b + 1)
                for c in range(b + 1, ends[a]):
                    x, y = own[a, c], other[b, c]
                    own[a, c], other[b, c] = cos * x + sin * y, cos * y - sin * x
            continue
        for run in range(a, b):
            changes[runs[run, 0]] ^= runs[run, 2]
            changes[runs[run, 1]] ^= runs[run, 2]
        count = code = 0
        for c in range(size):
            if c == 0 or changes[c]:
                code ^= changes[c]
                edges[count], codes[count], changes[c] = c, code, 0
                count += 1
        edges[count] = size
        for sheet in range(sheets):
            for p in range(count):
                for q in range(p, count):
                    factor = factors[table + (codes[p] ^ codes[q] ^ twists[sheet, i])]
                    if factor == 1:
                        continue
                    for c in range(edges[p], edges[p + 1]):
                        start, stop = max(edges[q], c + 1), min(edges[q + 1], ends[c])
                        if start < stop:
                            line = upper[sheet, c, start:stop]
                            for k in range(len(line)):
                                line[k] *= factor
