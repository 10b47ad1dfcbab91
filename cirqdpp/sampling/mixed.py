"""The shot loop of a mixture on a simulator, or on any sampler but Qiskit's.

Each round gives every component the shots that its missing samples should take. A component's
shots have a seed of their own, so a seed gives the same samples on any number of workers.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from typing import TypeAlias

import numpy as np

from cirqdpp.backends.base import Backend, ComponentDraw
from cirqdpp.backends.postselection import Postselector
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.core.dispatch import Dispatcher
from cirqdpp.core.errors import OutOfShotsError
from cirqdpp.core.machine import one_blas_thread
from cirqdpp.planning.design import explaining
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.filling import SHORTFALL, Filling
from cirqdpp.sampling.run import Progress, Tallies, running
from cirqdpp.sampling.samples import Samples, Tally

_Task: TypeAlias = tuple[np.ndarray, int, np.random.SeedSequence]  # A component, shots and a seed.

_BATCH_BITS = 2**22
_BATCH_SECONDS = 2  # Ctrl-C and the progress bar wait for a batch.


def mix_locally(
    design: MixtureDesign,
    backend: Backend,
    budget: Budget,
    treatment: Treatment,
    seed: np.random.SeedSequence,
    executor: Executor | None,
    progress: Progress,
) -> Samples:
    law, model = design.problem.dpp, design.problem.model
    components, draws = design.mixture.draw(budget.count, np.random.default_rng(seed))
    checked_sizes(design, components, backend)
    repairer = treatment.repairer(law, repair_seed(seed))
    source = backend.source(design, treatment.validate, repairer)
    tally = Tally(budget.count, source.provenance, treatment.repair, treatment.swaps)
    reading = design.selection, design.decoder, treatment.validate, backend.trusted
    filling = Filling(draws, tally, Postselector(model, *reading, repairer=repairer))
    work = functools.partial(_draw, backend.start_components(design))
    dispatcher, stop = Dispatcher(work), budget.stop(source)
    batch = min(_BATCH_BITS // design.spec.qubits, _BATCH_SECONDS / source.shot_cost.seconds)

    def run(tasks: list[_Task]) -> Generator[np.ndarray, None, None]:
        with one_blas_thread():
            yield from dispatcher.run(executor, tasks) if executor else map(work, tasks)

    with noting_shortfall(), running(Tallies([law], [tally]), progress) as report:
        try:
            while filling.filled < tally.count and (left := stop - tally.spent):
                # Under noise, half is kept back to make up the discards of the first samples.
                shots = _round(filling, left if backend.noiseless else (left + 1) // 2)
                shots = np.minimum(shots, max(int(batch), 1))
                chosen = np.flatnonzero(shots).tolist()
                seeds = zip(chosen, seed.spawn(len(chosen)), strict=True)
                tasks = [(components[i], int(shots[i]), own) for i, own in seeds]
                with contextlib.closing(run(tasks)) as results:
                    for i, bits in zip(chosen, results, strict=True):
                        filling.add(i, bits)
                        report(filling.filled, tally.count)
        finally:
            filling.settle()
    return Samples(law, tally)


def checked_sizes(
    design: MixtureDesign, components: list[np.ndarray], backend: Backend
) -> dict[int, MixtureDesign]:
    """The design of the first component of each size. Refuses a size that cannot run."""
    firsts = {len(component): component for component in reversed(components)}
    designs = {size: design.of_component(firsts[size]) for size in sorted(firsts)}
    with explaining():
        for each in designs.values():
            backend.check(each)
    return designs


@contextlib.contextmanager
def noting_shortfall() -> Iterator[None]:
    try:
        yield
    except OutOfShotsError as error:
        error.args = (f"{error}. {SHORTFALL}",)
        raise


def _round(filling: Filling, most: int) -> np.ndarray:
    """Each component's shots, for as many of the first missing samples as `most` should give."""
    waiting, rates = filling.waiting, filling.rates()
    ends = np.minimum(np.cumsum(np.rint(np.minimum(1 / rates[waiting], most))), most)
    return np.bincount(waiting, np.diff(ends, prepend=0), len(rates)).astype(np.int64)


def _draw(draw: ComponentDraw, task: _Task) -> np.ndarray:
    component, shots, seed = task
    return draw(component, shots, np.random.default_rng(seed))
