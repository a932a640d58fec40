"""Reading ANEEL's BDGD: a made-up base with each oddity, and Mux Energia's."""

import shutil
import struct
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rateio
from rateio.base.journal import recording
from rateio.feeders.distributor import Findings
from rateio.formats.bdgd.voltages import kv_of_codes
from rateio.studies.distribution.distribution import price
from rateio.studies.distribution.inputs import load_distributor
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from support import shared_data
from support.bdgd import MUX, one_house, small_base, table, write_csv
from support.distributors import EVENING, NIGHT, findings, hourly, write_distributor
from support.drawing import drawing

# With one scale factor, every element's loss signal can be compared with the others'.
ONE_SCALE = {"distribution.power_factor": 1, "distribution.recovery": "together"}
OLD_NAMES = {"UNTRMT": "UNTRD", "UNTRAT": "UNTRS", "UCBT_tab": "UCBT", "UCMT_tab": "UCMT"}
OLD_COLUMNS = {"UNI_TR_MT": "UNI_TR_D", "UNI_TR_AT": "UNI_TR_S", "PAC_INI": "PAC"}


def write_geodatabase(folder, base):
    from pyogrio.raw import write

    for name, rows in base.items():
        points = [struct.pack("<BIdd", 1, 1, -52, -28 - k / 100) for k in range(len(rows))]
        located = {"geometry_type": "Point", "crs": "EPSG:4674"} if name == "UNTRMT" else {}
        geometry = np.array(points, dtype=object) if located else None
        columns = [
            cells.to_numpy(na_value=None if cells.dtype == "str" else np.nan)
            for _, cells in rows.items()
        ]
        write(folder, geometry, columns, list(rows), layer=name, driver="OpenFileGDB", **located)
    return folder


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    base = write_csv(tmp_path_factory.mktemp("base"), small_base())
    return rateio.distribution(base, {"distribution.explain": "a", **ONE_SCALE})


@pytest.fixture(scope="module")
def geodatabase(tmp_path_factory):
    return write_geodatabase(tmp_path_factory.mktemp("base") / "São João.gdb", small_base())


@pytest.fixture(scope="module")
def mux():
    return rateio.distribution(shared_data("bdgd", MUX))


def same_bills(source, expected):
    found = rateio.distribution(source, ONE_SCALE)
    assert_allclose(found.tables["consumers"]["bill"], expected.tables["consumers"]["bill"])
    return found


def test_the_route_follows_segments_and_closed_switches(small):
    assert small.tables["explanation"]["element"].tolist() == [
        "RAMLIG:1", "SSDBT:1", "UNTRMT:T", "UNSEMT:1", "SSDMT:1", "CTMT:F", "UNTRAT:S",
        "transmission",
    ]  # fmt: skip


def test_ratings_and_losses_by_hand(small):
    path = small.tables["explanation"].set_index("element")
    hours = small.tables["explanation_hourly"].query("day_type == 'working' and hour == 18")
    hours = hours.set_index("element")
    expected = {  # kVA, and kW lost at that rating
        "RAMLIG:1": (0.38 / 3**0.5 * 100, 2 * 100**2 * 0.5 * 0.02 / 1000),
        "SSDBT:1": (3**0.5 * 0.38 * 100, 3 * 100**2 * 0.5 * 0.04 / 1000),
        "SSDMT:1": (3**0.5 * 13.8 * 100, 3 * 100**2 * 0.5 * 2 / 1000),
        "UNTRMT:T": (75, 1.1),
        "UNTRAT:S": (10_000, 50),
    }
    rating, loss = np.array(list(expected.values())).T
    assert_allclose(path.loc[list(expected), "rating_kw"], rating)
    per_kw = (hours["losses"] / hours["load_kw"])[list(expected)]
    assert_allclose(per_kw / per_kw.sum(), loss / rating**2 / (loss / rating**2).sum())


