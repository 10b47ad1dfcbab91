"""Running one state in several bases, in one call of a sampler."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirqdpp._checks import whole_number
from cirqdpp.circuits.api import checked_qubits
from cirqdpp.core.counts import Count, conserved_counts
from cirqdpp.core.errors import InputError
from cirqdpp.core.operations import UnsupportedError, flattened
from cirqdpp.core.steps import Block, Reading, Step, Translator
from cirqdpp.fermions.mode_order import order_doubt
from cirqdpp.fermions.rotations import mesh_circuit, on_majoranas
from cirqdpp.fermions.shots.settings import Setting
from cirqdpp.fermions.state import GaussianState

_KEY = "cirqdpp modes"
_TO_Z = {"X": cirq.H, "Y": cirq.rx(np.pi / 2)}
_UNITS_A_CIRCUIT = 12  # Shots are shared out in units, so that a device can run all in one job.
_LEAST_SHOTS = 2  # Fewer have no variance.
_ROUNDING = 1e-12


class Means(NamedTuple):
    """For each setting its mean and that mean's variance; and the share of all shots kept."""

    values: list[np.ndarray]
    variances: list[np.ndarray]
    kept: float


class Experiment:
    """A state to measure.

    Attributes:
        numbers: the mode of each qubit.
        doubt: a warning, if that order is only a guess.
        counts: the numbers of particles, or their parities, that the state's circuit conserves.
    """

    def __init__(
        self, source: cirq.AbstractCircuit | GaussianState, qubits: Sequence[cirq.Qid] | None
    ) -> None:
        line = None if qubits is None else checked_qubits(qubits)
        self._state = source if isinstance(source, GaussianState) else None
        circuit = source.circuit(line) if isinstance(source, GaussianState) else source
        if not isinstance(circuit, cirq.AbstractCircuit):
            kind = type(source).__name__
            raise InputError(f"source must be a cirq.Circuit or a GaussianState, not a {kind}")
        if cirq.is_parameterized(circuit):
            raise InputError("the circuit has symbols: resolve them first")
        self._line = list(line or sorted(circuit.all_qubits()))
        if unknown := circuit.all_qubits() - set(self._line):
            raise InputError(f"the circuit acts on {min(unknown)}, which is not among qubits")
        if qudits := [qubit for qubit in self._line if qubit.dimension != 2]:
            raise InputError(f"each mode needs a qubit, but {qudits[0]} is a qudit")
        self.numbers = {qubit: j for j, qubit in enumerate(self._line)}
        self._circuit = _without_final_measurements(circuit)
        is_given = line is not None or self._state is not None
        ops = list(self._circuit.all_operations())
        self.doubt = None if is_given else order_doubt(self.numbers, ops, argument="qubits")
        self._steps = self._steps_of(self._circuit)
        self.counts = self._counts_of(self._steps)

    @property
    def particles(self) -> int | None:
        """The number of particles, if it is certain."""
        fixed = [count for count in self.counts if count.is_exact]
        is_whole = sum(len(count.qubits) for count in fixed) == len(self._line)
        return sum(count.ones for count in fixed) if is_whole else None

    @property
    def is_real(self) -> bool:
        """Whether the 1-RDM is surely real: for a circuit, if each gate is real up to a phase."""
        if self._state is not None:
            return bool(np.abs(self._state.one_rdm().imag).max(initial=0) <= _ROUNDING)
        gates = (step for step in self._steps or () if not isinstance(step, Reading))
        return self._steps is not None and all(map(_is_real, gates))

    def run(
        self,
        settings: Sequence[Setting],
        weights: Sequence[float],
        sampler: cirq.Sampler,
        shots: int,
        postselect: bool,
    ) -> Means:
        """Measure each setting, with shots in proportion to its weight."""
        if not isinstance(sampler, cirq.Sampler):
            raise InputError(
                "sampler must be a cirq.Sampler, such as QsimSampler() or "
                f'interop.QiskitSampler("fake_fez"), not {sampler!r}'
            )
        if settings and not self._line:
            raise InputError("the circuit has no qubits to measure: name them in qubits")
        repetitions = _shared_out(whole_number(shots, "shots", 1), np.array(weights, float))
        circuits = [self._in_basis(setting.basis) for setting in settings]
        ending = cirq.Moment(cirq.measure(*self._line, key=_KEY) if settings else ())
        measured = [circuit + ending for circuit in circuits]
        results = sampler.run_batch(measured, repetitions=repetitions) if settings else []
        values, variances, kept = [], [], 0
        for setting, circuit, (result,) in zip(settings, circuits, results, strict=True):
            bits = result.records[_KEY][:, -1].astype(int)
            bits = self._postselected(bits, circuit) if postselect else bits
            read, kept = setting.read(bits), kept + len(bits)
            values.append(read.mean(axis=0))
            variances.append(read.var(axis=0, ddof=1) / len(bits))
        return Means(values, variances, kept / sum(repetitions) if settings else 1.0)

    def _postselected(self, bits: np.ndarray, circuit: cirq.Circuit) -> np.ndarray:
        valid = np.ones(len(bits), bool)
        for count in self._counts_of(self._steps_of(circuit)):
            valid &= count.holds(bits)
        if valid.sum() >= _LEAST_SHOTS:
            return bits[valid]
        warnings.warn(
            f"only {valid.sum()} of a circuit's {len(bits):,} shots kept what it conserves, so "
            "all of them are used: the result is mostly noise",
            stacklevel=4,
        )
        return bits

    def _in_basis(self, basis: Mapping[int, str] | np.ndarray) -> cirq.Circuit:
        """The circuit that ends in this basis. A Gaussian state may be prepared in it directly."""
        if not isinstance(basis, np.ndarray):
            turns = [_TO_Z[p].on(self._line[j]) for j, p in basis.items() if p in _TO_Z]
            return self._circuit + cirq.Circuit(turns)
        change, d = basis.conj().T, len(basis) // len(self._line)
        options = [self._circuit + mesh_circuit(change, d, self._line, 0)]
        if self._state is not None:
            turn = change if d == 2 else on_majoranas(change, np.zeros_like(change))
            options += [GaussianState(turn @ self._state.covariance() @ turn.T).circuit(self._line)]
        return min(options, key=lambda c: sum(len(op.qubits) > 1 for op in c.all_operations()))

    def _steps_of(self, circuit: cirq.AbstractCircuit) -> list[Step] | None:
        """The circuit's steps, or None if it has some that we cannot look into."""
        try:
            return Translator(self.numbers).steps(flattened(circuit))
        except UnsupportedError:
            return None

    def _counts_of(self, steps: list[Step] | None) -> list[Count]:
        return [] if steps is None else conserved_counts(steps, len(self._line))


