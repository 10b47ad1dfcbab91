"""Rehearsals against Aer's density matrix, with Qiskit's own schedule and Aer's own noise model."""

import math
from collections import Counter

import cirq
import numpy as np
import pytest
import scipy.stats
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, random_unitary
from qiskit.transpiler import InstructionProperties, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeManilaV2

import interop
from interop.devices.calibration import duration, usable_target
from interop.devices.rehearsal import Rehearsal

LINE = [[0, 1], [1, 2], [2, 3]]
Q = cirq.LineQubit.range(3)


def short_lived():
    """An ECR device whose qubits last microseconds, with a T2 below T1, above it and above 2 T1."""
    gates = ["ecr", "rz", "sx", "x", "id"]
    backend = GenericBackendV2(4, gates, coupling_map=LINE, control_flow=True, seed=0)
    backend.target.qubit_properties = [
        QubitProperties(t1=1e-6 * t1, t2=1e-6 * t2, frequency=5e9)
        for t1, t2 in [(20, 8), (15, 25), (10, 90), (30, 30)]
    ]
    for reset in backend.target["reset"].values():  # Qiskit 2.3 gives it no duration.
        reset.duration = 10_000 * backend.dt
    return backend


def with_a_dead_link():
    backend = GenericBackendV2(4, coupling_map=LINE, seed=0)
    backend.target["cx"][2, 3].error = 1.0
    return backend


def staircase(backend, midway=False, wait=3200):
    """Random gates up a line and back, so that the qubits wait for each other."""
    circuit = QuantumCircuit(4, 4 + midway)
    for seed, low in enumerate([0, 1, 2, 1, 0]):
        circuit.unitary(random_unitary(4, seed), [low, low + 1])
        if seed == 1:
            circuit.barrier()
            circuit.delay(wait, 1)
            circuit.barrier()
        if seed == 2 and midway:
            circuit.measure(1, 4)
            circuit.reset(2)
    if "rzz" in backend.target:
        circuit.rzz(0.7, 2, 3)
        circuit.rx(0.4, 3)
    circuit.measure([0, 1, 2, 3], [2, 0, 3, 1])
    return transpile(circuit, backend, initial_layout=range(4), optimization_level=1)


def padded(circuit, target):
    return PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)]).run(circuit)


def on_aer(circuit, backend, shots):
    aer = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(backend))
    counts = aer.run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    return Counter({int(key, 2): times for key, times in counts.items()})


def rehearsed(circuit, target, shots):
    (bits,) = Rehearsal(circuit, target).run(shots, np.random.default_rng(0)).values()
    return Counter((bits @ 2 ** np.arange(bits.shape[1])).tolist())


def p_value(ours, theirs):
    table = [[counts[key] for key in ours | theirs] for counts in (ours, theirs)]
    return scipy.stats.chi2_contingency(table).pvalue


@pytest.fixture(params=["trajectories", "matrix product states"])
def shots(request, monkeypatch):
    """Runs a test on each simulator, with as many shots as it does quickly."""
    if request.param == "trajectories":
        return 200_000
    monkeypatch.setattr("interop.devices.trajectories.MAX_WIDTH", 0)
    return 1500


@pytest.mark.parametrize(
    "device", [FakeManilaV2, FakeFractionalBackend, short_lived, with_a_dead_link]
)
def test_the_noise_is_aers_on_the_scheduled_circuit(device):
    circuit = staircase(backend := device())
    theirs = on_aer(padded(circuit, backend.target), backend, 200_000)
    assert p_value(rehearsed(circuit, backend.target, 200_000), theirs) > 1e-4


def test_idle_qubits_make_a_difference_that_the_test_sees(shots):
    """One qubit waits for three lifetimes, while the others idle."""
    circuit = staircase(backend := short_lived(), wait=3 * round(15e-6 / backend.dt / 16) * 16)
    ours = rehearsed(circuit, backend.target, shots)
    assert p_value(ours, on_aer(padded(circuit, backend.target), backend, 200_000)) > 1e-4
    assert p_value(ours, on_aer(circuit, backend, 200_000)) < 1e-20


def test_measurement_and_reset_midway(shots):
    """Aer does not decay a qubit while it is measured, so here that takes no time."""
    backend = short_lived()
    backend.target.update_instruction_properties("measure", (1,), InstructionProperties(0, 0.02))
    circuit = staircase(backend, midway=True)
    theirs = on_aer(padded(circuit, backend.target), backend, 3000)
    assert p_value(rehearsed(circuit, backend.target, shots), theirs) > 1e-4


def test_batches_and_groups_of_any_size_keep_the_law(monkeypatch):
    monkeypatch.setattr("interop.devices.branches.BATCH_AMPLITUDES", 256)
    monkeypatch.setattr("interop.devices.trajectories._NOISY_AMPLITUDES", 2**15)
    circuit = staircase(backend := short_lived())
    theirs = on_aer(padded(circuit, backend.target), backend, 100_000)
    assert p_value(rehearsed(circuit, backend.target, 5000), theirs) > 1e-4


def test_a_condition_reads_the_misread_bit_and_its_qubits_wait_either_way(shots):
    target = short_lived().target
    target["measure"][(0,)].error = 0.3
    for properties in (target["measure"][(1,)], target["x"][(1,)]):
        properties.error = properties.duration = 0
    circuit = QuantumCircuit(4, 3)
    circuit.x(1)
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.delay(10, 1, "us")
        circuit.x(1)
    circuit.measure(1, 1)
    stays = math.exp(-(10e-6 + target["measure"][(0,)].duration) / 15e-6)
    law = [0.7 * (1 - stays), 0.3 * stays, 0.7 * stays, 0.3 * (1 - stays)]
    counts = rehearsed(circuit, target, shots)
    assert scipy.stats.chisquare([counts[i] for i in range(4)], np.multiply(law, shots))[1] > 1e-4