def test_nothing_is_dropped_silently(small):
    assert findings(small) == {
        "loop": ["SSDBT:2"],
        "orphan segment": ["SSDBT:3"],
        "orphan transformer": ["UNTRMT:V"],
        "orphan consumer or generator": ["lost"],
        "repeated ID": ["a#2"],
        "idle consumer": ["a#2"],
        "consumer without a typical curve": ["mill"],
        "consumer wired to another transformer than it names": ["moved"],
        "generator without a consumer": ["UGMT:dam"],
    }
    consumers = small.tables["consumers"].set_index("consumer")
    expected = {"a": 1.44, "a#2": 0, "lost": 1.2, "moved": 1.2, "mill": 108, "PIP:1": 0.6}
    assert consumers["energy_mwh"].to_dict() == pytest.approx(expected | {"UGMT:dam": -8.76})
    assert consumers["transformer"][["lost", "mill"]].tolist() == ["UNTRMT:U", ""]


def test_curves_are_hourly_means_and_only_roofs_follow_the_sun(small):
    load_kw = hourly(small, "lost", "load_kw")
    assert_allclose(load_kw / load_kw[0], np.where(np.arange(24) == 18, 2.5, 1))
    assert np.ptp(hourly(small, "UGMT:dam", "load_kw")) == 0
    assert hourly(small, "a", "load_kw").argmin() in (11, 12)


def test_a_study_may_give_curves_that_the_base_lacks(geodatabase, tmp_path):
    write_distributor(tmp_path, {}, none=EVENING, solar=NIGHT)
    result = rateio.distribution(geodatabase, {"distribution.curves": str(tmp_path / "curves.csv")})
    assert hourly(result, "mill", "load_kw").argmax() == 18
    assert hourly(result, "a", "load_kw").argmin() == 2


def elements_of(folder, base):
    return rateio.distribution(write_csv(folder, base)).tables["elements"].set_index("element")


def test_lines_take_the_voltage_of_their_transformers_type(tmp_path):
    cases = table(
        "TIP_TRAFO FAS_CON_S TEN_LIN_SE phases volts wires",
        ["MT", "AN", 0.254, "AN", 127, 2],  # 0.5133 MWh and 11.68 kW
        ["MT", "AN", 0.254, "ABN", 254, 2],
        ["DA", "ABN", 0.24, "BN", 120, 2],
        [" ", "BCN", 0.44, "CN", 220, 2],
        ["M", "BN", 0.23, "BN", 230, 2],
        ["M", "AN", 0.38, "AN", 380 / 3**0.5, 2],
        ["T", "ABCN", 0.22, "ABN", 2 * 220 / 3**0.5, 3],
    )
    base, k = one_house(), cases.index.astype(str)
    for name, own in (
        ("UNTRMT", {"PAC_2": "b" + k, **cases.iloc[:, :3]}),
        ("SSDBT", {"PAC_1": "b" + k, "PAC_2": "u" + k, "FAS_CON": cases["phases"]}),
        ("UCBT_tab", {"PAC": "u" + k}),
    ):
        base[name] = pd.concat([base[name]] * len(k), ignore_index=True).assign(COD_ID=k, **own)
    lines, amperes = elements_of(tmp_path, base).loc["SSDBT:" + k], 2000 / 0.92 / cases["volts"]
    assert_allclose(lines["rating_kw"], cases["volts"] * 100 * 0.92 / 1000)
    assert_allclose(lines["loss_mwh"], cases["wires"] * 0.1 * amperes**2 * 8760 / 1e6)


def test_voltage_codes():
    codes = pd.Series(["1", "14", "30", "49", "49.0", "53", "72", "94", "103", "109", "0", "x"])
    expected = [0.11, 0.254, 4.16, 13.8, 13.8, 14.4, 34.5, 138, 11, 440, np.nan, np.nan]
    assert_allclose(kv_of_codes(codes), expected)


def test_idle_transformers_and_others_assets_cost_nothing(tmp_path):
    base = one_house(POS="PD", SIT_ATIV="AT")
    unit = base["UNTRMT"]
    replaced = unit.assign(COD_ID="old", PAC_2="b1", SIT_ATIV="DS")  # nearer the house
    others = [unit.assign(COD_ID=pos, PAC_2=pos, POS=pos) for pos in ("CS", "OD", "G")]
    base["UNTRMT"] = pd.concat([replaced, unit, *others])
    base["SSDMT"]["POS"] = "CO"
    result = rateio.distribution(write_csv(tmp_path, base))
    assert findings(result)["asset of a third party"] == ["SSDMT:1", "UNTRMT:G", "UNTRMT:OD"]
    elements = result.tables["elements"].set_index("element")
    assert set(elements.index[elements["cost_per_year"] > 0]) == {
        "transmission", "SUB:F", "UNTRMT:T", "SSDBT:1"
    }  # fmt: skip
    lost = elements.query("kind == 'transformer' and loss_mwh > 0")["loss_mwh"].to_dict()
    assert lost == pytest.approx({"UNTRMT:T": (60 + 240 * (2 / 13.8) ** 2) * 8760 / 1e6})


