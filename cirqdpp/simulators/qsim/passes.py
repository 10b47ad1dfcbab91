"""Passes over a state vector, which give the means of Pauli strings without a copy of it.

With bit masks x and z, the mean of X^x Z^z in the state a is

    sum_i (-1)^(z . i) p[i],    where p[i] = conj(a[i ^ x]) a[i].

Strings with the same x share p, and so one pass. The vector is read as a matrix with short rows,
and the sign splits into one for the column and one for the row. A row of p is formed once, and
summed once for each pattern of column signs, which is an entry of its Walsh-Hadamard transform.
A string then costs one addition a row.

As p[i ^ x] = conj(p[i]), the mean is real if x . z is even, and imaginary otherwise. So only that
part of p is summed, and only over one of each two rows that x exchanges.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cirqdpp.core.machine import compiled, cores

_WIDTH = 256  # Amplitudes in a row.
_TASK_AMPLITUDES = 2**22  # What a thread reads in one go, in a few milliseconds.
_TASKS_AHEAD = 32  # For each thread.
_UNCOMPILED_STEPS = 2**24  # NumPy is done with these well before Numba has started.
_NUMPY_ROWS = 32  # NumPy takes this many at a time, to keep its temporary arrays small.


class _Passes(NamedTuple):
    """Strings in order of their passes. Pass g has those from starts[g] up to starts[g + 1]."""

    starts: np.ndarray
    flips: np.ndarray  # The x of each pass.
    patterns: np.ndarray  # Of each string: z's column bits, plus _WIDTH if it is imaginary.
    row_signs: np.ndarray  # Of each string: z's row bits.


def flip_means(amplitudes: np.ndarray, flips: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """<a| X^x Z^z |a> for each x and z, in double precision, alike for any number of threads.

    Args:
        amplitudes: the complex64 vector a.
        flips: the mask x of each string, over the bits of an amplitude's index.
        signs: the mask z of each string.
    """
    if len(amplitudes) < _WIDTH:
        amplitudes = np.pad(amplitudes, (0, _WIDTH - len(amplitudes)))
    rows = np.ascontiguousarray(amplitudes, np.complex64).reshape(-1, _WIDTH)
    imaginary = _odd(flips & signs)
    patterns = signs % _WIDTH + _WIDTH * imaginary
    order = np.lexsort((patterns, flips))
    distinct, starts = np.unique(flips[order], return_index=True)
    passes = _Passes(
        np.append(starts, len(order)), distinct, patterns[order], signs[order] // _WIDTH
    )
    sums = np.empty(len(order))
    sums[order] = _sums(rows, passes)
    return sums * np.where(imaginary, 1j, 1) * np.where(flips >= _WIDTH, 2, 1)


def _sums(rows: np.ndarray, passes: _Passes) -> np.ndarray:
    """Run the passes as tasks, whose bounds and order depend on the sizes alone."""
    count, hadamard = len(passes.flips), _hadamard()
    small = count * rows.size + len(passes.patterns) * len(rows) <= _UNCOMPILED_STEPS
    kernel = _sum_with_numpy if small else compiled(_sum_with_loops)
    height, batch = _TASK_AMPLITUDES // _WIDTH, max(_TASK_AMPLITUDES // rows.size, 1)

    def run(task: tuple[int, int]) -> tuple[int, np.ndarray]:
        top, first = task
        starts = passes.starts[first : first + batch + 1]
        own, part = slice(starts[0], starts[-1]), np.zeros(starts[-1] - starts[0])
        chosen = starts - starts[0], passes.flips[first : first + batch]
        strings = passes.patterns[own], passes.row_signs[own]
        kernel(rows, top, min(top + height, len(rows)), *chosen, *strings, hadamard, part)
        return own.start, part

    tasks = itertools.product(range(0, len(rows), height), range(0, count, batch))
    sums = np.zeros(len(passes.patterns))
    for start, part in map(run, tasks) if small else _in_threads(run, tasks):
        sums[start : start + len(part)] += part
    return sums


def _in_threads(
    run: Callable[[tuple[int, int]], tuple[int, np.ndarray]], tasks: Iterable[tuple[int, int]]
) -> Iterator[tuple[int, np.ndarray]]:
    """`map` on all cores. Few tasks are queued, so they take no memory and Ctrl-C is prompt."""
    threads, waiting = cores(), iter(tasks)
    with ThreadPoolExecutor(threads) as pool:
        while some := list(itertools.islice(waiting, _TASKS_AHEAD * threads)):
            yield from pool.map(run, some)


@functools.cache
def _hadamard() -> np.ndarray:
    return scipy.linalg.hadamard(_WIDTH, np.int8)


def _odd(masks: np.ndarray) -> np.ndarray:
    return np.bitwise_count(masks).astype(np.int64) & 1


def _sum_with_numpy(
    rows: np.ndarray,
    top: int,
    bottom: int,
    starts: np.ndarray,
    flips: np.ndarray,
    patterns: np.ndarray,
    row_signs: np.ndarray,
    hadamard: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to each string's sum its terms from the rows `top` up to `bottom`."""
    numbers = np.arange(top, bottom)
    for flip, start, stop in zip(flips.tolist(), starts[:-1], starts[1:], strict=True):
        row_flip, column_flip = divmod(flip, _WIDTH)
        kept, columns = numbers[numbers <= numbers ^ row_flip], np.arange(_WIDTH) ^ column_flip
        distinct, which = np.unique(patterns[start:stop], return_inverse=True)
        weights = np.zeros((len(distinct), _WIDTH, 2))
        weights[np.arange(len(distinct)), :, distinct // _WIDTH] = hadamard[distinct % _WIDTH]
        for first in range(0, len(kept), _NUMPY_ROWS):
            some = kept[first : first + _NUMPY_ROWS]
            products = rows[some ^ row_flip].take(columns, axis=1).conj().astype(complex)
            products *= rows[some]
            transform = np.einsum(
                "pc,rc->pr", weights.reshape(-1, 2 * _WIDTH), products.view(float)
            )
            signs = 1 - 2 * _odd(row_signs[start:stop, None] & some)
            sums[start:stop] += (signs * transform[which]).sum(axis=1)


def _sum_with_loops(
    rows: np.ndarray,
    top: int,
    bottom: int,
    starts: np.ndarray,
    flips: np.ndarray,
    patterns: np.ndarray,
    row_signs: np.ndarray,
    hadamard: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`_sum_with_numpy`, for Numba. The inner loops are kept simple, so that it vectorises them."""
    floats, words = rows.view(np.float32), rows.view(np.int64)
    moved = np.empty(_WIDTH, np.int64)
    partner, products = moved.view(np.float32), np.empty((2, _WIDTH))
    for g in range(len(flips)):
        row_flip, column_flip = flips[g] // _WIDTH, flips[g] % _WIDTH
        for row in range(top, bottom):
            other = row ^ row_flip
            if other < row:
                continue
            for j in range(_WIDTH):
                moved[j] = words[other, np.uint64(j ^ column_flip)]
            for j in range(_WIDTH):
                a, b = np.float64(floats[row, 2 * j]), np.float64(floats[row, 2 * j + 1])
                c, d = np.float64(partner[2 * j]), np.float64(partner[2 * j + 1])
                products[0, j], products[1, j] = a * c + b * d, b * c - a * d
            pattern, entry = -1, 0.0
            for k in range(starts[g], starts[g + 1]):
                if patterns[k] != pattern:
                    pattern, entry = patterns[k], 0.0
                    part, line = np.uint64(pattern >= _WIDTH), np.uint64(pattern & (_WIDTH - 1))
                    for j in range(_WIDTH):
                        entry += hadamard[line, j] * products[part, j]
                bits = row_signs[k] & row
                for shift in (32, 16, 8, 4, 2, 1):  # Fold their parity into the last bit.
                    bits ^= bits >> shift
                sums[k] += (1 - 2 * (bits & 1)) * entry
