"""A quote is near the rehearsed cost, and says so where it cannot be."""

import networkx as nx
import pytest
import reference as ref
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import cirqdpp as cd
import interop

LADDER = cd.SpanningTrees(nx.ladder_graph(30))  # About one shot in forty is a tree.


@pytest.fixture(scope="module")
def fez():
    return interop.QiskitSampler("fake_fez", seed=0)


def figure(plan, name):
    (line,) = [line for line in str(plan).splitlines() if line.strip().startswith(name)]
    return line.strip().removeprefix(name).strip()


@pytest.mark.parametrize("rehearsing", [True, False], ids=["rehearsal", "model alone"])
@pytest.mark.parametrize(
    ("dpp", "options"),
    [
        (cd.ProjectionDPP(ref.gaussian(0, 60, 2)), {}),
        (cd.SpanningTrees(nx.grid_2d_graph(4, 4)), {"copies": 3}),
        (cd.KDPP(ref.gaussian(0, 12, 4), 2), {}),
        (cd.LoaderDPP(ref.gaussian(0, 10, 4)), {}),
        (cd.ProjectionDPP(ref.gaussian(0, 12, 4)), {"method": "rejection"}),
    ],
    ids=["matrix", "copies of trees", "k-DPP", "loader law", "rejection"],
)
def test_the_quote_is_near_the_rehearsed_cost(fez, dpp, options, rehearsing, monkeypatch):
    if not rehearsing:
        monkeypatch.setattr("cirqdpp.jobs.valid_share._TRIAL_SECONDS", 0)
    plan = cd.plan(dpp, backend=fez, **options)
    samples = cd.sample(plan, 400, backend=fez, seed=1)
    rehearsed = float(figure(plan, "seconds a shot")) * samples.shots / 400
    assert 1 / 1.5 < plan.seconds_per_sample / rehearsed < 1.5


def test_one_job_delivers_where_few_shots_are_valid(fez, tmp_path):
    cd.submit(LADDER, 100, backend=fez, loader="peeled", record=tmp_path / "job.json", seed=0)
    samples = cd.fetch(tmp_path / "job.json")
    assert len(samples) == 100 and samples.shots > 2000


@pytest.mark.parametrize(("copies", "line"), [(1, False), (2, False), (1, True)])
def test_one_job_delivers_under_a_simulators_own_noise(tmp_path, copies, line):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.15, 2), ["cx", "cz"])
    links = {"coupling_map": CouplingMap.from_line(6)} if line else {}
    sampler = interop.QiskitSampler(AerSimulator(noise_model=noise, **links))
    dpp, record = cd.ProjectionDPP(ref.gaussian(0, 4, 2)), tmp_path / "job.json"
    cd.submit(dpp, 100, backend=sampler, record=record, copies=copies, seed=0)
    samples = cd.fetch(record)
    assert len(samples) == 100 and samples.shots * copies > 120


def test_a_share_too_small_to_estimate_gives_a_floor(fez, tmp_path):
    plan = cd.plan(cd.SpanningTrees(nx.grid_2d_graph(8, 8)), backend=fez, loader="peeled")
    assert figure(plan, "valid shots").startswith("at most")
    assert figure(plan, "seconds for 1,000 samples").startswith("at least")
    with pytest.raises(cd.LimitError, match="needs at least"):
        cd.submit(plan, 10_000, backend=fez, record=tmp_path / "job.json")


def test_a_paid_run_announces_its_valid_share(server, caplog):
    cd.submit(cd.SpanningTrees(nx.diamond_graph()), 5000, backend="ibm_test", record="job.json")
    assert "will be valid, so 5,000 samples should take about" in caplog.text


def test_circuits_that_cannot_win_are_not_transpiled(monkeypatch):
    from interop.devices import transpiling

    sizes, best_layout = [], transpiling.best_layout

    def counted(circuit, *args):
        sizes.append(circuit.count_ops()["cx"])
        return best_layout(circuit, *args)

    monkeypatch.setattr(transpiling, "best_layout", counted)
    plan = cd.plan(cd.SpanningTrees(nx.karate_club_graph()), backend="fake_fez")
    assert (plan.method, plan.loader) == ("qr", "nested") and set(sizes) == {plan.two_qubit_gates}
