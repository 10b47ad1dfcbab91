"""Imports run one way, and the public names are the promised ones."""

import ast
from pathlib import Path

import pytest

import cirqdpp
import interop

LAYERS = ["laws", "circuits", "backends", "sampling", "files", "plots", "cli", "__main__"]
ROOT = Path(cirqdpp.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def level(name):
    name = name.removesuffix(".py")
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_one_way():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = level(path.relative_to(ROOT).parts[0])
        for package, *rest in imports(path):
            assert package != "cirqdpp" or not rest or level(rest[0]) <= own, (path, rest)
            assert package != "interop" or own >= level("sampling"), path
            assert package not in ("cirq", "openfermion") or own > level("laws"), path
    for path in Path(interop.__file__).parent.glob("*.py"):
        assert all(package != "cirqdpp" for package, *_ in imports(path)), path


@pytest.mark.parametrize("package", [cirqdpp, interop], ids=["cirqdpp", "interop"])
def test_every_public_name_resolves_and_is_documented(package):
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__ and name in manual, name


def test_the_lazy_table_matches_the_public_names():
    assert sorted(cirqdpp._HOMES) == sorted(cirqdpp.__all__)
