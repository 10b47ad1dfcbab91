"""A readout's two errors and its decay, against closed forms. Aer's model has neither."""

import math
import pickle

import cirq
import numpy as np
import pytest
import scipy.stats
from qiskit import QuantumCircuit
from qiskit.providers import QubitProperties
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import interop
from interop.devices.readout import flips
from interop.devices.rehearsal import Rehearsal
from interop.sampler import runner_of


def target_of(backend):
    return runner_of(interop.QiskitSampler(backend)).target


def rates(backend, qubit):
    known = backend.properties().qubit_property(qubit)
    return known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]


def rehearsed(circuit, target, shots):
    return Rehearsal(circuit, target).run(shots, np.random.default_rng(0))["c"]


def assert_rate(bits, chance):
    assert scipy.stats.binomtest(int(bits.sum()), len(bits), chance).pvalue > 1e-5


def lossy(up, down, stays):
    """Qubit 0 has these errors, and survives a measurement with `stays`. Its X is faultless."""
    backend = FakeManilaV2()
    properties, target = backend.properties(), backend.target
    properties.qubit_property(0).update(prob_meas1_prep0=(up, None), prob_meas0_prep1=(down, None))
    backend.properties = lambda: properties
    t1 = -target["measure"][(0,)].duration / math.log(stays)
    target.qubit_properties = [QubitProperties(t1=t1, t2=t1)] * 5
    target["x"][(0,)].error = target["x"][(0,)].duration = 0
    return target_of(backend)


@pytest.fixture(params=["trajectories", "matrix product states"])
def shots(request, monkeypatch):
    if request.param == "trajectories":
        return 200_000
    monkeypatch.setattr("interop.devices.trajectories.MAX_WIDTH", 0)
    return 3000


@pytest.mark.parametrize("down", [0.0, 0.05, 0.3])  # Decay explains all of 0.05, and part of 0.3.
@pytest.mark.parametrize("excited", [False, True])
def test_a_first_reading_has_the_calibrated_rates_and_later_ones_decay(shots, down, excited):
    circuit = QuantumCircuit(1, 4)
    if excited:
        circuit.x(0)
    circuit.measure([0] * 4, range(4))
    bits = rehearsed(circuit, lossy(0.03, down, 0.7), shots)
    for k in range(4):
        assert_rate(bits[:, k], 0.03 + (0.97 - down) * excited * 0.7**k)


def test_a_decay_that_was_read_is_not_also_a_flip(shots):
    """Flipping a qubit that read 1 leaves it excited if it was misread, or decayed too late."""
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    circuit.measure(0, 1)
    half, flip = 0.8, 0.125  # 0.2 + 0.8 * 0.125 is the calibrated 0.3.
    excited = half * (flip * half + (1 - flip) * (1 - half))
    assert_rate(rehearsed(circuit, lossy(0, 0.3, half**2), shots)[:, 1], 0.7 * excited)


def test_each_qubit_side_by_side_has_its_own_rates():
    backend, circuit = FakeManilaV2(), QuantumCircuit(5, 5)
    circuit.measure(range(5), range(5))
    bits = rehearsed(circuit, target_of(backend), 200_000)
    for qubit in range(5):
        assert_rate(bits[:, qubit], rates(backend, qubit)[0])


def test_an_excited_qubit_decays_through_a_hundred_measurements():
    q = cirq.LineQubit(0)
    sampler = interop.QiskitSampler("fake_fez", seed=0, layout={q: 3})
    circuit = cirq.Circuit(cirq.X(q), [cirq.measure(q, key="m")] * 101)
    last = sampler.run(circuit, repetitions=4000).records["m"][:, -1, 0]
    known, (up, down) = sampler.backend.properties(), rates(sampler.backend, 3)
    stays = math.exp(-100 * known.readout_length(3) / known.t1(3))
    assert stays < 0.7
    assert_rate(last, up + (1 - up - down) * stays)


def test_the_backend_is_untouched_and_a_pickle_keeps_the_rates():
    sampler = pickle.loads(pickle.dumps(interop.QiskitSampler(backend := FakeManilaV2())))
    assert flips(runner_of(sampler).target, 2) == rates(backend, 2)
    assert flips(backend.target, 2) == (backend.properties().readout_error(2),) * 2


def test_a_real_device_has_its_rates(server):
    runner = runner_of(interop.QiskitSampler("ibm_test"))
    up, down = rates(runner.backend, 1)
    assert up != down and flips(runner.target, 1) == (up, down)


@pytest.mark.parametrize("properties", [lambda: None, lambda: 1 / 0, object])
def test_without_properties_the_error_is_symmetric(properties):
    backend = FakeManilaV2()
    error, backend.properties = backend.target["measure"][(0,)].error, properties
    assert flips(target_of(backend), 0) == (error, error)


def test_an_error_that_the_user_has_set_is_kept():
    backend = FakeManilaV2()
    backend.target["measure"][(0,)].error = 0.25
    assert flips(target_of(backend), 0) == (0.25, 0.25)
