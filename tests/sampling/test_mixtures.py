"""`method="mixture"` on simulators, against enumeration."""

from concurrent.futures import ThreadPoolExecutor

import cirq
import networkx as nx
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.cli import main
from cirqdpp.planning.mixtures.listing import listing_for
from cirqdpp.planning.mixtures.shapes import Shape

F, Z = ref.gaussian(0, 5, 4) / 2, ref.gaussian(1, 5, 3, complex_=True) / 2
Q = np.linalg.qr(Z)[0]
K = (Q * [1, 0.6, 0.3]) @ Q.conj().T
HOLLOW = np.diag([1.0, 0, 2, 0.5])
LAWS = {
    "k-DPP": (cd.KDPP(F, 2), ref.ensemble_law(F, 2)),
    "complex k-DPP": (cd.KDPP(1e100 * Z, 2), ref.ensemble_law(Z, 2)),
    "likelihood": (cd.LEnsemble.from_likelihood(F @ F.T), ref.ensemble_law(F)),
    "points": (cd.KDPP.from_points(F, 3, kernel="cosine"), ref.ensemble_law(ref.unit(F.T).T, 3)),
    "kernel": (cd.HermitianDPP(K), ref.kernel_law(K)),
    "zero row": (cd.LEnsemble(HOLLOW), ref.ensemble_law(HOLLOW)),
    "given": (cd.KDPP(F, 3).condition([1], [3]), ref.given(ref.ensemble_law(F, 3), [1], [3])),
}


@given(st.integers(0, 99), st.integers(1, 5), st.integers(0, 5), st.booleans(), st.booleans())
def test_a_shape_with_a_spans_angles_samples_that_span(seed, n, k, is_complex, is_sparse):
    X = ref.gaussian(seed, n, n, is_complex)
    X = np.eye(n) + X * (ref.gaussian(seed + 1, n, n) > 0.5) / 9 if is_sparse else X
    vectors = np.linalg.qr(X)[0][:, :k]
    shape = Shape(*vectors.shape, is_complex)
    law = ref.law_of_rows(*ref.measured_law(shape.circuit(shape.angles(vectors).tolist(), None)))
    assert ref.distance(law, ref.projection_law(vectors)) < 1e-12


@pytest.mark.parametrize("backend", ["qsim", "gaussian", "cirq"])
@pytest.mark.parametrize("name", LAWS)
def test_the_law(name, backend):
    dpp, law = LAWS[name]
    sampler = cirq.Simulator() if backend == "cirq" else backend
    samples = cd.sample(dpp, 4000, method="mixture", backend=sampler, seed=0, max_shots=4000)
    assert (samples.method, samples.loader, samples.shots) == ("mixture", "slater", 4000)
    assert ref.p_value(samples.mask, law) > 1e-6
    assert ref.p_value(samples.mask[:400], law) > 1e-6  # The order is random.


@pytest.mark.parametrize(("features", "k"), [(3, 2), (40, 38)])
def test_qsim_reuses_qubits(features, k):
    X = ref.gaussian(2, 40, features, complex_=True)
    samples = cd.sample(
        cd.KDPP(X, k), 150 if k > 2 else 1500, method="mixture", backend="qsim", seed=0
    )
    assert (samples.mask.sum(axis=1) == k).all() and samples.goodness_of_fit().pvalue > 1e-6


@pytest.mark.parametrize("backend", ["qsim", "gaussian", "aer"])
def test_a_law_with_one_outcome(backend):
    laws = {(): cd.KDPP(F, 0), (0, 2): cd.KDPP(F, 2).condition([0, 2])}
    laws[0, 1] = cd.HermitianDPP(np.eye(2))
    for outcome, dpp in laws.items():
        assert list(cd.sample(dpp, 3, method="mixture", backend=backend)) == [outcome] * 3
    assert not cd.sample(LAWS["kernel"][0], 0, method="mixture", backend=backend)


