"""The error of a free chain's energy, from a 1-RDM that is measured on a fake device."""

import numpy as np

import cirqdpp as cd
import interop
from benchmarks.harness import DEVICES, goal, heading, row

SITES, SHOTS = 12, 52_000


def main():
    hopping = -np.eye(SITES, k=1) - np.eye(SITES, k=-1)
    state = cd.GaussianState.from_hamiltonian(hopping)
    heading("Device", "Circuits", "Shots kept", "Raw", "Postselected", "Purified")
    for device in DEVICES:
        options = {"sampler": interop.QiskitSampler(device, seed=0), "shots": SHOTS}
        raw, kept = (cd.measure_one_rdm(state, postselect=on, **options) for on in (False, True))
        rdms = raw.value, kept.value, kept.purified().one_rdm()
        *errors, last = (np.sum(hopping * (rdm - state.one_rdm())).real for rdm in rdms)
        figures = *(f"{abs(error):.2f}" for error in errors), goal(last < 0.01, f"{last:.4f}")
        row(device, kept.circuits, f"{kept.kept:.0%}", *figures)
