"""QiskitSampler on a simulator that the user made."""

import cirq
import networkx as nx
import pytest
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import cirqdpp as cd
import interop

TREES = cd.SpanningTrees(nx.diamond_graph())


def ones(n):
    qubits = cirq.LineQubit.range(n)
    return cirq.Circuit(cirq.X.on_each(qubits), cirq.measure(*qubits, key="m"))


def test_a_method_that_is_set_later_counts():
    sampler = interop.QiskitSampler(AerSimulator(method="statevector"))
    with pytest.raises(interop.DeviceError, match="50 qubits"):
        sampler.run(ones(50))
    sampler.backend.set_options(method="matrix_product_state")
    assert sampler.run(ones(50)).measurements["m"].all()


def test_noise_that_is_set_later_counts():
    sampler, noise = interop.QiskitSampler("aer", seed=0), NoiseModel()
    assert sampler.run(ones(26)).measurements["m"].all()
    noise.add_all_qubit_readout_error(ReadoutError([[0, 1], [1, 0]]))
    sampler.backend.set_options(noise_model=noise)
    assert not sampler.run(ones(26)).measurements["m"].any()


def test_a_simulator_whose_target_has_no_width_is_refused():
    with pytest.raises(interop.DeviceError, match="no number of qubits"):
        interop.QiskitSampler(BasicSimulator())


def test_a_failed_simulation_is_reported_once():
    sampler = interop.QiskitSampler(AerSimulator(method="stabilizer"))
    with pytest.raises(cd.JobError) as failure:
        cd.sample(TREES, 20, backend=sampler)
    assert str(failure.value).count("gave no result") == 1
