"""`sample` on a device, with a record of its jobs."""

from __future__ import annotations

import numpy as np

from cirqdpp._atomic import PathLike
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.errors import JobError, OutOfShotsError
from cirqdpp.jobs.submission import Submission, how_to_fetch, new_record_path, require_new
from cirqdpp.planning.design import Design
from cirqdpp.sampling.budget import Budget, shots_for
from cirqdpp.sampling.run import Progress, running
from cirqdpp.sampling.samples import Samples, Tally


def sample_with_record(
    design: Design,
    device: DeviceBackend,
    budget: Budget,
    validate: bool,
    path: PathLike | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Samples:
    """One job that should suffice, and further ones only while the announced budget lasts."""
    path = path or new_record_path()
    require_new(path)
    run = Submission(design, device, budget, validate, path, any_labels=True)
    run.announce(run.stop)
    record, shots = run.record, run.first
    tally = Tally(budget.count, record.ran)
    try:
        with running(record.dpp, tally, progress, lambda: record.job_ids) as report:
            while tally.missing and (shots := run.affordable(shots)):
                for entry, job in run.send(shots, rng):
                    tally.add(record.sieve(run.receive(entry, job)))
                    report(tally.found, tally.count)
                if not tally.spent:
                    raise JobError(f"{device.name} returned no shots. {how_to_fetch(path)}")
                shots = shots_for(tally.missing, max(tally.found, 1) / tally.spent)
    except OutOfShotsError as error:
        error.args = (f"{error}. {how_to_fetch(path)}",) if record.jobs else error.args
        raise
    except KeyboardInterrupt as error:
        error.add_note(f"The jobs were not cancelled. {how_to_fetch(path)}")
        raise
    return Samples(record.dpp, tally)
