"""`backend="gaussian"`, and any `GaussianSimulator`."""

from __future__ import annotations

import cirq
import numpy as np

from cirqdpp.backends.base import Backend
from cirqdpp.backends.stage import Draw, Pace
from cirqdpp.circuits.blueprint import KEY
from cirqdpp.circuits.columns import Columns
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.loader_gate import LoaderGate
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.classical.modes import GaussianShots
from cirqdpp.errors import LimitError
from cirqdpp.planning.design import Design
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem
from cirqdpp.simulators.gaussian import final_state
from cirqdpp.simulators.prepared import split

MAX_ENTRIES = 5_000_000
MAX_COLUMNS = 1000


class GaussianBackend(Backend):
    name = "gaussian"
    noiseless = trusted = True

    def __init__(self, own_seed: np.random.Generator | None = None) -> None:
        self.own_seed = own_seed

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        """Whole loaders simulate alike, and this one's single gates are free-fermion too."""
        return [LOADERS["sparse"]]

    def screen(self, columns: Columns) -> None:
        n, r = columns.shape
        if n * r > MAX_ENTRIES or r > MAX_COLUMNS:
            raise LimitError(
                f"the Gaussian simulator takes up to {MAX_COLUMNS:,} columns and "
                f'{MAX_ENTRIES:,} entries, not {n:,} x {r:,}: use backend="classical"'
            )

    def check(self, design: Design) -> None:
        if design.schedule.grover_steps or design.method.needs_feedback:
            raise LimitError(
                f'the Gaussian simulator cannot run method="{design.method.name}", as Grover steps '
                'are not free-fermion gates: use method="qr" or "rejection", or backend="classical"'
            )
        if reason := design.loader.not_free_fermion:
            raise LimitError(
                f'the Gaussian simulator cannot run loader="{design.loader.name}", as {reason}: '
                'use another loader, or backend="classical"'
            )

    def pace(self, design: Design) -> Pace:
        n, r = design.blueprint.columns.shape
        return Pace(4e-10 * n * (2 * r + 2) ** 2 + 1e-7, 3 * max(n, 1), "threads", 2e-7 * n * r * r)

    def start(self, design: Design) -> tuple[Draw, Decoder]:
        if design.loader.needs_orthonormal:
            circuit, decoder = design.blueprint.built
        else:
            matrix = design.blueprint.columns.matrix
            n, r = matrix.shape
            qubits = cirq.LineQubit.range(max(1, n))
            ops = [LoaderGate(matrix[:, j].toarray()).on(*qubits) for j in reversed(range(r))]
            circuit = cirq.Circuit.from_moments(*ops, cirq.measure(*qubits, key=KEY))
            decoder = Decoder(len(qubits), (), tuple(range(n)))
        return GaussianShots(final_state(split(circuit))), decoder
