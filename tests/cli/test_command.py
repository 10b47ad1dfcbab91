"""The command, as a user calls it."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import reference as ref
import scipy.sparse as sp
from qiskit import qasm3
from qiskit.quantum_info import Statevector

from cirqdpp.cli import main
from cirqdpp.core.atomic import atomic_text

X = ref.gaussian(0, 5, 3)
A = np.array([[0, 1, 2], [-1, 0, 3], [-2, -3, 0]])
K = X @ np.linalg.solve(np.eye(3) + X.T @ X, X.T)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(ref.BARBELL, "g.txt", data=False)
    for name, matrix in {"x": X, "a": A, "l": X @ X.T, "k": K}.items():
        np.savetxt(f"{name}.csv", matrix, delimiter=",")

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_trees_go_to_standard_output_and_the_summary_to_standard_error(run):
    status, out, err = run("sample --graph g.txt -n 20 --seed 1 --method rejection")
    assert status == 0 and len(out.splitlines()) == 20
    assert all(nx.is_tree(nx.Graph(json.loads(line))) for line in out.splitlines())
    assert "6 nodes and 7 edges" in err and "method rejection" in err
    assert run("sample --graph g.txt -n 20 --seed 1 --method rejection")[1] == out


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ("x.csv", ref.projection_law(X)),
        ("x.csv --law loader", ref.loader_law(X)),
        ("x.csv --law skew --skew a.csv --backend classical", ref.skew_law(X, A)),
        ("x.csv --law lensemble", ref.ensemble_law(X)),
        ("l.csv --law lensemble --likelihood", ref.ensemble_law(X)),
        ("x.csv --law kdpp -k 2", ref.ensemble_law(X, 2)),
        ("k.csv --law kernel --backend aer", ref.kernel_law(K)),
    ],
)
def test_every_matrix_law(run, options, law):
    lines = run(f"sample -n 2000 --seed 0 --matrix {options}")[1].splitlines()
    assert ref.p_value([np.isin(range(5), json.loads(line)) for line in lines], law) > 1e-4


def test_forests_roots_and_weights(run):
    out = run("sample --graph g.txt --law forests --root 0 -n 200 --seed 0")[1]
    assert {len(json.loads(line)) for line in out.splitlines()} == {1, 3, 5}
    Path("w.txt").write_text("a b 1e9\nb c 1e9\na c 1e-9\n")
    assert set(run("sample --graph w.txt --weight -n 20")[1].splitlines()) == {
        '[["a", "b"], ["b", "c"]]'
    }


def test_plan(run):
    status, out, _ = run("plan --graph g.txt --method sketched --plot gates.svg")
    assert status == 0 and Path("gates.svg").stat().st_size > 1000
    assert all(
        word in out
        for word in ("pyramid", "folded", "deterministic", "preprocessing", "guaranteed")
    )


@pytest.mark.parametrize("loader", ["folded", "ladder", "sparse"])
def test_the_comments_of_the_qasm_suffice_to_decode_it(run, loader):
    text = run(f"qasm --matrix x.csv --law loader --loader {loader}")[1]
    state = Statevector(qasm3.loads(text).remove_final_measurements(inplace=False))
    b = list(ref.bit_table(state.num_qubits)[:, ::-1].T.astype(int))
    for step in re.findall(r"//\s+(b\[\d+\] \^= .*)", text):
        exec(step, {"b": b})
    items = [b[int(place)] for place in re.findall(r"//\s+b\[(\d+)\]: \d", text)]
    assert (
        ref.distance(ref.law_of_rows(np.transpose(items), state.probabilities()), ref.loader_law(X))
        < 1e-10
    )


def test_fetch_in_another_process(run):
    status, out, _ = run("submit --graph g.txt -n 7 --backend aer --record job.json")
    assert (status, out) == (0, "job.json\n")
    fetched = subprocess.check_output(
        [sys.executable, "-m", "cirqdpp", "fetch", "job.json"], text=True
    )
    assert [len(json.loads(line)) for line in fetched.splitlines()] == [5] * 7


def test_labels_stay_text_in_csv_qasm_and_plots(run):
    labels = ["=1+1", "007", "MARCH1", "é $\\bad$", "two\nlines"]
    with open("t.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(
            [["id", *"abcde"], *([s, *row] for s, row in zip(labels, np.eye(5), strict=True))]
        )
    assert run("sample --matrix t.csv --index id -o out.csv --plot p.png")[:2] == (0, "")
    with open("out.csv", newline="", encoding="utf-8-sig") as stream:
        assert [row["item"] for row in csv.DictReader(stream)] == [
            "'=1+1",
            "'007",
            "'MARCH1",
            *labels[3:],
        ]
    assert qasm3.loads(run("qasm --matrix t.csv --index id")[1]).num_qubits == 5
    Path("odd.txt").write_text("$\\bad$ b\nb c\n")
    assert run("sample --graph odd.txt --no-header --plot p.png")[0] == 0


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_text(path) as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_running_out_of_shots_still_prints_the_samples(run):
    status, out, err = run(
        "sample --graph g.txt -n 500 --method rejection --max-shots 200 --seed 0"
    )
    assert status == 1 and 20 < len(out.splitlines()) < 60 and "--max-shots" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("sample", "--graph --matrix"),
        ("sample --graph nowhere", "No such file"),
        ("sample --graph .", "directory"),
        ("sample --graph g.txt -n -1", "count"),
        ("sample --graph g.txt --root 9", "root '9'"),
        ("sample --graph g.txt --method magic", "invalid choice"),
        ("sample --graph g.txt --backend magic", "unknown backend"),
        ("sample --graph g.txt --backend ibm_fez", "QISKIT_IBM_TOKEN"),
        ("sample --graph g.txt --backend gaussian --method amplified", "--method qr"),
        ("sample --graph g.txt --law kdpp", "needs --matrix"),
        ("sample --graph g.txt --twirling", "Qiskit"),
        ("sample --graph g.txt -o g.txt", "overwrite"),
        ("sample --graph g.txt -o nowhere/out", "cannot write"),
        ("sample --graph g.txt --plot p.doc", ".png"),
        ("sample --graph g.txt --record job.json", "submit needs"),
        ("sample --matrix x.csv --law kdpp", "needs --k"),
        ("sample --matrix x.csv --weight", "--weight goes with"),
        ("sample --matrix x.csv --quality 1", "--quality goes with"),
        ("sample --matrix x.csv --law lensemble --clip", "--clip goes with"),
        ("submit --graph g.txt --backend qsim", "submit needs"),
        ("fetch g.txt", "not a job record"),
    ],
)
def test_a_mistake_is_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cirqdpp", "sample", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--graph" in result.stdout and not re.search(r"\| +(cirq|numpy)$", result.stderr, re.M)


@pytest.mark.parametrize(
    ("content", "options", "messages"),
    [
        ("a,b,c,sum\n1,2,5,3\n3,1,1,4\n4,4,0,8\n0,1,2,1\n7,1,1,8\n", "", ["'a', 'b', 'sum' are"]),
        ("1,0\n3,0\n4,0\n", "", ["column '2' of X is zero"]),
        ("%%MatrixMarket matrix coordinate real general\n3 2 1\n1 1 2\n", "", ["column '2' of"]),
        ("1,5\n3,1\n4,2\n", "--columns 2,2", ["rank"]),
        ("1,1\n1,1\n", "", ["rank", "--likelihood"]),
        ("1,2\n2,1\n", "--law lensemble --likelihood", ["--clip"]),
    ],
)
def test_what_was_read_is_shown_when_the_law_refuses(run, content, options, messages):
    Path("m").write_text(content)
    status, _, err = run(f"sample --matrix m {options}")
    assert status == 2 and err.startswith("m: a ") and all(text in err for text in messages)


def test_components(run):
    Path("e").write_text("0 1\n1 2\n0 2\n7 8\n")
    status, _, err = run("sample --graph e")
    assert status == 2 and all(s in err for s in ("5 nodes", "--largest-comp", "--per-component"))
    assert len(json.loads(run("sample --graph e --largest-component")[1])) == 2
    assert [7, 8] in json.loads(run("sample --graph e --per-component")[1])


def test_conditions_greedy_and_the_normalizer(run):
    out = run("sample --graph g.txt --include 1,0 --exclude [1,2] -n 30")[1]
    trees = [json.loads(line) for line in out.splitlines()]
    assert len(trees) == 30 and all([0, 1] in tree and [1, 2] not in tree for tree in trees)
    assert "no item '0,9'" in run("sample --graph g.txt --include 0,9")[2]
    assert float(run("describe --graph g.txt")[1].split()[-1]) == pytest.approx(np.log(9))
    assert json.loads(run("greedy --matrix x.csv -k 1")[1]) == [np.argmax((X**2).sum(axis=1))]
    assert run("greedy --matrix l.csv --likelihood -k 3")[1] == run("greedy --matrix x.csv -k 3")[1]


def test_points_with_quality(run):
    Path("p").write_text("name,x,q\na,0,1\nb,0.01,1.1\nc,5,1\nd,9,0\ne,7,0.5\n")
    line = "--matrix p --index name --kernel rbf --length-scale 1 --quality q -k 3"
    assert json.loads(run(f"greedy {line}")[1]) == ["b", "c", "e"]
    assert '"d"' not in (out := run(f"sample {line} -n 50")[1]) and out.count('"c"') > 40


def test_long_numbers_stay_text_in_csv(run):
    Path("e").write_text("from,to\n123456789012345678,7\n")
    run("sample --graph e -o out.csv")
    assert Path("out.csv").read_text().splitlines()[1] == "0,7,'123456789012345678"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("options", [[], ["-o", "/dev/full"]])
def test_a_full_disk_is_one_line(run, options):
    command = [sys.executable, "-m", "cirqdpp", "sample", "--matrix", "x.csv", *options]
    with open("/dev/full", "w") as full:
        result = subprocess.run(
            [*command, "--backend", "classical"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert re.fullmatch("cirqdpp: error: cannot write .*space.*", result.stderr.splitlines()[-1])


@pytest.mark.parametrize("matrix", ["x.csv", "l.csv --likelihood"])
def test_k_implies_a_kdpp(run, matrix):
    line = f"sample --matrix {matrix} -k 2 -n 20 --seed 0"
    assert run(line)[0] == 0 and run(line) == run(f"{line} --law kdpp")
    assert run(f"{line} --law lensemble")[0] == run("sample --graph g.txt -k 2")[0] == 2


def test_a_window_ranks_more_items_than_the_rank(run):
    assert sorted(json.loads(run("greedy --matrix x.csv -k 5 --window 2")[1])) == [0, 1, 2, 3, 4]
    assert "--window needs -k" in run("greedy --matrix x.csv --window 2")[2]


@pytest.mark.parametrize("kernel", ["cosine", "rbf"])
def test_sparse_points_stay_sparse(run, kernel):
    rng = np.random.default_rng(0)
    points = sp.random_array((1100, 200_000), density=1e-4, format="csr", random_state=rng)
    sp.save_npz("words.npz", points)
    status, out, _ = run(f"greedy --matrix words.npz --kernel {kernel} -k 5")
    assert status == 0 and len(json.loads(out)) == 5


def test_a_slow_default_backend_is_a_warning_line(run, monkeypatch):
    assert "warning" not in run("sample --graph g.txt")[2]
    monkeypatch.setattr("cirqdpp.auto.slow_warning.QUICK_SECONDS", 1e-12)
    assert re.search("cirqdpp: warning: .*--backend classical", run("sample --graph g.txt")[2])