def test_a_deactivated_transformer_that_delivered_energy_stays(tmp_path):
    result = rateio.distribution(write_csv(tmp_path, one_house(SIT_ATIV="DS")))
    assert findings(result)["deactivated transformer with energy below it"] == ["UNTRMT:T"]
    assert result.tables["elements"].set_index("element").loc["UNTRMT:T", "cost_per_year"] > 0


def test_with_no_typical_curves_one_named_for_the_class_is_used(tmp_path):
    curves = {
        name: np.roll(EVENING, k) for k, name in enumerate(["residential", "Comercial", "RE2"])
    }
    write_distributor(tmp_path, {}, **curves)
    base = one_house()
    base["UCBT_tab"] = pd.concat([base["UCBT_tab"]] * 3).assign(
        COD_ID=list(curves), CLAS_SUB=["RE1", "CO1", "RE2"]
    )
    keys = {"distribution.curves": str(tmp_path / "curves.csv")}
    result = rateio.distribution(write_csv(tmp_path / "base", base), keys)
    for name, curve in curves.items():
        assert_allclose(hourly(result, name, "load_kw"), 2 * curve / curve.mean())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"RAMLIG": 10_010_000}, "RAMLIG.csv: the row count is 10,010,000"),
        ({"UCBT_tab": 4_000_000, "PIP": 1_000_001}, "consumer count is 5,000,001"),
    ],
)
def test_limits_are_checked_before_any_table_is_parsed(tmp_path, rows, message):
    write_csv(tmp_path, one_house())
    for name, count in rows.items():
        (tmp_path / f"{name}.csv").write_bytes(b"not even a header\n" + b"1\n" * count)
    with pytest.raises(rateio.InputError, match=message):
        rateio.distribution(tmp_path)


def test_old_names_in_a_zip(small, tmp_path):
    old = {
        OLD_NAMES.get(n, n).lower(): t.rename(columns=OLD_COLUMNS) for n, t in small_base().items()
    }
    write_csv(tmp_path / "old", old)
    same_bills(shutil.make_archive(tmp_path / "old", "zip", tmp_path, "old"), small)


def test_a_geodatabase_zipped_or_not(small, geodatabase, tmp_path):
    zipped = shutil.make_archive(tmp_path / "base", "zip", geodatabase.parent)
    for source in (geodatabase, zipped):
        found = same_bills(source, small)
        assert list(found.summary["inputs"]) == [str(source)]
        place = found.tables["transformers"].set_index("transformer").loc["UNTRMT:U"]
        assert (place["latitude"], place["longitude"]) == pytest.approx((-28.01, -52))


def test_a_geodatabase_cut_short_is_refused(geodatabase, tmp_path):
    zipped = tmp_path / "base.zip"
    shutil.make_archive(tmp_path / "base", "zip", geodatabase.parent)
    zipped.write_bytes(zipped.read_bytes()[:-500])
    copy = shutil.copytree(geodatabase, tmp_path / "copy.gdb")
    homes = next(path for path in copy.glob("*.gdbtable") if b"Vila X" in path.read_bytes())
    homes.write_bytes(homes.read_bytes()[:-60])
    for source in (zipped, copy):
        with pytest.raises(rateio.InputError, match="cut short"):
            rateio.distribution(source)


