"""Noisy backends: their shots follow Cirq's density matrix, and each rejected one has a cause."""

import cirq
import networkx as nx
import numpy as np
import pytest
import reference as ref
import scipy.stats
from zoo import LAWS

import cirqdpp as cd

TREES = cd.SpanningTrees(nx.wheel_graph(5))


@pytest.mark.parametrize("noise", [cirq.depolarize(0.05), cirq.amplitude_damp(0.05)], ids=str)
@pytest.mark.parametrize("qubits", [None, cirq.GridQubit.rect(1, 4)[::-1]], ids=["line", "path"])
def test_the_gaussian_simulator_keeps_its_noise(noise, qubits):
    plan = cd.plan(cd.LoaderDPP(ref.gaussian(0, 4, 2)), loader="pyramid", qubits=qubits)
    (measurement,) = plan.circuit[-1]
    state = cirq.DensityMatrixSimulator(noise=noise, dtype=np.complex128).simulate(
        plan.circuit[:-1], qubit_order=measurement.qubits
    )
    outcomes = plan.decode(np.arange(16)[:, None] >> np.arange(4)[::-1] & 1) @ 2 ** np.arange(4)
    law = np.bincount(outcomes, state.final_density_matrix.diagonal().real)
    noisy = cd.GaussianSimulator(noise=noise)
    samples = cd.sample(plan, 20_000, backend=noisy, validate=False, seed=0)
    seen = np.bincount(samples.mask @ 2 ** np.arange(4), minlength=16)
    possible = law > 1e-12
    assert not seen[~possible].any()
    assert scipy.stats.chisquare(seen[possible], 20_000 * law[possible]).pvalue > 1e-4


@pytest.mark.parametrize("noise", [cirq.depolarize(0.02), cirq.amplitude_damp(0.02)], ids=str)
@pytest.mark.parametrize("name", ["projection", "trees", "loader", "ensemble", "Kitaev chain"])
def test_auto_finds_a_circuit_that_stays_free_fermion_under_noise(name, noise):
    dpp = LAWS[name][0]
    samples = cd.sample(dpp, 200, backend=cd.GaussianSimulator(noise=noise), seed=0)
    assert any(samples.discarded.values())
    assert all(dpp.log_prob(sample) > -np.inf for sample in samples.frequencies())


def test_a_loader_that_noise_spoils_is_refused_by_name():
    noisy = cd.GaussianSimulator(noise=cirq.amplitude_damp(0.1))
    with pytest.raises(cd.LimitError, match=r'loader="ladder".*amplitude_damp'):
        cd.sample(LAWS["loader"][0], backend=noisy, loader="ladder")


@pytest.mark.parametrize(
    ("dpp", "method"),
    [
        (TREES, "qr"),
        (cd.ProjectionDPP(np.linalg.qr(ref.gaussian(0, 6, 3))[0]), "rejection"),
        (cd.KDPP(ref.gaussian(0, 6, 3), 3), "qr"),
    ],
    ids=["orthogonalized", "orthonormal", "k-DPP of full rank"],
)
def test_samples_and_causes_add_up_where_every_noiseless_shot_is_accepted(dpp, method):
    noisy = cd.QsimSampler(noise=cirq.depolarize(0.03))
    samples = cd.sample(dpp, 300, method=method, backend=noisy, seed=0)
    assert samples.discarded["too_few"] > 0
    assert len(samples) + sum(samples.discarded.values()) == samples.shots


def test_they_add_up_in_a_record_whose_shots_ran_out(tmp_path):
    record = tmp_path / "job.json"
    cd.submit(TREES, 3000, backend="fake_guadalupe", record=record, max_shots=3000, seed=0)
    with pytest.raises(cd.OutOfShotsError) as caught:
        cd.fetch(record)
    samples = caught.value.samples
    assert samples.discarded["too_few"] > 0
    assert len(samples) + sum(samples.discarded.values()) == samples.shots == 3000


def test_an_ordinary_rejection_is_not_noise():
    noisy = cd.QsimSampler(noise=cirq.depolarize(0.001))
    samples = cd.sample(TREES, 100, method="rejection", backend=noisy, seed=0)
    assert "too_few" not in samples.discarded
    assert len(samples) + sum(samples.discarded.values()) < samples.shots
