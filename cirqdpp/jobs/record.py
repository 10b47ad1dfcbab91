"""The job record: a JSON file with all that is needed to find a device's results and decode them.

It stores the decoder itself, not the options that led to it, so that it stays valid when later
versions build other circuits. docs/command.md describes the format.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from cirqdpp._checks import whole_number
from cirqdpp.backends.bridge import Entry, JobList, Place, SamplerRecord
from cirqdpp.backends.device import register_names
from cirqdpp.backends.postselection import Postselector
from cirqdpp.backends.repair import Treatment
from cirqdpp.backends.shot_source import Provenance
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.core.errors import InputError
from cirqdpp.jobs.stored_laws import Json, law_from
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.forms import Selection
from cirqdpp.laws.model import Model
from cirqdpp.planning.mixtures.components import Draws
from cirqdpp.sampling.run import Tallies
from cirqdpp.sampling.samples import Tally

FORMAT = "cirqdpp job record"
VERSION = 4
_ALWAYS_ACCEPTING = ("qr", "deterministic")


@dataclass
class Part:
    """One law of a run: what ran, how to read its bits, and the circuit that has each copy.

    A mixture also has the `draws` of its components.
    """

    dpp: DPP
    law: dict[str, Json]
    provenance: Provenance
    decoder: Decoder
    selection: Selection
    circuits: list[int]
    draws: Draws | None = None

    def postselector(self, treatment: Treatment, seed: int) -> Postselector:
        return Postselector(
            model_of(self.dpp),
            self.selection,
            self.decoder,
            treatment.validate,
            exact=False,
            copies=len(self.circuits),
            repairer=treatment.repairer(self.dpp, seed),
        )

    def fields(self) -> dict[str, Json]:
        reading: dict[str, Json] = {
            "law": self.law,
            "decoder": asdict(self.decoder),
            "selection": self.selection._asdict(),
            "circuits": self.circuits,
        }
        if self.draws:
            reading["mixture"] = {"sizes": self.draws.sizes, "order": self.draws.order.tolist()}
        return {**self.provenance._asdict(), **reading, "checksum": _checksum(reading)}


@dataclass
class Record:
    """A run: what was asked for, its laws, and its jobs. `seed` is for repair and swaps."""

    parts: list[Part]
    is_batch: bool
    count: int
    treatment: Treatment
    seed: int
    job_list: JobList

    def __post_init__(self) -> None:
        self.job_list.header = self._header

    @property
    def places(self) -> list[Place]:
        copies = [(i, part.decoder.width) for part in self.parts for i in part.circuits]
        names = register_names(len(copies))
        return [Place(i, name, width) for (i, width), name in zip(copies, names, strict=True)]

    @property
    def is_mixture(self) -> bool:
        return self.parts[0].draws is not None

    def places_of(self, job: Entry) -> list[Place]:
        """Where a job has its bits. Those of a mixture list their own circuits."""
        if not self.is_mixture:
            return self.places
        (_, name, width, _), points = self.places[0], job.points or []
        return [Place(i, name, width, k) for i, own in enumerate(points) for k in range(len(own))]

    def reader(self, treatment: Treatment) -> tuple[Tallies, Callable[[np.ndarray], None]]:
        """Empty tallies, and a function that adds the samples of each job's bits, in turn."""
        parts, repair, swaps = self.parts, treatment.repair, treatment.swaps
        each = [Tally(self.count, part.provenance, repair, swaps) for part in parts]
        postselectors = [
            part.postselector(treatment, self.seed + i) for i, part in enumerate(parts)
        ]
        ends = np.cumsum([part.decoder.width * len(part.circuits) for part in parts])

        def classify(bits: np.ndarray) -> None:
            for postselect, tally, own in zip(
                postselectors, each, np.hsplit(bits, ends), strict=False
            ):
                tally.add(postselect(own))

        return Tallies([part.dpp for part in parts], each, self.is_batch), classify

    def _header(self) -> dict[str, Json]:
        parts = [part.fields() for part in self.parts]
        asked = {
            "format": FORMAT,
            "version": VERSION,
            "count": self.count,
            **asdict(self.treatment),
            "seed": self.seed,
        }
        return asked | ({"batch": parts} if self.is_batch else parts[0])


def load(path: str | os.PathLike[str]) -> Record | SamplerRecord:
    """Read a record of either kind and any version, and check all of it."""
    try:
        with open(path, "rb") as stream:
            fields = json.load(stream)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a job record: it is not valid JSON ({error})") from error
    newest = {FORMAT: VERSION, SamplerRecord.FORMAT: SamplerRecord.VERSION}
    if not isinstance(fields, dict) or str(fields.get("format")) not in newest:
        raise InputError(f"{path} is not a job record")
    if (version := fields.get("version")) not in range(1, newest[fields["format"]] + 1):
        raise InputError(f"{path} has format version {version!r}: upgrade cirqdpp to read it")
    try:
        if fields["format"] != FORMAT:
            return SamplerRecord.read(path, fields)
        return _record(path, _from_version_1(fields) if version == 1 else fields)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else error
        raise InputError(f"the job record {path} is damaged: {cause}") from error


