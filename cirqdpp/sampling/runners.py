"""How each kind of circuit backend judges a plan and runs it."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterable
from typing import Any

import cirq
import numpy as np
import qsimcirq

from cirqdpp.backends.gaussian import final_state
from cirqdpp.backends.gaussian_state import GaussianShots
from cirqdpp.backends.prepared import split
from cirqdpp.backends.qsim import QsimSampler, require_memory
from cirqdpp.circuits.blueprint import KEY, MAX_BUILT_GATES
from cirqdpp.circuits.columns import Columns
from cirqdpp.circuits.gates import FBSGate
from cirqdpp.errors import InputError, LimitError
from cirqdpp.sampling.planner import Judge
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.sieve import Sieve
from cirqdpp.sampling.stage import Stage

MAX_GAUSSIAN_ENTRIES = 5_000_000
MAX_GAUSSIAN_COLUMNS = 1000
_MAX_QSIM_SECONDS = 3600
_SURELY_TOO_WIDE = 200
_PORTABLE_STATE_BYTES = 2**22
# Their randomness lives in `_prng`, so a copy can be given the seed of each batch.
_RESEEDABLE = (cirq.Simulator, cirq.DensityMatrixSimulator, qsimcirq.QSimSimulator)


class Runner(Judge):
    """A circuit backend."""

    name: str
    own_seed: np.random.Generator | None = None  # Stands in when the call has no seed.

    def check(self, plan: Plan) -> None:
        if plan.two_qubit_gates > MAX_BUILT_GATES:
            raise plan._planner.refusal(plan, f"exceeds the limit of {MAX_BUILT_GATES:,} gates")

    def starts_slowly(self, plan: Plan) -> bool:
        """Whether the first shots take so long that a hopeless run should be caught before."""
        return simulation_seconds(plan) > 2

    def stage(self, plan: Plan, validate: bool) -> Stage:
        raise NotImplementedError


def simulation_seconds(plan: Plan) -> float:
    """Roughly what qsim takes on two cores."""
    return plan.two_qubit_gates * (3e-10 * 2.0 ** min(plan._blueprint.cost.entangled, 100) + 1e-4)


class QsimRunner(Runner):
    name = "qsim"

    def __init__(self, sampler: QsimSampler) -> None:
        self._sampler, self.own_seed = sampler, sampler._rng

    def screen(self, columns: Columns) -> None:
        n, r = len(columns.used_rows), columns.shape[1]
        if n > r and n > _SURELY_TOO_WIDE:
            require_memory(n)

    def check(self, plan: Plan) -> None:
        require_memory(plan.num_qubits if self._sampler._noisy else plan._blueprint.cost.entangled)
        super().check(plan)
        if simulation_seconds(plan) > _MAX_QSIM_SECONDS and self._sampler._tuned:
            raise plan._planner.refusal(plan, "would take qsim over an hour")

    def stage(self, plan: Plan, validate: bool) -> Stage:
        if self._sampler._noisy:
            draw = functools.partial(_trajectories, self._sampler, _two_qubit_form(plan.circuit))
            sieve = Sieve(plan.dpp, plan._built[1], validate, exact=False)
            return _trajectory_stage(plan, draw, sieve, slowness=1)
        # One-sided folding saves a qubit, unless the columns leave the last pair alone anyway.
        halved = plan._blueprint.cost.entangled == plan.num_qubits
        circuit, decoder = plan._blueprint.build(one_sided=halved)
        state = self._sampler._simulate(split(circuit))
        return Stage(
            functools.partial(_measured, state, decoder.width),
            Sieve(plan.dpp, decoder, validate, exact=True),
            seconds=2e-7 + 1e-8 * decoder.width,
            size=32 + 3 * plan.num_qubits,
            spread="executor" if state.nbytes <= _PORTABLE_STATE_BYTES else "here",
        )


def _trajectory_stage(plan: Plan, draw: Any, sieve: Sieve, slowness: float) -> Stage:
    """One simulation a shot, by a simulator that takes `slowness` times as long as qsim."""
    gates, qubits = plan.two_qubit_gates + 1, plan.num_qubits
    seconds = slowness * gates * (4e-10 * 2.0**qubits + 1e-5)
    return Stage(draw, sieve, seconds, 16 * qubits, "executor", setup=5e-3 * gates)


def _measured(state: Any, width: int, shots: int, rng: np.random.Generator) -> np.ndarray:
    return state(shots, rng)[:, :width]


def _trajectories(
    sampler: QsimSampler, circuit: cirq.Circuit, shots: int, rng: np.random.Generator
) -> np.ndarray:
    return sampler._trajectories(circuit, shots, rng)[KEY][:, 0]


def _two_qubit_form(circuit: cirq.Circuit) -> cirq.Circuit:
    """Noise models and most samplers expect gates on one or two qubits."""
    if not any(isinstance(op.gate, FBSGate) for op in circuit.all_operations()):
        return circuit
    gates = cirq.decompose(circuit[:-1], keep=lambda op: not isinstance(op.gate, FBSGate))
    return cirq.Circuit(gates) + circuit[-1:]


class GaussianRunner(Runner):
    name = "gaussian"

    def __init__(self, own_seed: np.random.Generator | None = None) -> None:
        self.own_seed = own_seed

    def loaders(self, offered: Iterable[str]) -> list[str]:
        """Whole loaders simulate alike, and this one's single gates are free-fermion too."""
        return ["sparse"]

    def check(self, plan: Plan) -> None:
        if plan.grover_steps or plan.method == "adaptive":
            raise LimitError(
                f'the Gaussian simulator cannot run method="{plan.method}", as Grover steps '
                'are not free-fermion gates: use method="qr" or "rejection", or backend="classical"'
            )
        if plan.loader == "folded":
            raise LimitError(
                'the Gaussian simulator cannot run loader="folded", as Bell pairs are not made by '
                'free-fermion gates: use another loader, or backend="classical"'
            )

    def screen(self, columns: Columns) -> None:
        n, r = columns.shape
        if n * r > MAX_GAUSSIAN_ENTRIES or r > MAX_GAUSSIAN_COLUMNS:
            raise LimitError(
                f"the Gaussian simulator takes up to {MAX_GAUSSIAN_COLUMNS:,} columns and "
                f'{MAX_GAUSSIAN_ENTRIES:,} entries, not {n:,} x {r:,}: use backend="classical"'
            )

    def starts_slowly(self, plan: Plan) -> bool:
        n, r = plan._blueprint.columns.shape
        return n * r * r > 1e7

    def stage(self, plan: Plan, validate: bool) -> Stage:
        whole = plan.loader != "slater"
        circuit, decoder = plan._blueprint.build_whole_loaders() if whole else plan._built
        draw = GaussianShots(final_state(split(circuit)))
        sieve = Sieve(plan.dpp, decoder, validate, exact=True)
        return Stage(draw, sieve, 1e-10 * draw.operations + 1e-7, 3 * decoder.width, "threads")


