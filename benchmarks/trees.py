"""Noisy spanning trees on fake devices: our default plan beside the paper's rejection circuit."""

import itertools

import networkx as nx
import numpy as np

import cirqdpp as cd
import interop
from benchmarks.harness import DEVICES, heading, row

SHOTS = 2000
FEWEST_TREES = 10  # Fewer would say nothing about the law.


def sparse_network():
    """A random tree of 39 nodes, and 7 more edges that close short cycles, as in a power grid."""
    graph, rng = nx.random_labeled_tree(39, seed=0), np.random.default_rng(0)
    near = [
        (u, v) for u, to in nx.shortest_path_length(graph) for v in to if u < v and 3 <= to[v] <= 6
    ]
    graph.add_edges_from(near[i] for i in rng.choice(len(near), 7, replace=False))
    return graph


GRAPHS = {
    "Barbell": lambda: nx.barbell_graph(3, 0),
    "Florentine families": nx.florentine_families_graph,
    "Sparse network, 45 edges": sparse_network,
}


def distance(dpp, masks):
    """The total variation from the law, of whose outcomes only those seen matter."""
    seen, times = np.unique(masks, axis=0, return_counts=True)
    exact = np.exp([dpp.log_prob(dpp.labels[i] for i in np.flatnonzero(mask)) for mask in seen])
    return np.maximum(times / len(masks) - exact, 0).sum()


def trial(dpp, nodes, sampler, plan):
    _, gates, log_fidelity = sampler.transpile(plan.circuit)
    if (clean := plan.acceptance * np.exp(log_fidelity)) * SHOTS < FEWEST_TREES:
        return gates, f"not run: about {clean:.0e}", "", "", "", ""
    masks = plan.decode(sampler.run(plan.circuit, repetitions=SHOTS).measurements["m"])
    sized = masks[masks.sum(axis=1) == nodes - 1]
    graphs = (nx.Graph([dpp.labels[i] for i in np.flatnonzero(mask)]) for mask in sized)
    trees = sized[[len(graph) == nodes and nx.is_tree(graph) for graph in graphs]]
    ideal = cd.sample(dpp, len(trees), backend="classical", seed=0).mask
    errors = (np.abs(m.mean(axis=0) - dpp.marginals()).mean() for m in (trees, ideal))
    distances = (f"{distance(dpp, m):.3f}" for m in (sized, trees, ideal))
    return (
        gates,
        f"{len(trees) / SHOTS:.1%}",
        "{:.3f} ({:.3f})".format(*errors),
        *distances,
    )


def main():
    names = "Graph", "Device", "Circuit", "Gates", "Valid trees", "Marginals' error (exact sampler)"
    heading(*names, "TV before validation", "After", "Exact sampler")
    for (name, build), device in itertools.product(GRAPHS.items(), DEVICES):
        graph, sampler = build(), interop.QiskitSampler(device, seed=0)
        dpp = cd.SpanningTrees(graph)
        ours = cd.plan(dpp, backend=sampler)
        for circuit, plan in (
            ("the paper's", cd.plan(dpp, method="rejection", loader="sparse")),
            (f"{ours.method}, {ours.basis}", ours),
        ):
            row(name, device, circuit, *trial(dpp, len(graph), sampler, plan))
