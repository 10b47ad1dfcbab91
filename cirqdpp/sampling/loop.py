"""The one shot loop, for every law, method and backend.

Shots come in rounds, each sized from the rounds before it and cut into batches with seeds of
their own. Neither the cut nor the order of the results depends on who runs the batches, so a seed
gives the same samples on any number of workers.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from cirqdpp.backends.postselection import ACCEPTED, WRONG_K
from cirqdpp.backends.repair import Treatment
from cirqdpp.backends.shot_source import ShotCost, ShotSource
from cirqdpp.laws.base import DPP
from cirqdpp.sampling.batches import BatchRunner
from cirqdpp.sampling.budget import Budget, shots_for
from cirqdpp.sampling.run import Progress, Report, Tallies, running
from cirqdpp.sampling.samples import Samples, Tally

_BATCHES_A_ROUND = 64
_BATCH_BYTES = 2**24
_BATCH_SECONDS = 0.02  # A batch is worth starting if it takes this long,
_WORTHWHILE_SHOTS = 256  # or has this many shots, however quick they are.
_LONG_BATCH_SECONDS = 0.15  # Ctrl-C waits for the batches under way.
_ROUND_SECONDS = 20
_SETUPS_A_BATCH = 3  # A batch's shots should take this many times as long as its setup.
_TRUSTED_RATE = 1e-3  # At a lower estimated acceptance, the first round is a short probe.


class FeedbackLoop(Protocol):
    """Replaces the shot source between rounds, for a method that learns from its shots."""

    @property
    def trial_shots(self) -> int | None: ...
    def next_source(self, shots: int, hits: int) -> ShotSource | None: ...


def run_locally(
    dpp: DPP,
    source: ShotSource,
    feedback_loop: FeedbackLoop | None,
    budget: Budget,
    treatment: Treatment,
    seed: np.random.SeedSequence,
    executor: Executor | None,
    progress: Progress,
    job_ids: Callable[[], tuple[str, ...]] = tuple,
) -> Samples:
    tally = Tally(budget.count, source.provenance, treatment.repair, treatment.swaps)
    with running(Tallies([dpp], [tally]), progress, job_ids) as report:
        if tally.count:
            _gather(source, feedback_loop, tally, budget, seed, executor, report)
    return Samples(dpp, tally)


def _gather(
    source: ShotSource,
    feedback_loop: FeedbackLoop | None,
    tally: Tally,
    budget: Budget,
    seed: np.random.SeedSequence,
    executor: Executor | None,
    report: Report,
) -> None:
    """Fill the tally, or stop when the shots run out."""
    if not (feedback_loop and feedback_loop.trial_shots):
        budget.require_feasible(source)
    stop, (draw, postselect) = budget.stop(source), source.start()
    runner = BatchRunner(draw, source.shot_cost, executor)
    spent_before, missing_before = 0, tally.missing  # When the present source began.
    while tally.missing and tally.spent < stop:
        trial = feedback_loop.trial_shots if feedback_loop else None
        wanted = trial or _round_size(
            source, tally.missing, tally.spent - spent_before, missing_before - tally.missing
        )
        sizes, hits = _batch_sizes(min(wanted, stop - tally.spent), source.shot_cost), 0
        batches = runner.run(sizes, seed.spawn(len(sizes)))
        with contextlib.closing(batches):
            for batch in map(postselect, batches):
                has_r_ones = (batch.statuses == ACCEPTED) | (batch.statuses == WRONG_K)
                hits += int(np.count_nonzero(has_r_ones))
                hits -= 0 if batch.repaired is None else int(batch.repaired.sum())
                tally.add(batch)
                report(tally.found, tally.count)
                if not tally.missing:
                    return
        tried = sum(sizes) * source.shot_cost.copies
        if feedback_loop and (following := feedback_loop.next_source(tried, hits)):
            del draw, runner, batches  # Two state vectors must not be alive at once.
            draw, postselect = following.start()
            source, tally.provenance = following, following.provenance
            runner = BatchRunner(draw, source.shot_cost, executor)
            spent_before, missing_before = tally.spent, tally.missing


def _round_size(source: ShotSource, missing: int, spent: int, accepted: int) -> int:
    """The shots of the next round, from the acceptance seen so far or else from its estimate."""
    shot_cost = source.shot_cost
    if accepted:
        return shots_for(missing, accepted / spent / shot_cost.copies, shot_cost.copies)
    if spent:
        return max(min(8 * spent, int(_ROUND_SECONDS / shot_cost.seconds)), 64)
    # Unrounded, the last digits of a rate of 1 would decide the size, and so a seed's samples.
    rate = math.exp(round(source.acceptance.log_expected + shot_cost.log_survival, 6))
    if rate > _TRUSTED_RATE:
        return shots_for(missing, rate, shot_cost.copies)
    return max(min(max(4 * missing, 1024), 2**16, int(0.5 / shot_cost.seconds)), 16)


def is_one_short_batch(shots: int, shot_cost: ShotCost) -> bool:
    """Whether these shots make a single batch, and end before Ctrl-C would be missed."""
    return (
        0 < shots <= _WORTHWHILE_SHOTS
        and shots * shot_cost.seconds <= _BATCH_SECONDS
        and shots * shot_cost.size <= _BATCH_BYTES
    )


def _batch_sizes(shots: int, shot_cost: ShotCost) -> list[int]:
    """Cut a round into batches. They may add up to fewer shots, to bound its memory."""
    size = max(_BATCH_BYTES // shot_cost.size, 1)
    if shot_cost.spread == "here":
        size = min(size, math.ceil(_ROUND_SECONDS / shot_cost.seconds))
    else:
        worthwhile = min(math.ceil(_BATCH_SECONDS / shot_cost.seconds), _WORTHWHILE_SHOTS)
        worthwhile = max(
            worthwhile, math.ceil(_SETUPS_A_BATCH * shot_cost.setup / shot_cost.seconds)
        )
        share = min(
            math.ceil(shots / _BATCHES_A_ROUND), math.ceil(_LONG_BATCH_SECONDS / shot_cost.seconds)
        )
        size = min(size, max(share, worthwhile))
    return [min(size, shots - start) for start in range(0, shots, size)[:_BATCHES_A_ROUND]]
