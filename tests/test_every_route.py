"""Every law, conditioned and not, through `plan`, each method and backend, and a job record."""

import json
import math
import re

import cirq
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference as ref
import zoo

import cirqdpp as cd
import interop
from cirqdpp.cli import main
from cirqdpp.planning.methods import METHODS

LEAST_P_VALUE = 1e-6  # Some 400 tests of fit, whose shots may differ between processors.
OWN_LAWS = ["loader", "complex loader", "skew", "forests", "Kitaev chain", "thermal pairs"]
PAIRED = ["Kitaev chain", "thermal pairs"]
CONDITIONABLE = [
    "projection",
    "complex projection",
    "trees",
    "rooted forests",
    "ensemble",
    "k-DPP",
    "kernel",
    "thermal hopping",
]
CONDITIONS = {"k-DPP": ([], [0]), "ensemble": ([1], []), "projection": ([0, 1, 4], [])}


def _laws():
    laws = {name: zoo.LAWS[name] for name in OWN_LAWS + CONDITIONABLE}
    for name in CONDITIONABLE:
        dpp, law = laws[name]
        given = dpp.condition([dpp.labels[0]], [dpp.labels[2]])
        laws[f"conditioned {name}"] = given, ref.given(law, [0], [2])
    for name, rows in CONDITIONS.items():
        dpp, law = laws[name]
        laws[f"{name}, {rows}"] = dpp.condition(*rows), ref.given(law, *rows)
    return laws


LAWS = _laws()


def assert_follows(samples, law):
    if len(law) == 1:
        assert {tuple(np.flatnonzero(row)) for row in samples.mask} == set(law)
    else:
        assert ref.p_value(samples.mask, law) > LEAST_P_VALUE


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("name", LAWS)
def test_each_method(name, method):
    dpp, law = LAWS[name]
    if method == "mixture" and not re.search("ensemble|k-DPP|kernel|thermal hopping", name):
        with pytest.raises(cd.InputError, match="no eigenvectors to choose among"):
            cd.plan(dpp, method=method)
        return
    if name in OWN_LAWS and method not in ("auto", "rejection", *["qr"] * (name in PAIRED)):
        with pytest.raises(cd.InputError, match="nothing to amplify"):
            cd.plan(dpp, method=method)
        return
    plan = cd.plan(dpp, method=method, seed=0)
    assert_follows(cd.sample(plan, 1000, backend="qsim", seed=0), law)
    if method == "auto":
        assert f"Loaders for method {plan.method}" in str(plan)


@pytest.mark.parametrize("backend", ["auto", "qsim", "gaussian", "classical", "aer", "cirq"])
@pytest.mark.parametrize("name", LAWS)
def test_each_backend(name, backend):
    dpp, law = LAWS[name]
    methods = ["auto"] if name in OWN_LAWS or backend == "classical" else ["auto", "qr"]
    for method in methods:
        sampler = cirq.Simulator() if backend == "cirq" else backend
        assert_follows(cd.sample(dpp, 1000, method=method, backend=sampler, seed=0), law)


@pytest.mark.parametrize("loader", ["peeled", "peeled_folded"])
@pytest.mark.parametrize("name", [name for name in LAWS if name in PAIRED or name not in OWN_LAWS])
def test_the_peeled_loaders(name, loader, tmp_path):
    dpp, law = LAWS[name]
    if loader == "peeled_folded" and re.search("complex|kernel|thermal|Kitaev", name):
        with pytest.raises(cd.InputError, match='loader="peeled"'):
            cd.plan(dpp, loader=loader)
        return
    cd.submit(dpp, 500, loader=loader, backend="aer", record=tmp_path / "job.json", seed=0)
    assert_follows(cd.fetch(tmp_path / "job.json"), law)
    backend = "gaussian" if loader == "peeled" else "qsim"
    assert_follows(cd.sample(dpp, 1000, loader=loader, backend=backend, seed=0), law)


@pytest.fixture(scope="module")
def device():
    return interop.QiskitSampler("fake_nairobi")


@pytest.mark.parametrize("name", ["skew", *(f"conditioned {name}" for name in CONDITIONABLE)])
def test_a_noisy_device(name, device):
    dpp, law = LAWS[name]
    samples = cd.sample(dpp, 10, backend=device, seed=0)
    assert len(samples) == 10
    assert {tuple(np.flatnonzero(row)) for row in samples.mask} <= set(law)


