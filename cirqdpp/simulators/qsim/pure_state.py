"""One run of a noiseless circuit to its final state, as `cirq.Simulator.simulate` makes it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirqdpp._checks import from_log
from cirqdpp.core.errors import LimitError
from cirqdpp.core.machine import fits_in_memory, free_memory
from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.steps import Block
from cirqdpp.simulators.prepared import Program, is_measurement, recorded
from cirqdpp.simulators.qsim.amplitudes import collapse, expand, normalise
from cirqdpp.simulators.qsim.engine import Engine
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.initial_state import Start
from cirqdpp.simulators.qsim.phases import PhasedTranslator

NO_AMPLITUDES = (
    "leaves a mixed state, which has no exact amplitudes: use run, expectation or "
    "measure_expectation"
)
_WHOLE_BYTES = 16  # For each amplitude: the whole vector, and the state that it is made from.


def evolved(
    engine: Engine, gates: Sequence[Block], qubits: int, vector: np.ndarray | None
) -> FinalState:
    """The normalised state that gates and global phases make of a copy of `vector`."""
    start = None if vector is None else vector.astype(np.complex64)
    state = engine.final_state([gate for gate in gates if gate.qubits], qubits, start)
    normalise(state, math.prod(gate.matrix.item() for gate in gates if not gate.qubits))
    return state


def simulated(
    engine: Engine, program: Program, start: Start, rng: np.random.Generator
) -> tuple[FinalState, dict[str, np.ndarray]]:
    """The final state and each key's last record. Every measurement collapses the state."""
    n, translator = len(program.numbers), PhasedTranslator(program.numbers)
    actions = [[] if is_measurement(op) else _blocks(translator, op) for op in program.body]
    gates, vector = list(start.gates), start.vector
    store, midway = cirq.ClassicalDataDictionaryStore(), []

    def record(op: cirq.Operation, seen: dict[int, int]) -> np.ndarray:
        bits = np.array([[seen[qubit] for qubit in program.modes(op)]])
        return recorded(op, bits, rng)[0].astype(np.uint8)

    for op, blocks in zip(program.body, actions, strict=True):
        if is_measurement(op):
            state = evolved(engine, gates, n, vector)
            midway.append(record(op, collapse(state, program.modes(op), rng)))
            store.record_measurement(cirq.measurement_key_obj(op), midway[-1].tolist(), op.qubits)
            gates, vector = [], np.zeros(2**n, np.complex64)
            expand(state, vector)
            del state
        elif _acts(op, store):
            gates += blocks
    state = evolved(engine, gates, n, vector)
    seen, earlier = collapse(state, finally_measured(program), rng), iter(midway)
    return state, {
        cirq.measurement_key_name(op): record(op, seen) if is_final else next(earlier)
        for op, is_final in zip(program.measurements, program.final, strict=True)
    }


def finally_measured(program: Program) -> set[int]:
    """The qubits of the measurements that nothing else follows."""
    pairs = zip(program.measurements, program.final, strict=True)
    return {qubit for op, is_final in pairs if is_final for qubit in program.modes(op)}


def _blocks(translator: PhasedTranslator, op: cirq.Operation) -> list[Block]:
    steps = translator.steps([op.without_classical_controls() if op.classical_controls else op])
    blocks = [step for step in steps if isinstance(step, Block)]
    if len(blocks) < len(steps):
        raise UnsupportedError(op, f"it {NO_AMPLITUDES}")
    return blocks


def _acts(op: cirq.Operation, store: cirq.ClassicalDataStoreReader) -> bool:
    try:
        return all(condition.resolve(store) for condition in op.classical_controls)
    except (ValueError, LookupError):
        reason = "its classical control reads a key that has not been measured"
        raise UnsupportedError(op, reason) from None


def require_whole_vector(qubits: int) -> None:
    if not fits_in_memory(_WHOLE_BYTES << qubits):
        gibibytes = from_log((qubits - 30) * math.log(2) + math.log(_WHOLE_BYTES))
        raise LimitError(
            f"the whole state vector of {qubits} qubits needs {gibibytes} GiB of memory and "
            f"{free_memory() / 2**30:.1f} GiB are free: use compute_amplitudes, expectation or "
            "run, which never build it"
        )


class StateResult(cirq.StateVectorTrialResult):
    """Cirq's result without its normalising, which copies and sums in single precision."""

    @property
    def final_state_vector(self) -> np.ndarray:
        return self._get_merged_sim_state().target_tensor.reshape(-1)


def trial_result(
    resolver: cirq.ParamResolver,
    order: Sequence[cirq.Qid],
    state: FinalState,
    measurements: dict[str, np.ndarray],
) -> StateResult:
    # Cirq copies the array that it is given, so it gets zeros that take no memory.
    zeros = np.broadcast_to(np.complex64(0), (2,) * len(order))
    whole = cirq.StateVectorSimulationState(qubits=order, initial_state=zeros)
    expand(state, whole.target_tensor.reshape(-1))
    return StateResult(resolver, measurements, whole)
