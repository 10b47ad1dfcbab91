"""From a network to spanning trees on a fake IBM device, with a picture of the result."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import cirqdpp as cd
import interop
from cirqdpp import plots


def main(device="fake_fez", count=300, path="network_on_a_device.png"):
    dpp = cd.SpanningTrees(nx.florentine_families_graph())  # Or cd.read_graph(FILE).graph.
    sampler = interop.QiskitSampler(device, seed=0)
    plan = cd.plan(dpp, backend=sampler)
    gates = sampler.transpile(plan.circuit).two_qubit_gates
    print(f"{plan.method} on {plan.basis}: {plan.num_qubits} qubits, {gates} gates after routing")
    print(f"about {count * plan.seconds_per_sample:.2g} s of shots on the real device")

    trees = cd.sample(plan, count, backend=sampler)
    print(f"{count} trees from {trees.shots} noisy shots; discarded: {trees.discarded}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(13, 5), layout="constrained")
    plots.forest(dpp, trees[0], left)
    plots.marginals(trees, right)
    figure.savefig(path, dpi=90)
    return np.abs(trees.mask.mean(axis=0) - dpp.marginals()).mean()


if __name__ == "__main__":
    main()
