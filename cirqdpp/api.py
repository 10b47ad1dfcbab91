"""`plan` and `sample`. Cirq is imported only once a circuit is needed."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from cirqdpp._checks import Seed, seed_sequence
from cirqdpp._choices import DELTA, EPSILON
from cirqdpp.backends.classical import classical_stage
from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.planning.request import Request
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.loop import gather
from cirqdpp.sampling.run import Progress, running
from cirqdpp.sampling.samples import Samples, Tally

if TYPE_CHECKING:
    import cirq

    from cirqdpp.planning.plans import Plan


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
    backend: str | cirq.Sampler | None = None,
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
    from cirqdpp.backends.selection import backend_for, select
    from cirqdpp.planning.planner import choose
    from cirqdpp.planning.plans import Plan
    from cirqdpp.planning.problem import Problem
    from cirqdpp.planning.target import Target

    request = Request(method, loader, oracle, grover_steps, epsilon, delta, theta1)
    if backend == "classical":
        raise InputError('backend="classical" runs no circuit, so it has no plan')
    problem = Problem(dpp, request, seed_sequence(seed).spawn(1)[0])
    if backend is None:
        return Plan(choose(problem, Target()))
    return Plan(select(problem, backend_for(backend))[1])


def sample(
    dpp: DPP | Plan,
    count: int = 1,
    *,
    method: str = "auto",
    loader: str = "auto",
    backend: str | cirq.Sampler = "auto",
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
    law: DPP = getattr(dpp, "dpp", dpp)  # type: ignore[arg-type]
    budget = Budget(model_of(law), count, max_shots)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    steering, runner = None, None
    if backend == "classical":
        if law is not dpp:
            raise InputError('backend="classical" runs no circuit: pass the law, not its plan')
        stage, root = classical_stage(law, request), seed_sequence(seed)
    else:
        from cirqdpp.backends.device import DeviceBackend
        from cirqdpp.backends.selection import backend_for, prepare
        from cirqdpp.jobs.remote import sample_remotely
        from cirqdpp.sampling.steering import steering_for

        runner, design, root = prepare(dpp, request, backend_for(backend, executor), seed)
        if isinstance(runner, DeviceBackend) and runner.runner.remote and budget.count:
            return sample_remotely(design, runner, budget, validate, progress)
        stage = runner.stage(design, validate)
        steering = steering_for(design, runner, validate, np.random.default_rng(root))
    tally = Tally(budget.count, stage.ran)
    with running(law, tally, progress, lambda: runner.job_ids if runner else ()) as report:
        if tally.count:
            gather(stage, steering, tally, budget, root, executor, report)
    return Samples(law, tally)
