"""A whole `sample` call on qsim, beside Aer and qsim's defaults on the paper's pyramid circuit."""

import cirq
import numpy as np
import qsimcirq

import cirqdpp as cd
import interop
from benchmarks.harness import heading, matrix, measure, ratio_heading, ratio_row, row
from cirqdpp.core.machine import cores

SHOTS = 10_000


def pyramid(n, r):
    circuit = cd.state_circuit(matrix(n, r), loader="pyramid")
    return circuit + cirq.Circuit(cirq.measure(*cirq.LineQubit.range(n), key="m"))


def ours(n, r, count, backend, loader="auto"):
    X = matrix(n, r)
    cd.sample(cd.LoaderDPP(matrix(4, 2)), backend=backend)
    return lambda: cd.sample(cd.LoaderDPP(X), count, backend=backend, loader=loader)


def fused(qubits):
    return ours(24, 6, SHOTS, cd.QsimSampler(qsimcirq.QSimOptions(qubits, cpu_threads=cores())))


def aer(n, r, shots, method):
    from qiskit_aer import AerSimulator

    circuit, simulator = interop.to_qiskit(pyramid(n, r)), AerSimulator(method=method)
    return lambda: simulator.run(circuit, shots=shots).result().get_counts()


def qsim_defaults():
    circuit = pyramid(24, 6)
    return lambda: qsimcirq.QSimSimulator().run(circuit, repetitions=SHOTS)


def ffsim_state():
    """It keeps only the states of 6 particles, which are the projection law's."""
    import ffsim

    X = matrix(24, 6)

    def work():
        state = ffsim.slater_determinant(24, range(6), np.linalg.qr(X, "complete")[0])
        ffsim.sample_state_vector(state, norb=24, nelec=6, shots=SHOTS)

    return work


def projection(n, r, count):
    X = matrix(n, r)
    cd.sample(cd.ProjectionDPP(matrix(4, 2)), backend="qsim")
    return lambda: cd.sample(cd.ProjectionDPP(X), count, backend="qsim")


def main():
    case, tuned = "10,000 shots, dense 24 x 6", measure(ours, 24, 6, SHOTS, "qsim")
    ratio_heading()
    ratio_row(case, tuned, "Aer state vector", measure(aer, 24, 6, SHOTS, "statevector"), 20)
    ratio_row(case, tuned, "qsim's defaults", measure(qsim_defaults), 6)
    own = measure(projection, 24, 6, SHOTS)
    ratio_row("10,000 of projection, 24 x 6", own, "ffsim state vector", measure(ffsim_state))
    print()
    heading("With qubits reused", "cirqdpp")
    for n, r, count in ((150, 4, 1000), (1000, 12, 100)):
        row(f"{count:,} of projection, {n:,} x {r}", measure(projection, n, r, count))
    print()
    heading("Fused qubits", "10,000 shots, dense 24 x 6")
    for qubits in (2, 3, 4):
        row(qubits, measure(fused, qubits))
