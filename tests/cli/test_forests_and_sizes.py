"""The flags --q and --expected-size."""

import json
import math
from pathlib import Path

import pytest
from qiskit import qasm3
from qiskit_aer import AerSimulator

from cirqdpp.cli import main

FILES = {
    "g.csv": "u,v,weight\nb,a,2\nb,c,3\n",
    "q.csv": "node,q\nc,0\nb,1\na,4\nd,9\n",
    "numbered.txt": "2 1\n0 1\n",
    "bare.txt": "2 0\n1 1\n0 4\n",
    "short.csv": "node,q\na,1\nb,1\n",
    "wide.csv": "node,q,r\na,1,2\nb,1,2\nc,1,2\n",
    "twice.csv": "node,q\na,1\nb,1\nc,1\na,2\n",
    "x.csv": "x,y\n100,0\n0,100\n0,0\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ("--graph g.csv -q 2", 2 * 3 * 5),  # A path's Laplacian has the eigenvalues 0, 1 and 3.
        ("--graph g.csv --law rooted --q q.csv --weight", 3 * (4 * 1 + 2 * 5)),
        ("--graph numbered.txt --q bare.txt", 4 * 1 + 5),
        ("--matrix x.csv --expected-size 1.5", 4 * 4),  # Two eigenvalues of 3.
    ],
)
def test_describe(run, options, total):
    status, out, _ = run(f"describe {options}")
    assert status == 0 and float(out.split()[-1]) == pytest.approx(math.log(total))


def test_forests_by_every_route(run):
    law = "--graph g.csv --q q.csv --include a,a"
    Path("c.qasm").write_text(run(f"qasm {law}")[1])
    result = AerSimulator(seed_simulator=0).run(qasm3.load("c.qasm"), shots=200).result()
    Path("counts.json").write_text(json.dumps(result.get_counts()))
    assert run(f"submit {law} --backend aer -n 60 --seed 0 --record job.json")[0] == 0
    assert run(f"plan {law}")[0] == 0
    expected = {'[["a", "b"], ["b", "c"], ["a", "a"]]', '[["b", "c"], ["b", "b"], ["a", "a"]]'}
    for line in (f"sample {law} -n 60 --seed 0", "fetch job.json", "decode c.qasm counts.json"):
        status, out, _ = run(f"{line} --verdict --plot p.png")
        assert status == 0 and set(out.splitlines()) == expected
    assert run("greedy --graph g.csv --q 9 -o best.csv")[0] == 0
    assert sorted(Path("best.csv").read_text().split()) == ["0,a,a", "0,b,b", "0,c,c", "sample,u,v"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--graph g.csv --law rooted", "needs --q"),
        ("--graph g.csv --law trees --q 1", "--q goes with --law rooted"),
        ("--matrix x.csv --q 1", "--q goes with --law rooted"),
        ("--graph g.csv --q 1 --root a", "--root goes with"),
        ("--graph g.csv --q 1 --per-component", "--per-component goes with"),
        ("--graph g.csv --q 0", "q is 0 on the whole component"),
        ("--graph g.csv --q 0,5", "a number or a file"),
        ("--graph g.csv --q short.csv", "no value for node 'c'"),
        ("--graph g.csv --q wide.csv", "2 columns of values"),
        ("--graph g.csv --q twice.csv", "--q needs"),
        ("--graph g.csv --q q.csv -o q.csv", "would overwrite"),
        ("--graph g.csv --expected-size 1", "goes with --law lensemble"),
        ("--matrix x.csv --expected-size 1 -k 1", "--k goes with"),
        ("--matrix x.csv --expected-size 0", "strictly between"),
        ("--matrix x.csv --expected-size 2", "rank of L, which is 2"),
    ],
)
def test_refusals(run, options, message):
    status, _, err = run(f"sample {options}")
    assert status != 0 and message in err