class SamplerRunner(Runner):
    """Any `cirq.Sampler`. It may be noisy, and may return its shots sorted."""

    def __init__(self, sampler: cirq.Sampler, executor: Any) -> None:
        self._sampler, self.name = sampler, type(sampler).__name__
        # A subclass may keep state of its own, so it is copied only for an executor.
        self._known = isinstance(sampler, _RESEEDABLE)
        self._reseedable = self._known and (type(sampler) in _RESEEDABLE or executor is not None)
        self._noisy = getattr(sampler, "noise", cirq.NO_NOISE) is not cirq.NO_NOISE
        if self._reseedable:
            self.own_seed = np.random.default_rng(list(vars(sampler)["_prng"].bytes(16)))
        elif executor is not None:
            raise InputError(
                f"executor= cannot be used with a {self.name}, since copies of it could repeat "
                "each other's shots: use cirqdpp.QsimSampler, or one of Cirq's simulators"
            )

    def check(self, plan: Plan) -> None:
        if self._known:
            require_memory(
                plan.num_qubits * (1 + isinstance(self._sampler, cirq.DensityMatrixSimulator))
            )
        super().check(plan)

    def stage(self, plan: Plan, validate: bool) -> Stage:
        circuit = _two_qubit_form(plan.circuit)
        draw = functools.partial(_run, self._sampler, self._reseedable, circuit)
        sieve = Sieve(plan.dpp, plan._built[1], validate, exact=False)
        if (
            self._reseedable
            and self._noisy
            and not isinstance(self._sampler, cirq.DensityMatrixSimulator)
        ):
            return _trajectory_stage(plan, draw, sieve, slowness=10)
        return Stage(draw, sieve, 1e-5, plan.num_qubits, "here")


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
