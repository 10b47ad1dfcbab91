"""From OpenFermion operators to a circuit and to samples."""

import cirq
import numpy as np
import openfermion as of

import cirqdpp as cd


def main(shots=5000):
    operators = [
        of.FermionOperator("0^", 0.6)
        + of.FermionOperator("0", 0.6)
        + cd.loader_operator([0, 1, 1j, 0]),
        of.MajoranaOperator((2,), 0.8) + of.MajoranaOperator((7,), -0.6),
    ]
    circuit = cd.state_circuit(operators, loader="sparse")
    print(circuit)

    exact = abs(circuit.final_state_vector()) ** 2
    circuit.append(cirq.measure(*cirq.LineQubit.range(4), key="m"))
    counts = cd.GaussianSimulator(seed=0).run(circuit, repetitions=shots).histogram(key="m")
    for state in np.flatnonzero(exact > 1e-9):
        print(f"{state:04b}: observed {counts[state] / shots:.3f}, exact {exact[state]:.3f}")
    return max(abs(counts[state] / shots - p) for state, p in enumerate(exact))


if __name__ == "__main__":
    main()
