"""Drawing eigenvectors classically, and loading their span. See `planning/mixtures`."""

from __future__ import annotations

from cirqdpp.circuits.amplification.schedules import Schedule
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.circuits.specification import CircuitSpec
from cirqdpp.planning.methods.base import Method
from cirqdpp.planning.problem import Problem


class Mixing(Method):
    name = "mixture"
    factors = orthogonalizes = mixes = True

    def serves(self, problem: Problem) -> bool:
        """It has no single circuit, so it stays out of every comparison of circuits."""
        return False

    def schedule(self, problem: Problem, loader: Loader) -> Schedule:
        return Schedule()

    def preprocessing(self, problem: Problem) -> str:
        return "eigenvectors"

    def log_acceptance(self, problem: Problem, spec: CircuitSpec) -> float:
        return 0.0


ENTRY = Mixing()