def test_a_geodatabase_needs_the_extra(geodatabase, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(rateio.InputError, match="'distribution' extra"):
        rateio.distribution(geodatabase)


def test_faults_in_several_tables_come_together(tmp_path):
    base = small_base()
    base["SSDBT"] = base["SSDBT"].assign(COMP=[40, -1, 40])
    base["UCBT_tab"] = base["UCBT_tab"].drop(columns="ENE_07")
    base["PIP"] = pd.concat([base["PIP"], base["PIP"].assign(COD_ID="Total", PAC="")])
    with pytest.raises(
        rateio.InputError, match=r"(?s)'Total', sums.*row 3, column COMP.*ENE_07 is missing"
    ):
        rateio.distribution(write_csv(tmp_path, base))


def test_codes_in_small_letters_mean_the_same(tmp_path, small):
    base = small_base()
    for rows in base.values():
        for column in {"FAS_CON", "CLAS_SUB", "CEG_GD", "P_N_OPE", "TIP_DIA"} & set(rows):
            rows[column] = rows[column].str.lower()
    found = same_bills(write_csv(tmp_path, base), small)
    assert found.tables["consumers"]["class"].equals(small.tables["consumers"]["class"])


def test_numbers_in_another_unit_are_not_believed(tmp_path):
    base = small_base()
    base["UNTRAT"][["PER_FER", "PER_TOT"]] = 10_000.0, 60_000.0  # in W
    base["UNTRMT"]["TEN_LIN_SE"] = 380.0
    base["SSDMT"] = base["SSDMT"].assign(COMP=0.04, FAS_CON="0")
    base["UNSEMT"]["P_N_OPE"] = ["?", "Aberta"]
    result = rateio.distribution(write_csv(tmp_path, base))
    found, elements = findings(result), result.tables["elements"].set_index("element")
    assert found["impossible value in the BDGD's unit"][:3] == [
        "UNTRAT:S PER_FER = 10000 %", "UNTRAT:S PER_TOT = 60000 %", "UNTRMT:T TEN_LIN_SE = 380 kV",
    ]  # fmt: skip
    assert elements.loc["UNTRAT:S", "loss_mwh"] == 0
    assert elements.loc["SSDBT:1", "rating_kw"] == elements.loc["SSDBT:1", "peak_kw"]
    assert found["line without phases"] == ["SSDMT:1"]
    assert found["switch neither open nor closed"] == ["UNSEMT:1"]
    assert "UNSEMT:2" not in elements.index
    assert any("COMP is in metres" in warning for warning in result.summary["warnings"])


@drawing(st.integers(0, 2**32 - 1), quick=1, full=10)
def test_a_base_with_blanked_cells_is_priced_or_refused(tmp_path_factory, seed):
    random, base = np.random.default_rng(seed), small_base()
    for name, rows in base.items():
        base[name] = rows.mask(random.random(rows.shape) < 1 / rows.shape[1] / 2)
    try:
        result = rateio.distribution(
            write_geodatabase(tmp_path_factory.mktemp("b") / "b.gdb", base)
        )
    except rateio.InputError:
        return
    summary = result.summary
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-9)
    assert np.isfinite(result.tables["tariffs"]["tariff"]).all()


def test_no_postcode_or_address_reaches_a_result(small):
    text = str(small.summary) + "".join(rows.to_csv() for rows in small.tables.values())
    assert "99999-123" not in text
    assert "Vila X" not in text


@pytest.mark.large
def test_mux_recovers_its_revenue_and_keeps_every_row(mux):
    summary, found = mux.summary, findings(mux)
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-9)
    assert summary["consumers"] == 13_300 + 40 + 3_481 + 1  # LV, MV, lights and a small dam
    assert summary["energy_mwh"] == pytest.approx(
        41_388.8 + 41_884.3 + 1_516.9 - 4_785.3 - 4_416.4, abs=0.3
    )
    assert len(found["repeated ID"]) == (13_300 - 12_963) + (40 - 37)
    assert len(found["idle consumer"]) == 110
    assert not [name for name in found if "orphan" in name or "loop" in name or "wired" in name]
    transformers = mux.tables["transformers"]
    assert transformers["latitude"].between(-28.2, -28).sum() == 273


@pytest.mark.large
def test_mux_bills_only_what_is_owed(mux):
    consumers, summary = mux.tables["consumers"], mux.summary
    # The sums of the base's own columns.
    assert consumers["drawn_mwh"].sum() == pytest.approx(84_790, abs=0.5)
    assert summary["exports"]["energy_mwh"] == pytest.approx(5_417, abs=0.5)
    assert summary["revenue"]["energy"] == pytest.approx(250 * (84_790 - 37_501 - 5_417), rel=1e-5)
    assert consumers.query("`class` == 'generator'")["bill"].tolist() == [0]
    assert "substation" not in mux.tables["recovery"]["kind"].tolist()


