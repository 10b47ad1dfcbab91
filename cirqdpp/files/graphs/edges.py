"""The edges that a file lists, and the graph that they make."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import networkx as nx

from cirqdpp._checks import plural
from cirqdpp.core.errors import InputError, LimitError

MAX_NODES = 5_000_000
_ROUNDING = 3e-7  # A few units in the last place of single precision.
_MOST_PARALLEL = 1000  # Arcs between two nodes among which an opposite one is looked for.


@dataclass
class EdgeList:
    """Edges as listed. `weights` is None unless weights were asked for."""

    pairs: list[tuple[Hashable, Hashable]]
    weights: list[object] | None = None
    nodes: list[Hashable] = field(default_factory=list)
    directed: bool = False
    multigraph: bool = False


def require_nodes(count: int) -> None:
    if count > MAX_NODES:
        raise LimitError(f"the graph has {count:,} nodes, and the limit is {MAX_NODES:,}")


def build_graph(edges: EdgeList, repeats: str | None, notes: list[str]) -> nx.Graph:
    """An undirected graph without self-loops. Says what became of loops, arcs and repeats."""
    repeats = repeats or ("keep" if edges.multigraph else "merge")
    graph = nx.MultiGraph() if repeats in ("keep", "pair") else nx.Graph()
    graph.add_nodes_from(edges.nodes)
    weighted = edges.weights is not None or repeats == "sum"
    unpaired: dict[tuple[Hashable, Hashable], list[float]] = {}
    loops, repeated, paired = 0, 0, 0
    for (u, v), given in zip(edges.pairs, edges.weights or [1] * len(edges.pairs), strict=True):
        if u == v:
            graph.add_node(u)
            loops += 1
            continue
        weight = _checked(given, u, v)
        if repeats == "pair":
            if _take_equal(unpaired.get((v, u), []), weight):
                paired += 1
                continue
            unpaired.setdefault((u, v), []).append(weight)
        if graph.has_edge(u, v):
            repeated += 1
            if repeats == "sum":
                weight += graph[u][v]["weight"]
            elif repeats == "merge":
                if weighted and not _take_equal([earlier := graph[u][v]["weight"]], weight):
                    raise InputError(
                        f"the edge ({u!r}, {v!r}) is listed with weights {earlier:.9g} and "
                        f"{weight:.9g}: give --repeats sum or --repeats keep, or --repeats pair if "
                        "opposite arcs of equal weight are one edge"
                    )
                continue
        graph.add_edge(u, v, **({"weight": weight} if weighted else {}))
    if paired:
        notes.append(f"made one edge each of {plural(paired, 'pair')} of opposite arcs")
    if edges.directed:
        notes.append("arc directions are ignored")
    if loops:
        notes.append(f"left out {plural(loops, 'self-loop')}, which no tree can hold")
    if repeated:
        treatment = {
            "merge": "merged into one edge each (--repeats keep, sum or pair changes that)",
            "sum": "merged, with their weights summed",
            "keep": "kept as parallel edges",
            "pair": "kept as parallel edges",
        }
        notes.append(f"{plural(repeated, 'repeated or reversed edge')}: {treatment[repeats]}")
    return graph


def _take_equal(weights: list[float], weight: float) -> bool:
    """Remove one of the weights that equals this one up to rounding, if there is one."""
    for i, other in enumerate(weights[:_MOST_PARALLEL]):
        if math.isclose(other, weight, rel_tol=_ROUNDING):
            del weights[i]
            return True
    return False


def _checked(weight: object, u: Hashable, v: Hashable) -> float:
    try:
        value = float(weight) if isinstance(weight, int | float | str) else math.nan
    except (ValueError, OverflowError):
        value = math.nan
    if not 0 <= value < math.inf:
        found = "no weight" if weight is None else f"weight {weight!r}"
        raise InputError(
            f"the edge ({u!r}, {v!r}) has {found}: weights must be finite and not negative"
        )
    return value


def largest_part(graph: nx.Graph, notes: list[str]) -> nx.Graph:
    """Cut the graph down to its component of most nodes. An edge of weight 0 joins nothing."""
    joined = nx.empty_graph(graph)
    joined.add_edges_from((u, v) for u, v, weight in graph.edges(data="weight") if weight != 0)
    parts = list(nx.connected_components(joined))
    if len(parts) > 1:
        outside = set(graph) - max(parts, key=len)
        graph.remove_nodes_from(outside)
        notes.append(
            f"kept the largest of {len(parts):,} components, without {plural(len(outside), 'node')}"
        )
    return graph
