"""A plan: everything that is decided before a shot is spent."""

from __future__ import annotations

import html
import math

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirqdpp._progress import working
from cirqdpp._types import type_name
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP
from cirqdpp.planning.design import Design
from cirqdpp.planning.report import DeviceCost, describe

_MAX_EXPONENT = 709  # exp() overflows just above it.


class PlannedCircuit:
    """All of a `Plan` that needs no shots, for the layers below `sampling`."""

    def __init__(self, design: Design, device_cost: DeviceCost | None = None) -> None:
        self._design, self._device_cost = design, device_cost

    @property
    def method(self) -> str:
        """The method, never "auto". An adaptive plan shows its first circuit, with no steps."""
        return self._design.method.name

    @property
    def guaranteed_acceptance(self) -> float | None:
        """For "sketched", a bound under the share of shots with r ones; otherwise None.

        It holds with probability 1 - delta.
        """
        return self._design.method.guarantee(self._design.problem)

    @property
    def dpp(self) -> DPP:
        """The law."""
        return self._design.problem.dpp

    @property
    def loader(self) -> str:
        """The loader, never "auto". "slater" is the Givens circuit of method "qr"."""
        return self._design.loader.name

    @property
    def oracle(self) -> str:
        """How Grover steps mark the states with r ones: "compact" or "hamming"."""
        return self._design.problem.request.oracle

    @property
    def grover_steps(self) -> int:
        """The Grover steps in one shot. Phase amplification has none."""
        return self._design.schedule.grover_steps

    @property
    def passes(self) -> int:
        """The passes over the matrix in one shot: 1, 2m + 1 with m Grover steps, or as phased."""
        return self._design.schedule.passes

    @property
    def basis(self) -> str | None:
        """For spanning trees, what the columns are: "cuts", "cycles" or "mixed". Otherwise None."""
        return self._design.problem.loader_input.basis

    @property
    def copies(self) -> int:
        """How many copies of the circuit a device runs in one shot.

        The circuit, its counts and its acceptance are those of one copy.
        """
        if self._device_cost:
            return self._device_cost.copies
        return 1 if isinstance(self._design.copies, str) else int(self._design.copies)

    @property
    def num_qubits(self) -> int:
        """All qubits, with ancillas and padding."""
        return self._design.spec.qubits

    @property
    def two_qubit_gates(self) -> int:
        """CNOT and CZ gates after decomposition. An RBS counts 2.

        They include the routing along `qubits`, and not a device's own. For a mixture, they are
        those of a component of the mean size.
        """
        return self._design.spec.cost.gates

    @property
    def depth(self) -> int:
        """The depth in those two-qubit gates."""
        return self._design.spec.cost.depth

    @property
    def counts_are_exact(self) -> bool:
        """False for a circuit of many millions of gates, whose counts are upper bounds."""
        return self._design.spec.cost.exact

    @property
    def log_acceptance(self) -> float:
        """ln of the exact probability that a noiseless shot yields a sample."""
        with working("computing the acceptance"):
            return self._design.log_acceptance

    @property
    def acceptance(self) -> float:
        """exp(log_acceptance). Reading it may factor the matrix, whatever the method."""
        return math.exp(self.log_acceptance)

    @property
    def shots_per_sample(self) -> float:
        """The expected number of noiseless shots for each sample."""
        log_shots = -self.log_acceptance
        return math.exp(log_shots) if log_shots < _MAX_EXPONENT else math.inf

    @property
    def seconds_per_sample(self) -> float | None:
        """The device time expected for each sample, noise included; None if planned for no device.

        The copies share a shot's time. Each job takes about two seconds more. Where noise leaves
        too few valid shots to estimate, this is a floor, and `print(plan)` says "at least".
        """
        return self._device_cost.sample_seconds[self.copies] if self._device_cost else None

    @property
    def circuit(self) -> cirq.Circuit:
        """The circuit, which ends in one measurement with key "m".

        Raises:
            InputError: for a mixture, which has no single circuit.
        """
        self._require_one_circuit()
        with working("building the circuit"):
            return self._design.spec.built.circuit.copy()

    def decode(self, bits: ArrayLike) -> np.ndarray:
        """Turn (shots, measured qubits) bits into a (shots, n) table of items. Rejects nothing.

        Args:
            bits: the measurement "m" of `circuit`, in Cirq's order.

        Returns:
            Booleans, whose column j says that `dpp.labels[j]` is in the shot. A shot of the wrong
            size is no sample, and is yours to discard, which `samples` does.

        Raises:
            InputError: if the bits have another shape, or values other than 0 and 1, or the plan is
                a mixture.
        """
        self._require_one_circuit()
        decoder, table = self._design.decoder, np.asarray(bits)
        if table.ndim != 2 or table.shape[1] != decoder.width:
            raise InputError(f"bits must have shape (shots, {decoder.width}), not {table.shape}")
        if table.dtype != bool and not np.isin(table, (0, 1)).all():
            raise InputError("bits must be zeros and ones")
        return decoder.items(decoder(table)[0], self._design.problem.model.n)

    def _require_one_circuit(self) -> None:
        if self._design.method.mixes:
            raise InputError(
                f'method="{self.method}" has no single circuit, but one for each set of '
                'eigenvectors that it draws: run it with sample or submit, or use method="auto"'
            )

    def __repr__(self) -> str:
        return (
            f"<Plan for {self.dpp!r}: method={self.method!r}, loader={self.loader!r}, "
            f"grover_steps={self.grover_steps}, passes={self.passes}>"
        )

    def __str__(self) -> str:
        with working("counting gates"):
            return describe(self._design, self._device_cost)

    def _repr_html_(self) -> str:
        """A notebook shows the cost table."""
        return f"<pre>{html.escape(str(self))}</pre>"


def design_of(plan: PlannedCircuit) -> Design:
    """A plan's design, for the other layers."""
    if not isinstance(plan, PlannedCircuit):
        raise InputError(f"expected the result of plan(), not {type_name(plan)}")
    return plan._design
