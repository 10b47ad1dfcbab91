"""`plan` and `sample`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, TypeAlias

import numpy as np
from tqdm import tqdm

from cirqdpp._checks import Seed, from_log, seed_sequence, whole_number
from cirqdpp._choices import DELTA, EPSILON
from cirqdpp._machine import free_memory
from cirqdpp.errors import InputError, LimitError, OutOfShotsError
from cirqdpp.laws.base import DPP, require_law
from cirqdpp.sampling.classical import ClassicalSource
from cirqdpp.sampling.device import DeviceRunner, own_errors
from cirqdpp.sampling.loop import gather
from cirqdpp.sampling.planner import Judge, Planner
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.request import Request
from cirqdpp.sampling.runners import Runner
from cirqdpp.sampling.samples import Samples, Tally
from cirqdpp.sampling.selection import runner_for, select
from cirqdpp.sampling.sources import AdaptiveSource, PlanSource, RemoteSource
from cirqdpp.sampling.stage import Source

Progress: TypeAlias = bool | Callable[[int, int], object] | None


def plan(
    dpp: DPP,
    *,
    method: str = "auto",
    loader: str = "auto",
    oracle: str = "compact",
    grover_steps: int | None = None,
    epsilon: float = EPSILON,
    delta: float = DELTA,
    theta1: float | None = None,
    backend: Any = None,
    seed: Seed = None,
) -> Plan:
    """Decide on a circuit and tell its cost, without building or running it.

    Args:
        dpp: the law.
        method: "rejection", "amplified" or "sketched" (the paper's Algorithms 1 to 3),
            "adaptive", "deterministic" or "qr". "auto" takes the fewest expected two-qubit gates
            a sample, and may orthogonalize and compute the acceptance exactly to find out.
        loader: "pyramid", "parallel", "sparse", "ladder", "folded", "slater" (for "qr" only), or
            "auto" for the fewest two-qubit gates.
        oracle: "compact", or the paper's "hamming".
        grover_steps: overrides the steps of method "amplified", and selects that method.
        epsilon: the accuracy of the sketch of method "sketched"; see `estimate_acceptance`.
        delta: the chance that the sketch misses it.
        theta1: a bound under the spectrum, for the sketch.
        backend: choose as `sample` would for this backend. By default no backend constrains it.
        seed: makes the sketch repeatable.
    """
    request = Request(method, loader, oracle, grover_steps, epsilon, delta, theta1)
    planner = Planner(require_law(dpp), request, seed_sequence(seed).spawn(1)[0])
    if backend is None:
        return planner.choose(Judge())
    if backend == "classical":
        raise InputError('backend="classical" runs no circuit, so it has no plan')
    with own_errors():
        return select(planner, runner_for(backend))[1]


def sample(
    dpp: DPP | Plan,
    count: int = 1,
    *,
    method: str = "auto",
    loader: str = "auto",
    backend: Any = "auto",
    seed: Seed = None,
    max_shots: int | None = None,
    validate: bool = True,
    executor: Executor | None = None,
    progress: Progress = None,
    oracle: str = "compact",
    grover_steps: int | None = None,
    epsilon: float = EPSILON,
    delta: float = DELTA,
    theta1: float | None = None,
) -> Samples:
    """Draw independent samples of a law.

    Args:
        dpp: a law, or a plan to run as it stands.
        count: the number of samples.
        method: see `plan`, which also explains `loader` and the arguments from `oracle` on.
        backend: "qsim", "gaussian", "classical", "aer", a fake or IBM device's name, or any
            `cirq.Sampler`. "auto" runs a circuit: on qsim while that is quick, else "gaussian".
        seed: repeats the samples for the same arguments, version and machine type, on any number
            of cores or workers. Samplers from other libraries, bar Cirq's and qsim's simulators,
            need their own seed as well.
        max_shots: the shot budget. By default, a run expected to take over about ten minutes of
            rejected shots is refused, and a remote device gets twice the expected need.
        validate: discard shots that the law makes impossible, which only noise produces.
        executor: a `concurrent.futures.Executor` to spread batches of shots over.
        progress: None shows a bar for a long run on a terminal; True or False forces it; a
            function is called with (samples so far, count).

    Raises:
        InputError: for bad input, such as dependent columns.
        LimitError: for a request that cannot fit.
        OutOfShotsError: when the budget ends. It carries `.samples` and `.job_ids`, as does
            anything else that ends a run once it has started, `KeyboardInterrupt` included.
    """
    request = Request(method, loader, oracle, grover_steps, epsilon, delta, theta1)
    law = dpp.dpp if isinstance(dpp, Plan) else require_law(dpp)
    tally = Tally(checked_count(law, count))
    max_shots = None if max_shots is None else whole_number(max_shots, "max_shots")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    source: Source
    runner = None
    with own_errors():
        if backend == "classical":
            if isinstance(dpp, Plan):
                raise InputError('backend="classical" runs no circuit: pass the law, not its plan')
            source, root = ClassicalSource(law, request), seed_sequence(seed)
        else:
            runner, chosen, root = prepare(dpp, request, runner_for(backend, executor), seed)
            if isinstance(runner, DeviceRunner) and runner.sampler.remote and tally.count:
                source = RemoteSource(chosen, runner, validate, tally.count, max_shots)
                max_shots = source.budget
            elif chosen.method == "adaptive":
                source = AdaptiveSource(chosen, runner, validate, np.random.default_rng(root))
            else:
                source = PlanSource(chosen, runner, validate)

    def gathered() -> Samples:
        return Samples(
            law, tally, source.method, source.loader, source.backend, source.grover_steps
        )

    try:
        with own_errors(), _reporter(progress, tally.count) as report:
            if tally.count:
                gather(source, tally, root, max_shots, executor, report)
        if tally.missing:
            raise _out_of_shots(law, tally)
    except (Exception, KeyboardInterrupt) as error:  # Whatever ends the run, its samples stay.
        job_ids = runner.job_ids if isinstance(runner, DeviceRunner) else ()
        vars(error).update(samples=gathered(), job_ids=job_ids)
        raise
    return gathered()


def checked_count(dpp: DPP, count: int) -> int:
    count = whole_number(count, "count")
    if count * (8 * dpp._sizes()[0] + 24) > free_memory():
        raise LimitError(f"{count:,} samples do not fit in memory: draw them in several calls")
    return count


def prepare(
    subject: DPP | Plan, request: Request, runner: Runner | None, seed: Seed
) -> tuple[Runner, Plan, np.random.SeedSequence]:
    """The runner, its plan, and the seed of the shots. A sampler's own seed fills in for None."""
    root = seed_sequence(runner.own_seed if seed is None and runner else seed)
    sketch_seed = root.spawn(1)[0]
    if isinstance(subject, Plan):
        if request != Request():
            raise InputError("a plan has fixed its method and loader: give those options to plan()")
        return *select(subject, runner), root
    return *select(Planner(subject, request, sketch_seed, shortcut=True), runner), root


def _out_of_shots(law: DPP, tally: Tally) -> OutOfShotsError:
    found = tally.count - tally.missing
    if found or tally.spent == 0:
        rate = f"an observed acceptance of {found / max(tally.spent, 1):.3g}"
    else:
        rate = f"a plain acceptance of a = {from_log(law.log_acceptance)}"
    return OutOfShotsError(
        f"the budget of {tally.spent:,} shots gave {found:,} of {tally.count:,} samples, with "
        f"{rate}: raise max_shots, or use a method that accepts more"
    )


@contextlib.contextmanager
def _reporter(progress: Progress, count: int) -> Iterator[Callable[[int, int], object]]:
    if callable(progress):
        yield progress
        return
    if not (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda done, count: None
        return
    with tqdm(total=count, unit="sample", delay=0 if progress else 1, leave=bool(progress)) as bar:
        yield lambda done, _: bar.update(done - bar.n)
