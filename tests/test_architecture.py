"""The package keeps its shape: layers, no circles, and private members that stay so."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import cirqdpp
import interop
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.planning.methods import METHODS

LAYERS = [
    "linalg",
    "laws",
    "circuits",
    "classical",
    "simulators",
    "planning",
    "backends",
    "auto",
    "sampling",
    "jobs",
    "api",
    "batch",
    "files",
    "plots",
    "cli",
    "__main__",
]
ROOT = Path(cirqdpp.__file__).parents[1]
PATHS = [*ROOT.glob("cirqdpp/**/*.py"), *ROOT.glob("interop/**/*.py")]
TEXTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text("utf-8")
    for path in PATHS
}
NODES = {name: list(ast.walk(ast.parse(text))) for name, text in TEXTS.items()}
NAMED_TUPLES = ("_replace", "_asdict", "_fields")  # Public, in spite of the underscore.


def imports(module):
    """Every module imported anywhere in the file, in functions and for annotations too."""
    for node in NODES[module]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in NODES else node.module


def layer(module):
    name = [*module.split("."), ""][1]
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_down_the_layers():
    for module in NODES:
        for imported in imports(module):
            package, own = imported.split(".")[0], layer(module)
            if module.startswith("interop"):
                assert package != "cirqdpp", module
            elif package == "cirqdpp":
                assert layer(imported) <= own, (module, imported)
                assert imported != "cirqdpp" or own >= LAYERS.index("cli"), module
            elif package in ("cirq", "openfermion", "qsimcirq", "interop"):
                assert own > LAYERS.index("laws") and own != LAYERS.index("classical"), module


def test_simulators_and_circuits_know_no_law():
    for module in NODES:
        if module.startswith(("cirqdpp.simulators", "cirqdpp.circuits")):
            assert not [name for name in imports(module) if name.startswith("cirqdpp.laws")], module


def test_there_is_no_import_circle():
    graph = nx.DiGraph((a, b) for a in NODES for b in imports(a) if b in NODES and a != b)
    assert next(nx.simple_cycles(graph), None) is None


def private_members(nodes, *, of_self):
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and re.match(r"_[a-z]\w*[^_]$", node.attr)
        and node.attr not in NAMED_TUPLES
        and (ast.unparse(node.value) in ("self", "cls", "super()")) == of_self
    }


def test_a_private_member_is_read_only_in_the_module_that_has_it():
    foreign = {
        name
        for nodes in NODES.values()
        for name in private_members(nodes, of_self=False) - private_members(nodes, of_self=True)
    }
    assert foreign == {"_compat", "_eigen_components", "_sim_module", "_unchecked"}


@pytest.mark.parametrize("table", [METHODS, LOADERS], ids=["methods", "loaders"])
def test_code_asks_the_object_and_seldom_its_name(table):
    assert all(entry.name == name for name, entry in table.items())
    comparing = {
        module
        for module, nodes in NODES.items()
        for node in nodes
        if isinstance(node, ast.Compare)
        and any(isinstance(c, ast.Constant) and c.value in list(table) for c in ast.walk(node))
    }
    assert comparing <= {"cirqdpp.backends.classical"}


def test_the_classical_backend_imports_no_quantum_library(tmp_path):
    (tmp_path / "g.txt").write_text("0 1\n1 2\n0 2\n")
    code = (
        "import sys, cirqdpp as cd; from cirqdpp.cli import main;"
        "cd.sample(cd.LoaderDPP([[1, 1j], [2, 0]]), backend='classical');"
        "main('sample --graph g.txt --backend classical --plot p.png'.split());"
        "print({'cirq', 'openfermion', 'qsimcirq', 'qiskit'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert printed.splitlines()[-1] == "set()"


@pytest.mark.parametrize("package", [cirqdpp, interop], ids=["cirqdpp", "interop"])
def test_every_public_name_resolves_and_is_documented(package):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__ and name in manual, name
