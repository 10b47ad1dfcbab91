"""The beam-splitter gates of the paper's Appendix A."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence, Set
from typing import Any, Self

import cirq
import numpy as np

from cirqdpp._checks import whole_number
from cirqdpp.core.errors import InputError

JSON_VERSION = 1


class VersionedGate(cirq.Gate):
    """A gate whose repr and JSON form are its constructor's arguments."""

    def _fields(self) -> dict[str, Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        # Cirq's private helper spells symbols and arrays so that `eval` reads them.
        spell = getattr(getattr(cirq, "_compat", None), "proper_repr", repr)
        fields = (f"{k}={spell(v)}" for k, v in self._fields().items())
        return f"cirqdpp.{type(self).__name__}({', '.join(fields)})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return "cirqdpp"

    def _json_dict_(self) -> dict[str, Any]:
        return {"version": JSON_VERSION, **self._fields()}

    @classmethod
    def _from_json_dict_(cls, version: int, **fields: Any) -> Self:
        if version != JSON_VERSION:
            raise InputError(f"this {cls.__name__} has JSON version {version}: upgrade cirqdpp")
        fields.pop("cirq_type", None)
        return cls(**fields)


@cirq.value_equality(approximate=True, distinct_child_types=True)
class _BeamSplitter(VersionedGate):
    _symbol: str

    def __init__(self, theta: cirq.TParamVal, num_qubits: int) -> None:
        if not cirq.is_parameterized(theta):
            if not isinstance(theta, numbers.Real) or not math.isfinite(theta):
                raise InputError(f"theta must be a finite angle, not {theta!r}")
            theta = float(theta)
        self._theta, self._size = theta, num_qubits

    @property
    def theta(self) -> cirq.TParamVal:
        """The angle in radians."""
        return self._theta

    def _with_theta(self, theta: cirq.TParamVal) -> Self:
        return type(self)(**{**self._fields(), "theta": theta})

    def _num_qubits_(self) -> int:
        return self._size

    def _value_equality_values_(self) -> object:
        return self._theta, self._size

    def __pow__(self, exponent: cirq.TParamVal) -> Self:
        return self._with_theta(self._theta * exponent)

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _is_parameterized_(self) -> bool:
        return cirq.is_parameterized(self._theta)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self._theta)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        return self._with_theta(cirq.resolve_parameters(self._theta, resolver, recursive))

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        first = f"{self._symbol}({args.format_radians(self._theta)})"
        return first, *["z"] * (self._size - 2), self._symbol


class RBSGate(_BeamSplitter):
    """The reconfigurable beam splitter: |10> -> cos(theta)|10> + sin(theta)|01>.

    It fixes |00> and |11>, equals `cirq.givens(-theta)`, and decomposes into two CNOTs.

    Args:
        theta: the angle in radians, or a SymPy expression.

    Raises:
        InputError: if theta is neither a finite real number nor symbolic.
    """

    _symbol = "RBS"

    def __init__(self, theta: cirq.TParamVal) -> None:
        super().__init__(theta, 2)

    def _fields(self) -> dict[str, Any]:
        return {"theta": self._theta}

    def _unitary_(self) -> np.ndarray | None:
        if self._is_parameterized_():
            return None
        c, s = math.cos(self._theta), math.sin(self._theta)
        return np.array([[1, 0, 0, 0], [0, c, s, 0], [0, -s, c, 0], [0, 0, 0, 1]], dtype=complex)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        a, b = qubits
        turn = cirq.ry(self._theta)
        return [cirq.H(a), cirq.CNOT(a, b), turn(a), turn(b), cirq.CNOT(a, b), cirq.H(a)]


class FBSGate(_BeamSplitter):
    """The fermionic beam splitter: a Givens rotation between the first and last of its modes.

    It is `RBSGate(theta)` on the outer qubits, with theta negated when an odd number of the
    inner ones are set. It decomposes into 2 (num_qubits - 1) CNOT and CZ gates.

    Args:
        theta: the angle in radians, or a SymPy expression.
        num_qubits: the number of modes from the first to the last, both included; at least 2.

    Raises:
        InputError: if theta is neither a finite real number nor symbolic, or num_qubits is not an
            integer of at least 2.
    """

    _symbol = "FBS"

    def __init__(self, theta: cirq.TParamVal, num_qubits: int) -> None:
        super().__init__(theta, whole_number(num_qubits, "num_qubits", 2))

    def _fields(self) -> dict[str, Any]:
        return {"theta": self._theta, "num_qubits": self._size}

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        first, *inner, last = qubits
        sign = [*_parity_into_first(inner), cirq.CZ(first, inner[0])] if inner else []
        return [*sign, RBSGate(self._theta).on(first, last), *sign[::-1]]


def _parity_into_first(qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    while len(qubits) > 1:
        yield from map(cirq.CNOT, qubits[1::2], qubits[0::2])
        qubits = qubits[0::2]
