"""A decided circuit, as the other layers see it. `Plan` shows the same to users."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from cirqdpp._checks import from_log
from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import LEAST_GATES, CircuitSpec
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem

_MAX_LOG_SHOTS = 600  # Keeps exp(), and the products of its result, within the range of floats.


@dataclass(frozen=True)
class Design:
    """A method's circuit for a problem.

    `reason` says why "auto" fell back on it, if it did. `copies` is a number or "auto", which a
    device turns into a number.
    """

    problem: Problem
    method: Method
    spec: CircuitSpec
    reason: str | None = None
    copies: int | str = 1

    @classmethod
    def of(
        cls, problem: Problem, method: Method, loader: Loader, schedule: Schedule | None = None
    ) -> Design:
        """The design of this method and loader. `schedule` overrides the method's own."""
        schedule = schedule or method.schedule(problem, loader)
        return cls(problem, method, problem.spec(method.columns(problem), loader, schedule))

    def with_schedule(self, schedule: Schedule) -> Design:
        spec = self.problem.spec(self.spec.columns, self.loader, schedule)
        return replace(self, spec=spec)

    @property
    def loader(self) -> Loader:
        return self.spec.loader

    @property
    def schedule(self) -> Schedule:
        return self.spec.schedule

    @property
    def decoder(self) -> Decoder:
        return self.spec.built.decoder

    @property
    def gates(self) -> int:
        return self.spec.cost.gates

    @property
    def log_gates(self) -> float:
        """ln of the two-qubit gates, counted as at least `LEAST_GATES`."""
        return math.log(max(self.gates, LEAST_GATES))

    @property
    def log_sized(self) -> float:
        """ln of the share of shots with r ones that also have the law's size."""
        return self.problem.model.log_sized

    @cached_property
    def log_acceptance(self) -> float:
        """ln of the exact probability that a noiseless shot yields a sample."""
        return self.method.log_acceptance(self.problem, self.spec) + self.log_sized

    @cached_property
    def log_expected(self) -> float:
        """An estimate of `log_acceptance`, which factors nothing unless the method does."""
        return self.method.log_expected(self.problem, self.spec) + self.log_sized

    @property
    def expected_shots(self) -> float:
        """The estimated noiseless shots a sample. It is finite even for a hopeless design."""
        return math.exp(min(-self.log_expected, _MAX_LOG_SHOTS))

    @property
    def log_quick_acceptance(self) -> float:
        """`log_acceptance` where that is quick to compute, and otherwise `log_expected`."""
        quick = self.method.is_quickly_exact(self.problem)
        return self.log_acceptance if quick else self.log_expected

    @property
    def log_repeats(self) -> float:
        """ln of the shots a sample if they differ among the loaders of its method; else 0."""
        return -self.log_expected if self.method.tunes_each_loader else 0.0

    def refusal(self, trouble: str) -> LimitError:
        """The error that says why this cannot run, its acceptance and cost, and what to use."""
        way_out = 'backend="classical"'
        if self.problem.loader_input.project and not self.method.orthogonalizes:
            way_out = f'method="qr" or {way_out}'
        return LimitError(
            f'method="{self.method.name}" {trouble}. The acceptance is a = '
            f"{from_log(self.problem.log_a)}, and a sample would cost "
            f"{from_log(-self.log_quick_acceptance)} shots of {self.gates:,} two-qubit gates. "
            f"Use {way_out}"
        )


class UnfitError(LimitError):
    """A backend cannot run a design.

    The message needs no factorisation. `explaining` adds the figures that do.
    """

    def __init__(self, design: Design, trouble: str) -> None:
        super().__init__(f'method="{design.method.name}" {trouble}')
        self.design, self.trouble = design, trouble


@contextlib.contextmanager
def explaining() -> Iterator[None]:
    """Before an UnfitError reaches the user, add the acceptance, the cost and the way out."""
    try:
        yield
    except UnfitError as error:
        raise error.design.refusal(error.trouble) from None


def suitable_loaders(problem: Problem, method: Method) -> list[Loader]:
    return [loader for loader in LOADERS.values() if loader.suits(method.columns(problem))]


def contenders(problem: Problem, method: Method) -> list[Loader]:
    """The loaders that might have the fewest gates. On a full tie, the first wins."""
    able = [
        each for each in suitable_loaders(problem, method) if each.can_win(method.columns(problem))
    ]
    if problem.request.qubits is not None:  # On a path, the others pay for swaps.
        able = [shape for loader in able for shape in loader.shapes if shape.on_a_line]
    return sorted(able, key=lambda loader: (not loader.needs_orthonormal, loader.rate))


def by_size(design: Design) -> tuple[float, int, int]:
    """A sort key: the gates, weighted by `log_repeats`, then the qubits, then the depth."""
    return (
        design.log_gates + design.log_repeats,
        design.spec.qubits,
        design.spec.cost.depth,
    )


def fewest_gates(problem: Problem, method: Method, schedule: Schedule | None = None) -> Design:
    """The method's design with the best loader of all, whatever was requested."""
    loaders = contenders(problem, method)
    return min((Design.of(problem, method, loader, schedule) for loader in loaders), key=by_size)
