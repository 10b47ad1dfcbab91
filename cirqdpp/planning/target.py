"""What the planner needs to know of a backend."""

from __future__ import annotations

from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.planning.design import Design, contenders
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem


class Target:
    """The base of every backend. By itself it accepts any design, and counts two-qubit gates.

    Attributes:
        routes: its gates join only some pairs of qubits.
    """

    routes = False

    def screen(self, columns: Columns) -> None:
        """Raise LimitError at once for an input that no design could fit."""

    def method_order(self, methods: list[Method]) -> list[Method]:
        """The order in which to weigh the methods. A good one early spares work on the rest."""
        return methods

    def loaders(self, problem: Problem, method: Method) -> list[Loader]:
        """The loaders to consider when the user leaves the choice open."""
        return contenders(problem, method)

    def check(self, design: Design) -> None:
        """Raise LimitError if the backend cannot run the design."""

    def log_cost(self, design: Design) -> float:
        """ln of the two-qubit gates that one shot runs, which is at least `design.log_gates`."""
        return design.log_gates

    def log_least_cost(self, design: Design) -> float:
        """A cautious guess at `log_cost` from below, which needs no transpiling."""
        return design.log_gates

    def log_fidelity_bound(self, design: Design) -> float:
        """A bound above `log_fidelity` that needs no transpiling."""
        return 0.0

    def log_fidelity(self, design: Design) -> float:
        """ln of the share of shots that run free of error."""
        return 0.0
