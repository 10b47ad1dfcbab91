"""The interface between the shot loop and whatever produces shots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cirqdpp.sampling.sieve import Batch

_MAX_SECONDS = 600
_SHORT_RUN_SECONDS = 5
MAX_SHOTS = 1_000_000_000


@dataclass(frozen=True)
class Stage:
    """A source of shots that is ready to run.

    Attributes:
        draw: makes that many shots from a generator. It may run in another process.
        sieve: turns them into samples.
        seconds: the rough time of one shot, for sizing batches and refusing hopeless runs.
        size: the rough memory of one shot, in bytes.
        spread: where batches may run: only "here", also on an "executor", or on "threads" as
            well when no executor is given.
        setup: the rough time that each batch takes to start.
    """

    draw: Callable[[int, np.random.Generator], Any]
    sieve: Callable[[Any], Batch]
    seconds: float
    size: int
    spread: Literal["here", "executor", "threads"]
    setup: float = 0.0

    def shot_limit(self, count: int) -> int:
        """The most shots that a run may be expected to need, unless `max_shots` allows more."""
        return max(min(int(_MAX_SECONDS / self.seconds), MAX_SHOTS), 100 * count)

    def patience(self, count: int, max_shots: int | None) -> tuple[float, int]:
        """A run is hopeless if it expects to need over this many shots for this many samples.

        A budget is the user's to spend, unless it takes long and will surely give nothing.
        """
        if max_shots is None:
            return self.shot_limit(count), count
        return (100 * max_shots if max_shots * self.seconds > _SHORT_RUN_SECONDS else math.inf), 1


class Source:
    """Supplies the shot loop with a stage, and says what ran."""

    method: str
    backend: str
    loader: str | None = None
    grover_steps = 0
    rate: float | None = None  # The share of shots expected to be accepted, if that is known.
    round_shots: int | None = None  # Fixes the size of the next round.

    def stage(self) -> Stage:
        raise NotImplementedError

    def observe(self, shots: int, hits: int) -> bool:
        """Hear how many shots of a round had r ones. Returns whether the stage has changed."""
        return False

    def preview(self, count: int, max_shots: int | None) -> None:
        """Like `review`, but before the first shot, for a source that is slow to start."""

    def review(self, count: int, max_shots: int | None) -> None:
        """Raise an error that gives the rank or the acceptance if the run is hopeless."""
