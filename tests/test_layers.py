"""Imports point down the layers, and importing the package stays light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "symqueue"
LAYERS = ["cli", "papers", "output", "queues", "laws", "symbolic", "numerics"]


def imports(layer):
    """Each file of a layer with each dotted name that it imports, inside functions too."""
    for path in sorted((PACKAGE / layer).rglob("*.py")):
        home = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), home)
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down(layer):
    allowed = [[name] for name in (*LAYERS[LAYERS.index(layer) :], "errors")]
    if layer == "papers":  # the package itself gathers the layers below this one
        allowed.append([])
    ours = [(path, name) for path, name in imports(layer) if name.split(".")[0] == "symqueue"]
    assert ours
    assert [(path, name) for path, name in ours if name.split(".")[1:2] not in allowed] == []


def test_numerics_does_not_import_sympy():
    assert [(path, name) for path, name in imports("numerics") if name.split(".")[0] == "sympy"] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, symqueue; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "symqueue.queues.mg1" in loaded
    assert not loaded & {"numpy", "matplotlib", "click", "rich", "symqueue.papers", "symqueue.cli"}
