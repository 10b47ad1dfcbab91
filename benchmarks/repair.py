"""What repair and swaps make of a device's shots, beside what they make of random bits."""

import tempfile
import time
from pathlib import Path

import numpy as np

import cirqdpp as cd
from benchmarks.harness import heading, row
from benchmarks.rehearsal import network

COUNT = 3000
SWAPS = (0, 2, 14, 28, 224)


def trees():
    """A network with log-normal weights, scored by the mean error of a marginal."""
    graph, rng = network(57, 21), np.random.default_rng(0)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = rng.lognormal()
    dpp = cd.SpanningTrees(graph, weight="weight")
    return dpp, lambda samples: abs(samples.mask.mean(axis=0) - dpp.marginals()).mean()


def regression():
    """Six predictors with one trend, scored by the mean loss over the optimum, ideally 7."""
    rng = np.random.default_rng(0)
    X = np.linspace(1, 2, 16)[:, None] + 0.01 * rng.normal(size=(16, 6))
    y = X.sum(axis=1) + rng.normal(size=16)
    optimum = np.linalg.lstsq(X, y, rcond=None)[1][0]

    def loss(samples):
        rows = np.array(list(samples))
        fits = np.linalg.solve(X[rows], y[rows, None])[..., 0]
        return ((fits @ X.T - y) ** 2).sum(axis=1).mean() / optimum

    return cd.ProjectionDPP(X), loss


def compare(name, dpp, score):
    plan = cd.plan(dpp, method="qr", backend="fake_fez")
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "job.json"
        cd.submit(plan, COUNT, backend="fake_fez", record=record, seed=0, repair=True)
        device = [cd.fetch(record, swaps=swaps) for swaps in SWAPS]
        start = time.perf_counter()
        cd.fetch(record, swaps=28)
        seconds = time.perf_counter() - start
    width = len(plan.circuit[-1].qubits)
    bits = np.random.default_rng(0).integers(2, size=(COUNT, width))
    control = [plan.samples(bits, repair=True, swaps=swaps, seed=0) for swaps in SWAPS]
    exact = score(cd.sample(dpp, COUNT, backend="classical", seed=0))
    for source, runs in (("FakeFez", device), ("Random bits", control)):
        scores = (f"{score(samples):.3g}" for samples in runs)
        row(name, source, *scores, f"{exact:.3g}", f"{runs[0].changed:.1%}")
    return seconds


def main():
    swaps = (f"{count} swaps" for count in SWAPS[1:])
    heading("Score", "Shots", "Repair alone", *swaps, "Exact samples", "Bits that repair changed")
    seconds = compare("Trees of 78 edges, error of a marginal", *trees())
    compare("Regression on 16 x 6, loss over the optimum", *regression())
    print(f"\nRepairing {COUNT:,} trees and taking 28 swaps from each: {seconds:.2g} s")
