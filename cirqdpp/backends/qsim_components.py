"""The components of a mixture on noiseless qsim, straight from their angles.

Building and translating a Cirq circuit for each would take far longer than its few shots.
"""

from __future__ import annotations

import functools

import numpy as np

from cirqdpp.core.steps import Block, Reading
from cirqdpp.planning.mixtures.components import Mixture
from cirqdpp.planning.mixtures.shapes import Shape
from cirqdpp.simulators.qsim.engine import Engine, fits, state_vector_seconds
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import Compiled, QsimTrajectories, trajectory_seconds

_X = np.array([[0, 1], [1, 0]], complex)


def component_shots(
    engine: Engine, mixture: Mixture, component: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """The bits of one component, from its whole state or, if quicker, with its qubits reused."""
    vectors = mixture.vectors(component)
    shape = Shape(mixture.modes, len(component), np.iscomplexobj(vectors))
    matrices, plan = shape.matrices(shape.angles(vectors)), _with_reuse(shape)
    whole = state_vector_seconds(len(plan.steps), shape.qubits)
    if whole < shots * trajectory_seconds(len(plan.steps), plan.width) and fits(shape.qubits):
        state = engine.final_state(_gates(shape, matrices), shape.qubits, for_shots=True)
        return StateVector(state)(shots, rng)
    steps = [
        Block(step.qubits, matrices[step.matrix[0]])
        if isinstance(step, Block) and len(step.qubits) == 2
        else step
        for step in plan.steps
    ]
    return engine.draw(plan._replace(steps=steps), shots, rng)


@functools.lru_cache(32)
def _with_reuse(shape: Shape) -> Compiled:
    """The unfused steps on the fewest qubits. A rotation holds its number in place of a matrix."""
    numbers = np.arange(len(shape.pairs))[:, None]
    readings = [Reading((qubit,), qubit) for qubit in range(shape.qubits)]
    return QsimTrajectories([*_gates(shape, numbers), *readings]).compiled(2, shots=0)


def _gates(shape: Shape, matrices: np.ndarray) -> list[Block]:
    flips = [Block((qubit,), _X) for qubit in range(shape.size)]
    return [*flips, *map(Block, shape.pairs, matrices)]
