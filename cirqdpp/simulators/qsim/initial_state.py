"""Cirq's many forms of `initial_state`, as gates where they can be and else as a vector."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.core.steps import Block

_X = np.array([[0, 1], [1, 0]], complex)
_NORM_TOLERANCE = 1e-3  # Wide enough for the result of any simulation in single precision.


class Start(NamedTuple):
    """Gates that act first, on `vector` or else on |0...0>.

    Unlike a vector, gates leave lone qubits and conserved parities out of the state.
    """

    gates: Sequence[Block] = ()
    vector: np.ndarray | None = None


def read_start(state: Any, order: Sequence[cirq.Qid]) -> Start:
    """The initial state of these qubits. A form that names its qubits is read by those names."""
    n = len(order)
    if state is None:
        return Start()
    if isinstance(state, numbers.Integral):
        index = basis_index(state, n, "initial_state")
        return _basis_state([index >> shift & 1 for shift in reversed(range(n))])
    if isinstance(state, cirq.ProductState):
        _require_same(state.qubits, order)
        kets = (state[qubit].state_vector() for qubit in order)
        turns = (np.array([[a, -np.conj(b)], [b, np.conj(a)]], complex) for a, b in kets)
        return Start([Block((j,), turn) for j, turn in enumerate(turns)])
    if isinstance(state, cirq.SimulationStateBase):
        _require_same(state.qubits, order)
        merged = state.create_merged_state().transpose_to_qubit_order(order)
        state = getattr(merged, "target_tensor", merged)
    return _from_array(np.asarray(state.data if isinstance(state, cirq.QuantumState) else state), n)


def basis_index(value: Any, qubits: int, name: str) -> int:
    """The number of a basis state, once it is known to be one."""
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 1 << qubits:
        raise InputError(f"{name} must be an integer from 0 to 2**{qubits} - 1, not {value!r}")
    return int(value)


def _basis_state(bits: Sequence[int]) -> Start:
    return Start([Block((j,), _X) for j, bit in enumerate(bits) if bit])


def _from_array(array: np.ndarray, n: int) -> Start:
    if array.shape == (n,) and array.dtype.kind in "biu" and np.isin(array, (0, 1)).all():
        return _basis_state(array.tolist())
    if array.size != 1 << n or array.dtype.kind not in "biufc":
        raise InputError(
            f"initial_state must be an integer, {n} bits, a cirq.ProductState or 2**{n} "
            f"amplitudes, but it has shape {array.shape} and type {array.dtype}"
        )
    vector = array.ravel()
    parts = (vector.real, vector.imag) if np.iscomplexobj(vector) else (vector,)
    norm = np.sqrt(sum(np.einsum("i,i", x, x, dtype=float, casting="unsafe") for x in parts))
    if not abs(norm - 1) < _NORM_TOLERANCE:
        raise InputError(f"initial_state must have norm 1, not {norm:.6g}")
    return Start(vector=vector)


def _require_same(named: Sequence[cirq.Qid], order: Sequence[cirq.Qid]) -> None:
    if odd := set(named) ^ set(order):
        raise InputError(
            f"initial_state and the circuit differ in {min(odd)}: the state must have the "
            "circuit's qubits, or those of qubit_order"
        )
