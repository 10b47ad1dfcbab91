"""The paper's histograms of dimer-rooted forests on K4 and the barbell, with parallel loaders."""

import matplotlib.pyplot as plt
import networkx as nx

import cirqdpp as cd
from cirqdpp import plots

GRAPHS = {"K4": nx.complete_graph(4), "barbell": nx.barbell_graph(3, 0)}


def main(count=1000, path="paper_histograms.png"):
    figure, axes = plt.subplots(2, 2, figsize=(11, 7), width_ratios=(3.5, 1), layout="constrained")
    pvalues = []
    for (name, graph), (left, right) in zip(GRAPHS.items(), axes, strict=True):
        dpp = cd.DimerForests(graph, root=3)
        samples = cd.sample(dpp, count, loader="parallel", backend="qsim", seed=0)
        plots.frequencies(samples, left)
        plots.forest(dpp, next(s for s in samples if len(s) == len(graph) - 3), right).set_title(
            name
        )
        pvalues.append(samples.goodness_of_fit().pvalue)
        print(f"{name}: total variation {samples.total_variation():.3f}, p = {pvalues[-1]:.2f}")
    figure.savefig(path, dpi=90)
    return pvalues


if __name__ == "__main__":
    main()
