"""A Néel state melts in a Hubbard chain: exact expectations from qsim, with no shots.

`python examples/hubbard_quench.py 12` takes 12 sites, on 24 qubits. Each further site takes four
times the memory, and over four times as long.
"""

import sys

import cirq
import matplotlib.pyplot as plt
import numpy as np
import openfermion as of

import cirqdpp as cd


def trotter_step(up, down, repulsion, dt):
    """A second-order step of H = -sum (c_j^* c_j+1 + h.c.) + U sum n_up n_down."""

    def hop(first, time):
        bonds = [line[j : j + 2] for line in (up, down) for j in range(first, len(line) - 1, 2)]
        return [cirq.ISWAP(*bond) ** (2 * time / np.pi) for bond in bonds]

    repel = [cirq.CZ(*site) ** (-repulsion * dt / np.pi) for site in zip(up, down, strict=True)]
    half = [hop(0, dt / 2), hop(1, dt / 2)]
    return cirq.Circuit(half, repel, half[::-1])


def observables(sites):
    """Means over the sites. Mode j is site j with spin up, and mode `sites + j` with spin down."""
    n = [of.number_operator(2 * sites, mode) for mode in range(2 * sites)]
    return {
        "staggered magnetisation": sum((-1) ** j * (n[j] - n[sites + j]) for j in range(sites))
        / sites,
        "double occupancy": sum(n[j] * n[sites + j] for j in range(sites)) / sites,
    }


def main(sites=10, repulsions=(0, 2, 4, 8), steps=25, dt=0.1, path="hubbard_quench.png"):
    qubits = cirq.LineQubit.range(2 * sites)
    up, down = qubits[:sites], qubits[sites:]
    neel = cirq.Circuit(cirq.X.on_each(*up[::2], *down[1::2]))
    sampler, curves = cd.QsimSampler(), {}

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for repulsion in repulsions:
        step = trotter_step(up, down, repulsion, dt)
        circuits = [neel + step * count for count in range(steps + 1)]
        for axes, (name, operator) in zip(panels, observables(sites).items(), strict=True):
            means = [sampler.expectation(each, operator, qubit_order=qubits) for each in circuits]
            axes.plot(dt * np.arange(steps + 1), means, ".-", label=f"U = {repulsion}")
            axes.set(xlabel="time (1 / hopping)", ylabel=name)
            print(f"U = {repulsion}: {name} from {means[0]:.3f} to {means[-1]:.3f}")
            curves[name, repulsion] = means
    figure.suptitle(f"Hubbard chain of {sites} sites ({2 * sites} qubits), from a Néel state")
    panels[0].legend()
    figure.savefig(path, dpi=100)
    return curves


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
