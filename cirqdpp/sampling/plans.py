"""A plan: everything that is decided before a shot is spent."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from cirqdpp.circuits.blueprint import Blueprint
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP
from cirqdpp.sampling.grover import log_amplified
from cirqdpp.sampling.report import describe

if TYPE_CHECKING:
    from cirqdpp.sampling.planner import Planner


class Plan:
    """A circuit, its decoder and its cost, as made by `plan`. Printing it compares alternatives.

    Costs come without building the circuit, and each attribute is computed on first use.

    Attributes:
        method: the method, never "auto". An adaptive plan shows its first circuit, with no steps.
        guaranteed_acceptance: for "sketched", a lower bound on the share of shots with r ones
            that holds with probability 1 - delta; otherwise None.
    """

    def __init__(
        self, planner: Planner, method: str, blueprint: Blueprint, guarantee: float | None = None
    ) -> None:
        self.method = method
        self.guaranteed_acceptance = guarantee
        self._planner, self._blueprint = planner, blueprint

    @property
    def dpp(self) -> DPP:
        return self._planner.dpp

    @property
    def loader(self) -> str:
        """The loader, never "auto". "slater" is the Givens circuit of method "qr"."""
        return self._blueprint.loader

    @property
    def oracle(self) -> str:
        return self._blueprint.oracle

    @property
    def grover_steps(self) -> int:
        return self._blueprint.steps

    @property
    def num_qubits(self) -> int:
        """All qubits, with ancillas and padding."""
        return self._blueprint.qubits

    @property
    def two_qubit_gates(self) -> int:
        """CNOT and CZ gates after decomposition and before routing. An RBS counts 2."""
        return self._blueprint.cost.gates

    @property
    def depth(self) -> int:
        """The depth in those two-qubit gates."""
        return self._blueprint.cost.depth

    @property
    def counts_are_exact(self) -> bool:
        """False for a circuit of many millions of gates, whose counts are upper bounds."""
        return self._blueprint.cost.exact

    @cached_property
    def log_acceptance(self) -> float:
        """ln of the exact probability that a noiseless shot yields a sample."""
        if self.method in ("qr", "deterministic"):
            return self.dpp._log_sized
        return log_amplified(self._planner.log_a, self.grover_steps) + self.dpp._log_sized

    @property
    def acceptance(self) -> float:
        return math.exp(self.log_acceptance)

    @property
    def shots_per_sample(self) -> float:
        """The expected number of noiseless shots for each sample."""
        return math.exp(-self.log_acceptance) if self.log_acceptance > -709 else math.inf

    @property
    def circuit(self) -> cirq.Circuit:
        """The circuit, which ends in one measurement with key "m"."""
        return self._built[0].copy()

    def decode(self, bits: Any) -> np.ndarray:
        """Turn (shots, measured qubits) bits into a (shots, n) table of items. Rejects nothing."""
        decoder, table = self._built[1], np.asarray(bits)
        if table.ndim != 2 or table.shape[1] != decoder.width:
            raise InputError(f"bits must have shape (shots, {decoder.width}), not {table.shape}")
        if table.dtype != bool and not np.isin(table, (0, 1)).all():
            raise InputError("bits must be zeros and ones")
        return np.ascontiguousarray(decoder(table)[0][:, : len(self.dpp._names)])

    @cached_property
    def _built(self) -> tuple[cirq.Circuit, Decoder]:
        return self._blueprint.build()

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.dpp!r}: method={self.method!r}, loader={self.loader!r}, "
            f"grover_steps={self.grover_steps}>"
        )

    def __str__(self) -> str:
        return describe(self)
