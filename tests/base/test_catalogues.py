"""Every marked text has its translation, and every warning and error is marked."""

import runpy
from types import SimpleNamespace

import pytest

from support import ROOT

tool = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/translate.py")))


@pytest.mark.parametrize("package", tool.PACKAGES.split())
def test_no_translation_is_missing_stale_or_mismatched(package):
    sources = tool.sources([ROOT / package])
    assert sources
    assert [fault for source in sources for fault in tool.faults(source)] == []
    assert [text for source in sources for text in tool.unmarked(source, surely=True)] == []


def test_no_catalogue_has_lost_its_module():
    assert tool.orphans() == []
