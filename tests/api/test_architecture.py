"""Imports go one way, every folder ships, and the public names are the promised ones."""

import re
import tomllib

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
FOLDERS = sorted({path.parent for top in BELOW for path in (ROOT / top).rglob("*.py")})


@pytest.mark.parametrize("folder", BELOW)
def test_imports_go_one_way(folder):
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
    imported = set(
        re.findall(r"^\s*(?:from|import) rateio(?:\.| import )(\w+)", source, re.MULTILINE)
    )
    assert imported <= {folder, *BELOW[folder].split()}
    assert folder in WITH_PYOMO or not re.search(r"(from|import) pyomo", source)


def test_every_folder_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {".".join(["rateio", *folder.relative_to(ROOT).parts]) for folder in FOLDERS}
    assert set(listed["packages"]) == found | {"rateio", "rateio.cases"}


def test_no_folder_holds_much_more_than_a_dozen_files():
    sizes = {str(folder): len(list(folder.glob("[!_]*.py"))) for folder in FOLDERS}
    assert {folder: size for folder, size in sizes.items() if size > 14} == {}


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in rateio.__all__:
        assert getattr(rateio, name).__doc__
        assert f"`{name}" in manual
