"""`repair` and `swaps` at every entry point, with seeds, records and quotes."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import networkx as nx
import pytest
import reference as ref
from zoo import LAWS

import cirqdpp as cd
import interop

TREES = cd.SpanningTrees(nx.diamond_graph())
STORED = Path(__file__).parents[1] / "stored"


def noisy():
    return cd.QsimSampler(noise=cirq.depolarize(0.01))


@pytest.mark.parametrize(
    "backend", ["qsim", "gaussian", cirq.Simulator()], ids=["qsim", "gaussian", "cirq"]
)
@pytest.mark.parametrize("name", ["projection", "conditioned trees", "ensemble", "k-DPP"])
def test_a_noiseless_run_is_not_repaired_and_stays_exact(name, backend):
    dpp, law = LAWS[name]
    options = {"method": "rejection", "backend": backend, "seed": 0}
    plain, repaired = (cd.sample(dpp, 300, repair=flag, **options) for flag in (False, True))
    assert list(plain) == list(repaired) and repaired.changed == 0
    moved = cd.sample(dpp, 3000, repair=True, swaps=2, **options)
    assert moved.changed > 0 and ref.p_value(moved.mask, law) > 1e-4


@pytest.mark.parametrize("name", ["projection", "trees", "conditioned trees", "ensemble", "kernel"])
def test_every_noisy_shot_gives_a_sample(name):
    dpp, law = LAWS[name]
    samples = cd.sample(dpp, 200, method="qr", backend=noisy(), seed=0, repair=True)
    assert samples.shots == 200 and not any(samples.discarded.values())
    assert set(ref.subset_counts(samples.mask)) <= set(law)


def test_swaps_remove_the_bias_of_noise():
    dpp, law = LAWS["k-DPP"]
    options = {"method": "qr", "backend": noisy(), "seed": 0, "repair": True}
    assert ref.p_value(cd.sample(dpp, 1000, **options).mask, law) < 1e-4
    assert ref.p_value(cd.sample(dpp, 1000, swaps=20, **options).mask, law) > 1e-4


@pytest.mark.parametrize("method", ["qr", "adaptive"])
def test_workers_do_not_change_the_samples(method):
    options = {"method": method, "backend": noisy(), "seed": 1, "repair": True, "swaps": 2}
    with ThreadPoolExecutor(3) as pool:
        spread = cd.sample(TREES, 600, executor=pool, **options)
    assert list(spread) == list(cd.sample(TREES, 600, **options))


def test_a_batch_with_copies_is_fetched_as_it_was_sampled(tmp_path):
    laws = [LAWS[name][0] for name in ("projection", "conditioned trees", "k-DPP")]
    options = {"repair": True, "swaps": 2, "copies": 2, "record": tmp_path / "job.json"}
    batch = cd.sample_batch(laws, 100, backend="fake_guadalupe", seed=0, **options)
    assert batch[0].shots == 50 and all(samples.changed for samples in batch)
    assert list(map(list, cd.fetch(tmp_path / "job.json"))) == list(map(list, batch))


def test_a_paid_job_is_sized_for_repair_and_keeps_its_raw_shots(server, caplog):
    cd.submit(TREES, 300, backend="ibm_test", record="job.json", repair=True, swaps=3)
    assert "submitting 300 shots" in caplog.text and "valid or repaired" in caplog.text
    other = cd.fetch("job.json", swaps=0)  # It writes the shots to the record.
    first, second = cd.fetch("job.json"), cd.fetch("job.json")
    assert list(first) == list(second) != list(other) and first.changed > other.changed
    assert json.loads(Path("job.json").read_text())["swaps"] == 3


def test_fetch_can_leave_out_the_repair(tmp_path):
    record = tmp_path / "job.json"
    cd.submit(TREES, 300, backend="fake_manila", record=record, seed=0, repair=True)
    with pytest.raises(cd.OutOfShotsError) as raised:
        cd.fetch(record, repair=False)
    repaired = iter(cd.fetch(record))
    assert raised.value.samples and all(tree in repaired for tree in raised.value.samples)


def test_older_records_take_swaps_and_a_sampler_s_refuses_them(tmp_path):
    old = shutil.copy(STORED / "records-v2" / "trees.json", tmp_path)
    assert list(cd.fetch(old, swaps=4)) == list(cd.fetch(old, swaps=4)) != list(cd.fetch(old))
    with pytest.raises(cd.InputError, match="no law"):
        cd.fetch(STORED / "sampler-record-v1.json", repair=True)


@pytest.mark.parametrize(
    ("dpp", "method"), [(LAWS["k-DPP"][0], "qr"), (LAWS["projection"][0], "rejection")]
)
def test_a_job_allows_for_the_shots_that_stay_rejected(dpp, method, tmp_path):
    record, sampler = tmp_path / "job.json", interop.QiskitSampler("fake_guadalupe", seed=0)
    cd.submit(dpp, 1000, backend=sampler, method=method, record=record, repair=True)
    sent = json.loads(record.read_text())["jobs"][0]["shots"]
    assert 1000 < cd.fetch(record).shots <= sent < 1.5 * cd.fetch(record).shots


def test_refusals_come_before_any_shot(server):
    loader = LAWS["loader"][0]
    with pytest.raises(cd.InputError, match="LoaderDPP"):
        cd.submit(loader, backend="ibm_test", record="job.json", swaps=1)
    with pytest.raises(cd.InputError, match="LoaderDPP"):
        cd.sample_batch([TREES, loader], backend="ibm_test", repair=True)
    assert not server.jobs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"swaps": -1}, "non-negative"),
        ({"swaps": True}, "non-negative"),
        ({"swaps": 10**15}, "limit"),
        ({"repair": "no"}, "True or False"),
        ({"repair": True, "validate": False}, "validate=False"),
        ({"swaps": 1, "validate": False}, "validate=False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cd.CirqDPPError, match=message):
        cd.sample(TREES, **options)


def test_a_join_does_not_claim_one_run_s_steps_for_all_samples():
    plan, note = cd.plan(TREES, method="qr"), "9 swaps (less in some joined runs)"
    bits = [[0] * len(plan.circuit[-1].qubits)] * 5
    few, many = (plan.samples(bits, repair=True, swaps=swaps, seed=0) for swaps in (0, 9))
    assert "9 swaps changed" in repr(many + many)
    assert all(note in repr(both) for both in (few + many, many + few, few + many + many))
