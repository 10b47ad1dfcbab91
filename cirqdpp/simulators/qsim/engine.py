"""Calling qsim: its options, its memory and its traps. It is imported only when it is used."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import importlib.util
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import cirq
import numpy as np

from cirqdpp._checks import from_log
from cirqdpp._progress import uninterruptible
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import cores, free_memory
from cirqdpp.core.parities import Tapered, tapered
from cirqdpp.core.steps import Block, Step, moved
from cirqdpp.simulators.prepared import Program
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.fusion import fuse, merge_pairs
from cirqdpp.simulators.qsim.native import NativeCircuit, bindings_are_known, native_circuit
from cirqdpp.simulators.qsim.public import PublicCircuit, public_circuit
from cirqdpp.simulators.qsim.shortcuts import early_parts, without_last_phases
from cirqdpp.simulators.qsim.trajectories import Compiled, QsimTrajectories, trajectory_seconds

if TYPE_CHECKING:
    import qsimcirq

# A pass with a 3-qubit matrix costs under twice a 2-qubit pass, and one with 4 qubits twice that.
# `python -m benchmarks qsim` measures the choices.
FUSED_QUBITS = 3
# Up to here a simulation takes one thread, and shots spread over processes. Threads meet after
# each pass, which on a busy machine takes longer than a pass over so small a state.
PROCESS_QUBITS = 20
# Our fusion leaves fewer blocks than qsim's, but up to here it costs more than the passes it saves.
_OWN_FUSION_QUBITS = 20
# Up to here a pass costs less than building 3-qubit matrices, resetting a qubit, or asking for the
# free memory.
CHEAP_PASS_QUBITS = 12
_TAPERED_QUBITS = 19  # With fewer, looking for conserved parities costs what it could save.
_MAX_TAPERED_QUBITS = 64  # No usual circuit has parities enough to bring more within reach.
# Shots may start from the product of small parts, which qsim copies: up to 512 MiB, and only to
# save more gates than that costs.
_COPIED_QUBITS, _GATES_A_COPY = 26, 30
_ZERO = np.array([1, 0], complex)
_MAX_OWN_FUSED_QUBITS = 4  # The search in `fuse` grows quickly with the width of a block.
_AMPLITUDE_BYTES = 8  # complex64
_MEMORY_MARGIN = 1.05


class _Threads:
    """Allows threads only in the process that first used them, as a forked child would hang."""

    started_in: int | None = None

    @classmethod
    def allowed(cls, wanted: int) -> int:
        if wanted > 1 and cls.started_in is None:
            cls.started_in = os.getpid()
        return wanted if cls.started_in == os.getpid() else 1


def has_qsim() -> bool:
    try:
        return importlib.util.find_spec("qsimcirq") is not None
    except ImportError:
        return False


QsimCircuit: TypeAlias = NativeCircuit | PublicCircuit


def qsim_circuit(steps: Sequence[Step], width: int) -> QsimCircuit:
    """The steps for a `Run`: through qsim's bindings if we know them, else its public calls."""
    return (native_circuit if bindings_are_known() else public_circuit)(steps, width)


class Run(NamedTuple):
    """qsim, set up for the processor or a GPU. Everything that it simulates goes through here."""

    simulator: qsimcirq.QSimSimulator

    def state(self, circuit: QsimCircuit, start: np.ndarray | None, seed: int = 0) -> np.ndarray:
        """The state that a circuit, or one trajectory of it, makes of `start` or of all zeros."""
        return circuit.state(self.simulator, start, seed)

    def readings(
        self, circuit: QsimCircuit, shots: int, rng: np.random.Generator
    ) -> Iterable[Sequence[int]]:
        """The measured bits of each of this many trajectories, in the order of the steps."""
        return circuit.readings(self.simulator, shots, rng)


