"""`sample` on a device that may cost money."""

from __future__ import annotations

import numpy as np

from cirqdpp.backends.device import DeviceBackend
from cirqdpp.jobs.cost import announce, expected_rate
from cirqdpp.planning.design import Design
from cirqdpp.sampling.budget import Budget, shots_for
from cirqdpp.sampling.run import Progress, running
from cirqdpp.sampling.samples import Samples, Tally


def sample_remotely(
    design: Design, device: DeviceBackend, budget: Budget, validate: bool, progress: Progress
) -> Samples:
    """One job that should suffice, and further ones only while the announced budget lasts."""
    shots = budget.job_shots(design, expected_rate(design, device, validate))
    stop = 2 * shots if budget.max_shots is None else budget.max_shots
    announce(design, device, shots, stop)
    stage = device.stage(design, validate)
    tally, (draw, sieve) = Tally(budget.count, stage.ran), stage.start()
    with running(design.problem.dpp, tally, progress, lambda: device.job_ids) as report:
        while tally.missing and tally.spent < stop:
            tally.add(sieve(draw(min(shots, stop - tally.spent), np.random.default_rng())))
            report(tally.found, tally.count)
            shots = shots_for(tally.missing, max(tally.found, 1) / tally.spent)
    return Samples(design.problem.dpp, tally)