@pytest.mark.parametrize("backend", ["aer", "fake_manila"])
def test_cirqs_classical_control(backend):
    circuit = cirq.Circuit(
        cirq.H.on_each(Q[:2]),
        cirq.measure(*Q[:2], key="a"),
        cirq.wait(Q[2], nanos=123).with_classical_controls("a"),
        cirq.X(Q[2]).with_classical_controls("a"),
        cirq.measure(Q[2], key="b"),
    )
    bits = interop.QiskitSampler(backend, seed=0).run(circuit, repetitions=500).measurements
    assert (bits["a"].any(axis=1) == bits["b"][:, 0]).mean() > 0.8


@pytest.mark.parametrize("known", [None, [QubitProperties()] * 4], ids=str)
def test_qubits_without_lifetimes_do_not_relax(known):
    target = short_lived().target
    target.qubit_properties = known
    circuit = QuantumCircuit(4, 1)
    circuit.x(0)
    circuit.delay(1, 0, "s")
    circuit.measure(0, 0)
    assert rehearsed(circuit, target, 1000)[1] > 980


@pytest.mark.parametrize("options", [{}, {"twirling": True}, {"optimization_level": 0}], ids=str)
def test_an_excited_qubit_decays_through_a_wait(options):
    sampler = interop.QiskitSampler("fake_manila", seed=0, **options)
    plain, circuit = (
        cirq.Circuit(cirq.X(Q[0]), cirq.wait(Q[0], nanos=nanos), cirq.measure(Q[0], key="m"))
        for nanos in (0, 100_001.3)
    )
    routed, target = sampler.transpile(circuit), sampler.backend.target
    (delay,) = [op for op in routed.circuit.data if op.name == "delay"]
    assert delay.operation.unit == "dt" and delay.params[0] % 16 == 0
    qubit = routed.circuit.find_bit(delay.qubits[0]).index
    stays = math.exp(-1e-4 / target.qubit_properties[qubit].t1)
    known = sampler.backend.properties().qubit_property(qubit)
    up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
    found = sampler.run(circuit, repetitions=20_000).measurements["m"].mean()
    assert found == pytest.approx(up + (1 - up - down) * stays, abs=0.015)
    quick = sampler.transpile(plain)
    longer = duration(routed.circuit, target) - duration(quick.circuit, target)
    assert longer == pytest.approx(1e-4, rel=1e-2)
    assert routed.log_fidelity < quick.log_fidelity - 0.25 * -math.log(stays)


def test_dropping_dead_links_keeps_the_grid_of_times():
    target = FakeManilaV2().target
    target["cx"][0, 1].error = 1.0
    usable = usable_target(target, False)
    assert vars(usable.timing_constraints()) == vars(target.timing_constraints())


@pytest.mark.parametrize("noisy", [False, True])
def test_copies_side_by_side_are_independent_and_a_seed_repeats_them(noisy):
    one = QuantumCircuit(4)
    for low in range(3):
        one.unitary(random_unitary(4, low), [low, low + 1])
    registers = [ClassicalRegister(4, f"copy{i}") for i in range(25)]
    whole = QuantumCircuit(QuantumRegister(104), *registers)
    for i, register in enumerate(registers):
        whole.compose(one, range(4 * i, 4 * i + 4), inplace=True)
        whole.barrier()
        whole.measure(range(4 * i, 4 * i + 4), register)
    target = GenericBackendV2(104, coupling_map=[[0, 103]], seed=0).target if noisy else None
    first, again = (Rehearsal(whole, target).run(2000, np.random.default_rng(0)) for _ in range(2))
    assert all((first[name] == again[name]).all() for name in first)
    numbers = np.array([bits @ [1, 2, 4, 8] for bits in first.values()])
    assert abs(np.corrcoef(numbers) - np.eye(25)).max() < 0.11
    assert abs(np.corrcoef(numbers[0, 1:], numbers[0, :-1])[0, 1]) < 0.11
    if not noisy:
        expected = numbers.size * Statevector(one).probabilities()
        assert scipy.stats.chisquare(np.bincount(numbers.ravel(), minlength=16), expected)[1] > 1e-4


def test_a_long_line_is_rehearsed_on_few_qubits(monkeypatch):
    monkeypatch.setattr("interop.devices.trajectories.MAX_WIDTH", 3)
    monkeypatch.setattr("interop.devices.matrix_product.MAX_BOND", 0)
    circuit = QuantumCircuit(200)
    circuit.h(0)
    circuit.cx(range(199), range(1, 200))
    circuit.measure_all()
    bits = Rehearsal(circuit, None).run(100, np.random.default_rng(0))["meas"]
    assert set(bits.sum(axis=1).tolist()) == {0, 200}


def test_a_state_beyond_the_control_groups_memory_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr("interop.devices.matrix_product.MAX_NOISY_BOND", 0)
    rehearsal = Rehearsal(staircase(backend := short_lived()), backend.target)
    assert rehearsal.seconds(100) < 1
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / "memory.max").write_text(f"{2**20}\n")
    (tmp_path / "own").write_text("0::/job\n")
    monkeypatch.setattr("cirqdpp.core.machine._CGROUPS", tmp_path)
    monkeypatch.setattr("cirqdpp.core.machine._OWN_CGROUPS", tmp_path / "own")
    with pytest.raises(interop.DeviceError, match="do not fit in memory"):
        rehearsal.seconds(100)
