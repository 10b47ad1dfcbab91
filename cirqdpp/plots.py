"""Matplotlib plots. Each draws on the Axes it is given, or on a new one, and returns it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from cirqdpp._checks import whole_number
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.laws.base import DPP, model_of
from cirqdpp.laws.graphs.edges import edges_of
from cirqdpp.laws.graphs.forests import DimerForests
from cirqdpp.laws.items import Label
from cirqdpp.sampling.fit.weights import marginal_doubt
from cirqdpp.sampling.samples import Samples, item_counts

if TYPE_CHECKING:
    from cirqdpp.sampling.plans import Plan

__all__ = ["acceptance", "forest", "frequencies", "gate_counts", "marginals"]

_BLUE, _ORANGE, _GREY, _RED = "#0072B2", "#E69F00", "#BBBBBB", "#D55E00"
_MAX_BARS = 1000
_MAX_NAMED = 70  # More subsets or nodes than this get no text labels.
_MAX_NODES = 2000
_MAX_KAMADA_KAWAI_NODES = 200  # A larger graph gets the spring layout.


def frequencies(samples: Samples, ax: Axes | None = None) -> Axes:
    """Observed against exact subset frequencies, grouped by size. Ticks list item numbers.

    Args:
        samples: the samples, which are compared with their own law.
        ax: the Axes to draw on; by default those of a new figure.

    Returns:
        The Axes that it drew on.

    Raises:
        LimitError: if there are over 1,000 subsets to draw, or too many for `outcomes` to list.
    """
    dpp, items = samples.dpp, model_of(samples.dpp).items
    exact, seen = dpp.outcomes(), samples.frequencies()
    if len(exact.keys() | seen.keys()) > _MAX_BARS:
        raise LimitError(f"there are over {_MAX_BARS:,} subsets to draw: plot the marginals")
    subsets = sorted(exact.keys() | seen.keys(), key=lambda s: (len(s), items.rows(s)))
    ax, x = _axes(ax), np.arange(len(subsets))
    ax.bar(x - 0.2, [exact.get(s, 0) for s in subsets], 0.4, color=_BLUE, label="exact")
    observed = f"observed ({len(samples):,} samples)"
    ax.bar(x + 0.2, [seen.get(s, 0) for s in subsets], 0.4, color=_ORANGE, label=observed)
    start = 0
    for size, group in itertools.groupby(subsets, len):
        end = start + len(list(group))
        if start:
            ax.axvline(start - 0.5, color=_GREY, linewidth=1)
        name = f"size {size}" if end - start > len(subsets) / 12 else str(size)
        ax.text((start + end - 1) / 2, 1.01, name, ha="center", transform=ax.get_xaxis_transform())
        start = end
    ticks = [",".join(map(str, items.rows(s))) or "none" for s in subsets]
    named = len(subsets) <= _MAX_NAMED
    ax.set_xticks(x if named else [], ticks if named else [], rotation=90, fontsize=8)
    ax.set(xlabel="subset (item numbers)", ylabel="frequency", xlim=(-0.6, len(subsets) - 0.4))
    ax.margins(y=0.2)
    ax.legend(loc="upper right", ncols=2)
    return ax


def marginals(samples: Samples, ax: Axes | None = None) -> Axes:
    """How often each item was drawn, against its probability. The axis says if that is exact.

    Args:
        samples: the samples, which are compared with their own law.
        ax: the Axes to draw on; by default those of a new figure.

    Returns:
        The Axes that it drew on.
    """
    ax, exact = _axes(ax), samples.dpp.marginals()
    seen = item_counts(samples) / max(len(samples), 1)
    top = 1.05 * max(exact.max(initial=1e-9), seen.max(initial=0))
    ax.plot([0, top], [0, top], color=_GREY, zorder=1)
    ax.scatter(exact, seen, s=14, color=_BLUE)
    kind = "approximate" if marginal_doubt(model_of(samples.dpp)) else "exact"
    ax.set(xlabel=f"{kind} probability of an item", ylabel=f"share of {len(samples):,} samples")
    return ax


def forest(
    dpp: DPP,
    edges: Iterable[Label],
    ax: Axes | None = None,
    *,
    pos: Mapping[Label, np.ndarray] | None = None,
) -> Axes:
    """A tree or forest on its graph, with its roots and any dimers.

    Args:
        dpp: a law on the edges of a graph.
        edges: the edges to highlight, such as a sample.
        ax: the Axes to draw on; by default those of a new figure.
        pos: the (x, y) of each node. By default it is NetworkX's Kamada-Kawai layout or, past 200
            nodes, its spring layout.

    Returns:
        The Axes that it drew on.

    Raises:
        InputError: if the law is not on a graph, or an edge is not in the graph.
        LimitError: for over 2,000 nodes without `pos`.
    """
    known = edges_of(dpp)
    edges, graph = list(known.labelled(known.rows(edges))), known.weighted(range(len(known)))
    if pos is None and len(graph) > _MAX_NODES:
        raise LimitError(f"graphs of over {_MAX_NODES:,} nodes are not laid out: pass pos")
    place = pos or _layout(graph)
    covered = isinstance(dpp, DimerForests) and dpp.is_dimer_rooted_forest(edges)
    dimers = dpp.dimer_cover(edges) if isinstance(dpp, DimerForests) and covered else ()
    ax = _axes(ax)
    for group, label, style in (
        (dpp.labels, None, {"colors": _GREY, "linewidths": 1}),
        (edges, "sample", {"colors": _BLUE, "linewidths": 3}),
        (dimers, "dimers", {"colors": _ORANGE, "linewidths": 3, "linestyles": "dashed"}),
    ):
        if group:
            lines = [(place[edge[0]], place[edge[1]]) for edge in group]
            ax.add_collection(LineCollection(lines, label=label, zorder=1, **style))
    named = len(graph) <= _MAX_NAMED
    x, y = np.array([place[node] for node in graph]).T
    ax.scatter(x, y, s=40 if named else 8, color="white", edgecolors="black", zorder=2)
    x, y = np.reshape([place[root] for root in known.roots(known.rows(edges))], (-1, 2)).T
    ax.scatter(x, y, s=110, marker="s", color=_RED, zorder=3, label="root")
    for node in graph if named else ():
        text = "".join(c if c.isprintable() else " " for c in str(node))[:20]
        ax.annotate(
            text,
            tuple(place[node]),
            (6, 6),
            textcoords="offset points",
            fontsize=8,
            parse_math=False,
        )
    ax.margins(0.1)
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3, frameon=False)
    return ax


def acceptance(dpp: DPP, ax: Axes | None = None, *, max_steps: int = 5) -> Axes:
    """The share sin^2((2m + 1) theta) of shots with r ones after m Grover steps.

    Args:
        dpp: a law whose circuit rejects shots, such as a projection DPP.
        ax: the Axes to draw on; by default those of a new figure.
        max_steps: the largest m to draw.

    Returns:
        The Axes that it drew on.

    Raises:
        InputError: if the law rejects no shot, or `max_steps` is not a non-negative integer.
    """
    if not model_of(dpp).loader_input.project:
        raise InputError(f"{dpp!r} rejects no shot, so there is nothing to amplify")
    ax, theta = _axes(ax), math.asin(math.exp(model_of(dpp).loader_input.log_a / 2))
    steps = np.arange(whole_number(max_steps, "max_steps") + 1)
    between = np.linspace(0, max_steps, 500)
    ax.plot(between, np.sin((2 * between + 1) * theta) ** 2, color=_GREY)
    ax.plot(steps, np.sin((2 * steps + 1) * theta) ** 2, "o", color=_BLUE, label="exact")
    ax.set(xlabel="Grover steps", ylabel="acceptance")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def gate_counts(plan: Plan, ax: Axes | None = None) -> Axes:
    """The two-qubit gates and depth of the plan's method with each loader.

    Args:
        plan: the result of `cirqdpp.plan`.
        ax: the Axes to draw on; by default those of a new figure.

    Returns:
        The Axes that it drew on.

    Raises:
        InputError: if `plan` is not a plan.
    """
    from cirqdpp.planning.plans import design_of
    from cirqdpp.planning.report import with_each_loader
    from cirqdpp.sampling.plans import Plan

    plans = [Plan(design) for design in with_each_loader(design_of(plan))]
    ax = _axes(ax)
    x = np.arange(len(plans))
    for shift, color, label, values in (
        (-0.2, _BLUE, "two-qubit gates", [each.two_qubit_gates for each in plans]),
        (0.2, _ORANGE, "two-qubit depth", [each.depth for each in plans]),
    ):
        ax.bar_label(
            ax.bar(x + shift, values, 0.4, color=color, label=label), fmt="{:,.0f}", fontsize=8
        )
    ax.set_xticks(
        x, [each.loader + ("" if each.counts_are_exact else " (bound)") for each in plans]
    )
    ax.set(xlabel=f"loader, for method {plan.method}", ylabel="CNOT and CZ gates")
    ax.margins(y=0.1)
    ax.legend()
    return ax


def _layout(graph: nx.Graph) -> Mapping[Label, np.ndarray]:
    if len(graph) > _MAX_KAMADA_KAWAI_NODES:
        return nx.spring_layout(graph, weight=None, seed=0)
    return nx.kamada_kawai_layout(graph, weight=None)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    return ax