def _without_final_measurements(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """The circuit less its last measurements, and the noise that `with_noise` put after them."""
    moments = [each for moment in circuit for each in _opened(moment)]
    busy, read, ends = set[cirq.Qid](), set[cirq.MeasurementKey](), dict[cirq.Qid, int]()
    for i, moment in reversed(list(enumerate(moments))):
        for op in moment:
            is_last = busy.isdisjoint(op.qubits) and read.isdisjoint(cirq.measurement_key_objs(op))
            if is_last and isinstance(op.gate, cirq.MeasurementGate):
                ends.update(dict.fromkeys(op.qubits, i))
            elif cirq.VirtualTag() not in op.tags or len(op.qubits) > 1:
                busy.update(op.qubits)
            read.update(cirq.control_keys(op))
    left = []
    for i, moment in enumerate(moments):
        kept = [op for op in moment if not any(ends.get(q, i + 1) <= i for q in op.qubits)]
        left += [cirq.Moment(kept)] if kept or not moment else []
    return cirq.Circuit(left)


def _opened(moment: cirq.Moment) -> Sequence[cirq.Moment]:
    """The moment, unrolled if it has a subcircuit that measures."""
    if any(cirq.is_measurement(op) for op in moment if op.gate is None):
        with contextlib.suppress(UnsupportedError):
            return cirq.Circuit(flattened(moment)).moments
    return [moment]


def _is_real(step: Step) -> bool:
    if not isinstance(step, Block):
        return False
    largest = step.matrix.flat[np.abs(step.matrix).argmax()]
    return bool(np.abs((step.matrix / (1 if step.controls else largest)).imag).max() <= _ROUNDING)


def _shared_out(shots: int, weights: np.ndarray) -> list[int]:
    """Each circuit's shots: a whole number of equal units, at least one, and `shots` at most."""
    if not (circuits := len(weights)):
        return []
    if shots < _LEAST_SHOTS * circuits:
        raise InputError(
            f"shots are for all {circuits:,} circuits together, so {shots:,} are too few: each "
            f"needs {_LEAST_SHOTS} at the very least, and some hundreds for a sound error bar"
        )
    if np.ptp(weights) == 0:
        return [shots // circuits] * circuits
    most = min(_UNITS_A_CIRCUIT * circuits, shots // _LEAST_SHOTS)
    units = min(range(most, max(most // 2, circuits - 1), -1), key=lambda count: shots % count)
    edges = np.round(np.cumsum(weights) / weights.sum() * (units - circuits)).astype(int)
    return ((1 + np.diff(edges, prepend=0)) * (shots // units)).tolist()
