"""Submitting a device job now, and fetching its samples later."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import interop
from cirqdpp._atomic import require_writable
from cirqdpp._checks import Seed
from cirqdpp.backends.device import DeviceBackend, job_bits, own_errors
from cirqdpp.backends.selection import backend_for, prepare
from cirqdpp.backends.sieve import Sieve
from cirqdpp.backends.stage import Ran
from cirqdpp.errors import InputError, JobError, OutOfShotsError
from cirqdpp.jobs import record as records
from cirqdpp.jobs.cost import announce, expected_rate
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.planning.plans import Plan
from cirqdpp.planning.request import Request
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.samples import Samples, Tally
from interop.devices import sign_in
from interop.errors import without_secrets


def submit(
    dpp: DPP | Plan,
    count: int = 1,
    *,
    backend: Any,
    record: str | os.PathLike[str],
    method: str = "auto",
    loader: str = "auto",
    seed: Seed = None,
    max_shots: int | None = None,
    validate: bool = True,
) -> tuple[str, ...]:
    """Submit enough shots for `count` samples, write a job record, and return the job ids.

    The record is written as soon as a job has an id, and holds no token. A local simulator's
    job cannot outlive this process, so its result is awaited and stored in the record.

    Args:
        dpp: a law, or a plan for the options that `plan` has beyond `method` and `loader`.
        count: the number of samples.
        backend: an IBM device's name, "aer", a fake backend's name, or a `QiskitSampler`.
        record: the file to write. An existing one is never overwritten.
        max_shots: the most shots to spend. It is needed to go beyond a million.
        validate: whether `fetch` discards impossible shots.
    """
    law = dpp.dpp if isinstance(dpp, Plan) else dpp
    budget = Budget(model_of(law), count, max_shots, least=1)
    if Path(record).exists():
        raise InputError(f"{record} exists and may hold the id of a paid job: choose another name")
    require_writable(record)
    with own_errors():
        runner = None if backend == "classical" else backend_for(backend)
        if not isinstance(runner, DeviceBackend):
            raise InputError(
                "submit needs an IBM device, aer or a fake backend; otherwise use sample"
            )
        _, plan, root = prepare(dpp, Request(method, loader), runner, seed)
        if plan.method.needs_feedback:
            raise InputError(
                f'method="{plan.method.name}" reacts to its results, so it cannot be submitted'
            )
        sampler = runner.runner
        kept = records.Record(
            backend=runner.name,
            remote=sampler.remote,
            count=budget.count,
            validate=bool(validate),
            method=plan.method.name,
            loader=plan.loader.name,
            grover_steps=plan.schedule.grover_steps,
            law=records.law_fields(law),
            decoder=plan.decoder,
            jobs=[],
        )
        shots = budget.job_shots(plan, expected_rate(plan, runner, validate))
        if sampler.remote:
            announce(plan, runner, shots, shots)
        jobs = []
        with _interrupts_deferred():
            for job, size in sampler.submit(
                plan.blueprint.built.circuit, shots, np.random.default_rng(root)
            ):
                jobs.append(job)
                kept.jobs.append(records.Job(job.job_id(), size))
                kept.save(record)
        if not sampler.remote:
            for job, entry in zip(jobs, kept.jobs, strict=True):
                entry.store(job_bits(job, None))
                kept.save(record)
    return runner.job_ids


def fetch(
    record: str | os.PathLike[str], *, service: Any = None, timeout: float | None = None
) -> Samples:
    """Wait for the jobs of a record and decode their samples. Nothing is ever resubmitted.

    Results are added to the record, so a second call needs neither an account nor a network.

    Args:
        record: a file written by `submit`.
        service: a `QiskitRuntimeService`; by default the user's account signs in.
        timeout: the longest wait for one job, in seconds.

    Raises:
        JobError: when a job failed or timed out. It carries the other jobs' samples.
        OutOfShotsError: when the shots gave too few samples. It carries those.
    """
    kept, law = records.load(record)
    tally = Tally(kept.count, Ran(kept.backend, kept.method, kept.loader, kept.grover_steps))
    model = model_of(law)
    sieve = Sieve(model, model.recipe.selection, kept.decoder, kept.validate, exact=False)
    job_ids, failures = tuple(job.id for job in kept.jobs), []

    def gathered() -> Samples:
        return Samples(law, tally)

    for job in kept.jobs:
        if job.bits is None:
            if not kept.remote:
                failures.append(f"job {job.id} ran on a local simulator and was interrupted")
                continue
            with own_errors():
                service = service or sign_in()
            try:
                job.store(job_bits(_retrieve(service, job.id), timeout))
            except interop.JobError as error:
                failures.append(str(error))
                continue
            with contextlib.suppress(InputError):  # A read-only record only loses the cache.
                kept.save(record)
        tally.add(sieve(job.load(kept.decoder.width)))
    found = f"{kept.count - tally.missing:,} of {kept.count:,} samples"
    if tally.missing and failures:
        message = f"{'; '.join(failures)}. That leaves {found}; {record} keeps the job ids"
        raise JobError(message, gathered(), job_ids)
    if tally.missing:
        message = f"the {tally.spent:,} shots of {record} gave {found}: submit again for the rest"
        raise OutOfShotsError(message, gathered(), job_ids)
    return gathered()


def _retrieve(service: Any, job_id: str) -> Any:
    try:
        return service.job(job_id)
    except Exception as error:
        raise interop.JobError(f"job {job_id} was not found: {without_secrets(error)}") from None


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back the first Ctrl-C, so that it cannot fall between a job's id and its record."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    pressed = []

    def hold(*_: object) -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        signal.raise_signal(signal.SIGINT)
