"""The options of `plan`, which `sample` and `submit` share."""

from __future__ import annotations

from dataclasses import dataclass

from cirqdpp._checks import between, one_of, whole_number
from cirqdpp._choices import DELTA, EPSILON, ORACLES


@dataclass(frozen=True)
class Request:
    """The numbers are checked here. The planner looks up the method and the loader."""

    method: str = "auto"
    loader: str = "auto"
    oracle: str = "compact"
    grover_steps: int | None = None
    epsilon: float = EPSILON
    delta: float = DELTA
    theta1: float | None = None

    def __post_init__(self) -> None:
        one_of(self.oracle, "oracle", ORACLES)
        between(self.epsilon, "epsilon", 0, 0.5)
        between(self.delta, "delta", 0, 1)
        if self.grover_steps is not None:
            whole_number(self.grover_steps, "grover_steps")

    @property
    def rounds(self) -> dict[str, int]:
        """The options given that fix the number of rounds after the first pass, and that number."""
        return {} if self.grover_steps is None else {"grover_steps": int(self.grover_steps)}
