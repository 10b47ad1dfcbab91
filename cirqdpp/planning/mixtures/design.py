"""The design of a mixture. One component stands for all, wherever a circuit's cost is asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.specification import Built, CircuitSpec, Cost
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.forms import Selection
from cirqdpp.linalg.span import Span
from cirqdpp.planning.design import Design
from cirqdpp.planning.dictated import requested_loader
from cirqdpp.planning.methods import METHODS
from cirqdpp.planning.mixtures.components import Mixture
from cirqdpp.planning.mixtures.shapes import Shape
from cirqdpp.planning.problem import Problem


@dataclass(frozen=True)
class ComponentSpec(CircuitSpec):
    """The circuit of one component: its shape, with the angles of its columns."""

    decoder: Decoder = field(compare=False, kw_only=True)

    @property
    def shape(self) -> Shape:
        return Shape(*self.columns.shape, self.columns.is_complex)

    @cached_property
    def measured(self) -> int:
        return self.shape.qubits

    @cached_property
    def cost(self) -> Cost:
        return self.shape.cost

    def supports(self) -> list[Sequence[int]]:
        return list(self.shape.pairs)

    @cached_property
    def built(self) -> Built:
        angles = self.shape.angles(self.columns.matrix.toarray())
        return Built(self.shape.circuit(angles.tolist(), self.on), self.decoder)


@dataclass(frozen=True)
class MixtureDesign(Design):
    """A mixture, with the circuit of one component. At first that is a typical one."""

    spec: ComponentSpec
    mixture: Mixture = field(kw_only=True)

    def of_component(self, component: np.ndarray) -> MixtureDesign:
        return replace(self, spec=_spec(self.problem, self.mixture, component))

    @property
    def decoder(self) -> Decoder:
        return self.mixture.decoder

    @property
    def log_sized(self) -> float:
        return 0.0

    @property
    def selection(self) -> Selection:
        return Selection(self.spec.shape.size, project=True, size=None, certain=True)

    def refusal(self, trouble: str) -> LimitError:
        return LimitError(
            f'method="{self.method.name}" {trouble}. A component of {self.spec.shape.size:,} '
            f'eigenvectors takes {self.gates:,} two-qubit gates. Use backend="classical"'
        )


def mixture_design(problem: Problem) -> MixtureDesign:
    """The problem's law as a mixture. Refuses other laws, other loaders and too few qubits."""
    mixture, request = Mixture(problem.dpp), problem.request
    spec = _spec(problem, mixture, mixture.typical)
    if requested_loader(request) not in (None, spec.loader):
        raise InputError(
            f'the components of method="mixture" share the circuit of loader="{spec.loader.name}", '
            f'so it takes no loader="{request.loader}"'
        )
    if request.qubits is not None and len(request.qubits) < spec.qubits:
        raise LimitError(
            f"the circuit needs {spec.qubits:,} qubits, and qubits= gives {len(request.qubits):,}"
        )
    return MixtureDesign(problem, METHODS["mixture"], spec, mixture=mixture)


def _spec(problem: Problem, mixture: Mixture, component: np.ndarray) -> ComponentSpec:
    columns = Columns(Span(sp.csc_array(mixture.vectors(component))))
    loader, on = LOADERS["slater"], problem.request.qubits
    return ComponentSpec(columns, loader, Schedule(), on=on, decoder=mixture.decoder)
