"""A loader circuit on thousands of qubits, simulated exactly as free fermions."""

import cirq
import numpy as np

import cirqdpp as cd


def main(qubits=5000, columns=20, shots=1000):
    X = np.random.default_rng(0).normal(size=(qubits, columns)) + 0.3
    line = cirq.LineQubit.range(qubits)
    circuit = cirq.Circuit(
        [cd.LoaderGate(x).on(*line) for x in X.T[::-1]], cirq.measure(*line, key="m")
    )
    bits = cd.GaussianSimulator(seed=0).run(circuit, repetitions=shots).measurements["m"]

    observed = np.bincount(bits.sum(axis=1), minlength=columns + 1) / shots
    exact = cd.LoaderDPP(X).size_distribution()
    for size in np.flatnonzero(exact > 1e-3):
        print(f"{size:2} fermions: observed {observed[size]:.3f}, exact {exact[size]:.3f}")
    return abs(observed - exact).max()


if __name__ == "__main__":
    main()
