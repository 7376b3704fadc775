"""Imports point down the layers and their folders, private names stay in their layer, and import is light."""

import ast
import importlib
import pkgutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import symqueue

PACKAGE = Path(__file__).parents[1] / "symqueue"
LAYERS = ["cli", "papers", "derivations", "output", "routes", "queues", "laws", "symbolic", "numerics"]

FOLDERS = {  # from the bottom up
    "numerics": ["core", "search", "integration", "laplace", "proofs", "markov"],
    "symbolic": [
        *("compiler", "algebra", "inputs", "printing", "evaluation", "nodes"),
        *(
            "calculus",
            "laplace",
            "proofs",
            "markov",
            "textbook",
            "generating",
            "limits",
            "transforms",
            "models",
            "questions",
        ),
    ],
    "derivations": ["document", "telling", "openings", "claims", "ending", "derive"],
    "laws": ["bare", "operations", "sympy_stats", "scipy_stats", "measures", "law", "families"],
}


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
    allowed = [[name] for name in (*LAYERS[LAYERS.index(layer) :], "errors", "pickles")]
    if layer == "papers":  # the package itself gathers the layers below this one
        allowed.append([])
    ours = [(path, name) for path, name in imports(layer) if name.split(".")[0] == "symqueue"]
    assert ours
    assert [(path, name) for path, name in ours if name.split(".")[1:2] not in allowed] == []


@pytest.mark.parametrize("layer", FOLDERS)
def test_imports_point_down_the_folders(layer):
    order, upward = FOLDERS[layer], []
    assert {path.stem for path in (PACKAGE / layer).iterdir() if path.stem[0] != "_"} == set(order)
    for path, name in imports(layer):
        own = path.relative_to(PACKAGE / layer).with_suffix("").parts[0]
        if own in order and name.startswith(f"symqueue.{layer}."):
            upward += [(path.name, name)] if order.index(name.split(".")[2]) > order.index(own) else []
    assert upward == []


def is_private(name):
    """The methods of a named tuple are public, despite their underscore."""
    return (
        name is not None
        and name.startswith("_")
        and not name.endswith("__")
        and name not in ("_", "_replace")
    )


def private_names(source):
    """Those that some source defines, and those that it uses as attributes, imports or keywords."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.arg):
            defined.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
            (defined if is_own else used).add(node.attr)
        elif isinstance(node, ast.alias | ast.keyword):
            used.add(node.name if isinstance(node, ast.alias) else node.arg)
    return set(filter(is_private, defined)), set(filter(is_private, used))


def borrowed_names(sources):
    """The private names that a layer uses and that only another defines."""
    names = {layer: private_names(source) for layer, source in sources.items()}
    ours = set().union(*(defined for defined, _ in names.values()))
    return {(layer, name) for layer, (defined, used) in names.items() for name in (used & ours) - defined}


def test_no_layer_uses_another_layers_private_names():
    sources = {
        layer: "\n".join(path.read_text(encoding="utf-8") for path in (PACKAGE / layer).rglob("*.py"))
        for layer in LAYERS
    }
    assert borrowed_names(sources) == set()


@pytest.mark.parametrize(
    "use", ["law._moment(1)", "from laws import _moment", "Law._moment = 1", "f(_moment=1)"]
)
def test_a_borrowed_name_is_noticed(use):
    assert borrowed_names({"laws": "def _moment(n): pass", "queues": use}) == {("queues", "_moment")}


def test_no_class_overrides_another_layers_private_method():
    found = []
    written_by_sympy = {"_prop_handler", "_explicit_class_assumptions"}  # into every subclass of `Basic`
    for module in pkgutil.walk_packages(symqueue.__path__, "symqueue."):
        members = {} if module.name.endswith("__main__") else vars(importlib.import_module(module.name))
        for kind in (k for k in members.values() if isinstance(k, type) and k.__module__ == module.name):
            bases = [base for base in kind.__mro__ if base.__module__.startswith("symqueue.")]
            below = [base for base in bases if base.__module__.split(".")[1] != module.name.split(".")[1]]
            found += [
                (kind, name) for base in below for name in vars(base).keys() & vars(kind) if is_private(name)
            ]
    assert [(kind, name) for kind, name in found if name not in written_by_sympy] == []


def test_numerics_does_not_import_sympy():
    assert [(path, name) for path, name in imports("numerics") if name.split(".")[0] == "sympy"] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, symqueue; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "symqueue.queues.mg1" in loaded
    assert not loaded & {"numpy", "matplotlib", "click", "rich", "symqueue.papers", "symqueue.cli"}
