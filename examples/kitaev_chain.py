"""A Kitaev chain from OpenFermion: sample its occupations, and measure energies of circuits."""

import numpy as np
import openfermion as of

import cirqdpp as cd


def chain(modes, pairing, potential=0.5):
    terms = of.FermionOperator()
    for j in range(modes - 1):
        terms += of.FermionOperator(f"{j}^ {j + 1}", -1) + of.FermionOperator(
            f"{j} {j + 1}", pairing
        )
    sites = sum(of.FermionOperator(f"{j}^ {j}", -potential) for j in range(modes))
    return terms + of.hermitian_conjugated(terms) + sites


def main(modes=100, count=500):
    for beta in (None, 1):
        law = cd.FreeFermions(chain(modes, pairing=0.7), beta=beta)
        numbers = cd.sample(law, count, seed=0).mask.sum(axis=1)
        exact = law.marginals().sum()
        print(
            f"beta {beta}: {numbers.mean():.2f} +- {numbers.std():.2f} particles, {exact:.2f} exact"
        )

    # Without pairing, the ground state is the Slater determinant of the orbitals below zero.
    hopping = of.get_quadratic_hamiltonian(chain(modes, pairing=0))
    energies, orbitals = np.linalg.eigh(hopping.combined_hermitian_part)
    circuit = cd.slater_circuit(orbitals[:, energies < 0])
    energy = cd.GaussianSimulator().expectation(circuit, hopping)
    print(f"ground energy: {energy:.9f} from the circuit, {hopping.ground_energy():.9f} exact")
    return abs(energy - hopping.ground_energy())


if __name__ == "__main__":
    main()
