"""Laws as JSON values, and back."""

from __future__ import annotations

import math
import numbers
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.hamiltonians import Quadratic
from cirqdpp.laws.base import DPP, kind_of, model_of
from cirqdpp.laws.catalogue import LAWS
from cirqdpp.laws.conditioned import ConditionedModel
from cirqdpp.laws.fermions import FreeFermions
from cirqdpp.laws.graphs.edges import Edges
from cirqdpp.laws.items import Items
from cirqdpp.laws.model import Model
from cirqdpp.laws.projection import ColumnsModel

Json: TypeAlias = Any


def law_fields(dpp: DPP, any_labels: bool = False) -> dict[str, Json]:
    """The law as JSON values.

    Labels that JSON cannot give back are refused or, with `any_labels`, stored as text behind their
    number, which keeps their order.
    """
    model = model_of(dpp)
    extras: dict[str, Json] = {}
    if isinstance(model, ConditionedModel):
        extras = {"include": model.include.tolist(), "exclude": model.exclude.tolist()}
        model = model.parent
    if (normalised := _normalised(model)) and not math.isnan(normalised.log_unit):
        extras["log_scale"] = normalised.log_unit
    kind = kind_of(dpp)
    arguments, labels = model.arguments(), None if isinstance(model.items, Edges) else dpp.labels
    try:
        stored = _stored(labels), {name: _stored(value) for name, value in arguments.items()}
    except InputError:
        if not any_labels:
            raise
        if isinstance(edges := model.items, Edges):
            names = dict(zip(edges.nodes, _as_text(tuple(edges.nodes)), strict=True))
            arguments["graph"] = _renamed(arguments["graph"], names)
            if "root" in arguments:
                arguments["root"] = names[arguments["root"]]
        stored = (
            labels and _as_text(labels),
            {name: _stored(value) for name, value in arguments.items()},
        )
    return {"type": kind, "arguments": stored[1], "labels": stored[0], **extras}


def law_from(fields: dict[str, Json]) -> DPP:
    if fields["type"] not in LAWS:
        raise ValueError(f"unknown law {fields['type']!r}")
    law, arguments = LAWS[fields["type"]], {k: _restored(v) for k, v in fields["arguments"].items()}
    if law is FreeFermions and "covariance" in arguments:
        dpp: DPP = FreeFermions.from_covariance(arguments["covariance"])
    else:
        dpp = law(**arguments)
    model = model_of(dpp)
    if normalised := _normalised(model):
        normalised.log_unit = float(fields.get("log_scale", math.nan))
    if fields["labels"] is not None:
        labels = _frozen(fields["labels"])
        if not len(labels) == len(set(labels)) == model.n:
            raise ValueError("the number of labels is wrong")
        model.items = Items(labels)
    if "include" in fields:
        return dpp.condition(*(model.items.labelled(fields[k]) for k in ("include", "exclude")))
    return dpp


def _normalised(model: Model) -> ColumnsModel | None:
    """The model, if its arguments are unit columns, and so lack the scale of its weights."""
    return model if isinstance(model, ColumnsModel) and not isinstance(model.items, Edges) else None


def _as_text(labels: tuple[object, ...]) -> list[str]:
    return [f"{i:0{len(str(len(labels)))}}: {label}" for i, label in enumerate(labels)]


def _renamed(graph: nx.Graph, names: dict[object, str]) -> nx.Graph:
    """A copy of the graph with these names for its nodes. Parallel edges are numbered afresh."""
    renamed = type(graph)()
    renamed.add_nodes_from(names[node] for node in graph)
    renamed.add_edges_from((names[u], names[v], data) for u, v, data in graph.edges(data=True))
    return renamed


def _stored(value: Json) -> Json:
    if isinstance(value, Quadratic):
        return {name: _stored(sp.coo_array(part)) for name, part in vars(value).items()}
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


def _restored(value: Json) -> Json:
    if not isinstance(value, dict):
        return _frozen(value)
    if "pairing" in value:
        return Quadratic(**{name: _restored(part).toarray() for name, part in value.items()})
    if "shape" in value:
        data = np.array(value["real"]) + 1j * np.array(value.get("imag", 0.0))
        return sp.csc_array((data, (value["rows"], value["columns"])), shape=tuple(value["shape"]))
    graph = nx.MultiGraph() if value["multigraph"] else nx.Graph()
    graph.add_nodes_from(_frozen(value["nodes"]))
    graph.add_edges_from((*edge[:-1], {"weight": edge[-1]}) for edge in _frozen(value["edges"]))
    return graph


def _frozen(value: Json) -> Json:
    """The value with every list made a tuple. Labels are hashable, so their lists were tuples."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
