"""A mixture on a device: one job, one record, and one transpilation for each shape."""

import json
import re
from pathlib import Path

import cirq
import numpy as np
import pytest
import reference as ref
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from stand_in import the_record

import cirqdpp as cd
import interop
from cirqdpp.cli import main
from interop.devices import transpiling

F, Z = ref.gaussian(0, 4, 4), ref.gaussian(1, 4, 3, complex_=True) / 2
KDPP, LAW = cd.KDPP(F, 2), ref.ensemble_law(F, 2)
DIAGONAL = np.diag([1.0, 2, 0.5])


def lossy():
    """Qubit 0 reads most of its ones as zeros."""
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[1, 0], [0.8, 0.2]]), [0])
    return interop.QiskitSampler(AerSimulator(noise_model=noise))


@pytest.mark.parametrize("twirling", [False, True])
def test_one_job_has_a_table_of_angles_for_each_size(twirling, server, caplog, monkeypatch):
    calls, best_layout = [], transpiling.best_layout
    monkeypatch.setattr(transpiling, "best_layout", lambda *a: calls.append(1) or best_layout(*a))
    sampler = interop.QiskitSampler("ibm_test", twirling=twirling)
    samples = cd.sample(cd.LEnsemble(Z), 300, method="mixture", backend=sampler, seed=0)
    (job,) = server.jobs.values()
    assert len(calls) == 4 and caplog.text.count("shot budget") == 1
    assert f"submitting {job['shots']:,} shots" in caplog.text and "of 8 components" in caplog.text
    with_angles = [item for item in job["program"].items if item.circuit.parameters]
    assert twirling or len(with_angles) == 3  # Twirls are angles too, even with no particle.
    assert ref.p_value(samples.mask, ref.ensemble_law(Z)) > 1e-6
    assert list(cd.fetch(the_record())) == list(samples)


def test_submit_takes_a_mixture_by_itself_and_plan_does_not(server, file, capsys):
    cd.submit(KDPP, 300, backend="ibm_test", record="job.json", seed=0)
    samples = cd.fetch("job.json")
    assert samples.method == "mixture" and ref.p_value(samples.mask, LAW) > 1e-6
    assert cd.fetch("job.json", swaps=3).changed > 0 and len(server.jobs) == 1
    law = ["--matrix", str(file("\n".join(" ".join(map(str, row)) for row in F))), "-k", "2"]
    assert main(["sample", *law, "--backend", "ibm_test"]) == 0
    assert "method mixture" in capsys.readouterr().err
    assert cd.plan(KDPP, backend="fake_guadalupe").method != "mixture"


@pytest.mark.parametrize("options", [{"copies": 2}, {"loader": "peeled"}])
def test_an_option_can_stand_against_it(options):
    dpp = cd.KDPP(ref.gaussian(0, 3, 3), 1)
    assert cd.sample(dpp, 1, backend="fake_guadalupe", seed=0, **options).method != "mixture"


def test_a_fake_device_and_its_plan():
    plan = cd.plan(KDPP, method="mixture", backend="fake_manila", qubits=cirq.GridQubit.rect(1, 4))
    assert plan.seconds_per_sample > 0 and "routed two-qubit gates" in str(plan)
    samples = cd.sample(plan, 50, backend="fake_manila", seed=0)
    assert len(samples) == 50 and samples.shots == 50 + sum(samples.discarded.values()) > 50


def test_follow_up_jobs_make_up_discards_from_their_own_component(tmp_path):
    path, options = tmp_path / "job.json", {"method": "mixture", "seed": 0, "max_shots": 10**5}
    samples = cd.sample(cd.LEnsemble(DIAGONAL), 1000, backend=lossy(), record=path, **options)
    assert ref.p_value(samples.mask, ref.ensemble_law(DIAGONAL)) > 1e-6
    assert len(json.loads(path.read_text())["jobs"]) > 1 and list(cd.fetch(path)) == list(samples)


def test_a_small_budget_gives_the_first_samples(tmp_path):
    options = {"method": "mixture", "backend": "aer", "seed": 0}
    cd.submit(KDPP, 1000, record=tmp_path / "job.json", max_shots=400, **options)
    with pytest.raises(cd.OutOfShotsError, match="400 of 1,000") as caught:
        cd.fetch(tmp_path / "job.json")
    assert ref.p_value(caught.value.samples.mask, LAW) > 1e-6


def test_a_damaged_record_is_refused(server):
    cd.submit(KDPP, 5, method="mixture", backend="aer", record="job.json")
    for spoil in (
        lambda fields: fields["mixture"]["sizes"].append(1),
        lambda fields: fields["jobs"][0].update(points=[[99]]),
        lambda fields: fields.update(count=4),
    ):
        spoil(fields := json.loads(Path("job.json").read_text()))
        Path("spoilt.json").write_text(json.dumps(fields))
        with pytest.raises(cd.InputError, match="damaged"):
            cd.fetch("spoilt.json")


def test_a_batch_in_one_job_takes_no_mixture():
    with pytest.raises(cd.InputError, match="cannot share"):
        cd.sample_batch([KDPP, KDPP], method="mixture", backend="aer")
    assert cd.sample_batch([KDPP], backend="fake_guadalupe", seed=0)[0].method != "mixture"


class SmallJobs(GenericBackendV2):
    """Another vendor's device, whose jobs hold two circuits of up to 50 shots."""

    max_circuits, max_shots = 2, 50

    def __init__(self):
        super().__init__(8, seed=0, noise_info=False)
        self.sent = []

    def run(self, circuits, **options):
        self.sent.append(options["shots"] * (len(circuits) if isinstance(circuits, list) else 1))
        return super().run(circuits, **options)


@pytest.mark.filterwarnings("ignore:.*no QubitProperties")
def test_the_quote_and_the_budget_count_every_part_of_a_split_job(tmp_path, caplog):
    dpp, device = cd.LEnsemble(Z), SmallJobs()
    options = {"method": "mixture", "backend": interop.QiskitSampler(device), "seed": 0}
    cd.submit(dpp, 20, record=tmp_path / "job.json", **options)
    shots, seconds = re.search(r"submitting (\d+) shots \(about (\d+) ", caplog.text).groups()
    assert int(shots) == sum(device.sent) and int(seconds) == 2 * len(device.sent) > 4
    assert len(cd.fetch(tmp_path / "job.json")) == 20
    device.sent.clear()
    cd.submit(dpp, 20, record=tmp_path / "short.json", max_seconds=5, **options)
    assert 0 < 2 * len(device.sent) <= 5


@pytest.mark.filterwarnings("ignore:.*no QubitProperties")
def test_auto_takes_no_mixture_that_one_job_cannot_hold(tmp_path):
    device, path = SmallJobs(), tmp_path / "job.json"
    device.max_shots = None
    ids = cd.submit(KDPP, 50, backend=interop.QiskitSampler(device), record=path, seed=0)
    assert len(ids) == 1 and cd.fetch(path).method != "mixture"
