"""Whether `sample` and `submit` take a mixture on a device, where no method was named."""

from __future__ import annotations

import math

import numpy as np

from cirqdpp.auto.by_gates import choose
from cirqdpp.auto.by_time import Demand
from cirqdpp.backends.base import Backend
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.core.errors import LimitError
from cirqdpp.planning.design import Design
from cirqdpp.planning.mixtures.components import is_mixture
from cirqdpp.planning.mixtures.design import MixtureDesign, mixture_design
from cirqdpp.planning.mixtures.listing import listing_for, needed_shots
from cirqdpp.planning.problem import Problem
from cirqdpp.planning.request import Request
from cirqdpp.planning.target import Target

_CLEARLY_FEWER = 2 / 3
_SHORT_SECONDS = 150  # Half of what a run may take without a budget.


def cheaper_mixture(problem: Problem, device: Backend | None, demand: Demand) -> Design | None:
    """The mixture, if it takes clearly fewer gates a sample and no option stands against it.

    Every component needs spare shots of its own. So under a budget, or near the limits of a run
    without one, the mixture must also need no more shots than one circuit would. It must fit in
    one job too.
    """
    if not (isinstance(device, DeviceBackend) and device.runner.is_device):
        return None
    options = device.runner.options
    is_open = problem.request == Request() and not (options.layout or options.fractional)
    if not (is_open and is_mixture(problem.dpp)):
        return None
    mixed = mixture_design(problem)
    try:
        device.check(mixed)
    except LimitError:
        return None
    try:
        single = choose(problem, Target())  # Before routing, which only adds gates.
        device.check(single)
        gates = single.gates * math.exp(-single.log_quick_acceptance)
        if mixed.mixture.mean_gates >= _CLEARLY_FEWER * gates:
            return None
        if not demand.count:
            return mixed
        shots, entries = _job_size(mixed, device, demand.count)
        is_free = (demand.max_shots, demand.max_seconds, options.max_seconds) == (None, None, None)
        is_short = shots * device.routed(mixed).shot_seconds < _SHORT_SECONDS
        is_one_job = entries <= device.runner.max_circuits
        if is_free and is_short and is_one_job:
            return mixed
        single = choose(problem, device)
    except LimitError:
        return mixed
    return mixed if is_one_job and shots * _valid_share(single, device) <= demand.count else None


def _job_size(design: MixtureDesign, device: DeviceBackend, count: int) -> tuple[int, int]:
    """Roughly the shots that the components need, and the entries of their job."""
    sizes, order = design.mixture.draw(count, np.random.default_rng(0))[1]
    rates = np.full(len(sizes), _valid_share(design, device))
    shots = int(needed_shots(np.bincount(order), rates).sum())
    return shots, int(listing_for(order, rates, 4 * shots).times.sum())


def _valid_share(design: Design, device: DeviceBackend) -> float:
    """Roughly: about half of all errors, such as those of phase, leave a shot valid."""
    return math.exp(design.log_quick_acceptance + device.log_fidelity(design) / 2)
