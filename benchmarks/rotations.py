"""Circuits for exp(-i h t) beside OpenFermion's and ffsim's, at the same infidelity."""

import time

import networkx as nx
import numpy as np
import openfermion as of
from scipy.linalg import expm

import cirqdpp as cd
from benchmarks.harness import heading, matrix, row


def chain(n):
    return -np.eye(n, k=1) - np.eye(n, k=-1)


def disordered(n):
    rng = np.random.default_rng(0)
    bonds = np.diag(rng.uniform(0.5, 1.3, n - 1) * np.exp(6j * rng.random(n - 1)), 1)
    return bonds + bonds.conj().T + np.diag(rng.uniform(-1, 1, n))


def size(pairs):
    """The gates on these pairs, and their depth."""
    clock, gates = {}, 0
    for pair in pairs:
        clock.update(dict.fromkeys(pair, 1 + max(clock.get(each, 0) for each in pair)))
        gates += 1
    return gates, max(clock.values())


def by_ffsim(U, infidelity):
    """The fewest rotations within the infidelity, over a range of its tolerances."""
    import ffsim

    found = []
    for tolerance in np.sqrt(infidelity) * np.geomspace(1e-3, 1, 25) if infidelity else [1e-12]:
        rotations, phases = ffsim.linalg.givens_decomposition(U, tol=tolerance)
        V = np.eye(len(U), dtype=complex)
        for c, s, i, j in rotations:
            V[[i, j]] = np.array([[c, s], [-np.conj(s), c]]).conj() @ V[[i, j]]
        overlap = np.linalg.det((np.eye(len(U)) + U.conj().T @ (phases[:, None] * V)) / 2)
        if 1 - abs(overlap) ** 2 <= infidelity + 1e-10:
            found.append(size((i, j) for _, _, i, j in rotations))
    return min(found)


def by_openfermion(U):
    """It has no tolerance to set."""
    layers, _ = of.givens_decomposition_square(U.T.copy())
    return size(each[:2] for layer in layers for each in layer)


def main():
    dense, strip = matrix(30, 30, True), -nx.to_numpy_array(nx.grid_2d_graph(20, 4))
    heading("Gates (depth)", "Time", "Infidelity", "cirqdpp", "Seconds", "ffsim", "OpenFermion")
    for name, h, duration, infidelity in (
        ("Dense, 30 modes", dense + dense.conj().T, 1, 0),
        ("Chain of 100", chain(100), 0.5, 1e-3),
        ("Chain of 100", chain(100), 2, 1e-3),
        ("Chain of 100", chain(100), 0.5, 1e-6),
        ("Disordered complex chain of 100", disordered(100), 0.5, 1e-3),
        ("Disordered complex chain of 100", disordered(100), 2, 1e-3),
        ("Strip of 20 x 4", strip, 0.2, 1e-3),
        ("Chain of 1,000", chain(1000), 0.5, 1e-3),
    ):
        U = expm(-1j * duration * h)
        start = time.perf_counter()
        circuit = cd.rotation_circuit(U, infidelity=infidelity)
        seconds = f"{time.perf_counter() - start:.2g}"
        ours = size(op.qubits for op in circuit.all_operations() if len(op.qubits) == 2)
        peers = [by_ffsim(U, infidelity), by_openfermion(U)] if len(h) <= 100 else []
        own, *others = ("{:,} ({})".format(*each) for each in (ours, *peers))
        row(name, duration, f"{infidelity:g}", own, seconds, *(others or ["", ""]))