class Engine:
    """qsim with its options and noise. `tuned` says that the options are our own."""

    def __init__(self, options: qsimcirq.QSimOptions | None, noise: cirq.NOISE_MODEL_LIKE) -> None:
        if not has_qsim():
            raise LimitError(
                "qsimcirq is not installed, as it has no wheel for some platforms: build it, or "
                'use backend="gaussian", "aer" or "classical"'
            )
        import qsimcirq

        if options is not None and not isinstance(options, qsimcirq.QSimOptions):
            raise InputError(f"options must be a qsimcirq.QSimOptions, not {options!r}")
        self.tuned = options is None
        self._options = options or qsimcirq.QSimOptions(FUSED_QUBITS)
        self._noise = cirq.NoiseModel.from_noise_model_like(noise)
        self.noisy = not isinstance(self._noise, type(cirq.NO_NOISE))  # A copy is another object.

    @property
    def allows_numpy(self) -> bool:
        """Whether NumPy's density matrix keeps to the options, on one thread and pairs of qubits.

        Any option but those limits, such as `use_gpu`, asks for something that only qsim does.
        """
        plain = type(self._options)()
        limits = ("cpu_threads", "max_fused_gate_size", "ev_noisy_repetitions")
        return dataclasses.replace(self._options, **{k: getattr(plain, k) for k in limits}) == plain

    def program(self, circuit: cirq.AbstractCircuit) -> Program:
        """The circuit with its noise, which goes in first, as in Cirq's simulators."""
        qubits = sorted(circuit.all_qubits())
        require_calibrated(self._noise, qubits)
        if not self.noisy:
            return Program(circuit, qubits)
        ops = list(cirq.flatten_to_ops(self._noise.noisy_moments(circuit, qubits)))
        extra = {qubit for op in ops for qubit in op.qubits}.difference(qubits)
        return Program(ops, [*qubits, *sorted(extra)])

    def final_state(
        self,
        gates: Sequence[Block],
        qubits: int,
        start: np.ndarray | None = None,
        for_shots: bool = False,
    ) -> FinalState:
        """The state that the gates make of `start`, a complex64 vector, or else of all zeros.

        From zeros, neither lone qubits nor those that conserved parities fix are in the vector.
        A state `for_shots` may have wrong phases, and take a second copy where there is ample room.
        """
        if start is not None:
            return FinalState.whole(self._amplitudes(gates, qubits, start))
        entangled = _entangled(gates)
        if for_shots and len(entangled) > _OWN_FUSION_QUBITS:
            entangled = _entangled(gates := without_last_phases(gates))
        lone = dict.fromkeys(sorted(set(range(qubits)) - set(entangled)), _ZERO)
        for gate in merge_pairs(gate for gate in gates if gate.qubits[0] in lone) if lone else ():
            lone[gate.qubits[0]] = gate.matrix[:, 0].astype(complex)
        gates, stored, omitted = reduced(gates)
        if for_shots and _OWN_FUSION_QUBITS < (width := len(stored)) <= _COPIED_QUBITS:
            parts, rest = early_parts(gates, width, most_qubits=_OWN_FUSION_QUBITS - 2)
            if len(gates) - len(rest) > _GATES_A_COPY and fits(width, states=4):
                slots = [slot for own, _ in parts for slot in own]
                states = (self._amplitudes(_on(own, part), len(own)) for own, part in parts)
                start = functools.reduce(np.kron, states)
                gates, stored = _on(slots, rest), [stored[slot] for slot in slots]
        return FinalState(self._amplitudes(gates, len(stored), start), stored, omitted, lone)

    def _amplitudes(
        self, gates: Sequence[Block], width: int, start: np.ndarray | None = None
    ) -> np.ndarray:
        if width > _OWN_FUSION_QUBITS:
            require_memory(width)
            gates = fuse(merge_pairs(gates), self._fused_qubits(width))
        with self.running(width) as run:  # It refuses bad options even with nothing to simulate.
            if not (width and gates):
                return np.eye(1, 2**width, dtype=np.complex64)[0] if start is None else start.copy()
            # qsim holds the GIL, and copies any state that it starts from, so this is one piece.
            with uninterruptible(state_vector_seconds(len(gates), width)):
                return run.state(qsim_circuit(gates, width), start)

    def compile(self, plan: QsimTrajectories, shots: float = math.inf) -> Compiled:
        if plan.width > CHEAP_PASS_QUBITS:
            require_memory(plan.width)
        return plan.compiled(self._fused_qubits(plan.width), shots)

    def draw(self, compiled: Compiled, shots: int, rng: np.random.Generator) -> np.ndarray:
        """All measured bits of this many trajectories, side by side in the program's order."""
        circuit = qsim_circuit(compiled.steps, compiled.width)
        bits = np.empty((shots, len(compiled.places)), bool)
        with self.running(compiled.width) as run:
            for shot, found in enumerate(run.readings(circuit, shots, rng)):
                bits[shot] = found
        return bits[:, compiled.places]

    @contextlib.contextmanager
    def running(self, width: int) -> Iterator[Run]:
        """qsim set up for a state of this width, once that is known to fit in this process."""
        import qsimcirq

        threads = self._options.cpu_threads
        if self.tuned:
            threads = cores() if width > PROCESS_QUBITS else 1
        if width > CHEAP_PASS_QUBITS or threads > 1:
            require_memory(width)
        options = dataclasses.replace(
            self._options,
            cpu_threads=_Threads.allowed(threads),
            max_fused_gate_size=self._fused_size(width),
        )
        try:
            simulator = qsimcirq.QSimSimulator(options)
        except ValueError as error:
            raise InputError(f"qsim refuses these options: {error}") from error
        try:
            yield Run(simulator)
        finally:
            if options.denormals_are_zeros:  # It would stay on for NumPy; a plain run clears it.
                qsimcirq.QSimSimulator().simulate(cirq.Circuit(cirq.X(cirq.LineQubit(0))))

    def _fused_size(self, width: int) -> int:
        """The widest matrix that qsim's fusion may build."""
        return 2 if self.tuned and width <= CHEAP_PASS_QUBITS else self._options.max_fused_gate_size

    def _fused_qubits(self, width: int) -> int:
        """The widest matrix that our own fusion may build."""
        return min(self._fused_size(width), _MAX_OWN_FUSED_QUBITS)


