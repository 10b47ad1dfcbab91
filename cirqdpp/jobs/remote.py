"""`sample` and `sample_batch` on a device, with a record of its jobs."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from cirqdpp.backends.bridge import JobList, new_record_path
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment
from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import JobError, OutOfShotsError
from cirqdpp.jobs.submission import Submission, require_new
from cirqdpp.planning.design import Design
from cirqdpp.sampling.budget import Budget, shots_for
from cirqdpp.sampling.run import Progress, Tallies, running
from cirqdpp.sampling.samples import Tally


def sample_in_jobs(
    designs: Design | Sequence[Design],
    device: DeviceBackend,
    budget: Budget,
    treatment: Treatment,
    path: PathLike | None,
    rng: np.random.Generator,
    walk_seed: int,
    progress: Progress,
) -> Tallies:
    """Run one job that should suffice, and further ones only while the announced budget lasts."""
    if path or device.runner.remote or budget.max_seconds is not None:
        require_new(path := path or new_record_path())
    run = Submission(designs, device, budget, treatment, walk_seed, path, any_labels=True)
    run.announce(run.stop)
    record, shots, job_list = run.record, run.first, run.job_list
    tallies, classify = record.reader(treatment)

    def tally(bits: np.ndarray) -> None:
        classify(bits)
        report(tallies.found, tallies.wanted)

    with (
        telling_how_to_fetch(job_list),
        running(tallies, progress, lambda: job_list.job_ids) as report,
    ):
        while shots := run.series.affordable(shots):
            run.send(shots, rng)
            run.collect(tally)
            if not tallies.spent:
                raise JobError(f"{device.name} returned no shots. {job_list.how_to_fetch}")
            copies = (len(part.circuits) for part in record.parts)
            shots = max(map(_shots_missing, tallies.each, copies))
    return tallies


@contextlib.contextmanager
def telling_how_to_fetch(job_list: JobList) -> Iterator[None]:
    """Point to the record, if the shots run out or the run is interrupted."""
    try:
        yield
    except OutOfShotsError as error:
        error.args = (f"{error}. {job_list.how_to_fetch}",) if job_list.exists else error.args
        raise
    except KeyboardInterrupt as error:
        error.add_note(f"The jobs were not cancelled. {job_list.how_to_fetch}")
        raise


def _shots_missing(tally: Tally, copies: int) -> int:
    rate = max(tally.found, 1) / tally.spent / copies
    return shots_for(tally.missing, rate, copies) if tally.missing else 0
