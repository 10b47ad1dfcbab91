"""The classical samplers beside DPPy and ffsim: 1,000 samples, set-up included.

DPPy draws one sample a call, so it is timed for a few seconds and scaled to 1,000.
"""

import time

import networkx as nx
import numpy as np

import cirqdpp as cd
from benchmarks.harness import heading, matrix, measure, ratio_heading, ratio_row, row

COUNT = 1000
K = 10
LAWS = {
    "projection": cd.ProjectionDPP,
    "L-ensemble": cd.LEnsemble,
    "k-DPP": lambda F: cd.KDPP(F, K),
}


def ours(law, n, r, complex_=False):
    X = matrix(n, r, complex_)
    cd.sample(LAWS[law](X[:50, :K]), backend="classical")
    return lambda: cd.sample(LAWS[law](X), COUNT, backend="classical")


def scaled(set_up):
    """Work that reports the set-up and first draw, plus the other draws at their mean time."""

    def work():
        start = time.perf_counter()
        draw = set_up()
        draw()
        ready, draws = time.perf_counter(), 0
        while draws < COUNT - 1 and time.perf_counter() - ready < 4:
            draw()
            draws += 1
        return ready - start + (time.perf_counter() - ready) * (COUNT - 1) / draws

    return work


def dppy(law, n, r):
    from dppy.finite_dpps import FiniteDPP

    X = matrix(n, r)

    def set_up():
        if law == "projection":
            spectrum = np.ones(r), np.linalg.qr(X)[0]
            return FiniteDPP("correlation", projection=True, K_eig_dec=spectrum).sample_exact
        vectors, values, _ = np.linalg.svd(X, full_matrices=False)
        dpp = FiniteDPP("likelihood", L_eig_dec=(values**2, vectors))
        return dpp.sample_exact if law == "L-ensemble" else lambda: dpp.sample_exact_k_dpp(K)

    return scaled(set_up)


def ffsim(n, r):
    import ffsim

    X = matrix(n, r, complex_=True)

    def work():
        rotation = np.linalg.qr(X, mode="complete")[0]
        ffsim.sample_slater(n, list(range(r)), rotation, shots=COUNT)

    return work


def grid(side, weighted):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    if weighted:
        weights = np.random.default_rng(0).uniform(1, 10, graph.number_of_edges()).tolist()
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def wilson(side, count, weight=None):
    graph = grid(side, weight)
    cd.sample(cd.SpanningTrees(grid(3, weight), weight=weight), backend="classical")
    return lambda: cd.sample(cd.SpanningTrees(graph, weight=weight), count, backend="classical")


def forests(side, q):
    graph = grid(side, False)
    cd.sample(cd.RootedForests(grid(3, False), q), backend="classical")
    return lambda: cd.sample(cd.RootedForests(graph, q), COUNT, backend="classical")


def dppy_wilson():
    from dppy.exotic_dpps import UST

    graph = grid(30, False)
    return scaled(lambda: UST(graph).sample)


def main():
    ratio_heading()
    for law, n, r, target in (
        ("projection", 1000, 30, 50),
        ("projection", 10_000, 100, 50),
        ("L-ensemble", 5000, 50, 10),
        ("k-DPP", 5000, 50, 10),
    ):
        case = f"{law}{f', k = {K}' if law == 'k-DPP' else ''}, {n:,} x {r}"
        ratio_row(case, measure(ours, law, n, r), "DPPy", measure(dppy, law, n, r), target)
    own = measure(ours, "projection", 1000, 30, True)
    ratio_row("complex projection, 1,000 x 30", own, "ffsim", measure(ffsim, 1000, 30))
    trees = measure(wilson, 30, COUNT)
    ratio_row("trees, 30 x 30 grid", trees, "DPPy", measure(dppy_wilson), 50)
    for q in (1e-6, 0.1):
        ratio_row(f"rooted forests of it, q = {q}", measure(forests, 30, q), "our trees", trees)
    print()
    heading("Case", "cirqdpp")
    row("10 weighted trees, 708 x 708 grid (1,001,112 edges)", measure(wilson, 708, 10, "weight"))
