"""Any other `cirq.Sampler`. It may be noisy, and may return its shots sorted."""

from __future__ import annotations

import copy
import functools
import sys
from concurrent.futures import Executor

import cirq
import numpy as np

from cirqdpp.backends.base import Backend, two_qubit_form
from cirqdpp.backends.shot_source import Draw, ShotCost
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.specification import KEY
from cirqdpp.core.errors import InputError
from cirqdpp.planning.design import Design
from cirqdpp.simulators.qsim.engine import require_calibrated, require_memory, state_vector_seconds

_SLOWNESS = 5  # How many times as long Cirq's simulators take as qsim with our fusion.


def _reseedable_types() -> tuple[type, ...]:
    """The simulators whose randomness lives in `_prng`, so that a copy can take a new seed."""
    qsimcirq = sys.modules.get("qsimcirq")  # Whoever holds its simulator has imported it.
    stock = (cirq.Simulator, cirq.DensityMatrixSimulator)
    return (*stock, qsimcirq.QSimSimulator) if qsimcirq else stock


class SamplerBackend(Backend):
    def __init__(self, sampler: cirq.Sampler, executor: Executor | None) -> None:
        self._sampler, self.name = sampler, type(sampler).__name__
        types = _reseedable_types()
        self._known = isinstance(sampler, types)
        self._mixed = isinstance(sampler, cirq.DensityMatrixSimulator)
        # A subclass may keep state of its own, so it is copied only for an executor.
        is_copied = self._known and (type(sampler) in types or executor is not None)
        # `_prng` is private. A version without it is run as any other sampler is.
        self._reseedable = is_copied and hasattr(vars(sampler).get("_prng"), "bytes")
        self.noiseless = self._known and isinstance(
            getattr(sampler, "noise", None), type(cirq.NO_NOISE)
        )
        if self._reseedable:
            self.own_seed = np.random.default_rng(list(vars(sampler)["_prng"].bytes(16)))
        elif executor is not None:
            others = "" if self._known else ", or one of Cirq's simulators"
            raise InputError(
                f"executor= cannot be used with a {self.name}, since copies of it could repeat "
                f"each other's shots: use cirqdpp.QsimSampler{others}"
            )

    def check(self, design: Design) -> None:
        if self._known:
            require_memory(design.spec.qubits * (2 if self._mixed else 1))
        super().check(design)

    def shot_cost(self, design: Design) -> ShotCost:
        gates, qubits = design.gates + 1, design.spec.qubits
        once = _SLOWNESS * state_vector_seconds(gates, qubits)
        if self._reseedable and not self.noiseless and not self._mixed:  # One simulation a shot.
            return ShotCost(once, 16 * qubits, "executor", setup=2e-3 * gates)
        return ShotCost(1e-5, qubits, "here", once)

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        circuit = two_qubit_form(design)
        require_calibrated(getattr(self._sampler, "noise", None), sorted(circuit.all_qubits()))
        return functools.partial(_run, self._sampler, self._reseedable, circuit), design.decoder


def _run(
    sampler: cirq.Sampler, reseed: bool, circuit: cirq.Circuit, shots: int, rng: np.random.Generator
) -> np.ndarray:
    if reseed:
        sampler = copy.copy(sampler)
        legacy = not isinstance(vars(sampler)["_prng"], np.random.Generator)  # Varies by version.
        seed = rng.integers(2**32, size=4)
        vars(sampler)["_prng"] = (np.random.RandomState if legacy else np.random.default_rng)(seed)
    bits = sampler.run(circuit, repetitions=shots).measurements[KEY]
    if len(bits) < shots:
        raise InputError(f"{type(sampler).__name__} returned {len(bits)} shots, not {shots}")
    return bits[rng.permutation(len(bits))[:shots]]
