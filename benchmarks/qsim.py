"""A whole `sample` call on qsim, beside Aer and qsim's defaults on the paper's pyramid circuit."""

import cirq
import qsimcirq

import cirqdpp as cd
import interop
from benchmarks.harness import heading, matrix, measure, ratio_heading, ratio_row, row
from cirqdpp._machine import cores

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


def main():
    case, tuned = "10,000 shots, dense 24 x 6", measure(ours, 24, 6, SHOTS, "qsim")
    ratio_heading()
    ratio_row(case, tuned, "Aer state vector", measure(aer, 24, 6, SHOTS, "statevector"), 20)
    ratio_row(case, tuned, "qsim's defaults", measure(qsim_defaults), 6)
    print()
    heading("Fused qubits", "The same call")
    for qubits in (2, 3, 4):
        row(qubits, measure(fused, qubits))
