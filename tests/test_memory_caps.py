"""Work that exceeds the free memory is refused before it starts."""

import cirq
import numpy as np
import openfermion as of
import pytest
import reference as ref
import sympy

import cirqdpp as cd
import interop

Q = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.XX(*Q) ** sympy.Symbol("t"), cirq.measure(*Q, key="m"))
ORBITALS = ref.gaussian(0, 500, 2)
MIXED = cd.GaussianState(np.kron(np.eye(300), [[0, 0.5], [-0.5, 0]]))
PAIRING = of.FermionOperator("0 299") + of.FermionOperator("299^ 0^")
WORK = {
    "orbitals": lambda: cd.GaussianState.from_orbitals(ORBITALS),
    "Hamiltonian": lambda: cd.GaussianState.from_hamiltonian(np.eye(500)),
    "pairing": lambda: cd.FreeFermions(PAIRING),
    "fidelity": lambda: MIXED.fidelity(MIXED),
    "two_rdm": MIXED.reduced(range(40)).two_rdm,
    "kernel": lambda: cd.ProjectionDPP(ref.gaussian(0, 2000, 2)).kernel(),
    "samples": lambda: cd.sample(cd.ProjectionDPP(ORBITALS), 10**9),
    "qsim": lambda: cd.QsimSampler().run(BELL, {"t": 0.5}, 10**9),
    "Gaussian": lambda: cd.GaussianSimulator().run(BELL, {"t": 0.5}, 10**9),
    "sweep": lambda: cd.QsimSampler().run_sweep(BELL, cirq.Linspace("t", 0, 1, 1000), 10**5),
}


@pytest.mark.parametrize("name", WORK)
def test_a_quick_refusal(name, monkeypatch):
    monkeypatch.setattr("cirqdpp.core.machine.free_memory", lambda threads=0: 20 * 2**20)
    with pytest.raises(cd.LimitError, match="memory"):
        WORK[name]()


def test_shots_on_aer_too():
    with pytest.raises(interop.DeviceError, match="memory"):
        interop.QiskitSampler("aer").run(BELL, {"t": 0.5}, 10**13)
