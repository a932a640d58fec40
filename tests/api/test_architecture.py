"""Imports go one way, between layers and inside each, and the public names are the promised ones."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

import rateio
from support import ROOT

BELOW = {
    "base": "",
    "solvers": "base",
    "grid": "base",
    "feeders": "base",
    "formats": "base grid feeders",
    "rules": "base grid",
    "models": "base grid rules solvers",
    "tariffs": "base grid feeders",
}
BELOW["studies"] = " ".join([*BELOW, "cases"])
BELOW["reports"] = "base grid feeders formats studies"
BELOW["cli"] = "base studies reports"
WITH_PYOMO = ("solvers", "rules", "models", "studies")
AT_THE_TOP = ("models", "solvers")
FILES = {
    (layer, *path.relative_to(folder).with_suffix("").parts): path
    for layer in BELOW
    for folder in [ROOT / ("" if layer in AT_THE_TOP else "rateio") / layer]
    for path in folder.rglob("*.py")
}
SOURCES = {module: path.read_text("utf-8") for module, path in FILES.items()}


def imported_by(source):
    """Rateio's modules, as tuples. Imports inside functions and for type checkers count too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in node.names:
                parts = f"{getattr(node, 'module', '')}.{name.name}".strip(".").split(".")
                if parts[0] == "rateio":
                    yield tuple(parts[1:])


IMPORTS = {module: set(imported_by(source)) for module, source in SOURCES.items()}


@pytest.mark.parametrize("layer", BELOW)
def test_layers_import_only_those_below(layer):
    own = [module for module in FILES if module[0] == layer]
    imported = {target[0] for module in own for target in IMPORTS[module]}
    assert own and imported <= {layer, *BELOW[layer].split()}
    uses_pyomo = any(re.search(r"(from|import) pyomo", SOURCES[module]) for module in own)
    assert layer in WITH_PYOMO or not uses_pyomo


def test_the_files_and_folders_of_each_folder_import_one_way():
    graph = defaultdict(set)
    for module, targets in IMPORTS.items():
        for target in targets:
            parting = [k for k, (a, b) in enumerate(zip(module, target, strict=False)) if a != b]
            if parting:
                graph[module[: parting[0] + 1]].add(target[: parting[0] + 1])
    assert ("studies", "market") in graph[("studies", "schema")]
    graphlib.TopologicalSorter(graph).prepare()  # raises with the cycle


def test_private_parts_of_pyomo_stand_in_one_file():
    """Any private name that is read from an object, and that no file of ours defines."""
    used = {
        module
        for module, source in SOURCES.items()
        if module[0] in WITH_PYOMO
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
        if not re.search(rf"(def |self\.|cls\.){node.attr}\b", source)
    }
    assert used == {("solvers", "pyomo_private")}


def test_no_folder_holds_much_more_than_a_dozen_files():
    sizes = {path.parent: len(list(path.parent.glob("[!_]*.py"))) for path in FILES.values()}
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in rateio.__all__:
        assert getattr(rateio, name).__doc__
        assert f"`{name}" in manual
