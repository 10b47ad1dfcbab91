"""Rehearsals on FakeFez beside Aer's matrix product states, and their share of valid trees."""

import cirq
import networkx as nx
import numpy as np

import cirqdpp as cd
import interop
from benchmarks.harness import goal, heading, measure, ratio_heading, ratio_row, row
from benchmarks.qsim_calls import layers, repeated
from cirqdpp.core.steps import Translator, light_cone
from cirqdpp.simulators.qsim.engine import Engine
from cirqdpp.simulators.qsim.trajectories import QsimTrajectories
from interop.devices.matrix_product import MatrixProductRun
from interop.devices.noise import steps_of
from interop.devices.rehearsal import Rehearsal
from interop.devices.trajectories import BranchingTrajectories


def network(nodes, chords):
    """A ring with short chords, which is as sparse and as local as a power network."""
    graph, rng = nx.cycle_graph(nodes), np.random.default_rng(0)
    for start in rng.choice(nodes, chords, replace=False).tolist():
        graph.add_edge(start, (start + int(rng.integers(3, 12))) % nodes)
    return graph


def planned(graph):
    """On a line, which suits matrix product states: on a nested circuit they take minutes."""
    sampler = interop.QiskitSampler("fake_fez", seed=0)
    return cd.plan(cd.SpanningTrees(graph), backend=sampler, loader="peeled"), sampler


def rehearsal(graph, shots):
    plan, sampler = planned(graph)
    circuit, target = sampler.transpile(plan.circuit).circuit, sampler.backend.target
    return lambda: Rehearsal(circuit, target).run(shots, np.random.default_rng(0))


def matrix_product_states(graph, shots):
    plan, sampler = planned(graph)
    steps = steps_of(sampler.transpile(plan.circuit).circuit, sampler.backend.target)
    return lambda: MatrixProductRun(steps).run(shots, np.random.default_rng(0))


def inner_loop(on_qsim, qubits, shots):
    """Steps on either loop: depolarized layers or, with no `qubits`, trees on FakeFez."""
    if qubits:
        program = Engine(None, cirq.depolarize(0.01)).program(layers(qubits, 40, repeated))
        steps = light_cone(Translator(program.numbers).steps(program.ops))
    else:
        plan, sampler = planned(network(39, 7))
        steps = steps_of(sampler.transpile(plan.circuit).circuit, sampler.backend.target)
    engine, rng = Engine(None, None), np.random.default_rng(0)
    if on_qsim:
        return lambda: engine.draw(engine.compile(QsimTrajectories(steps), shots), shots, rng)
    return lambda: BranchingTrajectories(steps).run(shots, rng)


def valid_share(graph, count):
    plan, sampler = planned(graph)
    samples = cd.sample(plan, count, backend=sampler, seed=0)
    return len(samples) / samples.shots


def main():
    small, large = network(39, 7), network(57, 21)
    ratio_heading()
    ours, peer = (measure(case, small, 100) for case in (rehearsal, matrix_product_states))
    ratio_row("100 noisy shots, trees of 39 nodes and 46 edges", ours, "Aer MPS", peer, 10)
    print()
    heading("Trees on FakeFez", "1,000 noisy shots", "Goal", "Valid shots")
    for graph in (small, large):
        taken = measure(rehearsal, graph, 1000)
        case = f"{len(graph)} nodes, {graph.number_of_edges()} edges"
        row(case, taken, goal(taken.seconds <= 60, "60 s"), f"{valid_share(graph, 300):.0%}")
    print()
    heading("Noisy shots", "Branching", "qsim")
    for case, *size in (("1,000 of those 46 edges", 0, 1000), ("20 of 16 qubits", 16, 20)):
        row(case, *(measure(inner_loop, on_qsim, *size) for on_qsim in (False, True)))
