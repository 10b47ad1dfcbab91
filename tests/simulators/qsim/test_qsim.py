"""The tuned qsim path, and qsim's traps."""

import sys
from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import pytest
import qsimcirq
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.core import machine
from cirqdpp.core.machine import cores
from cirqdpp.core.steps import Translator
from cirqdpp.simulators.qsim.engine import Engine, Run
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.fusion import combine, fuse, merge_pairs
from cirqdpp.simulators.qsim.statevector import StateVector
from cirqdpp.simulators.qsim.trajectories import QsimTrajectories

Q = cirq.LineQubit.range(6)


@pytest.fixture
def simulations(monkeypatch):
    """The options of each state-vector simulation."""
    calls, original = [], Run.state

    def spy(self, *args):
        calls.append(self.simulator.qsim_options)
        return original(self, *args)

    monkeypatch.setattr(Run, "state", spy)
    return calls


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_fusion_keeps_the_unitary(seed, width):
    domain = {cirq.H: 1, cirq.T: 1, cirq.CNOT: 2, cirq.ISWAP**0.3: 2, cirq.TOFFOLI: 3}
    domain[cirq.ControlledGate(cirq.Y**0.3, control_values=[0, 1, 1])] = 4
    circuit = cirq.testing.random_circuit(Q, 8, 0.8, domain, seed)
    fused = fuse(
        merge_pairs(Translator({q: q.x for q in Q}).steps(circuit.all_operations())), width
    )
    assert all(len(block.qubits) <= max(width, 3) or block.controls for block in fused)
    np.testing.assert_allclose(
        combine(fused, tuple(range(6))).matrix, circuit.unitary(Q), atol=1e-12
    )


def test_one_simulation_on_all_cores_serves_every_batch(simulations, monkeypatch):
    monkeypatch.setattr("cirqdpp.simulators.qsim.engine.PROCESS_QUBITS", 10)
    dpp = cd.SpanningTrees(nx.florentine_families_graph())
    samples = cd.sample(dpp, 5000, method="rejection", backend="qsim", seed=0)
    assert all(map(nx.is_tree, samples.to_networkx()[:100]))
    assert ref.marginals_agree(
        samples.mask, ref.leverage(ref.incidence(nx.florentine_families_graph(), "Medici"))
    )
    (options,) = simulations
    assert options["f"] == 3 and options["t"] == cores()


def test_amplified_circuits_take_the_tuned_path_with_the_users_options(simulations):
    sampler = cd.QsimSampler(qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=1))
    cd.sample(cd.SpanningTrees(ref.BARBELL), 10, method="amplified", backend=sampler)
    (options,) = simulations
    assert (options["t"], options["f"]) == (1, 4)


def test_it_is_a_general_sampler():
    circuit = cirq.Circuit(
        cirq.H(Q[0]),
        cirq.CNOT(Q[0], Q[1]),
        cirq.ry(1)(Q[2]),
        cirq.measure(Q[1], Q[0], key="pair", invert_mask=(True,)),
        cirq.measure(*Q[2:4], key="lone"),
    )
    bits = cd.QsimSampler(seed=2**40).run(circuit, repetitions=4000).measurements
    assert (bits["pair"].sum(axis=1) == 1).all() and bits["pair"][:400, 0].mean() == pytest.approx(
        0.5, abs=0.1
    )
    assert bits["lone"].mean(axis=0) == pytest.approx([np.sin(0.5) ** 2, 0], abs=0.03)
    assert cd.QsimSampler().run(circuit, repetitions=0).measurements["pair"].shape == (0, 2)
    circuit.append([cirq.CNOT(Q[1], Q[4]), cirq.measure(Q[4], key="later")])
    bits = cd.QsimSampler().run(circuit, repetitions=20).measurements
    assert (bits["later"][:, 0] != bits["pair"][:, 0]).all()


@pytest.mark.parametrize("noise", [None, cirq.bit_flip(0.1)])
def test_a_nan_angle_is_refused(noise):
    with pytest.raises(cd.InputError, match="finite"):
        cd.QsimSampler(noise=noise).run(cirq.Circuit(cirq.ry(np.nan)(Q[0]), cirq.measure(Q[0])))


@pytest.mark.parametrize("backend", ["qsim", qsimcirq.QSimSimulator(), cirq.Simulator()])
def test_a_state_too_large_is_refused_before_it_is_allocated(backend):
    with pytest.raises(cd.LimitError, match="GiB"):
        cd.sample(cd.LoaderDPP(ref.gaussian(0, 44, 2)), backend=backend)


def test_flushing_denormals_does_not_leak_into_numpy():
    sampler = cd.QsimSampler(qsimcirq.QSimOptions(denormals_are_zeros=True))
    cd.sample(cd.DimerForests(ref.K4), backend=sampler)
    assert (np.array([1e-300]) * 1e-20).view(np.int64)[0] > 0


