"""The job record: a JSON file with all that is needed to decode a device's results later.

It stores the decoder itself, not the options that led to it, so that it stays valid when later
versions build other circuits. docs/command.md describes the format.
"""

from __future__ import annotations

import base64
import json
import numbers
import os
from dataclasses import asdict, dataclass
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cirqdpp._atomic import atomic_text
from cirqdpp._checks import whole_number
from cirqdpp.circuits.decoder import Decoder
from cirqdpp.errors import InputError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.catalogue import LAWS
from cirqdpp.laws.graphs import GraphLaw
from cirqdpp.laws.items import Items

FORMAT = "cirqdpp job record"
VERSION = 1


@dataclass
class Job:
    """`bits` holds the result once it has been fetched, as base64 of row-wise packed bits."""

    id: str
    shots: int
    bits: str | None = None

    def store(self, bits: np.ndarray) -> None:
        self.bits = base64.b64encode(np.packbits(bits, axis=1).tobytes()).decode("ascii")

    def load(self, width: int) -> np.ndarray:
        packed = np.frombuffer(base64.b64decode(self.bits or "", validate=True), np.uint8)
        return np.unpackbits(packed.reshape(-1, (width + 7) // 8), axis=1, count=width).astype(bool)


@dataclass
class Record:
    backend: str
    remote: bool
    count: int
    validate: bool
    method: str
    loader: str
    grover_steps: int
    law: dict[str, Any]
    decoder: Decoder
    jobs: list[Job]

    def save(self, path: str | os.PathLike[str]) -> None:
        with atomic_text(path) as stream:
            json.dump(
                {"format": FORMAT, "version": VERSION, **asdict(self)}, stream, allow_nan=False
            )
            stream.write("\n")


def load(path: str | os.PathLike[str]) -> tuple[Record, DPP]:
    try:
        with open(path, "rb") as stream:
            fields = json.load(stream)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a job record: it is not valid JSON ({error})") from error
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a job record")
    if (version := fields.pop("version", None)) != VERSION:
        raise InputError(f"{path} has format version {version!r}: upgrade cirqdpp to read it")
    try:
        decoder = Decoder(**{key: _frozen(value) for key, value in fields["decoder"].items()})
        fields.update(decoder=decoder, jobs=[Job(**job) for job in fields["jobs"]])
        record = Record(**fields)
        whole_number(record.count, "count")
        whole_number(record.grover_steps, "grover_steps")
        for job in record.jobs:
            decoder(job.load(decoder.width))
        return record, _law(record.law)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"the job record {path} is damaged: {error!r}") from error


def law_fields(dpp: DPP) -> dict[str, Any]:
    """The law as JSON values. Refuses labels that JSON cannot give back."""
    kind = next(cls.__name__ for cls in type(dpp).__mro__ if cls.__name__ in LAWS)
    arguments = {name: _stored(value) for name, value in model_of(dpp).arguments().items()}
    labels = None if isinstance(dpp, GraphLaw) else _stored(dpp.labels)
    return {"type": kind, "arguments": arguments, "labels": labels}


def _law(fields: dict[str, Any]) -> DPP:
    kind = LAWS.get(fields["type"])
    if kind is None:
        raise ValueError(f"unknown law {fields['type']!r}")
    dpp = kind(**{name: _restored(value) for name, value in fields["arguments"].items()})
    if fields["labels"] is not None:
        if len(fields["labels"]) != model_of(dpp).n:
            raise ValueError("the number of labels is wrong")
        model_of(dpp).items = Items(_frozen(fields["labels"]))
    return dpp


def _stored(value: Any) -> Any:
    if sp.issparse(value):
        entries = value.tocoo()
        parts = {"rows": entries.row, "columns": entries.col, "real": entries.data.real}
        parts |= {"imag": entries.data.imag} if entries.dtype.kind == "c" else {}
        return {"shape": value.shape} | {name: part.tolist() for name, part in parts.items()}
    if isinstance(value, nx.Graph):
        keys = {"keys": True} if value.is_multigraph() else {}
        edges = _stored(tuple(value.edges(data="weight", **keys)))
        return {"nodes": _stored(tuple(value)), "edges": edges, "multigraph": bool(keys)}
    if isinstance(value, tuple):
        return [_stored(part) for part in value]
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float | np.floating) and np.isfinite(value):
        return float(value)
    raise InputError(
        f"the label {value!r} cannot go in a job record: use strings, numbers or tuples of them"
    )


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return _frozen(value)
    if "shape" in value:
        data = np.array(value["real"]) + 1j * np.array(value.get("imag", 0.0))
        return sp.csc_array((data, (value["rows"], value["columns"])), shape=tuple(value["shape"]))
    graph = nx.MultiGraph() if value["multigraph"] else nx.Graph()
    graph.add_nodes_from(_frozen(value["nodes"]))
    graph.add_edges_from((*edge[:-1], {"weight": edge[-1]}) for edge in _frozen(value["edges"]))
    return graph


def _frozen(value: Any) -> Any:
    """Labels are hashable, so every JSON list among them was a tuple."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
