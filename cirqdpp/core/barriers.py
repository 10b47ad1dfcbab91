"""The gate of `interop.barrier`."""

from __future__ import annotations

from typing import Any

import cirq


@cirq.value_equality(distinct_child_types=True)
class BarrierGate(cirq.IdentityGate):
    """The identity to every simulator, and OpenQASM's `barrier` to a transpiler."""

    def _value_equality_values_(self) -> int:
        return self.num_qubits()

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return ("‖",) * self.num_qubits()

    def __str__(self) -> str:
        return "barrier"

    def _op_repr_(self, qubits: tuple[cirq.Qid, ...]) -> str:
        return f"interop.barrier({', '.join(map(repr, qubits))})"

    def __repr__(self) -> str:
        return f"interop.barrier(*cirq.LineQubit.range({self.num_qubits()})).gate"

    @classmethod
    def _json_namespace_(cls) -> str:
        return "cirqdpp"

    def _json_dict_(self) -> dict[str, Any]:
        return {"version": 1, "num_qubits": self.num_qubits()}

    @classmethod
    def _from_json_dict_(cls, num_qubits: int, **_: object) -> BarrierGate:  # type: ignore[override]
        return cls(num_qubits)