@pytest.mark.parametrize("qubits", [3, 19])
def test_rounding_noise_is_never_drawn(qubits):
    class Extremes:
        def random(self, shape):
            return np.resize([0, 1 - 2**-53], shape)

    amplitudes = np.full(2**qubits, 1e-7, np.complex64)
    amplitudes[5] = 1
    bits = StateVector(FinalState.whole(amplitudes))(4, Extremes())
    assert (bits @ 2 ** np.arange(qubits)[::-1] == 5).all()


def test_noise_is_discarded_by_cause_or_kept_on_request():
    dpp, noisy = cd.SpanningTrees(ref.BARBELL), cd.QsimSampler(noise=cirq.depolarize(0.01))
    options = {"backend": noisy, "method": "rejection", "loader": "folded", "seed": 0}
    clean = cd.sample(dpp, 200, **options)
    assert all(map(nx.is_tree, clean.to_networkx())) and all(clean.discarded.values())
    raw = cd.sample(dpp, 200, validate=False, **options)
    assert (raw.mask.sum(axis=1) == 5).all() and not all(map(nx.is_tree, raw.to_networkx()))
    assert not any(raw.discarded.values())


def test_noise_that_is_none_still_gives_shuffled_shots():
    class Silent(cirq.NoiseModel):
        def noisy_operation(self, operation):
            return operation

    circuit = cirq.Circuit(cirq.H(Q[0]), cirq.measure(Q[0], key="m"))
    bits = cd.QsimSampler(noise=Silent(), seed=0).run(circuit, repetitions=1000).measurements["m"]
    assert 0.3 < bits[:100].mean() < 0.7


def test_validation_keeps_every_legitimate_sample_of_hard_inputs():
    heavy = nx.complete_graph(4)
    nx.set_edge_attributes(
        heavy, dict(zip(heavy.edges, [1e40, 1e40, 1, 1e40, 1, 1e-40], strict=True)), "w"
    )
    for dpp in (
        cd.ProjectionDPP(np.vander(np.linspace(1, 1.1, 10), 6)),
        cd.ProjectionDPP([[1, 1], [1e-30, 0], [0, 2e-30]]),
        cd.SpanningTrees(heavy, weight="w"),
    ):
        assert cd.sample(dpp, 500, backend=cirq.Simulator(), seed=0).shots == 500


@pytest.mark.parametrize("noise", [None, cirq.phase_flip(0.01)])
def test_a_wide_circuit_reuses_its_qubits(noise):
    line = cirq.LineQubit.range(50)
    circuit = cirq.Circuit(
        cirq.ry(1)(line[0]),
        map(cirq.CNOT, line, line[1:]),
        cirq.X.on_each(line[::3]),
        cirq.measure(*line[::-1], key="m"),
    )
    bits = cd.QsimSampler(noise=noise, seed=0).run(circuit, repetitions=300).measurements["m"]
    copies = bits[:, ::-1] ^ (np.arange(50) % 3 == 0)
    assert (copies == copies[:, :1]).all() and copies.mean() == pytest.approx(0.23, abs=0.08)


@given(st.integers(0, 10**6))
def test_reuse_keeps_the_law(seed):
    rng = np.random.default_rng(seed)
    pairs = [rng.permutation(6)[:2] for _ in range(5)]
    gates = [
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=seed + i)) for i in range(5)
    ]
    circuit = cirq.Circuit(g.on(Q[a], Q[b]) for g, (a, b) in zip(gates, pairs, strict=True))
    circuit.append(cirq.Moment(cirq.measure(*Q, key="m")))
    engine = Engine(None, None)
    plan = QsimTrajectories(Translator({q: q.x for q in Q}).steps(circuit.all_operations()))
    bits = engine.draw(engine.compile(plan), 600, rng)
    assert plan.width < 6
    assert ref.p_value(bits, ref.normalised(ref.law_of_rows(*ref.measured_law(circuit)))) > 1e-5


def test_a_table_far_past_thirty_qubits_on_any_executor():
    X = (ref.gaussian(0, 120, 3) + 3) * np.linspace(0.1, 1, 120)[:, None]
    samples = cd.sample(cd.ProjectionDPP(X), 1500, backend="qsim", seed=0)
    assert samples.shots == 1500 and ref.marginals_agree(samples.mask, ref.leverage(X))
    with ThreadPoolExecutor(2) as pool:
        spread = cd.sample(cd.ProjectionDPP(X), 1500, backend="qsim", seed=0, executor=pool)
    assert list(spread) == list(samples)


def test_without_qsim_the_other_backends_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "qsimcirq", None)
    assert cd.sample(cd.SpanningTrees(ref.K4)).backend == "gaussian"
    with pytest.raises(cd.LimitError, match="not installed"):
        cd.sample(cd.SpanningTrees(ref.K4), backend="qsim")


def test_the_limits_of_the_own_control_group(monkeypatch, tmp_path):
    (group := tmp_path / "jobs" / "mine").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/jobs/mine\n")
    (group / "memory.max").write_text("max\n")
    (group.parent / "memory.max").write_text(f"{2**32}\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert cores() == 5 and machine.free_memory() < 2**32
    (group / "cpu.max").write_text("250000 100000\n")
    machine._limits_in.cache_clear()
    assert cores() == 3
