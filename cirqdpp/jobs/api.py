"""Submitting a device job now, and watching, cancelling or fetching it later."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cirq
import numpy as np

from cirqdpp._checks import Seed
from cirqdpp._progress import working
from cirqdpp.auto.policy import prepare
from cirqdpp.backends.bridge import Retrieval, SamplerRecord, own_errors
from cirqdpp.backends.catalogue import backend_for
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import InputError, JobError, OutOfShotsError
from cirqdpp.jobs.mixed import MixedSubmission
from cirqdpp.jobs.mixed_results import MixedResults
from cirqdpp.jobs.record import Record, load
from cirqdpp.jobs.submission import Submission, require_new
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.fermions import as_law
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.request import Request
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.filling import SHORTFALL
from cirqdpp.sampling.plans import Plan
from cirqdpp.sampling.samples import Samples

if TYPE_CHECKING:
    from cirqdpp.fermions.state import GaussianState


def submit(
    dpp: DPP | GaussianState | Plan,
    count: int = 1,
    *,
    backend: str | cirq.Sampler,
    record: PathLike,
    method: str = "auto",
    loader: str = "auto",
    seed: Seed = None,
    max_shots: int | None = None,
    validate: bool = True,
    max_seconds: float | None = None,
    passes: int | None = None,
    basis: str | None = None,
    copies: int | str = 1,
    repair: bool = False,
    swaps: int = 0,
) -> tuple[str, ...]:
    """Submit enough shots for `count` samples, write a job record, and return the job ids.

    The record holds a job's tag before the job is sent, and never a token. Only IBM's jobs can be
    found again from another process, so any other result is awaited and stored in the record.

    Args:
        dpp: a law, a `GaussianState`, or a plan for the options that only `plan` has.
        count: the number of samples.
        backend: an IBM device's name, "aer", a fake backend's name, or a `QiskitSampler`.
        record: the file to write. An existing one is never overwritten.
        method: how the state is prepared; see `plan`. On a device, "auto" may take "mixture".
        loader: the circuit that loads the matrix; see `plan`.
        seed: makes a local simulation, the repairs and the swaps repeatable.
        max_shots: the most shots to spend.
        validate: whether `fetch` discards impossible shots.
        max_seconds: the most device time to spend. Without this or `max_shots`, a run of over five
            minutes or a million shots is refused.
        passes: overrides the passes of method "phased", and selects that method. It must be odd.
        basis: for spanning trees, "cuts", "cycles" or "auto"; see `plan`.
        copies: the copies of the circuit that the device runs in each shot, or "auto"; see `plan`.
        repair: whether `fetch` repairs broken shots, as in `sample`. The job is sized for that.
        swaps: the swaps that `fetch` takes from each sample. The record keeps the raw shots.

    Returns:
        The id of each job. `fetch`, `status` and `cancel` take the record, and not these.

    Raises:
        InputError: for bad input, no account, or a spent quota.
        LimitError: for a run that is hopeless, too wide or over the limits. Nothing is submitted.
        JobError: if the service did not confirm a job. `fetch` finds it if it exists.
    """
    subject: DPP | Plan = as_law(dpp)
    law = subject.dpp if isinstance(subject, Plan) else subject
    budget = Budget(model_of(law), count, max_shots, max_seconds, least=1)
    treatment = Treatment(validate, repair, swaps)
    treatment.require_served(law)
    require_new(record)
    device = None if backend == "classical" else backend_for(backend, budget.count)
    if not isinstance(device, DeviceBackend):
        raise InputError("submit needs an IBM device, aer or a fake backend; otherwise use sample")
    with working("planning"):
        request = Request(method, loader, passes=passes, basis=basis, copies=copies)
        _, design, root = prepare(subject, request, device, budget, seed)
        run: Submission | MixedSubmission
        if isinstance(design, MixtureDesign):
            run = MixedSubmission(design, device, budget, treatment, root, record)
        else:
            run = Submission(design, device, budget, treatment, repair_seed(root), record)
    if isinstance(run, Submission):
        run.announce(run.first)
        run.send(run.first, np.random.default_rng(root))
    elif job := run.next_job():
        run.announce(job, job.total)
        run.send(job)
    if device.runner.service is None:
        with working("waiting for the job"):
            run.collect()
    return run.job_list.job_ids


def fetch(
    record: PathLike,
    *,
    service: object = None,
    timeout: float | None = None,
    repair: bool | None = None,
    swaps: int | None = None,
) -> Samples | list[Samples] | list[cirq.Result]:
    """Wait for the jobs of a record and decode their samples. Nothing is ever resubmitted.

    Results are added to the record, so a second call needs neither an account nor a network. A job
    whose id never arrived is found by its tag, and a duplicate that still waits is cancelled.
    Usage that IBM had yet to state is asked for again, if IBM can be reached.

    Args:
        record: a file written by `submit`, by `sample` or `sample_batch` on a device, or by a
            `QiskitSampler`.
        service: a `QiskitRuntimeService`; by default the record's instance is signed in to.
        timeout: the longest wait for one job, in seconds; by default there is no limit.
        repair: turn broken shots into nearby valid samples, as in `sample`; by default as
            submitted.
        swaps: the steps of the classical walk from each sample; by default as submitted. Other
            values of these two apply to this call alone, and validate the shots even if the record
            does not. The record has their seed, so the same call gives the same samples.

    Returns:
        `Samples`. A record of `sample_batch` gives a list, with the samples of each law. That of a
        `QiskitSampler`'s own calls gives a list with the `cirq.Result` of each point.

    Raises:
        InputError: if the record is damaged, or repair and swaps do not serve it.
        JobError: when a job failed, timed out or was out of reach. It carries the others' samples.
        OutOfShotsError: when the shots gave too few samples. It carries those.
    """
    kept = load(record)
    submitted = Treatment() if isinstance(kept, SamplerRecord) else kept.treatment
    treatment = Treatment(
        repair=submitted.repair if repair is None else repair,
        swaps=submitted.swaps if swaps is None else swaps,
    )
    if not treatment.changes_shots:
        treatment = Treatment(submitted.validate)
    elif isinstance(kept, SamplerRecord):
        raise InputError(f"{record} holds a sampler's results and no law, so no repair or swaps")
    jobs = Retrieval(kept.job_list, service)
    jobs.update_usage()
    if isinstance(kept, SamplerRecord):
        with own_errors(), working("waiting for the jobs"):
            return kept.collect(jobs, timeout)
    return _samples(kept, treatment, jobs, timeout)


def _samples(
    kept: Record, treatment: Treatment, jobs: Retrieval, timeout: float | None
) -> Samples | list[Samples]:
    record, note = kept.job_list.path, f". {SHORTFALL}" if kept.is_mixture else ""
    with own_errors(), working("waiting for the job"):
        if kept.is_mixture:
            results = MixedResults(kept, treatment)
            tallies, failures = results.tallies, results.collect(jobs, timeout)
        else:
            tallies, tally = kept.reader(treatment)
            failures = jobs.collect(kept.job_list.jobs, kept.places_of, timeout, tally)
    samples, found = tallies.samples(), f"{tallies.found:,} of {tallies.wanted:,} samples"
    missing = tallies.found < tallies.wanted
    if missing and failures:
        message = (
            f"{'; '.join(failures)}. That leaves {found}; {record} keeps the jobs, to fetch again"
        )
        raise JobError(message, samples, kept.job_list.job_ids)
    if missing:
        message = f"the {tallies.spent:,} shots of {record} gave {found}: submit again for the rest"
        raise OutOfShotsError(message + note, samples, kept.job_list.job_ids)
    return samples


def status(record: PathLike, *, service: object = None) -> dict[str, str]:
    """The state of each job of a record, without waiting for any.

    Args:
        record: a job record, as for `fetch`.
        service: a `QiskitRuntimeService`; by default the record's instance is signed in to.

    Returns:
        Each job's state, by its id. A state is IBM's own, such as "QUEUED", "RUNNING", "DONE",
        "ERROR" or "CANCELLED". A submission that never became a job is "NOT SUBMITTED", under its
        tag.

    Raises:
        InputError: if the record is missing or damaged.
        JobError: if the service cannot be reached.
    """
    with own_errors():
        return Retrieval(load(record).job_list, service).states(cancelling=False)


def cancel(record: PathLike, *, service: object = None) -> dict[str, str]:
    """Cancel the unfinished jobs of a record.

    Finished jobs can still be fetched. IBM bills the time that a running job has used.

    Args:
        record: a job record, as for `fetch`.
        service: a `QiskitRuntimeService`; by default the record's instance is signed in to.

    Returns:
        Each job's state by its id, as from `status`.

    Raises:
        InputError: if the record is missing or damaged.
        JobError: if a job could not be cancelled. The others are cancelled all the same.
    """
    with own_errors():
        return Retrieval(load(record).job_list, service).states(cancelling=True)
