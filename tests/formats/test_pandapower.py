"""The files are invented networks, saved with pandapower 3.5.6's own results.

`flow-*` and `opf-*` come from benchmarks/pandapower_peer.py.
"""

import json

import pandas as pd
import pytest

import rateio
from support import ROOT
from support.pandapower_results import cost_gap, flow_gaps, saved
from support.sheets import write_xlsx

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


def two_buses(tmp_path, **tables):
    """An external grid at 110 kV, and a load of 20 MW and 8 Mvar behind a transformer."""
    rows = {
        "bus": [{"vn_kv": 110}, {"vn_kv": 20}],
        "ext_grid": [{"bus": 0, "vm_pu": 1.0}],
        "load": [{"bus": 1, "p_mw": 20, "q_mvar": 8}],
        "trafo": [TRAFO],
    } | tables
    net = {"sn_mva": 1, "f_hz": 60} | {
        name: {"_class": "DataFrame", "_object": pd.DataFrame(each).to_json(orient="split")}
        for name, each in rows.items()
    }
    (tmp_path / "net.json").write_text(json.dumps({"_object": net}))
    return tmp_path / "net.json"


TRAFO = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 11,
         "vkr_percent": 0.3, "tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_pos": -4,
         "tap_changer_type": "Ratio"}  # fmt: skip
GRID_COST = {"element": 0, "et": "ext_grid", "cp1_eur_per_mw": 10}
LOAD = {"element": 0, "et": "load"}


@pytest.mark.parametrize(
    ("polynomials", "curves", "cost"),
    [
        ([LOAD | {"cp0_eur": 7, "cp1_eur_per_mw": -50, "cp2_eur_per_mw2": 5}], [], -73),
        ([], [LOAD | {"points": [[0, 4, -30], [4, 10, -5]]}], -80),
    ],
)
def test_a_loads_cost_is_of_what_it_draws(tmp_path, polynomials, curves, cost):
    """By hand: at 4 MW, one more MW is worth to the load what it costs from the grid."""
    load = {
        "bus": 1,
        "controllable": True,
        "min_p_mw": 0,
        "max_p_mw": 10,
        "min_q_mvar": 0,
        "max_q_mvar": 0,
    }
    costs = {"poly_cost": [GRID_COST, *polynomials], "pwl_cost": curves}
    result = rateio.opf(
        two_buses(tmp_path, load=[load], trafo=[TRAFO | {"vkr_percent": 0}], **costs)
    )
    assert result.summary["objective"] == pytest.approx(cost, abs=1e-4)
    assert result.tables["generators"]["p_mw"].tolist() == pytest.approx([4, -4], abs=1e-4)
    assert "its OPF may differ" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    "more", [{"poly_cost": [GRID_COST] * 2}, {"pwl_cost": [GRID_COST | {"points": [[0, 9, 1]]}]}]
)
def test_two_costs_are_refused(tmp_path, more):
    with pytest.raises(rateio.InputError, match="ext_grid 0 has two costs"):
        rateio.check(two_buses(tmp_path, **{"poly_cost": [GRID_COST]} | more))


@pytest.mark.parametrize(
    ("kind", "more", "vk_percent"),
    [
        ("Characteristic", {}, 13),
        ("SplineCharacteristic", {"kwargs": {"kind": "linear"}}, 13),
        ("SplineCharacteristic", {}, 11 + 4 * 7.5 / 18 + 16 * 1.5 / 162),  # the parabola
        ("LogSplineCharacteristic", {}, None),
    ],
)
@pytest.mark.large
def test_an_impedance_follows_its_curve_or_is_named(tmp_path, kind, more, vk_percent):
    curve = {
        "_class": kind,
        "_object": json.dumps({"x_vals": [-9, 0, 9], "y_vals": [15.5, 11, 8]} | more),
    }
    trafo = TRAFO | {"tap_dependent_impedance": True, "vk_percent_characteristic": 0}
    result = rateio.powerflow(
        two_buses(tmp_path, trafo=[trafo], characteristic=[{"object": curve}])
    )
    plain = rateio.powerflow(two_buses(tmp_path, trafo=[TRAFO | {"vk_percent": vk_percent or 11}]))
    vm_pu = result.tables["buses"]["vm_pu"][1]
    assert vm_pu == pytest.approx(plain.tables["buses"]["vm_pu"][1], abs=1e-10)
    assert vk_percent != 13 or vm_pu == pytest.approx(1.01567, abs=5e-6)  # pandapower 3.5.6
    assert ("is not read" in "".join(result.summary["warnings"])) == (vk_percent is None)


@pytest.mark.parametrize(
    "tap",
    [
        {"tap_changer_type": "Ideal", "tap_step_degree": 2, "tap_step_percent": None},
        {"tap_changer_type": "Ideal", "tap_step_degree": None, "tap_step_percent": 2},
        {"tap_changer_type": "Ratio", "tap_step_degree": None, "tap_step_percent": 2},
    ],
)
@pytest.mark.parametrize("side", ["hv", "mv"])
@pytest.mark.large
def test_a_tap_at_the_star_point_turns_as_one_at_the_terminal(tmp_path, tap, side):
    def ratio(at_star):
        own = tap | {"tap_side": side, "tap_neutral": 0, "tap_pos": 3, "tap_at_star_point": at_star}
        file = with_tables(tmp_path, FOLDER / "three-windings.json", trafo3w=own)
        branches = rateio.check(file).tables["branches"].set_index("branch")
        return branches.loc[f"trafo3w 0 {side}", ["tap", "shift_deg"]].tolist()

    assert ratio(True) == pytest.approx(ratio(False))
    assert (side, tap["tap_step_degree"]) != ("hv", 2) or ratio(True)[1] == pytest.approx(6)


def test_a_tap_with_no_changer_is_named(tmp_path):
    file = two_buses(tmp_path, trafo=[TRAFO | {"tap_changer_type": None}])
    assert "the tap of trafo 0 is off its neutral" in rateio.check(file).summary["warnings"][0]
    assert not rateio.check(two_buses(tmp_path)).summary["warnings"]


def test_a_workbook_of_pandapowers_is_named(tmp_path):
    sheets = {
        "bus": [["name", "vn_kv"], ["a", 110]],
        "dtypes": [["element", "dtype"], ["bus", "str"]],
    }
    with pytest.raises(rateio.InputError, match=r"pandapower\.to_json"):
        rateio.check(write_xlsx(tmp_path / "net.xlsx", sheets))