def _entangled(gates: Sequence[Block]) -> list[int]:
    return sorted({qubit for gate in gates if len(gate.qubits) > 1 for qubit in gate.qubits})


def _on(qubits: Sequence[int], gates: Iterable[Block]) -> list[Block]:
    """The gates of these qubits, on the slots that their order gives them."""
    places = {qubit: slot for slot, qubit in enumerate(qubits)}
    own = [gate for gate in gates if gate.qubits[0] in places]
    is_same = all(qubit == slot for qubit, slot in places.items())
    return own if is_same else [moved(gate, places) for gate in own]


def reduced(gates: Sequence[Block]) -> Tapered:
    """A circuit from all zeros on the slots of a state vector, less the gates of lone qubits."""
    entangled = _entangled(gates)
    gates = _on(entangled, gates)
    if not _TAPERED_QUBITS <= len(entangled) <= _MAX_TAPERED_QUBITS:
        return Tapered(list(gates), entangled, {})
    room = int(_free_bytes() / _MEMORY_MARGIN / _AMPLITUDE_BYTES).bit_length()
    found = tapered(merge_pairs(gates), len(entangled), most_stored=room - 1)
    omitted = {
        entangled[qubit]: ([entangled[other] for other in others], value)
        for qubit, (others, value) in found.omitted.items()
    }
    return Tapered(found.gates, [entangled[qubit] for qubit in found.stored], omitted)


def require_calibrated(noise: object, qubits: Iterable[cirq.Qid]) -> None:
    """Refuse a qubit that a device's noise model does not know.

    There the model would add no noise, or raise KeyError.
    """
    for model in getattr(noise, "noise_models", [noise]):
        known = getattr(model, "rate_matrix_GHz", None)
        if known and (unknown := [qubit for qubit in qubits if qubit not in known]):
            raise InputError(
                f"the noise model knows no qubit {unknown[0]}: place the circuit on its qubits, "
                "with plan(..., qubits=)"
            )


def state_vector_seconds(gates: int, qubits: int) -> float:
    """Roughly what one simulation takes on two cores."""
    return gates * (3e-10 * 2.0 ** min(qubits, 100) + 1e-4)


def prefers_reuse(gates: int, entangled: int, live: int, shots: float) -> bool:
    """Whether to simulate each shot on `live` qubits, and not the state of all once."""
    if live >= entangled:
        return False
    reused = shots * trajectory_seconds(gates, live) + 5e-4 * gates
    return not fits(entangled) or reused < state_vector_seconds(gates, entangled)


def _free_bytes() -> int:
    """The memory that is free once the threads have started.

    qsim checks no allocation, and OpenMP ends the process if it cannot start a thread.
    """
    return free_memory(threads=cores())


def fits(qubits: int, states: int = 1) -> bool:
    return qubits <= 60 and _MEMORY_MARGIN * _AMPLITUDE_BYTES * states * 2**qubits <= _free_bytes()


def require_memory(qubits: int, states: int = 1) -> None:
    if not fits(qubits, states):
        gibibytes = from_log((qubits - 27) * math.log(2) + math.log(states))
        raise LimitError(
            f"the state of {qubits} live qubits needs {gibibytes} GiB "
            f"of memory and {_free_bytes() / 2**30:.1f} GiB are free: use fewer qubits, "
            'GaussianSimulator for free fermions, or backend="gaussian" or "classical" for a DPP'
        )
