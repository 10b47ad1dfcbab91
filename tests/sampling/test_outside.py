"""`plan.samples`, on shots that Qiskit and Cirq ran themselves."""

import cirq
import networkx as nx
import numpy as np
import pytest
import qsimcirq
import reference as ref
from qiskit import qasm3
from qiskit.primitives import BitArray
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import cirqdpp as cd
import interop

X = ref.gaussian(3, 5, 2) * np.arange(1, 6)[:, None]
GRAPH = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 1), (4, 5)])
nx.set_edge_attributes(GRAPH, {edge: i + 1.0 for i, edge in enumerate(GRAPH.edges)}, "weight")
TREES = cd.SpanningTrees(GRAPH, weight="weight")
PLANS = {
    "folded": lambda: cd.plan(cd.ProjectionDPP(X), method="rejection", loader="folded"),
    "flipped": lambda: cd.plan(TREES, method="qr", basis="cycles"),
    "routed": lambda: cd.plan(
        cd.ProjectionDPP(X),
        grover_steps=1,
        loader="parallel",
        qubits=cirq.LineQubit.range(16)[::-1],
    ),
    "conditioned": lambda: cd.plan(cd.KDPP(X, 2).condition([3])),
}


def exported(plan):
    return qasm3.loads(interop.to_qasm3(plan.circuit))


def counts_of(bits):
    rows, times = np.unique(bits.astype(int), axis=0, return_counts=True)
    return {"".join(map(str, row[::-1])): n for row, n in zip(rows, times, strict=True)}


@pytest.fixture(scope="module")
def trees():
    plan = cd.plan(TREES, method="qr", loader="slater", basis="cuts")
    return plan, cirq.Simulator(seed=0).run(plan.circuit, repetitions=400).measurements["m"]


@pytest.mark.parametrize("name", PLANS)
def test_each_library_is_read_in_its_own_bit_order(name):
    plan = PLANS[name]()
    on_aer = AerSimulator(seed_simulator=1).run(exported(plan), shots=2000).result()
    on_cirq = cirq.Simulator(seed=1).run(plan.circuit, repetitions=2000)
    for results in (on_aer.get_counts(), on_cirq):
        samples = plan.samples(results, seed=0)
        assert samples.shots == 2000 and not any(samples.discarded.values())
        assert len(samples) / 2000 == pytest.approx(plan.acceptance, abs=0.05)
        assert samples.goodness_of_fit().pvalue > 1e-4


def test_every_form_of_one_run_gives_the_same_samples():
    plan = cd.plan(cd.ProjectionDPP(ref.gaussian(1, 10, 2)), method="qr")  # Over one byte.
    result = AerSimulator(seed_simulator=1).run(exported(plan), shots=60, memory=True).result()
    memory, counts = result.get_memory(), result.get_counts()
    bits = np.array([[int(bit) for bit in shot[::-1]] for shot in memory])
    expected = [tuple(np.flatnonzero(row)) for row in plan.decode(bits)]
    own = cirq.ResultDict(measurements={"m": bits})
    split = cirq.ResultDict(measurements={f"m_m_{i}": bits[:, [i]] for i in range(bits.shape[1])})
    for form in (result, memory, bits, bits.tolist(), own, [own], own.measurements, split):
        assert list(plan.samples(form)) == expected
    spaced = {f"{key[:3]} {key[3:]}": n for key, n in counts.items()}
    by_tuple = own.histogram(key="m", fold_func=tuple)
    for form in (
        counts,
        spaced,
        result.data()["counts"],
        by_tuple,
        BitArray.from_counts(counts, 10),
    ):
        assert sorted(plan.samples(form)) == sorted(expected)
    job = SamplerV2(seed=1).run([exported(plan)], shots=60).result()
    expected = sorted(plan.samples(job[0].data.m_m.get_counts()))
    for form in (job, job[0], job[0].data, job[0].data.m_m):
        assert sorted(plan.samples(form)) == expected


def test_counts_and_sorted_shots_are_shuffled(trees):
    plan, bits = trees
    on_qsim = qsimcirq.QSimSimulator(seed=0).run(plan.circuit, repetitions=400)
    for results in (counts_of(bits), on_qsim):
        samples = plan.samples(results, seed=0)
        assert cd.Samples(TREES, samples[:150]).goodness_of_fit().pvalue > 1e-4
        assert list(samples) == list(plan.samples(results, seed=0))
        assert list(samples) != list(plan.samples(results, seed=1))


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"0101": 3}, "measures 7 bits, and a shot has 4"),
        ({"0x80": 3}, "a shot has 8"),
        ({"0011111 0011111": 3}, "measure_all"),
        (BitArray.from_samples(["011"], 3), "a shot has 3"),
        (np.zeros((3, 6)), "a shot has 6"),
        (np.full((3, 7), 2), "zeros and ones"),
        ([[0] * 7, [0]], "every shot"),
        ({"0011111": 0.5, "1011110": 0.5}, "probabilities"),
        ({"0011111": 1.0}, "probabilities"),
        ({"0011111": -1}, "number of shots"),
        ({"0011111": float("nan")}, "number of shots"),
        ({"0011111": 10**400}, "limit"),
        ({"0011111": float("inf")}, "limit"),
        ({31: 4}, "bit order"),
        ({"31": 4}, "not a shot"),
        ({}, "no shots"),
        ([{"0011111": 1}] * 2, "2 circuits"),
        (cirq.ResultDict(measurements={"a": np.ones((1, 7)), "b": np.ones((1, 7))}), "lack"),
        ("0011111", "not a str"),
    ],
)
def test_what_cannot_be_the_circuits_is_refused(trees, results, message):
    with pytest.raises(cd.CirqDPPError, match=message):
        trees[0].samples(results)


def test_reversed_bits_are_noticed(trees):
    plan, bits = trees
    with pytest.warns(UserWarning, match="reverse order"):
        plan.samples(np.tile(bits[:, ::-1], (4, 1)))
    lopsided = cd.plan(cd.ProjectionDPP([[1, 0], [1, 0], [2, 0], [0, 1]]), loader="slater")
    bits = cirq.Simulator(seed=0).run(lopsided.circuit, repetitions=500).measurements["m"]
    last = bits[bits[:, 0] + bits[:, -1] == 1]
    with pytest.raises(cd.InputError, match="reverse order"):
        lopsided.samples(last[:, ::-1], repair=True)


def test_noise_is_discarded_or_repaired_and_two_runs_add_up(trees):
    plan, bits = trees
    noisy = bits ^ (np.random.default_rng(0).random(bits.shape) < 0.1)
    kept, repaired = plan.samples(noisy), plan.samples(noisy, repair=True, seed=0)
    assert len(kept) + sum(kept.discarded.values()) == len(repaired) == 400
    assert len(plan.samples(noisy, validate=False)) > len(kept)
    assert all(map(nx.is_tree, kept.to_networkx() + repaired.to_networkx()))
    assert kept.changed == 0 and "changed" not in repr(kept)
    assert repaired.changed == pytest.approx((repaired.mask != plan.decode(noisy)).mean())
    assert "repair" in repr(repaired) and f"{repaired.changed:.1%}" in repr(repaired)
    both = kept + repaired
    assert both.shots == 800 and both.repair and both.discarded == kept.discarded
    assert both.changed == pytest.approx(repaired.changed * 400 / len(both))
    swapped = plan.samples(bits, swaps=2, seed=0)
    assert swapped.changed == pytest.approx((swapped.mask != plan.decode(bits)).mean())
    assert swapped.swaps == 2 and "2 swaps" in repr(swapped)