class Lossy(cirq.Sampler):
    """Loses the particle of qubit 0 in most shots."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def run_sweep(self, program, params, repetitions=1):
        bits = cirq.Simulator(seed=0).run(program, repetitions=repetitions).measurements["m"].copy()
        bits[self.rng.random(repetitions) < 0.8, 0] = 0
        return [cirq.ResultDict(params=cirq.ParamResolver(), measurements={"m": bits})]


def test_noise_that_depends_on_the_component_does_not_shift_the_mixture():
    dpp, law = LAWS["zero row"]
    samples = cd.sample(dpp, 2000, method="mixture", backend=Lossy(), seed=0)
    assert samples.shots == 2000 + sum(samples.discarded.values()) > 5000
    assert ref.p_value(samples.mask, law) > 1e-6
    with pytest.raises(cd.OutOfShotsError, match="first missing") as caught:
        cd.sample(dpp, 2000, method="mixture", backend=Lossy(), seed=0, max_shots=3000)
    part = caught.value.samples
    assert part.shots == 3000 and len(part) > 500 and list(part) == samples[: len(part)]


@pytest.mark.parametrize("name", ["zero row", "kernel"])
def test_repair_keeps_the_size_of_each_component(name):
    options = {"method": "mixture", "seed": 0}
    repaired = cd.sample(LAWS[name][0], 300, backend=Lossy(), repair=True, **options)
    exact = cd.sample(LAWS[name][0], 300, backend="gaussian", **options)
    assert repaired.changed > 0 and list(map(len, repaired)) == list(map(len, exact))


@pytest.mark.parametrize("simulator", [cd.QsimSampler, cd.GaussianSimulator])
def test_seeds_executors_and_repair_under_noise(simulator):
    noisy = simulator(
        noise=cirq.phase_flip(0.01) if simulator is cd.GaussianSimulator else cirq.bit_flip(0.02)
    )
    options = {"method": "mixture", "backend": noisy, "seed": 3, "repair": True, "swaps": 40}
    dpp, law = LAWS["k-DPP"]
    samples = cd.sample(dpp, 300, **options)
    with ThreadPoolExecutor(2) as pool:
        assert list(cd.sample(dpp, 300, executor=pool, **options)) == list(samples)
    assert samples.shots == 300 and samples.changed > 0 and ref.p_value(samples.mask, law) > 1e-6


def test_a_plan_takes_a_mixture_only_by_name_and_has_no_circuit(file, capsys):
    dpp = cd.KDPP.from_points(ref.gaussian(0, 20, 4), 3)
    assert cd.plan(LAWS["k-DPP"][0]).method != "mixture"
    plan = cd.plan(dpp, method="mixture")
    assert (plan.two_qubit_gates, plan.num_qubits, plan.depth, plan.acceptance) == (102, 20, 38, 1)
    assert "one for each component" in str(cd.plan(LAWS["kernel"][0], method="mixture"))
    assert cd.sample(plan, 2, seed=0).method == "mixture"
    for ask in (lambda: plan.circuit, lambda: plan.decode([[0]]), lambda: plan.samples({"0": 1})):
        with pytest.raises(cd.InputError, match="no single circuit"):
            ask()
    law = ["--matrix", str(file("3 0.5\n4 1\n0.5 7\n")), "-k", "1", "--method", "mixture"]
    assert main(["sample", *law]) == main(["plan", *law]) == 0
    assert main(["qasm", *law]) != 0 and "no single circuit" in capsys.readouterr().err


def test_a_batch_on_a_simulator():
    names = ["k-DPP", "kernel"]
    batch = cd.sample_batch([LAWS[name][0] for name in names], 500, method="mixture", seed=0)
    for name, samples in zip(names, batch, strict=True):
        assert samples.method == "mixture" and ref.p_value(samples.mask, LAWS[name][1]) > 1e-6


@pytest.mark.parametrize(
    "options", [{"loader": "peeled"}, {"passes": 3}, {"copies": 2}, {"backend": "classical"}]
)
def test_options_that_do_not_go_with_it(options):
    with pytest.raises(cd.InputError, match="mixture"):
        cd.sample(LAWS["k-DPP"][0], method="mixture", **options)


@pytest.mark.parametrize("dpp", [cd.SpanningTrees(nx.cycle_graph(3)), cd.LoaderDPP(F)])
def test_other_laws_are_refused_by_name(dpp):
    with pytest.raises(cd.InputError, match=f"this {type(dpp).__name__} has no eigenvectors"):
        cd.sample(dpp, method="mixture")


@given(st.lists(st.integers(0, 3), min_size=1, max_size=50), st.integers(1, 3000))
def test_a_job_keeps_to_its_budget_and_serves_the_first_samples(waiting, most):
    waiting = np.array(waiting)
    job = listing_for(waiting, np.array([1, 0.5, 0.1, 1e-30]), most)
    assert job.total <= most and job.times[waiting[0]]
    job = listing_for(waiting, np.ones(4), most)
    assert (job.times * job.shots >= np.bincount(waiting[:most], minlength=4)).all()
