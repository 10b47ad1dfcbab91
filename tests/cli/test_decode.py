"""From `cirqdpp qasm`, through someone's own Qiskit, to `cirqdpp decode`."""

import json
import math
import shutil
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest
from qiskit import qasm3
from qiskit_aer import AerSimulator

from cirqdpp.cli import main

STORED = Path(__file__).parents[1] / "stored" / "circuits"
EDGES = 'u,v,weight\na,"*/ b;",1\n"*/ b;",é,2\né,a,3\né,"d\nx q[0];",1\n"d\nx q[0];",a,8\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("g.csv").write_text(EDGES, "utf-8")
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("options", ["--loader folded", "--basis cycles", "--include a,é"])
def test_counts_from_aer_follow_the_law(run, options):
    text = run(f"qasm --graph g.csv --weight {options}")[1]
    assert text.isascii() and "cirqdpp decode" in text
    Path("c.qasm").write_text(text)
    result = AerSimulator(seed_simulator=0).run(qasm3.loads(text), shots=4000).result()
    Path("counts.json").write_text(json.dumps(result.get_counts()))
    status, out, err = run("decode c.qasm counts.json --seed 0 --verdict --plot p.png")
    assert status == 0 and "from 4,000 shots" in err and Path("p.png").exists()
    b, d = "*/ b;", "d\nx q[0];"
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        [("a", b, 1), (b, "é", 2), ("é", "a", 3), ("é", d, 1), (d, "a", 8)]
    )
    weights = {
        frozenset(map(frozenset, tree.edges)): math.prod(w for *_, w in tree.edges(data="weight"))
        for tree in nx.SpanningTreeIterator(graph)
        if "include" not in options or tree.has_edge("a", "é")
    }
    seen = Counter(frozenset(map(frozenset, json.loads(line))) for line in out.splitlines())
    assert seen.keys() <= weights.keys()
    for tree, weight in weights.items():
        assert seen[tree] / seen.total() == pytest.approx(weight / sum(weights.values()), abs=0.04)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_stored_file_gives_its_samples_however_it_was_saved(run, encoding):
    for name in ("v2.qasm", "counts.json"):
        Path(name).write_text(Path(name).read_text(), encoding, newline="\r\n")
    status, out, _ = run("decode v2.qasm counts.json")
    assert status == 0 and sorted(out.splitlines()) == Path("v2.jsonl").read_text().splitlines()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("v2.qasm", "measure q[0]", "measure q[1]", "checksum"),
        ("v2.qasm", "cirqdpp-data eJ", "cirqdpp-data eK", "checksum"),
        ("v2.qasm", "version 2", "version 3", "upgrade"),
        ("v2.qasm", "// ", "//", "lacks the comments"),
        ("counts.json", '":', '0":', "cannot be this circuit's"),
        ("counts.json", '"', "'", "json.dump"),
        ("counts.json", "{", '{"0": 1, "0": 2,', "repeated"),
    ],
)
def test_altered_files_are_refused(run, name, old, new, message):
    Path(name).write_text(Path(name).read_text().replace(old, new))
    status, out, err = run("decode v2.qasm counts.json")
    assert (status, out) == (2, "") and message in err and name in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode v1.qasm counts.json", "Run cirqdpp qasm again"),
        ("decode counts.json v2.qasm", "not OpenQASM"),
        ("decode v2.qasm counts.json -o counts.json", "overwrite"),
        ("decode v2.qasm counts.json --swaps -1", "swaps"),
    ],
)
def test_mistakes_are_named(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "") and message in err


def test_counts_with_no_valid_shot_are_refused_unless_repaired(run):
    Path("bad.json").write_text('{"1111": 5}')
    status, _, err = run("decode v2.qasm bad.json")
    assert status == 2 and "--repair" in err
    status, out, err = run("decode v2.qasm bad.json --repair")
    assert status == 0 and len(out.splitlines()) == 5 and "repair changed 25.0%" in err


def test_sample_submit_and_fetch_say_what_was_done(run):
    assert "2 swaps changed" in run("sample --graph g.csv -n 9 --backend aer --swaps 2")[2]
    assert run("submit --graph g.csv -n 9 --backend aer --repair --swaps 3 --record j.json")[0] == 0
    assert "repair and 3 swaps changed" in run("fetch j.json")[2]
    assert "1 swap changed" in run("fetch j.json --swaps 1")[2]
