"""`plan` and `sample`. Cirq is imported only once a circuit is needed."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, cast

import numpy as np

from cirqdpp._checks import Seed, seed_sequence
from cirqdpp._choices import DELTA, EPSILON
from cirqdpp._progress import working
from cirqdpp.backends.classical import prepared_sampler
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.core.dispatch import require_executor
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.fermions import as_law
from cirqdpp.planning.request import Request
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.direct import can_draw_directly, draw_directly
from cirqdpp.sampling.loop import run_locally
from cirqdpp.sampling.run import Progress, preparing
from cirqdpp.sampling.samples import Samples

if TYPE_CHECKING:
    import cirq

    from cirqdpp.fermions.state import GaussianState
    from cirqdpp.sampling.plans import Plan

_PLANNED_COUNT = 1000  # A plan for a simulator is chosen as for this many samples.


def plan(
    dpp: DPP | GaussianState,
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
    passes: int | None = None,
    basis: str | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    copies: int | str = 1,
) -> Plan:
    """Decide on a circuit and tell its cost, without building or running it.

    Args:
        dpp: the law, or a `GaussianState` for that of its occupied modes.
        method: "phased"; "rejection", "amplified" or "sketched" (the paper's Algorithms 1 to 3);
            "adaptive", "deterministic" or "qr". With no backend, or a noisy one, "auto" takes the
            fewest expected two-qubit gates a sample, and may orthogonalize to find out.
            "mixture" draws eigenvectors of a k-DPP, an L-ensemble or a Hermitian kernel, and runs
            the circuit of their span. It has no single circuit, so a plan takes it only by name.
        loader: "pyramid", "parallel", "sparse", "ladder" or "folded"; for "qr" also "slater",
            "peeled", "peeled_folded" or "nested"; or "auto" for the fewest two-qubit gates.
        oracle: for Grover steps, "compact" or the paper's "hamming".
        grover_steps: overrides the steps of method "amplified", and selects that method.
        epsilon: the accuracy of the sketch of method "sketched", 0.05 by default; see
            `estimate_acceptance`.
        delta: the chance that the sketch misses it, 0.05 by default.
        theta1: a bound under the spectrum, for the sketch.
        backend: choose as `sample` would for 1,000 samples on this backend. For a device, the plan
            also tells the routed gates and the seconds.
        seed: makes the sketch repeatable.
        passes: overrides the passes of method "phased", and selects that method. It must be odd.
        basis: for spanning trees, load the "cuts" (the paper's matrix), the "cycles", or with
            "auto" the cheaper for each block of the graph. The default is "auto", except that
            naming a Grover method, "rejection" or one of the paper's loaders keeps the cuts.
        qubits: place the circuit on the first of these, which should form a path. It is routed
            so that every gate joins neighbours in the list, and the measurement may then list its
            qubits in another order. By default they are line qubits, and nothing is routed.
        copies: run the circuit on this many disjoint parts of a device's chip in each shot. "auto"
            adds copies while their estimated errors stay within twice the best one's. Crosstalk
            between them is not modelled.

    Returns:
        A `Plan`, with the circuit (unless it is a mixture), its gate counts and its acceptance.
        `sample` and `submit` run it, and printing it compares the alternatives.

    Raises:
        InputError: for bad input, such as dependent columns or options that contradict each other.
        LimitError: if the method is hopeless, or the backend cannot run it.
    """
    from cirqdpp.auto.by_gates import choose
    from cirqdpp.auto.policy import named_mixture, select, with_copies
    from cirqdpp.backends.catalogue import backend_for
    from cirqdpp.backends.device import DeviceBackend
    from cirqdpp.circuits.api import checked_qubits
    from cirqdpp.jobs.cost import device_cost_of
    from cirqdpp.planning.design import explaining
    from cirqdpp.planning.dictated import problem_for
    from cirqdpp.planning.target import Target
    from cirqdpp.sampling.plans import Plan

    on = None if qubits is None else checked_qubits(qubits)
    request = Request(
        method, loader, oracle, grover_steps, epsilon, delta, theta1, passes, basis, on, copies
    )
    if backend == "classical":
        raise InputError('backend="classical" runs no circuit, so it has no plan')
    with working("planning"), explaining():
        problem = problem_for(as_law(dpp), request, seed_sequence(seed).spawn(1)[0])
        if backend is None:
            return Plan(with_copies(named_mixture(problem) or choose(problem, Target()), copies))
        budget = Budget(problem.model, _PLANNED_COUNT)
        chosen, design = select(problem, backend_for(backend, budget.count), budget)
        design = with_copies(design, copies)
        if isinstance(chosen, DeviceBackend) and chosen.runner.is_device:
            return Plan(design, device_cost_of(design, chosen))
        chosen.copies(design)  # Refuses copies where there is no room for them.
        return Plan(design)


def sample(
    dpp: DPP | GaussianState | Plan,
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
    passes: int | None = None,
    basis: str | None = None,
    max_seconds: float | None = None,
    record: str | os.PathLike[str] | None = None,
    copies: int | str = 1,
    repair: bool = False,
    swaps: int = 0,
) -> Samples:
    """Draw independent samples of a law.

    Args:
        dpp: a law, a `GaussianState` for that of its occupied modes, or a plan to run as it stands.
        count: the number of samples.
        method: how the state is prepared; see `plan`. On a noiseless simulator, "auto" takes the
            quickest method that does not orthogonalize, and "qr" only if those are hopeless, far
            slower, or beyond `max_shots`. On a device it may take "mixture".
        loader: the circuit that loads the matrix; see `plan`.
        backend: "qsim", "gaussian", "classical", "aer", a fake or IBM device's name, or any
            `cirq.Sampler`. "auto" runs a circuit: on qsim while that is quick, else "gaussian".
        seed: repeats the samples for the same arguments, version and machine type, on any number
            of cores or workers. Samplers from other libraries, bar Cirq's and qsim's simulators,
            need their own seed as well.
        max_shots: the shot budget. By default, a run expected to take over about ten minutes of
            rejected shots is refused, and a remote device gets twice the expected need, within
            five minutes of its time.
        validate: discard shots that the law makes impossible, which only noise produces.
        executor: a `concurrent.futures.Executor` to spread batches of shots over. By default, that
            of a `QsimSampler` given as the backend.
        progress: None shows a bar for a long run on a terminal; True or False forces it; a
            function is called with (samples so far, count).
        oracle: for Grover steps, "compact" or the paper's "hamming".
        grover_steps: overrides the steps of method "amplified", and selects that method.
        epsilon: the accuracy of the sketch of method "sketched", 0.05 by default.
        delta: the chance that the sketch misses it, 0.05 by default.
        theta1: a bound under the spectrum, for the sketch; see `estimate_acceptance`.
        passes: overrides the passes of method "phased", and selects that method. It must be odd.
        basis: for spanning trees, "cuts", "cycles" or "auto"; see `plan`.
        max_seconds: for a Qiskit backend, the most device time to spend.
        record: for a Qiskit backend, where to keep a job record. A remote run always keeps one, by
            default as cirqdpp-job-TIME.json in the working folder.
        copies: the copies of the circuit that a device runs in each shot, or "auto"; see `plan`.
        repair: turn each shot that noise broke into a nearby valid sample, where it would be
            discarded. That adds bias. A shot that a noiseless run could reject stays rejected.
        swaps: the steps to take from each sample, of a classical walk that leaves the law
            invariant. They shrink the bias of noise and repair, and enough of them need no device.
            Both options need `validate`, and a k-DPP or a law with a Hermitian kernel.

    Returns:
        `Samples`: a sequence of `count` tuples of labels, which also tells what ran.

    Raises:
        InputError: for bad input, such as dependent columns.
        LimitError: for a request that cannot fit.
        OutOfShotsError: when the budget ends. It carries `.samples` and `.job_ids`, as does
            anything else that ends a run once it has started, `KeyboardInterrupt` included.
        JobError: when a device job fails. The message says how to fetch what was paid for.
    """
    request = Request(
        method, loader, oracle, grover_steps, epsilon, delta, theta1, passes, basis, None, copies
    )
    subject: DPP | Plan = as_law(dpp)
    law = cast(DPP, getattr(subject, "dpp", subject))
    budget = Budget(model_of(law), count, max_shots, max_seconds)
    require_executor(executor)
    treatment = Treatment(validate, repair, swaps)
    treatment.require_served(law)
    recorded = max_seconds is not None or record is not None
    if backend == "classical" and not recorded:
        if law is not subject:
            raise InputError('backend="classical" runs no circuit: pass the law, not its plan')
        prepared = prepared_sampler(law, request, budget.count, lambda: preparing(progress))
        is_plain = executor is None and not treatment.changes_shots
        if is_plain and can_draw_directly(prepared, budget, progress):
            return draw_directly(law, prepared, budget, seed, progress)
        root = seed_sequence(seed)
        source = prepared.source(model_of(law), treatment.repairer(law, repair_seed(root)))
        return run_locally(law, source, None, budget, treatment, root, executor, progress)

    from cirqdpp.auto.policy import prepare
    from cirqdpp.auto.slow_warning import SlowWarning
    from cirqdpp.backends.catalogue import backend_for
    from cirqdpp.backends.device import DeviceBackend
    from cirqdpp.jobs.mixed import mix_in_jobs
    from cirqdpp.jobs.remote import sample_in_jobs
    from cirqdpp.planning.mixtures.design import MixtureDesign
    from cirqdpp.sampling.feedback import feedback_loop_for
    from cirqdpp.sampling.mixed import mix_locally
    from cirqdpp.simulators.prepared import executor_of

    executor = executor_of(backend) if executor is None else executor
    given = None if backend == "classical" else backend_for(backend, budget.count, executor)
    if recorded and not isinstance(given, DeviceBackend):
        raise InputError("max_seconds and record go with an IBM device, aer or a fake backend")
    warning = SlowWarning(given is None and law is subject, request)
    warning.before_planning(model_of(law))
    with preparing(progress):
        chosen, design, root = prepare(subject, request, given, budget, seed)
    warning.before_running(chosen, design, budget.count)
    if isinstance(design, MixtureDesign):
        if isinstance(chosen, DeviceBackend) and budget.count:
            return mix_in_jobs(design, chosen, budget, treatment, record, root, progress)
        return mix_locally(design, chosen, budget, treatment, root, executor, progress)
    rng, walk_seed = np.random.default_rng(root), repair_seed(root)
    if isinstance(chosen, DeviceBackend) and (chosen.is_metered or recorded) and budget.count:
        tallies = sample_in_jobs(
            design, chosen, budget, treatment, record, rng, walk_seed, progress
        )
        return Samples(law, tallies.each[0])
    adaptive = law is subject or design.method.needs_feedback  # Else a plan runs as it stands.
    repairer = treatment.repairer(law, walk_seed)
    feedback_loop = feedback_loop_for(design, chosen, validate, repairer, rng) if adaptive else None
    source = chosen.source(design, validate, repairer)
    return run_locally(
        law,
        source,
        feedback_loop,
        budget,
        treatment,
        root,
        executor,
        progress,
        lambda: chosen.job_ids,
    )
