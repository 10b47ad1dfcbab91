"""What a backend hands to the shot loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from cirqdpp.backends.postselection import Batch
from cirqdpp.core.errors import LimitError

Shots: TypeAlias = Any  # Whatever a source's `draw` hands to its own `postselect`.
Draw: TypeAlias = Callable[[int, np.random.Generator], Shots]


class Provenance(NamedTuple):
    """What produced some samples."""

    backend: str
    method: str
    loader: str | None = None
    grover_steps: int = 0
    passes: int | None = None
    basis: str | None = None
    reason: str | None = None  # Why "auto" orthogonalized.


class Acceptance(Protocol):
    """How likely a shot is to yield a sample. A `Design` tells it for a circuit."""

    @property
    def log_expected(self) -> float: ...
    @property
    def log_acceptance(self) -> float: ...
    def refusal(self, trouble: str) -> LimitError: ...


class ShotCost(NamedTuple):
    """Rough costs, for choosing among designs, sizing batches and refusing hopeless runs.

    Attributes:
        seconds: the time of one shot, on two cores.
        size: the memory of one shot, in bytes.
        spread: where batches may run: only "here", also on an "executor", or, when none is
            given, on our own "threads" or "processes".
        startup: the time before the first shot.
        setup: the time that each batch takes to start.
        log_survival: ln of the share of shots that noise leaves valid, where shots are so slow that
            a run must not find that out by trying.
        copies: how many copies of the circuit a shot runs, each of which may yield a sample.
    """

    seconds: float
    size: int
    spread: Literal["here", "executor", "threads", "processes"]
    startup: float = 0.0
    setup: float = 0.0
    log_survival: float = 0.0
    copies: int = 1


@dataclass(frozen=True)
class ShotSource:
    """One source of shots. Making it costs little, and `start` does the heavy work.

    `start` returns a function that draws shots from a generator, possibly in another process, and
    one that turns them into samples.
    """

    provenance: Provenance
    acceptance: Acceptance
    shot_cost: ShotCost
    start: Callable[[], tuple[Draw, Callable[[Shots], Batch]]]
