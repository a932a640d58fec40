"""Every marked text has its translation, and every warning and error is marked."""

import runpy
from types import SimpleNamespace

import pytest

from support import ROOT

tool = SimpleNamespace(**runpy.run_path(str(ROOT / "tools/translate.py")))


@pytest.mark.parametrize("package", tool.PACKAGES.split())
def test_no_translation_is_missing_stale_or_mismatched(package):
    sources = tool.sources([ROOT / package])
    assert sources
    assert [fault for source in sources for fault in tool.faults(source)] == []
    assert [text for source in sources for text in tool.unmarked(source, surely=True)] == []


def test_no_catalogue_has_lost_its_module():
    assert tool.orphans() == []


def test_the_check_notices_each_kind_of_fault(tmp_path, monkeypatch):
    for name, folder in (("ROOT", tmp_path), ("CATALOGUES", tmp_path / "pt_BR")):
        monkeypatch.setitem(tool.faults.__globals__, name, folder)
    source = tmp_path / "module.py"
    source.write_text('_("Old.")\n_("Bus {bus}.", bus=1)\n_("{mw:.1f} MW", mw=1)')
    tool.update([source])
    catalogue = tool.catalogue_of(source)
    catalogue.write_text(catalogue.read_text().replace('MW"\nmsgstr ""', 'MW"\nmsgstr "{mw} MW"'))
    source.write_text('_("Bus {bus}.")\n_("{mw:.1f} MW", mw=1)\nwarn(f"Bus {1} is odd.")')
    found = " ".join(tool.faults(source))
    for fault in ("no value for ['bus']", "missing: Bus", "other fields or formats", "stale: Old."):
        assert fault in found
    assert tool.unmarked(source, surely=True) == ["module.py:3: Bus {} is odd."]
