"""What each release promised: its names, arguments and flags, and the files that it stored."""

import argparse
import importlib
import inspect
import json
import math
import shutil
from pathlib import Path

import cirq
import pytest
import sympy

import cirqdpp as cd
import interop
from cirqdpp.cli import main
from cirqdpp.cli.parser import parser

STORED = Path(__file__).parent / "stored"
ANSWERS = json.loads((STORED / "answers-v2.json").read_text())  # Of the laws that were submitted.
ANSWERS_V3 = json.loads((STORED / "answers-v3.json").read_text())
SAMPLE_FILES = {
    "samples-v1": "record-v1.json",
    "samples-v2": "records-v2/labels.json",
    "samples-v2-edges": "records-v2/trees.json",
}


@pytest.fixture(params=["interface-v1", "interface-v2", "interface-v3"])
def interface(request):
    return json.loads((STORED / f"{request.param}.json").read_text())


def assert_accepts(function, released):
    """Released arguments keep their name, place and default, and new ones are optional."""
    now = {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}
    for place, (name, kind, *default) in enumerate(released):
        assert now[name].kind.name == kind, name
        assert kind == "KEYWORD_ONLY" or list(now)[place] == name
        assert not default or [repr(now[name].default)] == default, name
    for name in now.keys() - {name for name, *_ in released}:
        assert now[name].default is not inspect.Parameter.empty, name


def test_released_names_and_signatures(interface):
    for key, released in interface.items():
        module, path = key.split(":")
        if module == "command":
            continue
        found = importlib.import_module(module)
        for name in path.split("."):
            found = getattr(found, name)
        if "bases" in released:
            assert set(released["bases"]) <= {base.__name__ for base in found.__mro__}, key
        if "call" in released:
            assert_accepts(found, released["call"])


def test_released_flags(interface):
    (commands,) = [a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for key, released in interface.items():
        if key.startswith("command:"):
            command, flag = key.removeprefix("command:").split()
            actions = commands.choices[command]._actions
            (action,) = [a for a in actions if flag in (a.option_strings or [a.dest])]
            assert (action.default, action.nargs) == (released["default"], released["nargs"]), key
            assert set(released["choices"]) <= set(action.choices or ()), key


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("records-v*/*.json")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_stored_records_give_their_samples(path):
    expected = path.with_suffix(".jsonl").read_text().splitlines()
    assert [json.dumps(sample) for sample in cd.fetch(path)] == expected


@pytest.mark.parametrize("name", ANSWERS)
def test_stored_records_give_their_laws(name):
    dpp = cd.fetch(STORED / "records-v2" / f"{name}.json").dpp
    assert dpp.marginals() == pytest.approx(ANSWERS[name]["marginals"], abs=1e-10)


@pytest.mark.parametrize("name", ANSWERS)
def test_an_old_record_gives_the_right_normalizer_or_none(name):
    dpp = cd.fetch(STORED / "records-v2" / f"{name}.json").dpp
    if "projection" in name or name == "skew":
        with pytest.raises(cd.InputError, match="scale of the columns"):
            _ = dpp.log_normalizer
    else:
        assert dpp.log_normalizer == pytest.approx(ANSWERS[name]["log_normalizer"], abs=1e-10)


@pytest.mark.parametrize("version", [1, 2])
def test_a_lost_scale_stays_lost(version, tmp_path):
    old = cd.fetch(STORED / f"records-v{version}" / "projection.json").dpp
    cd.submit(old, backend="aer", record=tmp_path / "job.json", seed=0)
    for dpp in (old, old.condition(old.labels[:1]), cd.fetch(tmp_path / "job.json").dpp):
        with pytest.raises(cd.InputError, match="scale of the columns"):
            _ = dpp.log_normalizer


@pytest.mark.parametrize("name", ANSWERS_V3)
def test_version_3_records_give_their_laws_whole(name):
    dpp = cd.fetch(STORED / "records-v3" / f"{name}.json").dpp
    assert dpp.marginals() == pytest.approx(ANSWERS_V3[name]["marginals"], abs=1e-10)
    assert dpp.log_normalizer == pytest.approx(ANSWERS_V3[name]["log_normalizer"], abs=1e-10)


def test_a_version_3_record_has_the_scale():
    """Its matrix is [[3, 0], [4, 1], [0, 7]], whose minors are 3, 21 and 28."""
    dpp = cd.fetch(STORED / "records-v3" / "projection.json").dpp
    assert dpp.log_normalizer == pytest.approx(math.log(3**2 + 21**2 + 28**2), abs=1e-12)


def test_a_stored_batch_and_a_stored_sampler_record_open():
    """Both laws of the batch have one outcome, and the sampler ran X^t with t = 0 and 1."""
    batch = cd.fetch(STORED / "batch-v3.json")
    assert [list(samples) for samples in batch] == [[(1,)] * 4, [(0, 2)] * 4]
    results = cd.fetch(STORED / "sampler-record-v1.json")
    assert [(r.params["t"], r.measurements["m"].tolist()) for r in results] == [
        (t, [[t]] * 3) for t in (0, 1)
    ]


@pytest.mark.parametrize("suffix", [".jsonl", ".csv"])
@pytest.mark.parametrize("stem", SAMPLE_FILES)
def test_sample_files_are_written_as_before(stem, suffix, tmp_path):
    record, name = shutil.copy(STORED / SAMPLE_FILES[stem], tmp_path), stem + suffix
    assert main(["fetch", record, "-o", str(tmp_path / name)]) == 0
    assert (tmp_path / name).read_text("utf-8") == (STORED / name).read_text("utf-8")


def test_stored_circuit_json():
    q = cirq.LineQubit.range(3)
    expected = cirq.Circuit(
        cd.RBSGate(0.3).on(*q[:2]),
        cd.FBSGate(sympy.Symbol("t"), 3).on(*q),
        cd.LoaderGate([0.6, 0, 0.8j], loader="sparse").on(*q),
    )
    assert cirq.read_json(STORED / "circuit-v1.json") == expected


def test_a_stored_barrier():
    q = cirq.LineQubit.range(2)
    expected = cirq.Circuit(cirq.X(q[0]), interop.barrier(*q))
    resolvers = [cd.json_resolver, *cirq.DEFAULT_RESOLVERS]
    assert cirq.read_json(STORED / "barrier-v1.json", resolvers=resolvers) == expected
