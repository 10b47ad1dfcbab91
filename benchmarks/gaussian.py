"""The Gaussian simulator beside Aer's matrix product states."""

import cirqdpp as cd
from benchmarks.harness import measure, ratio_heading, ratio_row
from benchmarks.qsim import aer, ours, pyramid


def gate_by_gate():
    circuit = pyramid(60, 6)
    cd.GaussianSimulator().run(circuit)
    return lambda: cd.GaussianSimulator().run(circuit, repetitions=1000)


def main():
    peer = measure(aer, 60, 6, 1000, "matrix_product_state")
    ratio_heading()
    ratio_row(
        "1,000 shots, dense 60 x 6, `sample`",
        measure(ours, 60, 6, 1000, "gaussian"),
        "Aer MPS",
        peer,
        20,
    )
    ratio_row("The same pyramid circuit, gate by gate", measure(gate_by_gate), "Aer MPS", peer, 20)
