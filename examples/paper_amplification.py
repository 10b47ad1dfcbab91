"""The paper's acceptance after m = 0..5 Grover steps, exact and as counted from shots."""

import matplotlib.pyplot as plt
import networkx as nx

import cirqdpp as cd
from cirqdpp import plots

GRAPHS = {"K4": nx.complete_graph(4), "barbell": nx.barbell_graph(3, 0)}


def main(shots=2000, path="paper_amplification.png"):
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
    errors = []
    for (name, graph), ax in zip(GRAPHS.items(), axes, strict=True):
        dpp, observed = cd.SpanningTrees(graph, root=3), []
        for steps in range(6):
            plan = cd.plan(dpp, grover_steps=steps, loader="parallel", oracle="hamming")
            bits = cd.QsimSampler(seed=steps).run(plan.circuit, repetitions=shots).measurements["m"]
            observed.append((plan.decode(bits).sum(axis=1) == len(graph) - 1).mean())
            errors.append(abs(observed[-1] - plan.acceptance))
        plots.acceptance(dpp, ax).plot(observed, "x", color="#E69F00", label=f"{shots:,} shots")
        ax.set_title(name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=110)
    return max(errors)


if __name__ == "__main__":
    print(f"largest gap between counted and exact acceptance: {main():.3f}")
