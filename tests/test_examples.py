"""Every example runs at a small size, and every snippet of the manual runs as written."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openfermion as of
import pytest
from scipy.sparse.linalg import expm_multiply

from cirqdpp.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = {
    "diverse_rows": ({"rows": 200, "count": 200}, lambda gain: gain > 1),
    "florentine_trees": ({"count": 50}, lambda trees: len(trees) == 50 and trees.backend == "qsim"),
    "from_openfermion": ({}, lambda error: error < 0.03),
    "hartree_fock": (
        {"sites": 4, "device": "fake_manila", "dimerisations": (0, 0.2)},
        lambda errors: errors[0] > 10 * errors[2],
    ),
    "hubbard_quench": (
        {"sites": 3, "repulsions": (0, 4), "steps": 6},
        lambda curves: all(
            means == pytest.approx(exact_quench(*case, sites=3, steps=6), abs=0.01)
            for case, means in curves.items()
        ),
    ),
    "kitaev_chain": ({"modes": 12, "count": 50}, lambda error: error < 1e-9),
    "noisy_chain": ({"qubits": 40, "periods": 4}, lambda last: last[0] > last[2] + 0.15),
    "paper_amplification": ({"shots": 1000}, lambda error: error < 0.07),
    "paper_hardware": ({"shots": 2000, "device": "fake_guadalupe"}, lambda d: d[0] > d[2]),
    "paper_histograms": ({"count": 400}, lambda pvalues: min(pvalues) > 1e-3),
    "paper_sketch_bounds": ({"points": 30}, lambda overshoot: overshoot > 0.3),
    "peeled_network": ({}, lambda gain: gain > 2),
    "phased_growth": ({"sides": (3, 8)}, lambda gain: gain > 100),
    "power_network": (
        {"count": 200},
        lambda trees: (
            trees.shots < 200 and abs(trees.mask.mean(0) - trees.dpp.marginals()).mean() < 0.15
        ),
    ),
    "quench": ({"sites": 24, "blocks": (4, 8), "steps": 4}, lambda growth: growth > 2),
    "submit_to_ibm": ({"count": 20}, lambda samples: len(samples) == 20),
    "thousands_of_qubits": ({"qubits": 200, "columns": 6}, lambda error: error < 0.07),
}


def page_name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def exact_quench(name, repulsion, sites, steps):
    """A mean at times 0, 0.1, ... from OpenFermion's Hubbard chain, whose spins alternate."""
    chain = of.get_sparse_operator(of.fermi_hubbard(sites, 1, 1, repulsion, periodic=False))
    neel = of.jw_configuration_state([2 * j + j % 2 for j in range(sites)], 2 * sites)
    states = expm_multiply(-1j * chain, neel.astype(complex), 0, 0.1 * steps, steps + 1)
    up, down = np.indices((2,) * 2 * sites).reshape(sites, 2, -1).swapaxes(0, 1)
    signs = (-1) ** np.arange(sites)[:, None]
    values = up * down if name == "double occupancy" else signs * (up - down)
    return abs(states) ** 2 @ values.mean(axis=0)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path):
    arguments, check = EXAMPLES[path.stem]
    assert check(runpy.run_path(str(path))["main"](**arguments))


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_snippets(page, capsys):
    """Python blocks share a namespace, and an `output` block is what the one before it printed.

    In shell blocks the `printf` and `cirqdpp` lines run; the others set up the project.
    """
    namespace, printed = {}, ""
    if page_name(page) == "fermions.md":
        pytest.importorskip("cirq_google", minversion="1.7")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "output":
            assert code.rstrip() == printed.rstrip()
        elif language == "python":
            if "from pyscf" in code:
                pytest.importorskip("pyscf", reason="the page ran up to its section on PySCF")
            exec(code, namespace)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["printf"]:
                    Path(words[3]).write_text(words[1].replace("\\n", "\n"))
                elif words[:1] == ["cirqdpp"]:
                    assert main(words[1:]) == 0, words
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_and_named_tests_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    suite = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in suite, name
