"""QiskitSampler on Aer and fake backends, through Runtime's real Sampler."""

import pickle

import cirq
import networkx as nx
import numpy as np
import openfermion as of
import pytest
import reference as ref
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import cirqdpp as cd
import interop
from interop.devices.stretched_links import stretched
from interop.runtime.dispatch import _options
from interop.runtime.meter import twirling_shape
from interop.sampler import runner_of

Q = cirq.LineQubit.range(6)
COIN = cirq.Circuit(cirq.H(Q[0]), cirq.measure(Q[0], key="m"))
PATTERN = cirq.Circuit(
    cirq.X(Q[0]),
    cirq.CNOT(Q[0], Q[1]),
    cirq.CNOT(Q[1], Q[2]),
    cirq.CNOT(Q[0], Q[1]),
    cirq.measure(*Q[:4], key="m"),
)


@pytest.mark.parametrize(
    "options",
    [{}, {"twirling": True}, {"dynamical_decoupling": True}, {"optimization_level": 0}],
    ids=str,
)
def test_exact_shots_in_cirqs_order(options):
    bits = (
        interop.QiskitSampler("fake_manila", seed=0, **options)
        .run(PATTERN, repetitions=1000)
        .measurements["m"]
    )
    assert bits.shape == (1000, 4) and bits.mean(axis=0).round().tolist() == [1, 0, 1, 0]


def test_decoupling_leaves_unused_qubits_alone():
    options = _options(
        runner_of(interop.QiskitSampler("fake_manila", dynamical_decoupling=True)),
        1,
        np.random.default_rng(),
    )
    assert options["dynamical_decoupling"] == {"enable": True, "skip_reset_qubits": True}


def test_fractional_gates_where_the_device_has_them():
    circuit = cirq.Circuit(
        cirq.H.on_each(Q[:2]),
        (cirq.ZZ**-0.7)(*Q[:2]),
        cirq.H.on_each(Q[:2]),
        cirq.measure(*Q[:2], key="m"),
    )
    sampler = interop.QiskitSampler("fake_fractional", fractional_gates=True, seed=0)
    (rzz,) = [op for op in sampler.transpile(circuit).circuit.data if len(op.qubits) == 2]
    assert rzz.name == "rzz" and 0 <= rzz.params[0] <= np.pi / 2
    found = sampler.run(circuit, repetitions=2000).measurements["m"].mean()
    assert found == pytest.approx(np.sin(0.35 * np.pi) ** 2, abs=0.08)
    with pytest.warns(UserWarning, match="no fractional gates"):
        lacking = interop.QiskitSampler("FakeManilaV2", fractional_gates=True)
    for plain in (interop.QiskitSampler("fake_fractional"), lacking):
        assert "rzz" not in plain.transpile(circuit).circuit.count_ops()


def test_seeds_repeat_runs_but_never_shots(monkeypatch):
    monkeypatch.setattr("interop.runtime.runner._LOCAL_JOB_SHOTS", 200)

    def run(seed):
        sampler = interop.QiskitSampler("fake_manila", seed=seed)
        bits = sampler.run(COIN, repetitions=450).measurements["m"][:, 0]
        assert len(bits) == 450 and len(sampler.job_ids) == 3
        return bits

    first, second = run(1), run(2)
    assert (first == run(1)).all() and 0.3 < first[:100].mean() < 0.7
    for a, b in ((first[:200], first[200:400]), (first[1:], second[:-1]), (first[:-1], second[1:])):
        assert (a == b).mean() < 0.7


def test_transpiles_once_and_keeps_tiny_rotations_on_an_ideal_simulator():
    sampler = interop.QiskitSampler("aer")
    tiny = cirq.Circuit(cirq.ry(1e-6)(Q[0]), cirq.measure(Q[0], key="m"))
    assert sampler.transpile(tiny) is sampler.transpile(tiny.copy())
    assert sampler.transpile(tiny).circuit.count_ops()["ry"] == 1
    assert (
        sampler.run(tiny, repetitions=0).measurements["m"].shape == (0, 1) and not sampler.job_ids
    )


