"""data/pandapower.json is an invented network, saved with pandapower 3.5's own power flow."""

import json

import pandas as pd
import pytest

import rateio
from support import ROOT

FILE = ROOT / "tests/data/pandapower.json"


def changed(tmp_path, edit):
    saved = json.loads(FILE.read_text())
    edit(saved["_object"])
    (tmp_path / "net.json").write_text(json.dumps(saved))
    return tmp_path / "net.json"


def pandapowers_voltages():
    split = json.loads(json.loads(FILE.read_text())["_object"]["res_bus"]["_object"])
    return pd.DataFrame(split["data"], split["index"], split["columns"]).drop(index=5)


def test_the_power_flow_equals_pandapowers():
    buses, expected = rateio.powerflow(FILE).tables["buses"], pandapowers_voltages()
    assert buses["bus"].tolist() == expected.index.tolist()
    assert buses["vm_pu"].to_numpy() == pytest.approx(expected["vm_pu"].to_numpy(), abs=1e-7)
    assert buses["va_deg"].to_numpy() == pytest.approx(expected["va_degree"].to_numpy(), abs=1e-6)


def test_a_vector_group_only_turns_the_angles(tmp_path):
    def turn(net):
        net["trafo"]["_object"] = (
            net["trafo"]["_object"]
            .replace(',30.0,"hv"', ',150.0,"hv"')
            .replace(',30.0,"lv"', ',150.0,"lv"')
        )

    buses, expected = (
        rateio.powerflow(changed(tmp_path, turn)).tables["buses"],
        pandapowers_voltages(),
    )
    assert buses["vm_pu"].to_numpy() == pytest.approx(expected["vm_pu"].to_numpy(), abs=1e-7)
    assert (buses["va_deg"] - expected["va_degree"].to_numpy()).tolist() == pytest.approx(
        [0, -120, -120, -120, 0], abs=1e-6
    )


def test_what_is_left_out_is_named_and_no_module_is_imported(tmp_path):
    def add(net):
        net["dcline"] = net["line"] | {"_module": "no_such_module"}

    warnings = rateio.check(changed(tmp_path, add)).summary["warnings"]
    assert any("left out" in warning and "4 dcline" in warning for warning in warnings)
