"""A short classical run as one draw on the calling thread. It gives what the shot loop would."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from cirqdpp._checks import Seed, seed_sequence, whole_number
from cirqdpp.backends.classical import Prepared
from cirqdpp.backends.repair import Treatment
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.loop import is_one_short_batch, run_locally
from cirqdpp.sampling.run import Progress
from cirqdpp.sampling.samples import Samples, Tally, all_accepted

# Numba takes longer over a generator that it has not seen than over a small sample, so these are
# seeded again and again. A call holds its own, which makes that safe for threads.
_IDLE_GENERATORS: list[np.random.Generator] = []


def can_draw_directly(prepared: Prepared, budget: Budget, progress: Progress) -> bool:
    """Whether the run has nothing to spread, to retry or to report."""
    return (
        not prepared.rejects
        and budget.max_shots is None
        and (progress is None or progress is False)
        and is_one_short_batch(budget.count, prepared.shot_cost)
    )


def draw_directly(
    dpp: DPP, prepared: Prepared, budget: Budget, seed: Seed, progress: Progress
) -> Samples:
    """Draw the one batch here. If it turns out long, the loop starts it again from its seed."""
    root = seed_sequence(seed) if isinstance(seed, np.random.Generator) else None
    entropy = root.entropy if root else None if seed is None else whole_number(seed, "seed")
    rng = _borrow_generator(entropy)
    try:
        drawn = prepared.draw_briefly(budget.count, rng)
    except (Exception, KeyboardInterrupt) as error:
        vars(error).update(
            samples=Samples(dpp, Tally(budget.count, prepared.provenance)), job_ids=()
        )
        raise
    finally:
        _IDLE_GENERATORS.append(rng)
    model = model_of(dpp)
    if drawn is None:
        root, source = np.random.SeedSequence(entropy), prepared.source(model)
        return run_locally(dpp, source, None, budget, Treatment(), root, None, progress)
    if isinstance(model, ConditionedModel):
        drawn = model.embedded(*drawn)
    return all_accepted(dpp, prepared.provenance, *drawn)


def _borrow_generator(entropy: int | Sequence[int] | None) -> np.random.Generator:
    """A generator in the state of the first child of this seed, or in a random one."""
    try:
        rng = _IDLE_GENERATORS.pop()
    except IndexError:
        rng = np.random.Generator(np.random.PCG64())
    if entropy is None:
        state, step = divmod(int.from_bytes(os.urandom(32)), 2**128)
        rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": step | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
    else:
        child = np.random.SeedSequence(entropy, spawn_key=(0,))
        rng.bit_generator.state = np.random.PCG64(child).state
    return rng
