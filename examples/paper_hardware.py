"""The paper's barbell run on FakeSherbrooke at optimisation levels 0 and 3, beside our circuit.

The sparse loader here is planned, so it already lacks the rotations that act on the vacuum.
"""

import matplotlib.pyplot as plt
import networkx as nx

import cirqdpp as cd
import interop
from cirqdpp import plots


def main(shots=8192, device="fake_sherbrooke", path="paper_hardware.png"):
    dpp = cd.DimerForests(nx.barbell_graph(3, 0), root=3)
    figure, axes = plt.subplots(3, figsize=(11, 8), sharey=True, layout="constrained")
    distances = []
    for ax, (loader, level) in zip(axes, [("sparse", 0), ("sparse", 3), ("auto", 3)], strict=True):
        sampler = interop.QiskitSampler(device, optimization_level=level, seed=0)
        plan = cd.plan(dpp, loader=loader, backend=sampler)
        samples = cd.sample(plan, shots, backend=sampler, validate=False)
        distances.append(samples.total_variation())
        gates = sampler.transpile(plan.circuit).two_qubit_gates
        title = f"{plan.loader}, level {level}: {gates} gates, total variation {distances[-1]:.3f}"
        plots.frequencies(samples, ax).set_title(title, pad=18)
        print(title)
    figure.savefig(path, dpi=100)
    return distances


if __name__ == "__main__":
    main()