@pytest.mark.large
def test_mux_is_within_2_percent_of_a_separate_calculation():
    """That code took everyone as captive, netted metered flows again, and costed the substation."""
    job = Job(open_document(shared_data("bdgd", MUX)).study())
    with recording():
        read = load_distributor(job, Findings())
        elements = read.elements.copy()
        elements.loc[elements["kind"] == "substation", "setting"] = "urban"
        captive = read.consumers.assign(energy_market="captive")
        mux = price(
            job, replace(read, elements=elements, consumers=captive, metered=False), Findings()
        )
    consumers, tariffs = mux.tables["consumers"], mux.tables["tariffs"]
    sums = consumers.groupby("group")[["bill", "energy_mwh"]].sum()
    paid = (tariffs["capacity"] * tariffs["load_kw"]).to_numpy().reshape(3, -1, 24).sum(axis=2)
    mv_capacity = [254, 49, 63] @ paid[:, consumers["group"] == "MV"].sum(axis=1) / 1000
    found = [*(sums["bill"] / sums["energy_mwh"])[["residential", "MV"]], mv_capacity]
    assert_allclose(found, [479, 408, 1.67e6], rtol=0.02)
    assert_allclose(mux.tables["storage"]["benefit_3h"], [372, 376, 575, 666], rtol=0.02)
    assert not {"street lighting", "generator"} & set(mux.tables["ranking"]["class"])


@pytest.mark.large
def test_mux_line_losses_are_near_those_that_it_declares(mux):
    """Its table PT, in MWh. The distributor's own method is another, so only the size must agree."""
    lost = mux.tables["elements"].groupby("kind")["loss_mwh"].sum()
    assert lost["mv_line"] == pytest.approx(3751, rel=0.2)
    assert lost["lv_line"] + lost["service_drop"] == pytest.approx(319, rel=0.2)


@pytest.mark.large
def test_mux_transformer_losses_are_26_percent_below_those_that_it_declares(mux):
    """Iron losses follow from the nameplates alone. docs/bdgd.md discusses the gap to PT's 1,372."""
    with zipfile.ZipFile(shared_data("bdgd", "mux_2024_tables_csv.zip")) as archive:
        units = pd.read_csv(archive.open(next(n for n in archive.namelist() if "UNTRMT" in n)))
    units = units.set_axis("UNTRMT:" + units["COD_ID"])
    iron_mwh = units["PER_FER"].where(units["POS"] == "PD", 0) * 8784 / 1e6
    load_kw = mux.tables["tariffs"]["load_kw"].to_numpy().reshape(3, -1, 24).transpose(1, 0, 2)
    load_kw = pd.DataFrame(load_kw.reshape(-1, 72)).groupby(mux.tables["consumers"]["transformer"])
    hours_at_full_load = load_kw.sum() ** 2 @ np.repeat([254, 49, 63], 24)
    hours_at_full_load = hours_at_full_load.reindex(units.index, fill_value=0)
    copper_w = (units["PER_TOT"] - units["PER_FER"]) / (0.92 * units["POT_NOM"]) ** 2
    lost = mux.tables["elements"].set_index("element")["loss_mwh"][units.index]
    assert_allclose(lost, iron_mwh + copper_w * hours_at_full_load / 1e6, rtol=1e-9)
    assert lost.sum() / 1372 == pytest.approx(0.74, abs=0.005)


@pytest.mark.large
def test_mux_as_csv_gives_the_same(mux):
    tables = rateio.distribution(shared_data("bdgd", "mux_2024_tables_csv.zip")).tables
    assert_allclose(tables["consumers"]["bill"], mux.tables["consumers"]["bill"], rtol=1e-9)


@pytest.mark.parametrize("name", ["mux_2021_partial_csv.zip", "creluz_2022_partial_csv.zip"])
def test_a_partial_base_is_refused(name):
    with pytest.raises(rateio.InputError, match=r"lacks the BDGD table SSDMT.*UCBT"):
        rateio.distribution(shared_data("bdgd", name))
