"""IBM's limits on the broadcasts and instructions of a job, and the number of twirls."""

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

import cirqdpp as cd
import interop
from interop.devices.load import load_of
from interop.devices.transpiled import Load
from interop.runtime.meter import twirlable, twirling_shape

A, B = cirq.LineQubit.range(2)
TURN = cirq.Circuit(cirq.X(A) ** sympy.Symbol("t"), cirq.measure(A, key="m"))
FLIPS = cirq.Points("t", [0, 1, 1, 0, 1, 0, 0])
COSTS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "barrier": 0}  # IBM's table.


def feedback(rounds):
    step = [cirq.measure(A, key="a"), cirq.X(B).with_classical_controls("a")]
    return cirq.Circuit(cirq.X(A), [step] * rounds, cirq.measure(B, key="m"))


def items(server):
    return [job["program"].items for job in server.jobs.values()]


def test_bits_are_broadcast_again_only_once_they_change():
    first, second = ClassicalRegister(60), ClassicalRegister(5)
    circuit = QuantumCircuit(QuantumRegister(1), first, second)
    for condition in [(first, 1), (first, 3), (second[2], 1), None, (second[2], 1), (first, 1)]:
        if condition is None:
            circuit.measure(0, second[2])
            continue
        with circuit.if_test(condition):
            circuit.x(0)
    assert load_of(circuit, False) == pytest.approx((2400 / 300 + 2, 50 + 5 * 2 + 10))


def test_instructions_are_those_of_the_busiest_qubit():
    circuit = QuantumCircuit(3, 1)
    circuit.rz(1, 0)
    circuit.sx([0, 2])
    circuit.cz(0, 1)
    circuit.barrier()
    circuit.reset(0)
    circuit.delay(16, 0)
    circuit.measure(0, 0)
    assert load_of(circuit, False) == (0, 50 + 1 + 2 + 5 + 17 + 1 + 10)
    assert load_of(circuit, True).instructions > load_of(circuit, False).instructions


def test_a_batch_is_split_at_2400_broadcasts(server):
    server.device = "fractional"
    sampler = interop.QiskitSampler("ibm_test", optimization_level=0)
    with pytest.warns(UserWarning, match="free of error"):
        results = sampler.run_batch([feedback(401)] * 6, repetitions=1)
    assert [len(each) for each in items(server)] == [5, 1]
    assert [result.records["m"].item() for (result,) in results] == [1] * 6


def test_a_circuit_with_too_many_broadcasts_is_refused_before_any_job(server):
    server.device = "fractional"
    sampler = interop.QiskitSampler("ibm_test", optimization_level=0)
    with pytest.raises(interop.DeviceError, match=r"2,401 broadcasts.*nothing was submitted"):
        sampler.run_batch([feedback(1), feedback(2401)], repetitions=[3, 1000])
    assert "submit" not in server.requests


@pytest.mark.parametrize(("twirling", "limit"), [(False, 200), (True, 8000)])
def test_a_sweep_is_split_by_its_instructions(server, monkeypatch, twirling, limit):
    monkeypatch.setattr("interop.runtime.meter._JOB_LOAD", Load(2400, limit))
    results = interop.QiskitSampler("ibm_test", twirling=twirling).run_sweep(TURN, FLIPS, 64)
    assert [result.measurements["m"].sum() / 64 for result in results] == FLIPS.points
    assert 1 < len(server.jobs) < len(FLIPS)
    for (item,) in items(server):
        assert item.size() * (50 + sum(COSTS[op.name] for op in item.circuit.data)) <= limit


def test_a_circuit_whose_twirls_do_not_fit_is_refused(server, monkeypatch):
    monkeypatch.setattr("interop.runtime.meter._JOB_LOAD", Load(2400, 1000))
    with pytest.raises(interop.DeviceError, match="instructions on one qubit in 32 twirls"):
        interop.QiskitSampler("ibm_test", twirling=True).run(TURN, {"t": 1}, 64)
    assert "submit" not in server.requests


def test_997_shots_take_few_randomizations(server):
    result = interop.QiskitSampler("ibm_test", twirling=True).run(TURN, {"t": 1}, 997)
    assert result.measurements["m"].tolist() == [[1]] * 997
    assert 32 <= items(server)[0][0].shape[0] <= 64


@given(st.integers(1, 10**7), st.sampled_from([-1, 1]))
def test_any_shots_are_near_some_that_divide_among_few_twirls(shots, step):
    count, each = twirling_shape(sent := twirlable(shots, step))
    assert count * each == sent and 0 <= step * (sent - shots) < 32
    assert min(sent, 32) <= count <= 64


@pytest.mark.parametrize("max_shots", [None, 997])
def test_997_samples_take_few_randomizations_within_their_budget(server, max_shots):
    dpp = cd.ProjectionDPP(np.full((2, 1), 0.5**0.5))
    options = {"backend": interop.QiskitSampler("ibm_test", twirling=True), "validate": False}
    assert len(cd.sample(dpp, 997, max_shots=max_shots, **options)) == 997
    assert sum(server.shots) == 997 if max_shots else len(server.shots) == 1
    before = len(server.shots)
    cd.submit(dpp, 997, record="job.json", max_shots=max_shots, **options)
    (sent,) = server.shots[before:]
    assert 965 < sent <= 997 if max_shots else sent >= 997
    assert all(item.shape[0] <= 64 for (item,) in items(server))


@pytest.mark.parametrize("call", [cd.sample, cd.submit])
def test_a_process_whose_twirls_do_not_fit_is_refused(server, monkeypatch, call):
    monkeypatch.setattr("interop.runtime.meter._JOB_LOAD", Load(2400, 1000))
    dpp = cd.ProjectionDPP(np.full((2, 1), 0.5**0.5))
    with pytest.raises(cd.InputError, match="instructions on one qubit"):
        call(dpp, 100, backend=interop.QiskitSampler("ibm_test", twirling=True), record="job.json")
    assert "submit" not in server.requests
