"""Imports go one way, and the public names are the promised ones."""

import re

import pytest

import rateio
from support import ROOT

BELOW = {"grid": "", "solvers": "", "formats": "grid", "models": "grid", "tariffs": "grid"}
BELOW["studies"] = " ".join([*BELOW, "cases"])
BELOW["reports"] = "grid formats studies"
BELOW["cli"] = "grid studies reports"


@pytest.mark.parametrize("folder", BELOW)
def test_imports_go_one_way(folder):
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
    imported = set(
        re.findall(r"^\s*(?:from|import) rateio(?:\.| import )(\w+)", source, re.MULTILINE)
    )
    assert imported <= {folder, *BELOW[folder].split()}
    assert folder in ("solvers", "models", "studies") or "import pyomo" not in source


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in rateio.__all__:
        assert getattr(rateio, name).__doc__
        assert f"`{name}" in manual