def _checksum(fields: dict[str, Json]) -> int:
    parts = [fields[name] for name in ("law", "decoder", "selection")]
    parts += [fields[name] for name in ("circuits", "mixture") if name in fields]
    return zlib.crc32(json.dumps(parts, sort_keys=True).encode())


def _from_version_1(fields: dict[str, Json]) -> dict[str, Json]:
    """Add the fields that a record of version 1 lacks.

    That version always loaded the law's own columns, and knew only IBM's jobs and local ones.
    """
    loader_input = model_of(law_from(fields["law"])).loader_input
    if not isinstance(fields["remote"], bool):
        raise TypeError("remote must be true or false")
    fields = fields | {
        "provider": "ibm" if fields["remote"] else "local",
        "instance": None,
        "passes": 2 * whole_number(fields["grover_steps"], "grover_steps") + 1,
        "basis": loader_input.basis,
        "reason": None,
        "selection": loader_input.selection._asdict(),
        "decoder": fields["decoder"] | {"flipped": []},
    }
    return fields | {"checksum": _checksum(fields)}


def _record(path: str | os.PathLike[str], fields: dict[str, Json]) -> Record:
    asked = {"validate": fields["validate"], "repair": fields.get("repair", False)}
    if wrong := [name for name, value in asked.items() if not isinstance(value, bool)]:
        raise TypeError(f"{wrong[0]} must be true or false")
    # An older record has no seed. The names of its jobs give one that other records do not share.
    names = [job.get("tag") or job.get("id") for job in fields["jobs"]]
    record = Record(
        parts=[part_from(part) for part in fields.get("batch", [fields])],
        is_batch="batch" in fields,
        count=whole_number(fields["count"], "count"),
        treatment=Treatment(**asked, swaps=fields.get("swaps", 0)),
        seed=whole_number(fields.get("seed", zlib.crc32(json.dumps(names).encode())), "seed"),
        job_list=JobList.read(path, fields),
    )
    circuits = {place.circuit for place in record.places}
    if not circuits or circuits != set(range(len(circuits))):
        raise ValueError("its circuits are not numbered from 0")
    if draws := record.parts[0].draws:
        _check_mixture(record, draws)
    for job in record.job_list.jobs:
        if job.bits is not None:
            job.load(sum(place.width for place in record.places_of(job)))
    return record


def _check_mixture(record: Record, draws: Draws) -> None:
    known = range(len(draws.sizes))
    if record.is_batch or len(draws.order) != record.count or set(draws.order) != set(known):
        raise ValueError("its mixture does not give each sample a component")
    for job in record.job_list.jobs:
        listed = [i for each in job.points or [] for i in each]
        if not (listed and all(type(i) is int and i in known for i in listed)):
            raise ValueError("a job does not list components of its mixture")


def part_from(fields: dict[str, Json]) -> Part:
    if fields["checksum"] != _checksum(fields):
        raise ValueError("its law, decoder and selection do not match their checksum")
    dpp = law_from(fields["law"])
    provenance = Provenance(*(fields[name] for name in Provenance._fields))
    whole_number(provenance.grover_steps, "grover_steps")
    if not all(isinstance(text, str) for text in provenance[:3]):
        raise TypeError("backend, method or loader is of the wrong type")
    decoder = _decoder(fields["decoder"], model_of(dpp))
    # Before version 4, only the method tells whether every noiseless shot has r ones.
    certain = {"certain": True} if provenance.method in _ALWAYS_ACCEPTING else {}
    selection = fields["selection"] | certain
    circuits, mixed = fields.get("circuits", [0]), fields.get("mixture")
    draws = Draws(mixed["sizes"], np.array(mixed["order"], np.int64)) if mixed else None
    return Part(dpp, fields["law"], provenance, decoder, Selection(**selection), circuits, draws)


def _decoder(fields: dict[str, Json], model: Model) -> Decoder:
    decoder = Decoder(
        whole_number(fields["width"], "the decoder's width", 1),
        tuple((source, target) for source, target in fields["steps"]),
        tuple(fields["places"]),
        tuple(fields["flipped"]),
    )
    places = [place for place in decoder.places if place != -1]
    bits = [*places, *(bit for step in decoder.steps for bit in step)]
    if not all(type(bit) is int and 0 <= bit < decoder.width for bit in bits):
        raise ValueError(f"its decoder names a bit that is not one of the {decoder.width} measured")
    if len(set(places)) < len(places) or decoder.width > 2 * max(len(decoder.places), 1):
        raise ValueError("its decoder does not give each row a bit of its own")
    if not model.n <= len(decoder.places) <= model.n + model.max_helpers:
        raise ValueError(f"its decoder places {len(decoder.places)} rows for {model.n} items")
    return decoder
