"""The checked options of `plan`, which `sample` and `submit` share."""

from __future__ import annotations

from dataclasses import dataclass

from cirqdpp._checks import between, one_of, whole_number
from cirqdpp._choices import DELTA, EPSILON, METHODS, ORACLES, PLAN_LOADERS
from cirqdpp.errors import InputError


@dataclass(frozen=True)
class Request:
    method: str = "auto"
    loader: str = "auto"
    oracle: str = "compact"
    grover_steps: int | None = None
    epsilon: float = EPSILON
    delta: float = DELTA
    theta1: float | None = None

    def __post_init__(self) -> None:
        one_of(self.method, "method", ("auto", *METHODS))
        one_of(self.loader, "loader", ("auto", *PLAN_LOADERS))
        one_of(self.oracle, "oracle", ORACLES)
        between(self.epsilon, "epsilon", 0, 0.5)
        between(self.delta, "delta", 0, 1)
        if self.grover_steps is not None:
            steps = whole_number(self.grover_steps, "grover_steps")
            if self.method not in ("auto", "amplified") and (steps or self.method != "rejection"):
                raise InputError(f'grover_steps goes with method="amplified", not {self.method!r}')
        if self.loader == "slater" and (self.method not in ("auto", "qr") or self.grover_steps):
            raise InputError('loader="slater" needs orthonormal columns: use method="qr"')
