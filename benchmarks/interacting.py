"""Interacting fermions on QsimSampler, beside qsimcirq and ffsim at their best.

A case is some steps. Each has two-mode rotations for both spins, and then a phase on each site that
both spins fill. qsimcirq gets the same Cirq circuit, and ffsim the product of a step's rotations.
"""

import time

import cirq
import networkx as nx
import numpy as np
import openfermion as of
import qsimcirq
from scipy.stats import unitary_group

import cirqdpp as cd
from benchmarks.harness import goal, heading, measure, ratio_heading, ratio_row, row
from cirqdpp.core.machine import cores

SHOTS, PHASE = 10_000, -0.8
STARTS = "Neel", "free"
HOP = np.array([[np.cos(0.2), 1j * np.sin(0.2)], [1j * np.sin(0.2), np.cos(0.2)]])


def chain(sites):
    return [(j, HOP) for first in (0, 1) for j in range(first, sites - 1, 2)]


def lattice(sites):
    """Four columns. A network of fermionic swaps brings every two neighbours together once."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(sites // 4, 4))
    line, found = list(range(sites)), []
    for j in (j for layer in range(sites) for j in range(layer % 2, sites - 1, 2)):
        found.append((j, (HOP if graph.has_edge(*line[j : j + 2]) else np.eye(2))[::-1]))
        line[j : j + 2] = line[j + 1], line[j]
    return found


def lucj(sites):
    lows = [j for layer in range(sites) for j in range(layer % 2, sites - 1, 2)]
    return list(zip(lows, unitary_group.rvs(2, len(lows), random_state=0), strict=True))


def first_orbitals(sites, ground):
    """A run starts in the free chain's `ground` state, or else with alternating spins."""
    return np.linalg.eigh(-np.eye(sites, k=1) - np.eye(sites, k=-1))[1] if ground else np.eye(sites)


def filled(electrons, ground):
    return [list(range(electrons) if ground else range(spin, 2 * electrons, 2)) for spin in (0, 1)]


def circuit_of(step, sites, steps, electrons, ground=False):
    qubits = cirq.LineQubit.range(2 * sites)
    spins = qubits[:sites], qubits[sites:]
    ops = [
        cd.slater_circuit(first_orbitals(sites, ground)[:, own], line)
        for line, own in zip(spins, filled(electrons, ground), strict=True)
    ]
    once = []
    for j, matrix in step(sites):
        whole = np.diag([1, 0, 0, np.linalg.det(matrix)]).astype(complex)
        whole[1:3, 1:3] = matrix[::-1, ::-1]
        once += [cirq.MatrixGate(whole).on(*line[j : j + 2]) for line in spins]
    once += map(cirq.CZ ** (PHASE / np.pi), *spins)
    return cirq.Circuit(ops, once * steps, cirq.measure(*qubits, key="m"))


def paired(n=24, steps=8, kick=0.0):
    """An XYZ chain, which conserves one parity, or with a kick none."""
    qubits = cirq.LineQubit.range(n)
    gates = cirq.XX**0.2, cirq.YY**0.1, cirq.ZZ**0.3
    once = [gate(*qubits[j : j + 2]) for j, _ in chain(n) for gate in gates]
    once += cirq.rx(kick).on_each(qubits) if kick else []
    return cirq.Circuit(once * steps, cirq.measure(*qubits, key="m"))


def ours(build, *args):
    circuit = build(*args)
    cd.QsimSampler().run(paired(4, 1))
    return lambda: cd.QsimSampler().run(circuit, repetitions=SHOTS)


def on_qsimcirq(fused, build, *args):
    options = qsimcirq.QSimOptions(fused, cpu_threads=cores(), denormals_are_zeros=True)
    circuit = build(*args)
    return lambda: qsimcirq.QSimSimulator(options).run(circuit, repetitions=SHOTS)


