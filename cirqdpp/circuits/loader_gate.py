"""A whole Clifford loader as one gate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import cirq
import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits.gates import VersionedGate
from cirqdpp.circuits.loaders.product import operator_loader
from cirqdpp.circuits.operators import Vector, unit_vector
from cirqdpp.circuits.to_cirq import operations


@cirq.value_equality(approximate=True)
class LoaderGate(VersionedGate):
    """C(x) on len(x) qubits. `GaussianSimulator` applies it in one step.

    Args:
        x: a non-zero vector, or a linear Hermitian OpenFermion operator. It is normalised.
        loader: the circuit that the gate decomposes into: "pyramid", "parallel", "sparse" or
            "ladder".

    Raises:
        InputError: if x is zero or not finite, or the loader is none of these.
    """

    def __init__(self, x: Vector, *, loader: str = "ladder") -> None:
        self._x = unit_vector(x)
        self._x.flags.writeable = False
        self._loader = operator_loader(loader)

    @property
    def x(self) -> np.ndarray:
        """The unit vector."""
        return self._x

    def _fields(self) -> dict[str, object]:
        return {"x": self._x.tolist(), "loader": self._loader.name}

    def _value_equality_values_(self) -> object:
        return tuple(self._x.tolist()), self._loader.name

    def _num_qubits_(self) -> int:
        return len(self._x)

    def _has_unitary_(self) -> bool:
        return True

    def __pow__(self, exponent: object) -> Self:
        return self if exponent in (1, -1) else NotImplemented

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        return operations(self._loader.product(sp.csc_array(self._x[:, None])), qubits)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return tuple(f"C({args.format_complex(value)})" for value in self._x.tolist())
