"""A plan as OpenQASM 3, with comments that say how to read its bits."""

from __future__ import annotations

import json
from collections.abc import Iterator

from cirqdpp.backends.bridge import to_qasm3
from cirqdpp.circuits.specification import KEY
from cirqdpp.core.errors import InputError
from cirqdpp.files.circuit_file import with_part
from cirqdpp.jobs.record import Part
from cirqdpp.jobs.stored_laws import law_fields
from cirqdpp.planning.plans import design_of
from cirqdpp.sampling.outside import reading_of
from cirqdpp.sampling.plans import Plan


def commented_qasm(plan: Plan) -> str:
    if design_of(plan).method.needs_feedback:
        raise InputError(
            f'method="{plan.method}" changes its circuit as it runs: use method="amplified"'
        )
    version, rest = to_qasm3(plan.circuit).split("\n", 1)
    text = "\n".join([version, *(f"// {line}" for line in _guide(plan)), rest])
    law = law_fields(plan.dpp, any_labels=True)
    return with_part(text, Part(plan.dpp, law, *reading_of(design_of(plan)), circuits=[0]))


def _guide(plan: Plan) -> Iterator[str]:
    design = design_of(plan)
    decoder, loader_input, labels = design.decoder, design.problem.loader_input, plan.dpp.labels
    basis = f"basis {plan.basis}, " if plan.basis else ""
    yield (
        f"cirqdpp: {type(plan.dpp).__name__}, method {plan.method}, loader {plan.loader}, "
        f"{basis}{plan.passes} passes, {plan.grover_steps} Grover steps, "
        f"{plan.two_qubit_gates} two-qubit gates."
    )
    yield "For samples, save Qiskit's counts as JSON and run: cirqdpp decode THIS_FILE counts.json"
    yield "It reads the law from the comments at the end, and refuses a file whose gates changed."
    yield f"To read a shot, let b[i] = m_{KEY}[i]. Qiskit prints b[0] as the rightmost character."
    if decoder.steps:
        yield "First decode, in this order:"
        for source, target in decoder.steps:
            yield f"  b[{target}] ^= {1 if source == target else f'b[{source}]'}"
    flipped = set(decoder.flipped)
    unless = ', or if its bit is 0 where it says "not":' if flipped else ":"
    yield f"An item is in the sample if its bit is 1{unless}"
    for row, (label, place) in enumerate(zip(labels, decoder.places, strict=False)):
        if place >= 0:
            when = f"not b[{place}]" if row in flipped else f"b[{place}]"
        else:
            when = "always" if row in flipped else "never"
        yield f"  {when}: {json.dumps(label)}"
    if helpers := [f"b[{place}]" for place in decoder.places[len(labels) :] if place >= 0]:
        yield f"{', '.join(helpers)}: helpers, which count below but are not items."
    for place in sorted(set(range(decoder.width)) - set(decoder.places)):
        yield f"b[{place}] is padding: discard the shot if it is 1."
    if loader_input.project:
        size = (
            "" if loader_input.size is None else f", and the sample has {loader_input.size} items"
        )
        yield f"Keep the shot only if exactly {loader_input.span.r} bits are 1{size}."
    else:
        yield "Every noiseless shot is a sample."
