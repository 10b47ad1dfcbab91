"""A device's quote against a long rehearsal, and the chance that one job gives its samples."""

import time

import networkx as nx
from scipy.stats import binom

import cirqdpp as cd
import interop
from benchmarks.harness import DEVICES, goal, heading, matrix, row
from benchmarks.rehearsal import network
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment
from cirqdpp.jobs.cost import RunCost
from cirqdpp.planning.plans import design_of
from cirqdpp.sampling.budget import Budget

COUNT = 1000
LAWS = {  # Each with the samples of its rehearsal.
    "Trees, karate club": (cd.SpanningTrees(nx.karate_club_graph()), 1000),
    "Trees, network of 78 edges": (cd.SpanningTrees(network(57, 21)), 4000),
    "Trees, ladder of 88 edges": (cd.SpanningTrees(nx.ladder_graph(30)), 1000),
    "Dense 24 x 6": (cd.ProjectionDPP(matrix(24, 6)), 1000),
    "Dense 80 x 3": (cd.ProjectionDPP(matrix(80, 3)), 1000),
}


def main():
    heading("Law", "Device", "Valid shots", "Quoted / rehearsed cost", "One job suffices")
    for device in DEVICES:
        sampler = interop.QiskitSampler(device, seed=1)
        for name, (dpp, count) in LAWS.items():
            design = design_of(plan := cd.plan(dpp, backend=sampler))
            cost = RunCost([design], DeviceBackend(sampler), Treatment())
            shots, _ = cost.shots(Budget(design.problem.model, COUNT))
            share = count / cd.sample(plan, count, backend=sampler).shots
            ratio = plan.seconds_per_sample / (cost.meter.each / share)
            chance = binom.sf(COUNT - 1, shots, share)
            quoted = goal(1 / 1.5 <= ratio <= 1.5, f"{ratio:.2f}")
            row(name, device, f"{share:.1%}", quoted, goal(chance >= 0.9, f"{chance:.0%}"))
    start = time.perf_counter()
    cd.plan(cd.SpanningTrees(nx.karate_club_graph()), backend="fake_fez")
    seconds = time.perf_counter() - start
    print("\nPlanning the karate club on FakeFez:", goal(seconds < 5, f"{seconds:.1f} s"))