def test_more_layouts_find_a_smaller_error():
    circuit = cd.plan(cd.LoaderDPP(ref.gaussian(0, 10, 3)), loader="parallel").circuit
    one, many = (
        interop.QiskitSampler("fake_guadalupe", layouts=n).transpile(circuit) for n in (1, 8)
    )
    assert one.log_fidelity < many.log_fidelity < 0


def test_a_circuit_wider_than_the_device_is_refused_before_submission():
    sampler = interop.QiskitSampler("fake_manila")
    with pytest.raises(interop.DeviceError, match="6 qubits"):
        sampler.run(cirq.Circuit(cirq.measure(*Q)))
    with pytest.raises(cd.LimitError, match="only 5"):
        cd.sample(cd.DimerForests(ref.BARBELL), backend=sampler)
    assert sampler.job_ids == []


@pytest.mark.parametrize(
    "options",
    [
        {"backend": "nowhere"},
        {"backend": 3},
        {"optimization_level": 4},
        {"seed": -1},
        {"layouts": 0},
        {"twirling": True, "fractional_gates": True},
        {"dynamical_decoupling": True},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(interop.DeviceError):
        interop.QiskitSampler(**{"backend": "aer"} | options)


@pytest.mark.parametrize("shots", [1, 1000, 1009, 8192, 100_003, 10**7])
def test_twirling_spends_exactly_the_shots(shots):
    assert np.prod(twirling_shape(shots)) == shots


def test_a_stretched_link_keeps_the_state_and_fits_the_lattice():
    circuit = interop.to_qiskit(
        cd.plan(cd.LoaderDPP(ref.gaussian(0, 10, 4)), loader="folded").circuit
    )
    circuit.remove_final_measurements()
    lattice = CouplingMap.from_grid(4, 4)
    options = list(stretched(circuit, lattice))
    assert options
    for wider, layouts in options:
        np.testing.assert_allclose(
            Statevector(wider).data[: 2**10], Statevector(circuit).data, atol=1e-12
        )
        links = {
            tuple(layouts[0][wider.find_bit(q).index] for q in op.qubits)
            for op in wider.data
            if len(op.qubits) == 2
        }
        assert links <= set(lattice.get_edges())


@pytest.mark.parametrize(
    ("device", "loader", "gates"), [("fake_fez", "ladder", 482), ("fake_miami", "folded", 300)]
)
def test_the_device_decides_the_loader(device, loader, gates):
    sampler = interop.QiskitSampler(device, layouts=1)
    plan = cd.plan(cd.LoaderDPP(ref.gaussian(0, 32, 8)), backend=sampler)
    assert plan.loader == loader and sampler.transpile(plan.circuit).two_qubit_gates <= gates


def test_noise_steers_auto_away_from_deep_circuits():
    dpp = cd.SpanningTrees(nx.florentine_families_graph())
    assert cd.plan(dpp, backend=interop.QiskitSampler("fake_fez", layouts=1)).grover_steps == 0


def test_barbell_on_the_papers_device():
    sampler = interop.QiskitSampler("fake_sherbrooke")
    raw = cd.sample(cd.DimerForests(ref.BARBELL), 65536, backend=sampler, validate=False, seed=0)
    assert raw.shots == 65536 and raw.total_variation() <= 0.12
    assert sampler.transpile(cd.plan(raw.dpp, loader=raw.loader).circuit).two_qubit_gates <= 11


def test_noisy_shots_with_a_cycle_are_discarded():
    dpp = cd.SpanningTrees(nx.diamond_graph())
    samples = cd.sample(dpp, 2000, backend="fake_manila", seed=0)
    assert all(map(nx.is_tree, samples.to_networkx()))
    assert samples.discarded["impossible"] > 0 and samples.discarded["parity"] > 0


def test_folding_beyond_sixty_qubits_on_a_matrix_product_state():
    X = (ref.gaussian(0, 61, 4) + 0.7) * np.linspace(0.05, 1, 61)[:, None]
    sampler = interop.QiskitSampler(AerSimulator(method="matrix_product_state"), seed=0)
    plan = cd.plan(cd.LoaderDPP(X), loader="folded")
    # Aer's own swaps would pull the Bell pairs apart along its chain. So the two lines are
    # interleaved, and each gate gets swaps that are undone at once.
    circuit = cirq.Circuit()
    chain = plan.circuit.transform_qubits(lambda q: cirq.LineQubit(2 * (q.x % 31) + q.x // 31))
    for op in chain.all_operations():
        a, b = op.qubits[0], op.qubits[-1]
        if abs(a.x - b.x) == 2:
            middle = cirq.LineQubit((a.x + b.x) // 2)
            op = [cirq.SWAP(a, middle), op.with_qubits(middle, b), cirq.SWAP(a, middle)]
        circuit.append(op)
    mask = plan.decode(sampler.run(circuit, repetitions=2000).measurements["m"])
    assert plan.num_qubits == 62 and ref.marginals_agree(mask, ref.loader_marginals(X))


@pytest.mark.parametrize("level", [0, 3])
def test_layouts_avoid_dead_links_and_qubits(level):
    sampler = interop.QiskitSampler("fake_marrakesh", layouts=1, optimization_level=level)
    plan = cd.plan(cd.LoaderDPP(ref.gaussian(0, 100, 1)), loader="ladder")
    routed, target = sampler.transpile(plan.circuit), sampler.backend.target
    used = {
        (op.name, tuple(routed.circuit.find_bit(q).index for q in op.qubits))
        for op in routed.circuit.data
    }
    assert max(target[name][qubits].error or 0 for name, qubits in used) < 0.9
    assert level == 0 or routed.two_qubit_gates <= plan.two_qubit_gates


def test_twirling_counts_in_the_estimate():
    circuit = cd.plan(cd.DimerForests(ref.K4.subgraph(range(3)))).circuit
    plain, twirled = (interop.QiskitSampler("fake_manila", twirling=t) for t in (False, True))
    assert twirled.transpile(circuit).log_fidelity < plain.transpile(circuit).log_fidelity


def test_a_fake_device_rehearses_forty_qubits():
    graph = nx.cycle_graph(40)
    graph.add_edge(0, 20)
    sampler = interop.QiskitSampler("fake_fez", layouts=1)
    samples = cd.sample(cd.SpanningTrees(graph), 10, backend=sampler, seed=0)
    assert all(map(nx.is_tree, samples.to_networkx())) and any(samples.discarded.values())


def test_matrix_product_states_carry_the_devices_noise(monkeypatch):
    circuit = cd.plan(cd.LoaderDPP(ref.gaussian(0, 4, 2)), loader="parallel").circuit
    sampler = interop.QiskitSampler("fake_manila", seed=0)
    whole = sampler.run(circuit, repetitions=100_000).measurements["m"]
    law = ref.normalised(ref.law_of_rows(whole, np.ones(len(whole))))
    monkeypatch.setattr("interop.devices.trajectories.MAX_WIDTH", 0)
    assert ref.p_value(sampler.run(circuit, repetitions=2000).measurements["m"], law) > 1e-4


@pytest.mark.parametrize("loader", ["ladder", "folded"])
def test_aer_takes_a_wide_circuit_of_little_entanglement(loader):
    X = (ref.gaussian(0, 70, 3) + 0.7) * np.linspace(0.05, 1, 70)[:, None]
    samples = cd.sample(cd.LoaderDPP(X), 2000, backend="aer", loader=loader, seed=0)
    assert ref.marginals_agree(samples.mask, ref.loader_marginals(X))


def test_what_no_simulation_can_do_is_refused_before_it_starts():
    sampler = interop.QiskitSampler("fake_fez", layouts=1, optimization_level=1)
    with pytest.raises(cd.LimitError, match="too entangled"):
        cd.sample(cd.LoaderDPP(ref.gaussian(0, 64, 32)), backend=sampler, loader="ladder")
    assert sampler.job_ids == []


@pytest.mark.parametrize("name", ["aer", "fake_manila"])
def test_a_sampler_can_be_pickled_and_takes_unhashable_gates(name):
    circuit = cirq.Circuit(cirq.X.on_each(Q[:4]), of.ffft(Q[:4]), cirq.measure(*Q[:4], key="m"))
    sampler = interop.QiskitSampler(name, seed=0)
    assert sampler.run(circuit, repetitions=50).measurements["m"].mean() > 0.75
    clone = pickle.loads(pickle.dumps(sampler))
    assert clone.run(circuit, repetitions=20) == sampler.run(circuit, repetitions=20)
