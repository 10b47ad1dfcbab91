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
    "core",
    "_helpers",  # The private modules at the top, such as `_checks`.
    "linalg",
    "kernels",
    "classical",
    "circuits",
    "fermions",
    "laws",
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


GRAPH = nx.DiGraph((a, b) for a in NODES for b in imports(a) if a != b)
GRAPH.add_nodes_from(NODES)
QUANTUM = ("cirq", "openfermion", "qsimcirq", "qiskit", "interop")


def layer(module):
    name = module.split(".")[1]
    return LAYERS.index(name if name in LAYERS or not name.startswith("_") else "_helpers")


def within(module, *packages):
    return any(module == package or module.startswith(f"{package}.") for package in packages)


def test_imports_run_down_the_layers():
    for module, imported in GRAPH.edges:
        if module.startswith("cirqdpp.") and imported == "cirqdpp":
            assert layer(module) >= LAYERS.index("cli"), module
        elif module.startswith("cirqdpp.") and imported.startswith("cirqdpp."):
            assert layer(imported) <= layer(module), (module, imported)


@pytest.mark.parametrize(
    ("sources", "forbidden"),
    [
        (["cirqdpp.core"], ["interop", *(f"cirqdpp.{name}" for name in LAYERS[2:])]),
        (["interop"], [f"cirqdpp.{name}" for name in LAYERS[2:]]),
        (
            ["cirqdpp.simulators", "cirqdpp.fermions", "cirqdpp.circuits"],
            ["cirqdpp.laws", "interop"],
        ),
        (["cirqdpp.laws", "cirqdpp.classical", "cirqdpp.kernels", "cirqdpp.linalg"], QUANTUM),
    ],
    ids=["core is the bottom", "interop stands on core", "no law", "no quantum library"],
)
def test_no_chain_of_imports_reaches(sources, forbidden):
    for module in (name for name in NODES if within(name, *sources)):
        for reached in nx.descendants(GRAPH, module):
            assert not within(reached, *forbidden), nx.shortest_path(GRAPH, module, reached)


def test_one_module_imports_interop():
    importing = {a for a, b in GRAPH.edges if within(a, "cirqdpp") and within(b, "interop")}
    assert importing == {"cirqdpp.backends.bridge"}


@pytest.mark.parametrize("first", ["interop", "cirqdpp.backends.bridge"])
def test_either_package_may_be_imported_first(first):
    code = f"import sys, {first}; print('qiskit' in sys.modules); import interop, cirqdpp.jobs.api"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False"]


def test_there_is_no_import_circle():
    assert next(nx.simple_cycles(GRAPH), None) is None


def private_members(nodes, *, of_self):
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and re.match(r"_[a-z]\w*[^_]$", node.attr)
        and node.attr not in NAMED_TUPLES
        and (ast.unparse(node.value) in ("self", "cls", "super()")) == of_self
    }


def test_a_private_member_is_read_in_its_own_module_or_listed_in_the_manual():
    foreign = {
        name
        for nodes in NODES.values()
        for name in private_members(nodes, of_self=False) - private_members(nodes, of_self=True)
    }
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    listed = manual.split("## Private names of the dependencies")[1].split("\n## ")[0]
    assert {name for name in foreign if f"{name}`" not in listed} == {"_unchecked"}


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
