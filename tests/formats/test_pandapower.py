"""The files are invented networks, saved with pandapower 3.5.6's own results.

`flow-*` and `opf-*` come from benchmarks/pandapower_peer.py.
"""

import json

import pandas as pd
import pytest

import rateio
from support import ROOT
from support.pandapower_results import cost_gap, flow_gaps, saved

FILE = ROOT / "tests/data/pandapower.json"
FOLDER = ROOT / "tests/data/pandapower"


def changed(tmp_path, edit, file=FILE):
    content = json.loads(file.read_text())
    edit(content["_object"])
    (tmp_path / "net.json").write_text(json.dumps(content))
    return tmp_path / "net.json"


def with_tables(tmp_path, file, **tables):
    """A table is a DataFrame, or a dict of the columns to change in the file's."""

    def edit(net):
        for name, new in tables.items():
            table = saved(file, name).assign(**new) if isinstance(new, dict) else new
            net[name] = {"_class": "DataFrame", "_object": table.to_json(orient="split")}

    return changed(tmp_path, edit, file)


def pandapowers_voltages():
    return saved(FILE, "res_bus").drop(index=5)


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
        net["tcsc"] = net["line"] | {"_module": "no_such_module"}

    warnings = rateio.check(changed(tmp_path, add)).summary["warnings"]
    assert any("left out" in warning and "3 tcsc" in warning for warning in warnings)


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("flow-*")))
def test_voltages_and_outputs_equal_pandapowers(name):
    voltage_pu, output_mva = flow_gaps(FOLDER / name)
    assert voltage_pu < 1e-7 and output_mva < 1e-4


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("opf-*")))
def test_the_least_cost_equals_pandapowers(name):
    assert abs(cost_gap(FOLDER / name)) < 1e-6


@pytest.mark.parametrize(
    ("name", "outputs_mw"),
    [
        ("joined-sources", [5.445, 5.445, 19.194]),
        ("plant-at-slack", [15.499, 10, 5]),
        ("three-windings", [45.871]),
    ],
)
def test_only_external_grids_take_the_slack(name, outputs_mw):
    plants = rateio.powerflow(FOLDER / f"{name}.json").tables["generators"]
    assert plants["p_mw"].tolist() == pytest.approx(outputs_mw, abs=5e-4)


@pytest.mark.parametrize(("name", "cost"), [("source-voltage", 1583.15), ("no-limit", -2837.44)])
def test_an_opf_holds_what_is_not_controllable_and_no_unstated_limit(name, cost):
    assert rateio.opf(FOLDER / f"{name}.json").summary["objective"] == pytest.approx(
        cost, abs=0.005
    )


def test_what_is_not_a_plant_is_marked():
    plants = rateio.check(FOLDER / "flow-7.json").tables["generators"]
    kinds = dict(zip(plants["generator"].str.split().str[0], plants["kind"], strict=True))
    assert kinds == {"ext_grid": "equivalent", "gen": "plant", "sgen": "plant",
                     "xward": "equivalent", "dcline": "converter"}  # fmt: skip


def test_what_no_slack_reaches_is_out_of_service(tmp_path):
    file = with_tables(tmp_path, FOLDER / "three-windings.json", trafo3w={"in_service": False})
    result = rateio.powerflow(file)
    assert result.summary["load_mw"] < 45
    assert any("no external grid or slack reaches" in text for text in result.summary["warnings"])


def test_a_table_of_taps_gives_the_ratio_and_impedance_of_the_present_step(tmp_path):
    steps = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": [1.01, 1.04], "angle_deg": 0.0,
         "vk_percent": [9.0, 15.0], "vkr_percent": 0.4}
    )  # fmt: skip
    common = {"tap_pos": 2, "tap_neutral": 0, "tap_step_degree": 0, "tap_changer_type": "Ratio"}
    plain = common | {"tap_step_percent": 2, "vk_percent": 15.0, "vkr_percent": 0.4}
    tabled = common | {"tap_dependency_table": True, "id_characteristic_table": 0}
    first, second = (
        rateio.check(with_tables(tmp_path, FILE, trafo=trafo, trafo_characteristic_table=steps))
        for trafo in (plain, tabled)
    )
    pd.testing.assert_frame_equal(first.tables["branches"], second.tables["branches"])


def test_an_element_at_an_unknown_bus_is_named(tmp_path):
    with pytest.raises(rateio.InputError, match=r"load 0.* is at a bus that does not exist"):
        rateio.check(with_tables(tmp_path, FILE, load={"bus": 77}))
