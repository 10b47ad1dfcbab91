"""Samples from shots that someone ran with their own tools."""

from __future__ import annotations

import math
import warnings

import numpy as np

from cirqdpp._progress import working
from cirqdpp.backends.postselection import CERTAIN, PADDING, Postselector
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.backends.shot_source import Provenance
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.core.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.forms import Selection
from cirqdpp.planning.design import Design
from cirqdpp.sampling.results import measured_bits
from cirqdpp.sampling.samples import ELSEWHERE, Samples, Tally

_BATCH_BITS = 2**22
_TRIED_SHOTS = 1000  # In both bit orders.
_SIGMAS = 5
_NEAR_ONE = -0.1  # Under this ln of an estimated acceptance, the exact one is not worth computing.


def reading_of(design: Design) -> tuple[Provenance, Decoder, Selection]:
    """What runs, how to decode its bits, and which shots to keep, on an unknown machine."""
    loader_input, schedule = design.problem.loader_input, design.schedule
    names = ELSEWHERE, design.method.name, design.loader.name
    provenance = Provenance(*names, schedule.grover_steps, schedule.passes, loader_input.basis)
    log_sized = design.problem.model.log_sized
    is_near = loader_input.project and design.log_expected - log_sized >= _NEAR_ONE
    certain = bool(is_near and design.log_acceptance - log_sized > CERTAIN)
    return provenance, design.decoder, loader_input.selection._replace(certain=certain)


def samples_from(
    results: object,
    dpp: DPP,
    provenance: Provenance,
    decoder: Decoder,
    selection: Selection,
    treatment: Treatment,
    root: np.random.SeedSequence,
) -> Samples:
    """Read, check and decode every shot of `results`. See `Plan.samples`."""
    model, validate = model_of(dpp), treatment.validate
    repairer = treatment.repairer(dpp, repair_seed(root))
    postselect = Postselector(model, selection, decoder, validate, exact=False, repairer=repairer)
    bits = measured_bits(results, decoder.width, np.random.default_rng(root))
    tally = Tally(len(bits), provenance, treatment.repair, treatment.swaps)
    step = max(_BATCH_BITS // (decoder.width + model.n), 1)
    with working("decoding the shots"):
        if validate:
            _check_order(bits[:_TRIED_SHOTS], Postselector(model, selection, decoder, True, False))
        for start in range(0, len(bits), step):
            tally.add(postselect(bits[start : start + step]))
    return Samples(dpp, tally)


def _check_order(bits: np.ndarray, classify: Postselector) -> None:
    """Warn if clearly more shots are valid when reversed, and refuse if only then most are.

    "Clearly" is by McNemar's test, on the shots that are valid in one order alone.
    """
    given, turned = (classify(table).statuses < PADDING for table in (bits, bits[:, ::-1]))
    gain = int(turned.sum()) - int(given.sum())
    if gain <= _SIGMAS * math.sqrt((given != turned).sum()):
        return
    message = (
        f"{given.mean():.0%} of the shots are valid, and {turned.mean():.0%} would be with their "
        "bits in reverse order. Bit 0 is the last character of a string, as in Qiskit, and the "
        "first column of an array, as in Cirq"
    )
    if turned.mean() > 0.5 and given.mean() < 0.1:
        raise InputError(message)
    warnings.warn(message, stacklevel=4)
