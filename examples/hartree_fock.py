"""The Hartree-Fock experiment: a chain's energy from noisy shots, raw and then mended.

The chain's bonds alternate between 1 + d and 1 - d, and its ground state is a Slater determinant.
The experiment is that of Google AI Quantum and collaborators, arXiv:2004.04174.
"""

import matplotlib.pyplot as plt
import numpy as np

import cirqdpp as cd
import interop

NAMES = "raw", "postselected", "purified"


def energies(sites, d, sampler):
    """The exact energy, and the three that are measured."""
    bonds = np.diag(-1 - d * (-1) ** np.arange(sites - 1), 1)
    hopping = bonds + bonds.T
    state = cd.GaussianState.from_hamiltonian(hopping, particles=sites // 2)
    raw, kept = (
        cd.measure_one_rdm(state, sampler=sampler, shots=4000 * sites, postselect=postselect)
        for postselect in (False, True)
    )
    print(f"d = {d:+.1f}: kept {kept.kept:.0%}, fidelity over {kept.fidelity_bound(state):.2f}")
    rdms = state.one_rdm(), raw.value, kept.value, kept.purified().one_rdm()
    return [np.sum(hopping * rdm).real for rdm in rdms]


def main(sites=8, device="fake_fez", dimerisations=(-0.2, 0.0, 0.2, 0.4)):
    sampler = interop.QiskitSampler(device, seed=0)
    exact, *measured = np.array([energies(sites, d, sampler) for d in dimerisations]).T
    errors = np.abs(np.array(measured) - exact)

    figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
    top.plot(dimerisations, exact, "k-", label="exact")
    for name, marker, values, own in zip(NAMES, "s^o", measured, errors, strict=True):
        top.plot(dimerisations, values, marker, label=name)
        bottom.semilogy(dimerisations, own, marker)
        print(f"Mean error of the {name} energy: {own.mean():.3f}")
    top.set(ylabel="energy", title=f"A chain of {sites} sites on {sampler.backend.name}")
    top.legend()
    bottom.set(xlabel="dimerisation d", ylabel="error of the energy")
    figure.savefig("hartree_fock.png")
    return errors.mean(axis=1)


if __name__ == "__main__":
    main()
