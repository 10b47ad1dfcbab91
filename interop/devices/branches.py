"""Quantum trajectories in bulk: shots share one state until their outcomes differ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirqdpp.core.steps import Condition

BATCH_AMPLITUDES = 2**16  # A larger batch is halved, to stay in the processor's cache.


class Split(NamedTuple):
    """A channel or a reading, compiled for the live qubits, which are the axes of a state.

    Attributes:
        axes: the new order of the axes, which brings the step's own to the front.
        kraus: an operator for each outcome. It is tall if it starts a qubit, wide if it drops one.
        when: the condition under which it acts.
        otherwise: the operator where the condition fails, which only starts qubits.
        bit: the column of the record that a readout writes: 1 for its odd outcomes.
    """

    axes: list[int]
    kraus: np.ndarray
    when: Condition
    otherwise: np.ndarray
    bit: int | None


class Branches(NamedTuple):
    """For each history so far: its state, its number of shots, and the bits that it has read."""

    states: np.ndarray
    shots: np.ndarray
    records: np.ndarray

    def rows(self, which: np.ndarray | slice) -> Branches:
        return Branches(self.states[which], self.shots[which], self.records[which])


def simulate(steps: Sequence[Split], bits: int, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The record of each shot. Those with the same history are next to each other."""
    start = Branches(np.ones((1, 1), complex), np.array([shots]), np.zeros((1, bits), bool))
    waiting, records = [(0, start)], []
    while waiting:
        first, batch = waiting.pop()
        for i in range(first, len(steps)):
            while batch.states.size > BATCH_AMPLITUDES and (half := len(batch.shots) // 2):
                waiting.append((i, batch.rows(slice(half))))
                batch = batch.rows(slice(half, None))
            batch = _after(steps[i], batch, rng)
        records.append(np.repeat(batch.records, batch.shots, axis=0))
    return np.concatenate(records)


def _after(step: Split, batch: Branches, rng: np.random.Generator) -> Branches:
    size = len(batch.shots)
    states = batch.states.reshape(size, *(2,) * len(step.axes))
    states = states.transpose(0, *(axis + 1 for axis in step.axes))
    batch = batch._replace(states=states.reshape(size, step.kraus.shape[2], -1))
    if not step.when:
        return _divided(step, batch, rng)
    holds = np.ones(size, bool)
    for bits, values, equal in step.when:
        holds &= (batch.records[:, list(bits)] == values).all(axis=1) == equal
    rest = batch.rows(~holds)
    rest = rest._replace(states=step.otherwise @ rest.states)
    return _joined(_divided(step, batch.rows(holds), rng), rest) if holds.any() else rest


def _divided(step: Split, batch: Branches, rng: np.random.Generator) -> Branches:
    """Share each branch's shots among the step's outcomes.

    Most shots take the first outcome, so it is tried alone.
    """
    usual = batch._replace(states=step.kraus[0] @ batch.states)
    if len(step.kraus) == 1:
        return usual
    usual = usual._replace(shots=rng.binomial(batch.shots, np.minimum(_normalise(usual.states), 1)))
    if step.bit is not None:
        usual.records[:, step.bit] = False
    leaving = np.flatnonzero(usual.shots < batch.shots)
    if not len(leaving):
        return usual
    kraus, states = step.kraus[1:], batch.states[leaving]
    reduced = (states @ states.conj().transpose(0, 2, 1)).reshape(len(leaving), -1)
    effects = (kraus.transpose(0, 2, 1) @ kraus.conj()).reshape(len(kraus), -1)
    chances = np.maximum((reduced @ effects.T).real, np.finfo(float).tiny)
    chances /= chances.sum(axis=1, keepdims=True)
    shots = rng.multinomial((batch.shots - usual.shots)[leaving], chances)
    row, outcome = np.nonzero(shots)
    rare = Branches(kraus[outcome] @ states[row], shots[row, outcome], batch.records[leaving[row]])
    _normalise(rare.states)
    if step.bit is not None:
        rare.records[:, step.bit] = (outcome + 1) % 2
    return _joined(usual.rows(usual.shots > 0), rare)


def _normalise(states: np.ndarray) -> np.ndarray:
    """Scale each state to length 1 in place, and return its squared length before."""
    parts = states.reshape(len(states), -1).view(float)
    squares = np.einsum("ij,ij->i", parts, parts)
    parts *= 1 / np.sqrt(np.maximum(squares, np.finfo(float).tiny))[:, None]
    return squares


def _joined(first: Branches, second: Branches) -> Branches:
    return Branches(*map(np.concatenate, zip(first, second, strict=True)))
