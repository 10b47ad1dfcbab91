"""Peeled circuits: gates and depth beside OpenFermion, ffsim and the bound, and planning time."""

import time

import ffsim
import networkx as nx
import numpy as np
import openfermion as of
import scipy.sparse as sp
import scipy.spatial
from qiskit import QuantumCircuit

import cirqdpp as cd
from benchmarks.harness import heading, matrix, measure, row
from cirqdpp.circuits.layout import edge_order
from cirqdpp.laws.base import model_of

LOADERS = ("peeled", "peeled_folded", "nested")


def power_grid(buses):
    """A planar network with 1.35 lines a bus: a shortest tree, and other short lines."""
    rng = np.random.default_rng(0)
    places, graph = rng.random((buses, 2)), nx.Graph()
    for triangle in scipy.spatial.Delaunay(places).simplices.tolist():
        for u, v in zip(triangle, np.roll(triangle, 1).tolist(), strict=True):
            graph.add_edge(u, v, weight=np.linalg.norm(places[u] - places[v]))
    grid = nx.minimum_spanning_tree(graph)
    short = [(u, v) for u, v, w in graph.edges(data="weight") if w < 3 / buses**0.5]
    spare = rng.permutation([line for line in short if not grid.has_edge(*line)])
    grid.add_edges_from(spare[: int(0.35 * buses)].tolist())
    return grid


def openfermion_cost(Q):
    layers = of.slater_determinant_preparation_circuit(Q.T)
    return f"{2 * sum(map(len, layers)):,} ({2 * len(layers):,})"


def ffsim_cost(Q):
    n, r = Q.shape
    circuit = QuantumCircuit(n)
    rotation = np.linalg.qr(Q, mode="complete")[0]
    circuit.append(ffsim.qiskit.PrepareSlaterDeterminantSpinlessJW(n, range(r), rotation), range(n))
    circuit = circuit.decompose()
    depth = circuit.depth(lambda gate: len(gate.qubits) == 2)
    return f"{2 * circuit.num_nonlocal_gates():,} ({2 * depth:,})"


def cost(plan):
    return f"{plan.two_qubit_gates:,} ({plan.depth:,})"


def planning(kind, size):
    cd.plan(cd.SpanningTrees(nx.wheel_graph(7)), loader="peeled")
    if kind == "band":
        rows = np.minimum(2 * np.arange(size // 2)[:, None] + np.arange(7), size - 1)
        entries = (matrix(rows.size, 1)[:, 0], (rows.ravel(), np.arange(rows.size) // 7))
        law, given = cd.ProjectionDPP, sp.csc_array(entries)
    else:
        law, given = (
            cd.SpanningTrees,
            nx.grid_2d_graph(size, size) if kind == "grid" else power_grid(size),
        )

    def work():
        edge_order._edge_order.cache_clear()
        return cd.plan(law(given), loader="peeled").two_qubit_gates

    return work


def sampling(graph, count, backend):
    options = {"loader": "peeled", "backend": backend, "seed": 0}
    cd.sample(cd.SpanningTrees(nx.wheel_graph(7)), **options)

    def work():
        edge_order._edge_order.cache_clear()
        cd.sample(cd.SpanningTrees(graph), count, **options)

    return work


def main():
    graphs = {
        "Florentine families": nx.florentine_families_graph(),
        "karate club": nx.karate_club_graph(),
        "power grid, 120 lines": power_grid(90),
        "10 x 10 grid": nx.grid_2d_graph(10, 10),
        "20 x 20 grid": nx.grid_2d_graph(20, 20),
    }
    laws = {name: cd.SpanningTrees(graph) for name, graph in graphs.items()}
    laws["dense 32 x 8"] = cd.ProjectionDPP(matrix(32, 8))
    peers = "OpenFermion", "ffsim"
    heading("CNOTs (depth)", *peers, "peeled", "Bound on its line", "peeled_folded", "nested")
    for name, dpp in laws.items():
        Q = model_of(dpp).span.factors.basis
        line, *others = (cd.plan(dpp, loader=loader) for loader in LOADERS)
        bound = f"{line.two_qubit_gates // 2:,}"
        row(name, openfermion_cost(Q), ffsim_cost(Q), cost(line), bound, *map(cost, others))
    print()
    heading("CNOTs (depth)", *LOADERS, "Seconds to plan nested")
    for buses in (400, 4000):
        dpp = cd.SpanningTrees(power_grid(buses))
        costs = [cost(cd.plan(dpp, loader=loader)) for loader in LOADERS[:2]]
        start = time.perf_counter()
        costs.append(cost(cd.plan(dpp, loader="nested")))
        row(f"power grid, {len(dpp.labels):,} lines", *costs, f"{time.perf_counter() - start:.1f}")
    print()
    heading(
        "Rotations, half-filled chain", "OpenFermion", "Exact", "1e-6", "1e-4", "1e-2", "Seconds"
    )
    for n in (32, 100, 400):
        Q = np.linalg.eigh(nx.to_numpy_array(nx.path_graph(n)))[1][:, : n // 2]
        start = time.perf_counter()
        circuits = [
            cd.slater_circuit(Q, method="compressed", infidelity=e) for e in (1e-6, 1e-4, 1e-2)
        ]
        seconds = (time.perf_counter() - start) / 3
        counts = [
            sum(len(op.qubits) == 2 for op in c.all_operations())
            for c in (cd.slater_circuit(Q), *circuits)
        ]
        peer = sum(map(len, of.slater_determinant_preparation_circuit(Q.T)))
        row(f"{n} sites", *(f"{count:,}" for count in (peer, *counts)), f"{seconds:.1f}")
    print()
    heading("Planning", "Time", "Ten times the rows", "Time")
    for kind, small, large, unit in (
        ("grid", 32, 100, "a side"),
        ("power grid", 400, 4000, "buses"),
        ("band", 800, 8000, "rows"),
    ):
        row(
            f"{kind}, {small} {unit}",
            measure(planning, kind, small),
            f"{large:,}",
            measure(planning, kind, large),
        )
    print()
    heading("Sampling, plan included", "Backend", "Time")
    for name, graph, count, backend in (
        ("karate club", graphs["karate club"], 1000, "qsim"),
        ("15 x 15 grid", nx.grid_2d_graph(15, 15), 10, "qsim"),
        ("60 x 60 grid", nx.grid_2d_graph(60, 60), 100, "gaussian"),
    ):
        row(f"{count:,} trees, {name}", backend, measure(sampling, graph, count, backend))
