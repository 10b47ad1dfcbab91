"""`sample_batch`: many laws in one call, and on a device in one job."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cirqdpp._checks import seed_sequence, whole_number
from cirqdpp._types import type_name
from cirqdpp.api import sample
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.core.errors import CirqDPPError, InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.fermions import as_law
from cirqdpp.planning.request import Request
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.run import Progress, preparing, reporter
from cirqdpp.sampling.samples import Samples

if TYPE_CHECKING:
    from cirqdpp.backends.device import DeviceBackend
    from cirqdpp.fermions.state import GaussianState
    from cirqdpp.sampling.plans import Plan

_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(sample).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
}


def sample_batch(
    dpps: Iterable[DPP | GaussianState | Plan], count: int = 1, **options: Any
) -> list[Samples]:
    """Draw `count` samples of each of many laws, and return their `Samples` in order.

    On a Qiskit backend the laws share one job, side by side on the chip where they fit. They then
    share one budget and one record too, for which `fetch` returns the same list. Every circuit of
    a job runs the same number of shots, which is what `max_shots` limits. On any other backend each
    law runs in turn, with a seed of its own and `max_shots` to itself. Only there may the method
    be "mixture".

    Args:
        dpps: laws, `GaussianState`s or plans.
        count: the number of samples of each.
        options: the keyword arguments of `sample`.

    Returns:
        A list with the `Samples` of each law.

    Raises:
        CirqDPPError: as `sample` does, with a note that says at which law. `.samples` is a list.
    """
    if unknown := options.keys() - _DEFAULTS.keys():
        raise InputError(f"unknown option {min(unknown)!r}: choose from {', '.join(_DEFAULTS)}")
    if not isinstance(dpps, Iterable):
        raise InputError(f"dpps must be a list of laws, not {type_name(dpps)}")
    subjects, options = list(map(as_law, dpps)), _DEFAULTS | options
    treatment = Treatment(options["validate"], options["repair"], options["swaps"])
    for i, subject in enumerate(subjects):  # Every law is checked before any work is done.
        model_of(_law(subject))
        with _at_law(i):
            treatment.require_served(_law(subject))
    if whole_number(count, "count") and subjects and options["backend"] != "classical":
        from cirqdpp.backends.catalogue import backend_for
        from cirqdpp.backends.device import DeviceBackend

        backend = backend_for(options["backend"], count, options["executor"])
        if isinstance(backend, DeviceBackend):
            return _in_one_job(subjects, count, backend, treatment, options)
    return _one_by_one(subjects, count, options)


def _law(subject: DPP | Plan) -> DPP:
    return cast(DPP, getattr(subject, "dpp", subject))


@contextlib.contextmanager
def _at_law(i: int) -> Iterator[None]:
    try:
        yield
    except CirqDPPError as error:
        error.add_note(f"This was at law {i} of the batch, counting from 0.")
        raise


def _one_by_one(subjects: list[DPP | Plan], count: int, options: dict[str, Any]) -> list[Samples]:
    """Sample the laws one after another. With no seed, a sampler's own seed is used."""
    done: list[Samples] = []
    seed = options["seed"]
    rng = None if seed is None else np.random.default_rng(seed_sequence(seed))
    each: dict[str, Any] = options | {"seed": rng, "progress": False}
    try:
        with reporter(options["progress"], count * len(subjects)) as report:
            for subject in subjects:
                done.append(sample(subject, count, **each))
                report(count * len(done), count * len(subjects))
    except (Exception, KeyboardInterrupt) as error:
        error.add_note(f"This was at law {len(done)} of the batch, counting from 0.")
        partial = getattr(error, "samples", None)
        vars(error)["samples"] = done if partial is None else [*done, partial]
        raise
    return done


def _in_one_job(
    subjects: list[DPP | Plan],
    count: int,
    device: DeviceBackend,
    treatment: Treatment,
    options: dict[str, Any],
) -> list[Samples]:
    from cirqdpp.auto.policy import prepare
    from cirqdpp.jobs.remote import sample_in_jobs

    request = Request(**{f.name: options[f.name] for f in fields(Request) if f.name in options})
    budget = Budget(
        model_of(_law(subjects[0])), count, options["max_shots"], options["max_seconds"]
    )
    seed, designs = options["seed"], []
    root = seed_sequence(device.own_seed if seed is None else seed)
    rng = np.random.default_rng(root)
    progress: Progress = options["progress"]
    device.shares_chip = len(subjects) > 1
    with preparing(progress):
        for i, subject in enumerate(subjects):
            with _at_law(i):
                designs.append(prepare(subject, request, device, budget, rng, may_mix=False)[1])
                if designs[-1].method.mixes:
                    raise InputError(
                        'method="mixture" fills a job with its own components, so it cannot share '
                        "one with other laws: call sample or submit for each"
                    )
    if len({design.copies for design in designs}) > 1:
        raise InputError("the plans of a batch must have the same copies")
    record = options["record"]
    tallies = sample_in_jobs(
        designs, device, budget, treatment, record, rng, repair_seed(root), progress
    )
    return list(map(Samples, tallies.laws, tallies.each))
