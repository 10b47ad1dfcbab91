"""`GaussianState` beside plain NumPy on the n x n correlation matrix, and a loop for the 2-RDM."""

import itertools

import numpy as np
import openfermion as of

import cirqdpp as cd
from benchmarks.harness import measure, ratio_heading, ratio_row

STEPS, STEP, RATE = 200, 0.2, 0.1  # A trajectory reads each site with this chance at each step.


def chain(n, rng):
    """A disordered chain. A new one in each run keeps a diagonalisation from being reused."""
    return np.diag(rng.uniform(-1, 1, n)) - np.eye(n, k=1) - np.eye(n, k=-1)


def start(n):
    """A half-filled state with a dense, complex correlation matrix."""
    h = chain(n, np.random.default_rng(1))
    return cd.GaussianState.from_orbitals(np.eye(n)[:, ::2]).evolve(h, 1)


def evolve(n, times):
    state, rng = start(n), np.random.default_rng(0)

    def work():
        h = chain(n, rng)
        for time in range(1, times + 1):
            state.evolve(h, time)

    return work


def numpy_evolve(n, times):
    C, rng = start(n).one_rdm().conj(), np.random.default_rng(0)

    def work():
        energies, V = np.linalg.eigh(chain(n, rng))
        for time in range(1, times + 1):
            U = V * np.exp(-1j * time * energies) @ V.T
            U @ C @ U.conj().T

    return work


def trajectory(n):
    first, rng = start(n), np.random.default_rng(0)

    def work():
        state, h = first, chain(n, rng)
        for _ in range(STEPS):
            _, state = state.evolve(h, STEP).measure(np.flatnonzero(rng.random(n) < RATE), seed=rng)

    return work


def numpy_trajectory(n):
    first, rng = start(n).one_rdm().conj(), np.random.default_rng(0)

    def work():
        energies, V = np.linalg.eigh(chain(n, rng))
        C, U = first, V * np.exp(-1j * STEP * energies) @ V.T
        for _ in range(STEPS):
            C = U @ C @ U.conj().T
            for j in np.flatnonzero(rng.random(n) < RATE):
                bit = rng.random() < C[j, j].real
                C -= np.outer(C[:, j], C[j] / (C[j, j].real - 1 + bit))
                C[j] = C[:, j] = 0
                C[j, j] = bit

    return work


def two_rdm(n):
    return start(n).two_rdm


def looped_two_rdm(n):
    state, terms = start(n), list(itertools.product(range(n), repeat=4))
    return lambda: [
        state.expectation(of.FermionOperator("{}^ {}^ {} {}".format(*t))) for t in terms
    ]


def main():
    ratio_heading()
    for case, ours, theirs, args, target in [
        ("`evolve`, 1,000 modes", evolve, numpy_evolve, (1000, 1), 0.67),
        ("The same at 5 times", evolve, numpy_evolve, (1000, 5), 0.67),
        (f"{STEPS} monitored steps, 128 sites", trajectory, numpy_trajectory, (128,), 0.5),
    ]:
        ratio_row(case, measure(ours, *args), "NumPy", measure(theirs, *args), target)
    looped = measure(looped_two_rdm, 12)
    ratio_row("`two_rdm`, 12 modes", measure(two_rdm, 12), "A loop of `expectation`", looped)
