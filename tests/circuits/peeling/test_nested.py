"""Nested peeling, against enumeration on Cirq's simulator in double precision."""

import cirq
import networkx as nx
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
import interop
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.planning.design import Design
from cirqdpp.planning.plans import design_of

SEEDS = st.integers(0, 2**32)


def law_of(plan):
    """The exact chance of each decoded sample."""
    (measurement,) = plan.circuit[-1]
    state = plan.circuit[:-1].final_state_vector(
        qubit_order=measurement.qubits, dtype=np.complex128
    )
    width, found = len(measurement.qubits), {}
    masks = plan.decode(np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1)
    for mask, chance in zip(masks, np.abs(state) ** 2, strict=True):
        subset = tuple(np.flatnonzero(mask).tolist())
        found[subset] = found.get(subset, 0) + chance
    return found


def assert_every_shape_gives(dpp, law, **options):
    design = design_of(cd.plan(dpp, loader="nested", **options))
    for shape in LOADERS["nested"].shapes:
        plan = cd.Plan(Design.of(design.problem, design.method, shape))
        found = law_of(plan)
        assert sum(abs(found.get(s, 0) - law.get(s, 0)) for s in {*found, *law}) < 1e-9
        ops = cirq.decompose(plan.circuit[:-1], keep=lambda op: not isinstance(op.gate, cd.RBSGate))
        assert sum(len(op.qubits) == 2 for op in ops) == plan.two_qubit_gates


@given(SEEDS, st.sampled_from([0, 1, 12]), st.sampled_from(["cuts", "cycles", None]))
def test_weighted_multigraphs(seed, decades, basis):
    rng = np.random.default_rng(seed)
    graph = nx.MultiGraph(nx.random_labeled_tree(nodes := int(rng.integers(2, 8)), seed=seed))
    graph.add_edges_from(rng.integers(nodes, size=(rng.integers(7), 2)).tolist())
    for edge in graph.edges:
        graph.edges[edge]["weight"] = 10.0 ** rng.uniform(-decades, decades)
    dpp = cd.SpanningTrees(graph, weight="weight")
    weights = [graph.edges[edge]["weight"] for edge in dpp.labels]
    assert_every_shape_gives(dpp, ref.tree_law(dpp.labels, weights), basis=basis)


@given(SEEDS, st.booleans())
def test_sparse_matrices(seed, is_complex):
    rng = np.random.default_rng(seed)
    r = int(rng.integers(1, 7))
    X = ref.gaussian(seed, r + int(rng.integers(6)), r, is_complex)
    X = rng.permutation(X * ((rng.random(X.shape) < 0.25) | np.eye(*X.shape, dtype=bool)))
    assert_every_shape_gives(cd.ProjectionDPP(X), ref.projection_law(X))


def test_conditioned_trees():
    dpp = cd.SpanningTrees(nx.petersen_graph())
    law = ref.given(ref.tree_law(dpp.labels, [1] * 15), [0, 7], [3])
    assert_every_shape_gives(dpp.condition([dpp.labels[0], dpp.labels[7]], [dpp.labels[3]]), law)


def network(nodes, chords):
    """A ring with short chords, as sparse and as local as a power network."""
    graph, rng = nx.cycle_graph(nodes), np.random.default_rng(0)
    starts = rng.choice(nodes, chords, replace=False)
    graph.add_edges_from(
        zip(starts.tolist(), ((starts + rng.integers(3, 12, chords)) % nodes).tolist(), strict=True)
    )
    return graph


def test_a_cycle_takes_a_cnot_an_edge_and_a_line_saves_at_its_ends():
    assert cd.plan(cd.SpanningTrees(nx.cycle_graph(30)), loader="nested").two_qubit_gates < 30
    dpp, line = cd.SpanningTrees(nx.ladder_graph(6)), cirq.LineQubit.range(16)
    plan = cd.plan(dpp, loader="nested", qubits=line)
    assert plan.two_qubit_gates < cd.plan(dpp, loader="peeled").two_qubit_gates
    assert all(
        abs(op.qubits[0].x - op.qubits[-1].x) < 2 for op in plan.circuit[:-1].all_operations()
    )


@pytest.mark.parametrize("graph", [nx.diamond_graph(), nx.ladder_graph(6)])
def test_on_a_path_auto_keeps_a_circuit_that_the_gaussian_simulator_runs(graph):
    plan = cd.plan(cd.SpanningTrees(graph), qubits=cirq.LineQubit.range(16))
    bits = cd.GaussianSimulator(seed=0).run(plan.circuit, repetitions=40).measurements["m"]
    trees = plan.samples(bits).to_networkx()
    assert trees and all(map(nx.is_tree, trees))


def test_a_large_network_is_counted_with_no_arithmetic(no_factorisation):
    graph = nx.random_labeled_tree(600, seed=0)
    graph.add_edges_from((u, v) for u in range(0, 600, 3) for v in list(nx.bfs_tree(graph, u))[6:7])
    graph = nx.compose(graph, nx.balanced_tree(2, 5))
    nested, line = (cd.plan(cd.SpanningTrees(graph), loader=each) for each in ("nested", "peeled"))
    assert nested.counts_are_exact and nested.two_qubit_gates < 0.8 * line.two_qubit_gates
    assert nested.depth < line.depth


def test_a_wide_network_runs_on_qsim_with_reuse():
    dpp = cd.SpanningTrees(network(60, 15))
    samples = cd.sample(dpp, 300, loader="nested", backend="qsim", seed=0)
    assert samples.shots == 300 and all(map(nx.is_tree, samples.to_networkx()))
    assert samples.goodness_of_fit().pvalue > 1e-4


@pytest.mark.parametrize("device", ["fake_fez", "fake_miami"])
def test_auto_on_a_device_does_no_worse_than_a_line(device, tmp_path):
    dpp, sampler = cd.SpanningTrees(network(18, 4)), interop.QiskitSampler(device, seed=0)
    auto, line = (cd.plan(dpp, backend=sampler, loader=each) for each in ("auto", "peeled"))
    routed = [sampler.transpile(plan.circuit).two_qubit_gates for plan in (auto, line)]
    assert auto.loader == "nested" and routed[0] < routed[1]
    cd.submit(auto, 50, backend=sampler, record=tmp_path / "job.json")
    assert all(map(nx.is_tree, cd.fetch(tmp_path / "job.json").to_networkx()))


def test_dependent_columns_and_pairing_are_refused():
    X = np.zeros((12, 4))
    X[:2, :3], X[1:, 3] = ref.gaussian(0, 2, 3), 1
    with pytest.raises(cd.InputError, match="dependent"):
        _ = cd.plan(cd.ProjectionDPP(X), loader="nested").circuit
    with pytest.raises(cd.InputError, match="peeled"):
        cd.plan(cd.FreeFermions(ref.kitaev(4)), loader="nested")
