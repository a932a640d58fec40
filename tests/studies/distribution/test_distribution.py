"""`rateio distribution` on plain tables."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import rateio
from rateio.cli.main import app
from rateio.feeders.synthetic import synthetic_campaign, synthetic_distributor
from support import ROOT
from support.distributors import (
    DAYS_2023,
    ELEMENTS,
    EVENING,
    consumers_on,
    findings,
    hourly,
    write_distributor,
    write_two_buses,
)

PAPERS_WEIGHTS = {"distribution.thermal.weights": "both"}
PAIR = consumers_on("L", a=("evening", 11), b=("night", 1.375))


@pytest.fixture(scope="module")
def demo():
    return rateio.distribution("feeder-demo", {"distribution.explain": "C12"})


def mean_tariffs(result):
    return result.tables["consumers"].set_index("consumer")["mean_tariff"]


def test_one_flat_consumer_by_hand(tmp_path):
    toml = "[distribution.costs]\nwacc = 0\nlife_years = 20\nom_rate = 0.05"
    result = rateio.distribution(
        write_distributor(tmp_path, consumers_on("L", a=("flat", 25)), toml)
    )
    lost_kw = 2 * 0.25**2 + 1 * 0.5**2 + 0.1
    expected = {
        "assets": 0.1 * (300 * 100 + 700 * 50 * 0.2),
        "transmission": 120 * 25,
        "losses": 250 * lost_kw * 8.76,
        "energy": 250 * 219,
        "charges": 100 * 219,
    }
    assert result.summary["revenue"] == pytest.approx(expected)
    assert_allclose(hourly(result, "a", "capacity"), 6700 / 219)
    assert_allclose(hourly(result, "a", "losses", "sunday"), 250 * lost_kw / 25)
    assert_allclose(hourly(result, "a", "tariff"), sum(expected.values()) / 219)


def test_peaking_with_the_transformer_costs_more(tmp_path):
    consumers = consumers_on("L", town=("evening", 20), along=("evening", 1), apart=("night", 1))
    result = rateio.distribution(write_distributor(tmp_path, consumers))
    assert_allclose(hourly(result, "along", "tariff"), hourly(result, "apart", "tariff"))
    assert mean_tariffs(result)["along"] > mean_tariffs(result)["apart"] + 1


def test_the_papers_weights_can_charge_a_flat_consumer_most(tmp_path):
    consumers = consumers_on("T", base=("flat", 50), peaky=("evening", 1))
    study = write_distributor(tmp_path, consumers)
    both, element = (
        mean_tariffs(rateio.distribution(study, keys)) for keys in (PAPERS_WEIGHTS, {})
    )
    assert both["base"] > both["peaky"]
    assert element["base"] < element["peaky"]


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("weights", ["both", "element"])
def test_flat_zero_and_negative_curves(tmp_path, weights, floor):
    consumers = consumers_on(["T", "T", "L"], flat=("flat", 30), idle=("flat", 0), roof=("flat", 0))
    study = write_distributor(tmp_path, consumers | {"generation_kwh": [0, 0, 14600]})
    keys = {"thermal.weights": weights, "floor_at_zero": floor, "explain": "roof"}
    result = rateio.distribution(study, {f"distribution.{key}": v for key, v in keys.items()})
    for name in ("tariffs", "consumers", "storage", "tariff_curves"):
        assert np.isfinite(result.tables[name].select_dtypes("number")).all(axis=None), name
    assert hourly(result, "roof", "load_kw")[12] < 0
    assert (hourly(result, "roof", "losses")[12] < 0) != floor
    assert findings(result)["idle consumer"] == ["idle"]
    summary = result.summary
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-12)
    explained = result.tables["explanation_hourly"].query("day_type == 'working'").groupby("hour")
    assert_allclose(explained["losses"].sum(), hourly(result, "roof", "losses"), atol=1e-9)


def test_a_distributor_that_only_exports_has_no_flat_tariff(tmp_path):
    consumers = consumers_on("L", roof=("flat", 0)) | {"generation_kwh": 5000}
    result = rateio.distribution(write_distributor(tmp_path, consumers))
    assert np.isfinite(result.tables["tariffs"]["tariff"]).all()
    assert result.tables["consumers"]["bill_flat"].isna().all()
    assert "storage_benefit" in rateio.figures(result)


def test_the_hourly_table_recovers_given_revenues(tmp_path):
    study = write_distributor(tmp_path, PAIR, "asset_revenue = 9000\nloss_revenue = 700")
    table = rateio.distribution(study).tables["tariffs"]
    mwh = DAYS_2023[table["day_type"].cat.codes] * table["load_kw"] / 1000
    assert table["capacity"] @ mwh == pytest.approx(9000 + 120 * (32 + 1))
    assert table["losses"] @ mwh == pytest.approx(700)
    assert_allclose(table[["capacity", "losses", "energy", "charges"]].sum(axis=1), table["tariff"])


def test_gains_against_common_tariffs(tmp_path):
    result = rateio.distribution(write_distributor(tmp_path, PAIR))
    table = result.tables["consumers"]
    assert_allclose(table["bill_flat"], table["bill"].sum() * np.array([8, 1]) / 9)
    # At one point, and with the element's weights alone, the average tariff is everyone's.
    assert_allclose(table["bill_average_hourly"], table["bill"])
    gains = result.tables["gains"].set_index("reference")[["gainers", "losers"]]
    assert gains.to_numpy().tolist() == [[1, 1], [0, 0]]
    storage = result.tables["storage"].set_index("statistic")
    assert_allclose(storage.loc["average_tariff"], storage.loc["mean"])


def test_row_order_and_portuguese_words_change_nothing(tmp_path):
    expected = mean_tariffs(rateio.distribution(write_distributor(tmp_path, PAIR)))
    (tmp_path / "elements.csv").write_text(
        "Elemento;Montante;Tipo;Potência (kVA);Comprimento (km);Perda (kW);Perda vazio (kW)\n"
        "L;T;Rede BT;50;0,2;1;0\nT;Transmissão;Transformador;100;;2;0,1\n",
        encoding="cp1252",
    )
    assert_allclose(mean_tariffs(rateio.distribution(tmp_path)), expected)


def test_the_tables_may_be_sheets_of_one_workbook(tmp_path):
    study = write_distributor(tmp_path, PAIR)
    names = ("elements", "consumers", "curves")
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        for name in names:
            pd.read_csv(tmp_path / f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    found = rateio.distribution(study, {f"distribution.{name}": "all.xlsx" for name in names})
    assert_allclose(mean_tariffs(found), mean_tariffs(rateio.distribution(study)))


def test_every_fault_in_the_tables_is_listed_at_once(tmp_path):
    elements = {
        "element": ["T", "T", "A", "B", "C"],
        "parent": ["transmission", "X", "B", "A", "T"],
        "kind": ["transformer", "pole", "switch", "switch", "lv_line"],
        "rating_kva": [75, -1, 5, 5, 5],
        "load_loss_kw": [1100, 0, 0, 0, 0],
    }
    consumers = {"consumer": ["a", "a"], "element": ["T", "Z"], "energy_kwh": [None, -3]}
    with pytest.raises(rateio.InputError) as error:
        rateio.distribution(
            write_distributor(tmp_path, consumers, "", elements, short=EVENING[:23])
        )
    for fault in (
        "elements.csv, row 3, column element: 'T' appears twice",
        "row 3, column parent: 'X' is not an element",
        "row 3, column kind: 'pole'",
        "row 3, column rating_kva",
        "row 2, column load_loss_kw: '1100.0' is above the rating",
        "row 4, column element: 'A' is in or under a loop",
        "'C' is a line, so it needs length_km",
        "curve 'short' lacks the hours working 23",
        "consumers.csv, row 3, column consumer: 'a' appears twice",
        "row 3, column element: 'Z' is not in elements.csv",
        "row 2, column consumer: 'a' needs energy_kwh",
        "row 3, column energy_kwh",
    ):
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("consumers", "toml", "message"),
    [
        (consumers_on("L", a=("evenin", 1)), "", "Did you mean 'evening'"),
        (consumers_on("L", a=("flat", 0)), "", "draws no power"),
        (PAIR, 'explain = "z"', "'z' is not a consumer"),
        (PAIR, 'unmeasured = "neural"', "Set distribution.weather"),
        (PAIR, 'bdgd = "x.zip"', "both set"),
        (PAIR, "revenue.mv_line = 5", "owns no such element"),
        (PAIR, "asset_revenue = 4\nrevenue.lv_line = 5", "add up to 5.00"),
        (PAIR, "day = {date = 2023-01-05, mean_c = 30, max_c = 35}", "mean_c is used only with"),
        (PAIR, "supply.bus = 2", "needs a bus, and cost_from"),
    ],
)
def test_studies_that_cannot_be_priced(tmp_path, consumers, toml, message):
    with pytest.raises(rateio.InputError, match=message):
        rateio.distribution(write_distributor(tmp_path, consumers, toml))


def test_settings_scale_costs_and_defaults_are_labelled(tmp_path):
    elements = ELEMENTS | {"setting": ["private", "rural"]}
    toml = "[distribution.costs]\nwacc = 0\nom_rate = 0\nrural_factor = 0.5"
    result = rateio.distribution(write_distributor(tmp_path, PAIR, toml, elements))
    assert result.summary["revenue"]["assets"] == pytest.approx(0.5 * 700 * 50 * 0.2 / 25)
    source = result.tables["assumptions"].set_index("key")["source"]
    assert source["distribution.costs.wacc"] == "study"
    assert source["distribution.costs.life_years"] == "default"
    assert any("assumed defaults" in warning for warning in result.summary["warnings"])


def supplied_study(folder):
    """Bus 2 takes 50 MW, and 100 MW from 18:00 to 20:59, when the dearer plant sets the price."""
    own = write_distributor(folder, PAIR).read_text().removeprefix("format = 1")
    (folder / "grid").mkdir()
    for name in ("elements", "consumers", "curves"):
        (folder / f"{name}.csv").rename(folder / "grid" / f"{name}.csv")
        own = own.replace(f'"{name}.csv"', f'"grid/{name}.csv"')
    return write_two_buses(folder, np.where(EVENING > 1, 1.0, 0.5), f"ratios.all = 3\n{own}")


@pytest.mark.parametrize(
    ("source", "per_kw_year"),
    [
        ("nodal", 40),  # half of 8 million, over 100 MW
        ("trace", 40),
        # Off peak pays 4e6 / (3 · 100,000 + 50,000 kW). The feeder takes 33 kW at peak, and
        # as much off it, on weekend evenings.
        ("peak", 4e6 / 350_000 * (3 * 33 + 33) / 33),
    ],
)
def test_costs_come_from_a_transmission_bus(tmp_path, source, per_kw_year):
    supply = {"bus": 2, "cost_from": source, "prices_from": "dispatch"}
    result = rateio.distribution(supplied_study(tmp_path), {"distribution.supply": supply})
    found = result.tables["assumptions"].query("source == 'supply bus'")["value"].tolist()
    # The feeder takes 33 kW in the three dear hours, 12 kW in three at night and 9 kW in the rest.
    assert found == pytest.approx([per_kw_year, (99 * 400 + (36 + 162) * 100) / 297])
    money = result.tables["money"].set_index("item")
    assert money.loc["total", "consumers"] == pytest.approx(
        -result.tables["consumers"]["bill"].sum()
    )
    earned = 365 * (21 * 50 * 100 + 3 * 100 * 400)
    assert money.loc[["energy", "transmission"], "plants"].tolist() == pytest.approx([earned, -4e6])


def test_costs_come_from_the_tust_with_no_network():
    keys = {"peak.revenue_from": "tust", "peak.files": "balance.csv", "distribution.synthetic": 50}
    bus = int(rateio.peak("tust-demo", keys).tables["tariffs"]["bus"][0])
    whole = rateio.run(
        "tust-demo", keys | {"distribution.supply": {"bus": bus, "cost_from": "peak"}}
    )
    tust, peak, feeder = whole.parts.values()
    row = feeder.tables["money"].set_index("item").loc["transmission"]
    assert row["plants"] == pytest.approx(-tust.tables["charges"]["final_charge"].sum())
    assert row["consumers"] + row["other_loads"] == pytest.approx(
        -peak.tables["tariffs"]["bill"].sum()
    )


def test_demo_has_the_papers_pattern(demo):
    storage = demo.tables["storage"].set_index("statistic")
    assert (storage.diff(axis="columns").iloc[:, 1:] < 0).all(axis=None)
    assert (storage.diff().iloc[1:] > 0).all(axis=None)
    consumers, ranking = demo.tables["consumers"], demo.tables["ranking"]
    homes = consumers.query("group == 'residential'")
    assert storage.loc["p95", "benefit_2h"] == pytest.approx(homes["benefit_2h"].quantile(0.95))
    ranked = consumers["benefit_3h"][consumers["class"] != "street lighting"]
    assert ranking["benefit_3h"].tolist() == ranked.nlargest(1000).tolist()


def test_demo_bands_and_map_follow_from_the_hourly_table(demo):
    table = demo.tables["tariffs"].merge(
        demo.tables["consumers"][["consumer", "group", "transformer"]]
    )
    hour = table.query("group == 'residential' and day_type == 'saturday' and hour == 12")
    row = demo.tables["tariff_curves"].query("group == 'residential'").iloc[24 + 12]
    assert_allclose(
        row[["p25", "median", "p75"]].astype(float), hour["tariff"].quantile([0.25, 0.5, 0.75])
    )
    assert row["capacity"] == pytest.approx(
        np.average(hour["capacity"], weights=hour["load_kw"].clip(0))
    )
    below = table.query("transformer == 'T3'")
    drawn = below["day_type"].map({"working": 254, "saturday": 49, "sunday": 63}).astype(
        float
    ) * below["load_kw"].clip(0)
    mapped = demo.tables["transformers"].set_index("transformer")["mean_tariff"]
    assert mapped["T3"] == pytest.approx(np.average(below["tariff"], weights=drawn))


def test_an_explanation_adds_up_to_the_tariff(demo):
    path = demo.tables["explanation"]
    assert path["kind"].iloc[[0, -1]].tolist() == ["service_drop", "transmission"]
    by_hour = demo.tables["explanation_hourly"].query("day_type == 'sunday'").groupby("hour")
    for part in ("capacity", "losses"):
        assert_allclose(by_hour[part].sum(), hourly(demo, "C12", part, "sunday"))
    own = demo.tables["consumers"].set_index("consumer").loc["C12"]
    network = path["capacity_bill"].sum() + path["losses_bill"].sum()
    assert network + 350 * own["energy_mwh"] == pytest.approx(own["bill"])


def test_the_shipped_case_is_the_generators():
    tables = synthetic_distributor(1500, seed=0)
    days = pd.date_range("2024-01-10", periods=14, freq="26D")
    for name, table in (tables | synthetic_campaign(tables["consumers"], 20, days, seed=0)).items():
        shipped = pd.read_csv(ROOT / "cases" / "feeder-demo" / f"{name}.csv")
        pd.testing.assert_frame_equal(shipped, table, check_dtype=False)


@pytest.mark.parametrize(("size", "seed"), [(10, 1), (51, 2), (7100, 3)])
def test_synthetic_distributors_of_any_size(size, seed):
    keys = {"distribution.synthetic": size, "distribution.seed": seed}
    summary = rateio.distribution("feeder-demo", keys).summary
    assert summary["consumers"] == size
    assert summary["revenue_recovered"] == pytest.approx(summary["revenue_required"], rel=1e-12)
    assert "synthetic" in summary["warnings"][0]


def test_the_command_writes_parquet_and_a_report(tmp_path):
    elements = ELEMENTS | {"latitude": [-22, None], "longitude": [-47, None]}
    study, out = write_distributor(tmp_path, PAIR, "", elements), tmp_path / "out"
    flags = ["--explain", "a", "--adoption", "0.5", "--date", "2023-03-04", "--out", str(out)]
    done = CliRunner().invoke(app, ["distribution", str(study), *flags])
    assert done.exit_code == 0, done.output
    assert json.loads((out / "summary.json").read_text("utf-8"))["consumers"] == 2
    assert len(pd.read_parquet(out / "tariffs.parquet")) == 2 * 3 * 24
    assert list(pd.read_csv(out / "recovery.csv")) == ["kind", "cost_per_year", "raised_per_year"]
    report = (out / "report.html").read_text("utf-8")
    for words in (
        *("assumed defaults", "middle half", "Larger dots", "length of discharge"),
        *(
            "costs and raises",
            "Tariffs on 2023-03-04",
            "pays back first",
            "adopt in order of payback",
        ),
    ):
        assert words in report
