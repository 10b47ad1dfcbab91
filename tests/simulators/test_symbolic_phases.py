"""Symbolic phases in subcircuits, which Cirq can neither print nor always resolve."""

import cirq
import pytest
import sympy
from qiskit.quantum_info import Operator

import cirqdpp as cd
import interop

A, B = cirq.LineQubit.range(2)
T = sympy.Symbol("t")
SAMPLERS = [cd.GaussianSimulator, cd.QsimSampler]


def wrappings(coefficient):
    phase = cirq.global_phase_operation(coefficient)
    inside = cirq.CircuitOperation(cirq.FrozenCircuit(phase.controlled_by(A)))
    outside = cirq.CircuitOperation(cirq.FrozenCircuit(phase, cirq.I(B))).controlled_by(A)
    return [phase.controlled_by(A), inside, outside, inside.with_params({T: 3 * T})]


def interfering(op):
    return cirq.Circuit(cirq.H(A), op, cirq.H(A), cirq.measure(A, key="m"))


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("index", range(3))
def test_a_power_that_cirq_cannot_resolve_is_refused_with_advice(sampler, index):
    with pytest.raises(cd.InputError, match=r"exp\(I\*pi\*t\)"):
        sampler().run(interfering(wrappings((-1) ** T)[index]), {"t": 0.5})


@pytest.mark.parametrize("sampler", [*SAMPLERS, lambda: interop.QiskitSampler("aer")])
@pytest.mark.parametrize("index", range(4))
def test_an_exponential_runs_at_whole_values(sampler, index):
    circuit = interfering(wrappings(sympy.exp(sympy.I * sympy.pi * T))[index])
    results = sampler().run_sweep(circuit, cirq.Points("t", [0.0, 1.0, 2.0, 3.0, -1.0]), 20)
    assert [each.measurements["m"].mean() for each in results] == [0, 1, 0, 1, 1]


def test_a_power_of_a_mapped_symbol_is_exported():
    circuit = interop.to_qiskit(cirq.Circuit(wrappings((-1) ** T)[3]))
    matrix = Operator(circuit.assign_parameters([1 / 6])).data
    assert matrix[1, 1] / matrix[0, 0] == pytest.approx(1j)
