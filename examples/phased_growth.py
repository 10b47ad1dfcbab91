"""Passes over the matrix for one spanning tree of a grid: the paper's methods and `phased`."""

import math

import matplotlib.pyplot as plt
import networkx as nx

import cirqdpp as cd


def grover_passes(a):
    angle = math.asin(math.sqrt(a))
    passes = 2 * math.floor(math.pi / (4 * angle)) + 1
    return passes / math.sin(passes * angle) ** 2


def phased_passes(dpp, basis):
    plan = cd.plan(dpp, method="phased", loader="ladder", basis=basis)
    return plan.passes * plan.shots_per_sample


def main(sides=(3, 4, 6, 8, 10, 12, 14, 16, 18, 20), path="phased_growth.png"):
    laws = [cd.SpanningTrees(nx.grid_2d_graph(side, side)) for side in sides]
    curves = {
        "rejection (the paper)": [1 / dpp.acceptance for dpp in laws],
        "Grover steps (the paper)": [grover_passes(dpp.acceptance) for dpp in laws],
        "phased": [phased_passes(dpp, "cuts") for dpp in laws],
        "phased, on cycles": [phased_passes(dpp, "cycles") for dpp in laws],
    }
    figure, ax = plt.subplots(figsize=(8, 4.2), layout="constrained")
    edges = [len(dpp.labels) for dpp in laws]
    for name, passes in curves.items():
        ax.semilogy(edges, passes, "o-", label=f"{name}: {passes[-1]:.2g} at {edges[-1]} edges")
        print(f"{name}: {passes[-1]:.3g} passes a sample at {edges[-1]} edges")
    ax.set(xlabel="edges of the square grid", ylabel="passes over the matrix a sample")
    ax.set(ylim=(0.7, 1e8), title="Exact spanning trees with no orthogonalization")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper right")
    figure.savefig(path, dpi=100)
    return curves["Grover steps (the paper)"][-1] / curves["phased"][-1]


if __name__ == "__main__":
    main()
