"""Our circuits beside the paper's on fake IBM devices, all at optimisation level 3."""

import cirq
import networkx as nx
import numpy as np

import cirqdpp as cd
import interop
from benchmarks.harness import DEVICES, goal, heading, matrix, row

SHOTS = 8192


def papers(X, loader):
    circuit = cd.state_circuit(X, loader=loader)
    return circuit + cirq.Circuit(cirq.measure(*sorted(circuit.all_qubits()), key="m"))


def barbell():
    graph = nx.barbell_graph(3, 0)
    dpp, sampler = cd.DimerForests(graph), interop.QiskitSampler("fake_sherbrooke", seed=0)
    incidence = nx.incidence_matrix(graph, sorted(graph), dpp.labels, oriented=True).T.toarray()
    circuit = papers(np.delete(incidence, dpp.root, axis=1), "sparse")
    masks, times = np.unique(
        sampler.run(circuit, repetitions=SHOTS).measurements["m"], axis=0, return_counts=True
    )
    exact = np.exp([dpp.log_prob(dpp.labels[i] for i in np.flatnonzero(mask)) for mask in masks])
    theirs = np.maximum(times / SHOTS - exact, 0).sum()
    plan = cd.plan(dpp, backend=sampler)
    distance = cd.sample(plan, SHOTS, backend=sampler, validate=False).total_variation()
    gates = sampler.transpile(plan.circuit).two_qubit_gates
    case = "Barbell on FakeSherbrooke"
    row(
        f"{case}, total variation of 8,192 raw shots",
        f"{theirs:.3f}",
        f"{distance:.3f}",
        goal(distance <= 0.12, "0.12"),
    )
    row(
        f"{case}, gates",
        sampler.transpile(circuit).two_qubit_gates,
        f"{gates} ({plan.loader})",
        goal(gates <= 11, "11"),
    )


def main():
    heading("Case", "Paper's circuit", "cirqdpp", "Goal, at most")
    barbell()
    X = matrix(32, 8)
    for device, most in (("FakeFez", 482), ("FakeBoston", 482), ("FakeMiami", 300)):
        sampler = interop.QiskitSampler(device)
        plan = cd.plan(cd.LoaderDPP(X), backend=sampler)
        theirs, gates = (
            sampler.transpile(c).two_qubit_gates for c in (papers(X, "pyramid"), plan.circuit)
        )
        row(
            f"Dense 32 x 8 on {device}, gates",
            theirs,
            f"{gates} ({plan.loader})",
            goal(gates <= most, str(most)),
        )
    print()
    heading("Law", "Copies", "Valid samples a shot, alone", "With copies", "Gain")
    for device in DEVICES:
        copies(device)


def copies(device):
    sampler = interop.QiskitSampler(device, seed=0)
    for n, r, least in ((6, 2, 8), (16, 3, 3)):
        plans = [
            cd.plan(cd.ProjectionDPP(matrix(n, r)), backend=sampler, copies=c) for c in (1, "auto")
        ]
        one, many = (20_000 / cd.sample(plan, 20_000, backend=sampler).shots for plan in plans)
        gain = goal(many >= least * one, f"{many / one:.1f}")
        row(f"Dense {n} x {r} on {device}", plans[1].copies, f"{one:.2f}", f"{many:.2f}", gain)