def answers(dpp):
    """All that a law tells, as arrays or, where it refuses, as the message."""
    likeliest = max(outcomes := dpp.outcomes(), key=lambda subset: round(outcomes[subset], 9))
    questions = {
        "log_normalizer": lambda: dpp.log_normalizer,
        "log_acceptance": lambda: dpp.log_acceptance,
        "outcomes": lambda: list(outcomes.values()),
        "log_prob": lambda: dpp.log_prob(likeliest),
        "inclusion": lambda: dpp.inclusion_probability(likeliest[:2]),
        "condition": lambda: dpp.condition(likeliest[:1]).log_normalizer,
        "greedy": lambda: repr(dpp.greedy()),
        "names": lambda: repr((dpp, dpp.labels, list(outcomes), getattr(dpp, "root", None))),
    }
    for name in ("kernel", "marginals", "size_distribution", "pair_probabilities"):
        questions |= {name: getattr(dpp, name)} if hasattr(dpp, name) else {}
    if hasattr(dpp, "amplitude"):
        questions["amplitude"] = lambda: dpp.amplitude(likeliest)
    found = {}
    for name, ask in questions.items():
        try:
            found[name] = ask()
        except cd.InputError as refusal:
            found[name] = str(refusal)
    return found


def assert_same_answers(fetched, original):
    found, expected = answers(fetched), answers(original)
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert np.iscomplexobj(found[name]) == np.iscomplexobj(value), name
        assert found[name] == (value if isinstance(value, str) else pytest.approx(value)), name


@pytest.mark.parametrize("name", LAWS)
def test_submit_and_fetch(name, tmp_path):
    dpp, law = LAWS[name]
    cd.submit(cd.plan(dpp), 1000, backend="aer", record=tmp_path / "job.json", seed=0)
    samples = cd.fetch(tmp_path / "job.json")
    assert_follows(samples, law)
    assert_same_answers(samples.dpp, dpp)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_a_record_keeps_the_scale(scale, tmp_path):
    table = pd.DataFrame(scale * np.array([[3, 0], [4, 1], [0, 7]]), index=["a", "b", "c"])
    cd.submit(cd.ProjectionDPP(table), backend="aer", record=tmp_path / "job.json", seed=0)
    fetched = cd.fetch(tmp_path / "job.json").dpp
    minors = {"ab": 3, "ac": 21, "bc": 28}
    for dpp, pairs in ((fetched, minors), (fetched.condition(["a"]), ["ab", "ac"])):
        expected = math.log(sum(minors[pair] ** 2 for pair in pairs)) + 4 * math.log(scale)
        assert dpp.log_normalizer == pytest.approx(expected, abs=1e-10)


def test_a_conditioned_tree_law_keeps_its_graph():
    graph = nx.wheel_graph(5)
    nx.set_edge_attributes(graph, "red", "colour")
    dpp = cd.SpanningTrees(graph, root=3).condition([(2, 3)]).condition(exclude=[(0, 1)])
    assert dpp.root == 3 and not hasattr(LAWS["conditioned ensemble"][0], "root")
    samples = cd.sample(dpp, 20, seed=0)
    for tree in samples.to_networkx():
        assert nx.is_tree(tree) and tree[2][3]["colour"] == "red" and not tree.has_edge(0, 1)
    ax = cd.plots.forest(dpp, samples[0], pos={node: np.array([node, 0]) for node in graph})
    (root,) = [drawn for drawn in ax.collections if drawn.get_label() == "root"]
    assert root.get_offsets().tolist() == [[3, 0]]


@pytest.mark.parametrize(
    ("flag", "text", "item"),
    [("--graph", "0 1\n1 2\n0 2\n2 3\n0 3\n", [0, 2]), ("--matrix", "3 0.5\n4 1\n0.5 7\n", 1)],
)
def test_the_command_takes_a_condition_everywhere(flag, text, item, file, tmp_path, capsys):
    law = [flag, str(file(text)), "--include", ",".join(map(str, np.ravel(item)))]
    record, picture = str(tmp_path / "job.json"), str(tmp_path / "picture.png")
    for arguments in (["plan", *law], ["submit", *law, "--backend", "aer", "--record", record]):
        assert main(arguments) == 0
    capsys.readouterr()
    for arguments in (["sample", *law, "--method", "qr"], ["fetch", record]):
        assert main([*arguments, "--plot", picture]) == 0
        assert item in json.loads(capsys.readouterr().out)