def on_ffsim(step, sites, steps, electrons, ground=False):
    import ffsim

    rotation, size = np.eye(sites, dtype=complex), {"norb": sites, "nelec": (electrons,) * 2}
    for j, matrix in step(sites):
        rotation[j : j + 2] = matrix @ rotation[j : j + 2]
    orbitals = first_orbitals(sites, ground) if ground else None
    coulomb = (None, -PHASE * np.eye(sites), None)

    def work():
        state = ffsim.slater_determinant(sites, filled(electrons, ground), orbitals)
        for _ in range(steps):
            state = ffsim.apply_orbital_rotation(state, rotation, copy=False, **size)
            state = ffsim.apply_diag_coulomb_evolution(state, coulomb, 1.0, copy=False, **size)
        ffsim.sample_state_vector(
            state, shots=SHOTS, bitstring_type=ffsim.BitstringType.INT, **size
        )

    return work


def compare(name, build, *args, goals=(None, None)):
    own = measure(ours, build, *args)
    ratio_row(
        name, own, "qsimcirq", min(measure(on_qsimcirq, f, build, *args) for f in (3, 4)), goals[0]
    )
    if build is circuit_of:
        ratio_row(name, own, "ffsim", measure(on_ffsim, *args), goals[1])


def molecular_energy(by_cirq):
    """Cirq's time is that of 200 of the strings, scaled to them all."""
    operator = of.random_interaction_operator(20, real=True, seed=0)
    circuit = circuit_of(lucj, 10, 1, 5)[:-1]
    if not by_cirq:
        return lambda: [cd.QsimSampler().expectation(circuit, operator)]
    strings = of.jordan_wigner(operator)
    some = of.QubitOperator()
    some.terms = dict(list(strings.terms.items())[:: len(strings.terms) // 200])
    total, state = (
        of.qubit_operator_to_pauli_sum(some),
        circuit.final_state_vector(dtype=np.complex64),
    )

    def work():
        start = time.perf_counter()
        total.expectation_from_state_vector(
            state, {cirq.LineQubit(j): j for j in range(20)}, check_preconditions=False
        )
        return (time.perf_counter() - start) * len(strings.terms) / len(some.terms)

    return work


def hubbard(with_energy):
    circuit = circuit_of(chain, 13, 4, 6)[:-1]
    if not with_energy:
        return lambda: cd.QsimSampler().compute_amplitudes(circuit, [0])
    cd.QsimSampler().one_rdm(circuit_of(chain, 11, 1, 5))  # Starts Numba.
    energy = of.reorder(of.fermi_hubbard(13, 1, 1.0, 4.0, periodic=False), of.up_then_down)
    return lambda: [cd.QsimSampler().expectation(circuit, energy)]  # A bare float would be a time.


def main():
    ratio_heading()
    for sites, steps, ground in ((12, 4, 0), (12, 4, 1), (12, 20, 1), (13, 4, 1), (14, 4, 1)):
        name = f"Hubbard chain, {2 * sites} qubits, {steps} steps, {STARTS[ground]} start"
        compare(name, circuit_of, chain, sites, steps, sites // 2, ground, goals=(3, 2))
    compare("Hubbard lattice of 3 x 4, 2 steps", circuit_of, lattice, 12, 2, 6)
    compare("LUCJ, 24 qubits, 2 layers", circuit_of, lucj, 12, 2, 6)
    compare("XYZ chain, 24 qubits, 8 steps", paired)
    compare("The same with kicks, and no symmetry", paired, 24, 8, 0.3)
    low = chain, 13, 4, 3
    ratio_row(
        "3 + 3 electrons, 26 qubits, 4 steps",
        measure(ours, circuit_of, *low),
        "ffsim",
        measure(on_ffsim, *low),
    )
    own, peer = (measure(molecular_energy, by_cirq) for by_cirq in (False, True))
    ratio_row("A two-body energy, 20 qubits", own, "Cirq", peer, 10)
    print()
    heading("Hubbard chain, 26 qubits, 4 steps", "With its energy", "Goal")
    alone, both = measure(hubbard, False), measure(hubbard, True)
    row(alone, both, goal(both.seconds < 2 * alone.seconds, "under twice"))
