"""The shots of a free-fermion circuit, by the quicker of two exact methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cirqdpp.classical.modes import gaussian_shots
from cirqdpp.core.machine import cores, one_blas_thread
from cirqdpp.core.reuse import from_one_end
from cirqdpp.core.steps import CirqStep, Reading, Translator, light_cone, wires
from cirqdpp.simulators.gaussian.recognition.translation import translated
from cirqdpp.simulators.gaussian.running.low_rank import low_rank_covariance
from cirqdpp.simulators.gaussian.running.readout import Readout
from cirqdpp.simulators.gaussian.running.rotation import Permutation, Rotation
from cirqdpp.simulators.gaussian.running.trajectories import CovarianceTrajectories
from cirqdpp.simulators.gaussian.steps import Reflection, Unitary
from cirqdpp.simulators.prepared import Program

_OPERATIONS_A_TASK = 20_000_000  # The arithmetic in one thread's batch of shots.
_QUICK_OPERATIONS = 200_000_000  # About a twentieth of a second: too little to look for better.
_FEW_QUBITS = 12  # For so few, no order of the gates is worth finding.


def measured_bits(program: Program, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The bits of all of a program's measurements, side by side.

    Trajectories cost the square of the live modes for each mode. A state that one unitary prepares
    can also be found once, and then costs the square of its rank.
    """
    ops = light_cone(Translator(program.numbers).operations(program.ops))
    body, final = _without_final_readings(ops)
    if len(program.numbers) > _FEW_QUBITS:
        body = from_one_end(body)
    qubits = sorted({each.qubits[0] for each in final})
    found, readout = translated(body, list(program.numbers), lambda f: Readout(f, qubits), qubits)
    steps, modes, pairs = found.steps, found.frame.modes, readout.pairs
    columns = sum(len(op.qubits) for op in program.measurements)

    unitary = [step for step in steps if isinstance(step, Unitary)]
    is_pure, has_loaders = len(unitary) == len(steps), Reflection in map(type, unitary)
    trajectories = (
        None if is_pure and has_loaders else CovarianceTrajectories(steps, modes, pairs, columns)
    )
    cost = trajectories.operations if trajectories else math.inf
    read = None
    if is_pure and shots * cost > _QUICK_OPERATIONS:
        read = _by_low_rank(unitary, modes, pairs, math.sqrt(cost / (4 * modes)), shots, rng)
    bits = np.zeros((shots, columns), bool)
    if read is None and shots:
        assert trajectories is not None
        bits, read = np.hsplit(_in_batches(trajectories, int(cost), shots, rng), [columns])
    if read is not None:
        places = np.searchsorted(qubits, [each.qubits[0] for each in final])
        bits[:, np.array([each.column for each in final], int)] = readout.bits(read, rng)[:, places]
    return bits


def _without_final_readings(steps: list[CirqStep]) -> tuple[list[CirqStep], list[Reading]]:
    """(body, final), where `final` holds the readings that nothing follows or tests."""
    busy, body, final = set[int](), list[CirqStep](), list[Reading]()
    for step in reversed(steps):
        if isinstance(step, Reading) and busy.isdisjoint(wires(step)):
            final.append(step)
        else:
            busy.update(wires(step))
            body.append(step)
    return body[::-1], final[::-1]


def _by_low_rank(
    steps: list[Unitary],
    modes: int,
    pairs: list[tuple[int, int]],
    max_rank: float,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """The pairs' bits from the state's low-rank form, or None if its rank is too high.

    The Majoranas are permuted so that the pairs are the first modes.
    """
    first = np.array(pairs, int).ravel()
    order = Permutation(np.append(first, np.setdiff1d(np.arange(2 * modes), first)))
    state = low_rank_covariance(Rotation([*steps, order]), modes, max_rank)
    if state is None:
        return None
    draw = gaussian_shots(state)
    return _in_batches(draw, draw.operations, shots, rng)[:, : len(pairs)]


def _in_batches(
    draw: Callable[[int, np.random.Generator], np.ndarray],
    operations: int,
    shots: int,
    rng: np.random.Generator,
) -> np.ndarray:
    step = max(1, _OPERATIONS_A_TASK // operations)
    sizes = [min(step, shots - start) for start in range(0, shots, step)]
    if len(sizes) == 1:
        return draw(shots, rng)
    with one_blas_thread(), ThreadPoolExecutor(cores()) as pool:
        return np.concatenate(list(pool.map(draw, sizes, rng.spawn(len(sizes)))))
