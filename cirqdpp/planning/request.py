"""The options of `plan`, which `sample` and `submit` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cirqdpp._checks import between, one_of, whole_number
from cirqdpp._choices import BASES, DELTA, EPSILON, ORACLES
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.linalg.fermionic.pairs import MAX_PASSES

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True)
class Request:
    """The options of one call. Numbers are checked here, and method and loader in `dictated`."""

    method: str = "auto"
    loader: str = "auto"
    oracle: str = "compact"
    grover_steps: int | None = None
    epsilon: float = EPSILON
    delta: float = DELTA
    theta1: float | None = None
    passes: int | None = None
    basis: str | None = None
    qubits: tuple[cirq.Qid, ...] | None = None
    copies: int | str = 1

    def __post_init__(self) -> None:
        one_of(self.oracle, "oracle", ORACLES)
        between(self.epsilon, "epsilon", 0, 0.5)
        between(self.delta, "delta", 0, 1)
        if self.grover_steps is not None:
            whole_number(self.grover_steps, "grover_steps")
        if self.passes is not None:
            if whole_number(self.passes, "passes", 1) % 2 == 0:
                raise InputError(f"passes must be odd, not {self.passes}: each undoes the last")
            if self.passes > MAX_PASSES:
                raise LimitError(f"passes is {self.passes:,}, and the limit is {MAX_PASSES:,}")
        if self.basis is not None:
            one_of(self.basis, "basis", BASES)
        if isinstance(self.copies, str):
            one_of(self.copies, "copies", ["auto"])
        else:
            whole_number(self.copies, "copies", 1)

    @property
    def rounds(self) -> dict[str, int]:
        """The rounds after the first pass, under the name of each given option that fixes them."""
        given = {"grover_steps": self.grover_steps, "passes": self.passes and self.passes // 2}
        return {option: int(rounds) for option, rounds in given.items() if rounds is not None}
