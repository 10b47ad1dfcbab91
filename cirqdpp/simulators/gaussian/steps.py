"""The compiled form of a free-fermion circuit: what its steps do to the Majorana operators.

With g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j, a unitary step has U^* g_a U = sum_b O_ab g_b for an
orthogonal O, and turns the covariance G into O G O^T.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.core.steps import Condition
from cirqdpp.fermions.majoranas.products import Mask


class Plane(NamedTuple):
    """exp(angle g_a g_b / 2), which turns one plane: O_ab is the sine of the angle.

    If it `closes_ring`, the angle changes sign whenever noise changes the parity.
    """

    a: int
    b: int
    angle: float
    closes_ring: bool = False


class Local(NamedTuple):
    """O acts on the Majoranas of two modes, or of one if they are equal."""

    first: int
    second: int
    matrix: np.ndarray
    odd: bool = False  # The gate changes the parity, so the operators of later modes change sign.


class Reflection(NamedTuple):
    """A loader: O = 2 v v^T - I from mode `first` on, with v zero past the gate's qubits."""

    first: int
    vector: np.ndarray


class PairReading(NamedTuple):
    """A measurement of `sign` i g_a g_b, whose +1 is the bit 1 in a column of the record."""

    a: int
    b: int
    sign: int
    column: int


class Errors(NamedTuple):
    """At most one product of Majoranas acts, each with its chance."""

    masks: list[Mask]
    chances: list[float]


class Damping(NamedTuple):
    """With chance `strength`, a 1 in `sign` i g_a g_b becomes a 0 by the Majoranas of `mask`.

    With chance `upwards`, the two values change roles.
    """

    a: int
    b: int
    sign: int
    strength: float
    upwards: float
    mask: Mask


class Conditional(NamedTuple):
    """Steps that run only if every match holds."""

    when: Condition
    steps: list[MajoranaStep]


Unitary: TypeAlias = Plane | Local | Reflection
MajoranaStep: TypeAlias = Unitary | PairReading | Errors | Damping | Conditional
