"""The orthogonal matrix of a unitary free-fermion circuit, applied step by step."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cirqdpp.core.machine import compiled_if_large
from cirqdpp.linalg.factors import reflection_weights
from cirqdpp.simulators.gaussian.steps import Local, Plane, Reflection, Unitary


class Permutation(NamedTuple):
    """O takes Majorana sources[a] to place a."""

    sources: np.ndarray

    def apply(self, vectors: np.ndarray, transpose: bool) -> None:
        if transpose:
            vectors[self.sources] = vectors.copy()
        else:
            vectors[:] = vectors[self.sources]


class _Reflections:
    """Consecutive loaders on the same qubits, as +-(I - V T V^T), applied by matrix products."""

    def __init__(self, run: list[Reflection]) -> None:
        self._first, self._sign = 2 * run[0].first, (-1) ** len(run)
        self._vectors = np.array([step.vector for step in reversed(run)])
        self._weighted = 2 * reflection_weights(self._vectors.T)

    def apply(self, vectors: np.ndarray, transpose: bool) -> None:
        left, right = (
            (self._weighted, self._vectors) if transpose else (self._vectors, self._weighted)
        )
        vectors[self._first :] *= self._sign
        rows = vectors[self._first :][: left.shape[1]]
        rows -= left.T @ (right @ rows)


class _Locals:
    """Consecutive small gates, applied in one compiled loop."""

    def __init__(self, run: list[Local | Plane]) -> None:
        self._places = np.zeros((len(run), 3), int)  # Two modes, and whether the gate is odd.
        self._matrices = np.tile(np.eye(4), (len(run), 1, 1))
        for i, step in enumerate(run):
            if isinstance(step, Local):
                self._places[i] = step.first, step.second, step.odd
                self._matrices[i] = step.matrix
        if planes := [(i, *step) for i, step in enumerate(run) if isinstance(step, Plane)]:
            at, a, b, angles, _ = map(np.array, zip(*planes, strict=True))
            low = np.minimum(a, b) // 2
            self._places[at, 0], self._places[at, 1] = low, np.maximum(a, b) // 2
            p, q = (each % 2 + 2 * (each // 2 > low) for each in (a, b))
            self._matrices[at, p, p] = self._matrices[at, q, q] = np.cos(angles)
            self._matrices[at, p, q], self._matrices[at, q, p] = np.sin(angles), -np.sin(angles)

    def apply(self, vectors: np.ndarray, transpose: bool) -> None:
        places, matrices = self._places, self._matrices
        if transpose:
            places, matrices = places[::-1].copy(), matrices[::-1].transpose(0, 2, 1).copy()
        steps = (len(places) + len(vectors)) * vectors.shape[1]
        compiled_if_large(_apply_locals, 5 * steps)(places, matrices, vectors)


class Rotation:
    """The orthogonal matrix of a whole circuit, applied gate by gate and never formed."""

    def __init__(self, steps: Iterable[Unitary | Permutation]) -> None:
        def kind(step: Unitary | Permutation) -> object:
            if isinstance(step, Reflection):
                return step.first, len(step.vector)
            return isinstance(step, Permutation)

        self._stages: list[_Reflections | _Locals | Permutation] = []
        for _, group in itertools.groupby(steps, kind):
            run = list(group)
            if loaders := [step for step in run if isinstance(step, Reflection)]:
                self._stages.append(_Reflections(loaders))
            elif gates := [step for step in run if isinstance(step, Local | Plane)]:
                self._stages.append(_Locals(gates))
            else:
                self._stages += [step for step in run if isinstance(step, Permutation)]

    def apply(self, vectors: np.ndarray, transpose: bool = False) -> np.ndarray:
        """O @ vectors or O^T @ vectors, in place."""
        for stage in self._stages[::-1] if transpose else self._stages:
            stage.apply(vectors, transpose)
        return vectors


def _apply_locals(places: np.ndarray, matrices: np.ndarray, vectors: np.ndarray) -> None:
    """Multiply `vectors` in place by each 4 x 4 matrix, on the rows of its two modes.

    Each mode's rows are zero outside a band, which keeps a shallow circuit cheap. The signs of odd
    gates are gathered, and applied at the end.
    """
    modes, width = len(vectors) // 2, vectors.shape[1]
    starts, stops = np.zeros(modes, np.int64), np.full(modes, width)
    flips = np.zeros(modes + 1, np.bool_)  # Whether a mode's sign differs from the one before.
    any_odd = places[:, 2].any()
    for j in range(modes):
        even, odd, start, stop = vectors[2 * j], vectors[2 * j + 1], 0, width
        while start < stop and even[start] == 0 and odd[start] == 0:
            start += 1
        while start < stop and even[stop - 1] == 0 and odd[stop - 1] == 0:
            stop -= 1
        starts[j], stops[j] = (start, stop) if start < stop else (width, 0)
    for i in range(len(places)):
        p, q, m = places[i, 0], places[i, 1], matrices[i]
        start, stop = min(starts[p], starts[q]), max(stops[p], stops[q])
        starts[p], starts[q], stops[p], stops[q] = start, start, stop, stop
        w, x = vectors[2 * p, start:stop], vectors[2 * p + 1, start:stop]
        y, z = vectors[2 * q, start:stop], vectors[2 * q + 1, start:stop]
        if p == q:
            for k in range(len(w)):
                w[k], x[k] = m[0, 0] * w[k] + m[0, 1] * x[k], m[1, 0] * w[k] + m[1, 1] * x[k]
        else:
            sign = -1 if any_odd and flips[p + 1 : q + 1].sum() % 2 else 1
            for k in range(len(w)):
                a, b, c, d = w[k], x[k], sign * y[k], sign * z[k]
                w[k] = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] * d
                x[k] = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] * d
                y[k] = sign * (m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] * d)
                z[k] = sign * (m[3, 0] * a + m[3, 1] * b + m[3, 2] * c + m[3, 3] * d)
        if places[i, 2]:
            flips[q + 1] = not flips[q + 1]
    negative = False
    for j in range(modes):
        negative = negative != flips[j]
        if negative:
            vectors[2 * j : 2 * j + 2, starts[j] : stops[j]] *= -1
