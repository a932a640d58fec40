"""Regulated bills worked out by hand, and their comparison with the microgranular ones.

The tariffs are those of `support.tariff_files`. In 2023 a steady load has 750 hours at peak,
500 intermediate ones and 7,510 off-peak ones.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rateio
from rateio.reports.frame.page import Table, sections_of
from rateio.tariffs.distribution.regulated import Plan, Rates, Usage, bill
from support.bdgd import one_house, steady, table, write_csv
from support.distributors import DAYS_2023, consumers_on, findings, write_distributor
from support.drawing import drawing
from support.tariff_files import HOME, RATES, SHARES, both_files, lines, write

MONTHS = list(steady(0))
CHOICES = {
    "white": ["white", "small white"],
    "green": ["green", "farm", "free", "incentive"],
    "blue": "incentive blue",
    "incentivised": ["incentive", "incentive blue"],
    "gd2": "new roof",
}


def rows(columns, *rows, **constant):
    """The last cell of a row is its monthly energy: one figure, or twelve."""
    energies = pd.DataFrame([np.broadcast_to(row[-1], 12) for row in rows], columns=MONTHS)
    return table(columns, *(row[:-1] for row in rows), **constant).join(energies)


def town():
    one_kw, hundred_kw = (list(steady(kw).values()) for kw in (1, 100))
    base = one_house()
    base["UCBT_tab"] = rows(
        "COD_ID CLAS_SUB GRU_TAR FAS_CON CEG_GD",
        ["home", "RE1", "B1", "AN", "", 200],
        ["steady", "RE1", "B1", "AN", "", one_kw],
        *([wires, "RE1", "B1", wires, "", 10] for wires in ("AN", "AB", "ABN", "ABC")),
        ["moved", "RE1", "B1", "AN", "", [10] * 6 + [0] * 6],
        ["moved", "CO1", "B3", "AN", "", [0] * 6 + [100] * 6],
        ["rural", "RU1", "B2RU", "AN", "", 200],
        ["poor", "RE2", "B1", "AN", "", 250],
        ["poorer", "RE1", "B1BR", "AN", "", 20],
        ["white", "RE1", "B1", "AN", "", one_kw],
        ["small white", "RE1", "B1", "AN", "", 10],
        *(
            [name, "RE1", "B1", "AN", f"GD.{name}", 200]
            for name in ("roof", "new roof", "big roof")
        ),
        PAC="b1",
        TIP_CC=" ",
    )
    base["PIP"] = rows("COD_ID GRU_TAR", ["1", "B4A", 10], PAC="b1", TIP_CC=" ")
    base["UCMT_tab"] = rows(
        "COD_ID CLAS_SUB LIV",
        *([name, "IN", 0, hundred_kw] for name in ("green", "cheaper")),
        ["farm", "RU1", 0, hundred_kw],
        *([name, "IN", 1, hundred_kw] for name in ("free", "incentive", "incentive blue")),
        PAC="m1",
        TIP_CC=" ",
        GRU_TAR="A4",
        DEM_CONT=120,
        **{f"DEM_{month:02}": 110 for month in range(1, 13)},
    )
    half_year = [300] * 6 + [0] * 6
    exports = {"roof": half_year, "new roof": half_year, "big roof": 300}
    base["UGBT_tab"] = rows("CEG_GD", *([f"GD.{n}", kwh] for n, kwh in exports.items()), PAC="b1")
    base["UGMT_tab"] = rows("COD_ID CEG_GD DEM_CONT", ["dam", "CGH.1", 50, 900], PAC="m1")
    return base


def run(source, regulated, **keys):
    keys = {f"distribution.{key}": value for key, value in keys.items()}
    return rateio.distribution(source, keys | {"distribution.regulated": regulated})


def bills_of(result):
    return result.tables["bills"].set_index("consumer")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("base"), town())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return both_files(tmp_path_factory.mktemp("tariffs"))


@pytest.fixture(scope="module")
def result(base, files):
    return run(
        base, files | CHOICES, battery={"energy_kwh": 1, "power_kw": 1}, storage={"taxes": 0}
    )


GREEN_ENERGY, BLUE_ENERGY = 801 * 350 + 75 * 1500, 801 * 350 + 75 * 500
BY_HAND = {
    "home": 2.4 * 700,
    "AN": 0.36 * 700,
    "AB": 0.36 * 700,
    "ABN": 0.6 * 700,
    "ABC": 1.2 * 700,
    "moved": 0.18 * 700,
    "moved#2": 0.6 * 750,
    "rural": 2.4 * 650,
    "PIP:1": 0.12 * 385,
    "poor": 12 * (30 * 0.35 + 70 * 0.6 + 120 * 0.9 + 30) * 0.6,
    "poorer": 12 * 30 * 0.35 * 0.6,
    "white": 7.51 * 450 + 0.5 * 750 + 0.75 * 1400,
    "small white": 0.36 * 700,
    "green": 12 * 120 * 20 + GREEN_ENERGY,
    "cheaper": 12 * 120 * (20 + 50) + BLUE_ENERGY,
    "farm": 12 * 110 * 20 + GREEN_ENERGY,
    "free": 12 * 120 * 20 + 801 * 100 + 75 * 1100,
    "incentive": 12 * 120 * 10 + 801 * 100 + 75 * 600,
    "incentive blue": 12 * 120 * 35 + 876 * 100,
    # It banks 130 kWh a month to June, which covers July to October and 100 kWh of November.
    "roof": (10 * 30 + 100 + 200) * 0.7,
    "new roof": (10 * 30 + 100 + 200) * 0.7 + 1.8 * 0.15 * 200,
    "big roof": 0.36 * 700,
    "UGMT:dam": 12 * 50 * 3,
}


@pytest.mark.parametrize("consumer", BY_HAND)
def test_a_bill_by_hand(result, consumer):
    assert bills_of(result)["regulated_bill"][consumer] == pytest.approx(BY_HAND[consumer])


def test_the_parts_of_a_bill_by_hand(result):
    bills, found = bills_of(result), result.summary["regulated"]
    parts = ["tusd", "te", "discounts", "credit", "fio_b", "fio_a", "losses", "charges"]
    assert bills.loc["roof", parts].tolist() == pytest.approx(
        [240, 180, 0, 1260, 480, 240, 48, 192]
    )
    assert bills.loc["poor", ["discounts", "fio_b"]].tolist() == pytest.approx([428.4, 480])
    assert bills["modality"][["green", "cheaper", "white"]].tolist() == ["green", "blue", "white"]
    assert bills["white_bill"]["steady"] == pytest.approx(BY_HAND["white"])
    assert bills["white_bill"][["poor", "white", "PIP:1", "green"]].isna().all()
    assert (found["left_over_mwh"], found["left_over_credit"]) == pytest.approx((1.56, 1.56 * 750))
    assert found["tusd"] + found["te"] == pytest.approx(sum(BY_HAND.values()) + 8.76 * 700)
    assert result.summary["revenue"]["assets"] == pytest.approx(bills["fio_b"].sum())
    assert bills["change"]["UGMT:dam"] == pytest.approx(0, abs=1e-9)
    groups = result.tables["bill_groups"].set_index("category")["consumers"].to_dict()
    assert groups == {
        "homes": 9, "low income": 2, "group B with solar": 3, "other group B": 2, "lighting": 1,
        "group A captive": 3, "group A free": 3, "plants": 1,
    }  # fmt: skip
    assert result.tables["bill_feeders"]["feeder"].tolist() == ["CTMT:F"]


def test_a_battery_under_todays_tariff_by_hand(result):
    """On each of 250 working days, 1 kWh is stored off-peak and delivered at peak."""
    batteries = result.tables["batteries"].set_index("consumer")
    saving = batteries["regulated_saving_per_year"]
    assert saving["steady"] == 0 and batteries["regulated_payback_years"]["steady"] == np.inf
    white = 0.25 * (0.98 * 1400 - 450 / 0.95)
    assert [saving["white"], batteries["white_saving_per_year"]["steady"]] == pytest.approx(
        [white] * 2
    )
    assert batteries["white_payback_years"]["steady"] == pytest.approx(3000 / white)
    assert saving["green"] == pytest.approx(0.25 * (0.98 * 1500 - 350 / 0.95))
    # A free consumer's energy is valued at the off-peak TE.
    assert saving["incentive"] == pytest.approx(0.25 * (0.98 * 850 - 350 / 0.95))
    assert np.isnan(batteries["white_saving_per_year"]["poor"])


@pytest.mark.large
def test_later_rules_come_with_a_later_date(base, files):
    bills = bills_of(run(base, files | {"gd2": True, "tariffs_on": "2029-01-01"}))["regulated_bill"]
    assert bills[["poor", "poorer"]].tolist() == pytest.approx([12 * 170 * 0.6, 0])
    assert bills["roof"] == pytest.approx(BY_HAND["roof"] + 1.8 * 0.9 * 200)


def test_group_a_uses_its_credit_at_peak_at_the_ratio_of_the_tes():
    energy = np.tile([[100.0, 250, 0, 0, 0], [1100, 400, 0, 0, 0]], (12, 1, 1))
    demand = np.tile([[20.0, 0, 0, 0, 0]], (12, 1, 1))
    rates = Rates(energy, demand, energy[:, 0], pd.date_range("2023", periods=12, freq="MS"))
    drawn_mwh, exported_mwh = np.full((2, 1, 12), [[[10.0]], [[2.0]]]), np.zeros((1, 12))
    exported_mwh[0, -2:] = 11.6, 15  # November covers 1 MWh at peak, and December both
    use = Usage(drawn_mwh, exported_mwh, np.zeros((1, 12)), np.full((1, 1, 12), 50.0))
    found = bill(use, rates, Plan("green", net_metering=True))
    assert found.total == pytest.approx(12 * 50 * 20 + 100 * 350 + 21 * 1500)
    assert found.left_over_mwh == pytest.approx(15 - 10 - 3.2)


def test_plain_tables_take_posts_and_demand_from_the_curves(tmp_path, files):
    """The mill draws 400 kW from 02:00 to 05:00, and 100 kW in all other hours."""
    consumers = consumers_on(["M", "L"], mill=("night", 137.5), home=("evening", 0.01))
    consumers |= {"class": ["industrial", "Residencial"], "phases": ["", "trifásico"]}
    elements = {
        "element": ["M", "L"],
        "parent": ["transmission", "M"],
        "kind": ["switch", "transformer"],
    }
    study = write_distributor(tmp_path, consumers, "", elements)
    bills = bills_of(run(study, files | {"blue": True}))["regulated_bill"]
    off_peak_mwh = 8.76 * 137.5 - 75
    assert bills["mill"] == pytest.approx(
        12 * (400 * 20 + 100 * 50) + off_peak_mwh * 350 + 75 * 500
    )
    assert bills["home"] == pytest.approx(1.2 * 700)
    early = bills_of(run(study, files | {"blue": True, "peak_start_hour": 2}))["regulated_bill"]
    assert early["mill"] - bills["mill"] == pytest.approx(12 * 300 * 50 + 225 * 150)


@drawing(st.integers(0, 2**32 - 1), quick=1, full=8)
def test_changes_add_up_to_zero(base, files, seed):
    random = np.random.default_rng(seed)
    flip = lambda: bool(random.integers(2))  # noqa: E731
    regulated = files | {key: flip() for key in ("gd2", "incentivised", "green")}
    keys = {"recovery": ["by_kind", "together"][flip()], "floor_at_zero": flip()}
    keys["thermal"] = {"weights": ["both", "element"][flip()]}
    found = run(base, regulated | {"peak_start_hour": int(random.integers(1, 21))}, **keys)
    bills, summary, hours = found.tables["bills"], found.summary, found.tables["tariffs"]
    assert bills["change"].sum() == pytest.approx(0, abs=1e-6)
    today = bills["regulated_bill"].sum()
    for total in (summary["revenue_recovered"], sum(summary["revenue"].values())):
        assert total == pytest.approx(today, rel=1e-12)
    mwh = DAYS_2023[hours["day_type"].cat.codes] * hours["load_kw"].clip(lower=0) / 1000
    network = ((hours["capacity"] + hours["losses"]) * mwh).groupby(hours["consumer"]).sum()
    assert_allclose(bills["change"], network.to_numpy() - bills["regulated_network"], atol=1e-6)
    assert_allclose(hours[["capacity", "losses", "energy", "charges"]].sum(axis=1), hours["tariff"])


@pytest.mark.large
def test_without_components_the_assumed_costs_stay(base, files):
    plain, found = run(base, {}), run(base, {"tariffs": files["tariffs"]})
    for name in ("consumers", "tariffs", "assumptions"):
        pd.testing.assert_frame_equal(found.tables[name], plain.tables[name])
    assert any("No components were given" in warning for warning in found.summary["warnings"])
    assert any("3 free consumers are billed the whole" in w for w in found.summary["warnings"])
    bills = bills_of(found)
    assert bills["change"].sum() == pytest.approx(0, abs=1e-6)
    assert bills["regulated_network"]["home"] == pytest.approx(2.4 * (400 - 100))


@pytest.mark.large
def test_estimated_components_are_labelled(base, files, tmp_path):
    others = {line: rate for line, rate in RATES.items() if line != HOME}
    components = [
        write(tmp_path / "a.csv", lines(others, shares=SHARES | {"TUSD": 1})),
        write(tmp_path / "b.csv", lines({HOME: RATES[HOME]}, shares=SHARES)),
    ]
    found = run(base, files | {"components": components})
    bills = bills_of(found)
    assert (bills["estimated"] == (bills["subgroup"] == "B1")).all()
    estimated = found.summary["regulated"]["estimated"]["fio_b"]
    assert estimated == pytest.approx(bills["fio_b"][bills["estimated"]].sum())
    assert any("estimated components" in warning for warning in found.summary["warnings"])


def test_a_missing_tariff_is_refused_with_the_consumers_that_need_it(base, tmp_path):
    late = {line: rate for line, rate in RATES.items() if line[0] in ("B2", "B3")}
    rest = {line: rate for line, rate in RATES.items() if line not in late and line[1] != "Geração"}
    tariffs = write(tmp_path / "t.csv", lines(rest), lines(late, "2023-07-01"))
    with pytest.raises(rateio.InputError) as error:
        run(base, {"tariffs": tariffs})
    # The shop in B3 came only in July.
    assert error.value.problems[:-1] == (
        "Tariff row 'B2, Convencional, MWh': No tariff is in force from 2023-01-01 to 2023-06-30. "
        "That affects 1 consumer: rural.",
    )
    # A gap in the tariff that bills nobody must not hide one in its components.
    shop = {line: RATES[line] for line in late if line[0] == "B3"}
    others = {line: rate for line, rate in RATES.items() if line not in shop}
    files = {
        "tariffs": write(tmp_path / "u.csv", lines(others), lines(shop, "2023-07-01")),
        "components": write(tmp_path / "c.csv", lines(others, shares=SHARES)),
    }
    with pytest.raises(rateio.InputError, match="No components are in force from 2023-07-01"):
        run(base, files)
    found = run(base, {"tariffs": tariffs, "tariffs_on": "2023-07-01"})
    assert bills_of(found)["regulated_bill"]["UGMT:dam"] == 0
    assert any("'A4, Geração, kW'" in warning for warning in found.summary["warnings"])


@pytest.mark.large
@pytest.mark.parametrize(
    ("regulated", "keys", "message"),
    [
        ({"tariffs_on": "2019-01-01"}, {}, "Those given run from 2020-01-01 to 2030-12-31"),
        ({"white": "poor"}, {}, "white names poor, but no consumer of that name qualifies"),
        ({"green": "farm", "blue": ["farm"]}, {}, "both hold farm"),
        ({"components": [], "gd2": True}, {}, "gd2 needs Fio B"),
        ({"tariffs": []}, {}, "components needs"),
        ({}, {"asset_revenue": 1}, "both set a cost"),
    ],
)
def test_studies_that_cannot_be_billed(base, files, regulated, keys, message):
    with pytest.raises(rateio.InputError, match=message):
        run(base, files | regulated, **keys)


@pytest.mark.large
def test_what_a_base_leaves_out_is_reported(tmp_path, files):
    base = one_house()
    base["UCMT_tab"] = table("COD_ID GRU_TAR", ["mill", "A4"], PAC="m1", TIP_CC=" ", **steady(100))
    result = run(write_csv(tmp_path, base), files | {"green": True})
    found = findings(result)
    assert (
        found["consumer without a known subgroup"]
        == found["consumer without known phases"]
        == ["house"]
    )
    assert found["consumer of group A with no measured demand"] == ["mill"]
    assert bills_of(result)["regulated_bill"]["mill"] == pytest.approx(12 * 100 * 20 + GREEN_ENERGY)


@pytest.mark.large
@pytest.mark.parametrize("components", [[], "components.csv"])
@pytest.mark.parametrize(("language", "words"), [("en", "Who wins and"), ("pt-BR", "Quem ganha e")])
def test_the_demo_gives_a_whole_report(tmp_path, components, language, words):
    keys = {"synthetic": 150, "battery.adoption": 0.1, "explain": "C3", "day.date": "2024-03-02"}
    keys["regulated.components"] = components
    found = rateio.distribution("feeder-demo", {f"distribution.{k}": v for k, v in keys.items()})
    assert found.tables["bills"]["change"].sum() == pytest.approx(0, abs=1e-6)
    rateio.save(found, tmp_path, report=False)
    assert words in rateio.report(tmp_path, language=language).read_text("utf-8")


@pytest.mark.large
@pytest.mark.parametrize("components", [False, True])
@pytest.mark.parametrize("lamp_kw", [0, 1])
def test_a_distributor_with_no_home_or_business_gives_a_report(
    tmp_path, files, components, lamp_kw
):
    consumers = consumers_on("L", roof=("flat", 0), lamp=("night", lamp_kw))
    consumers |= {"generation_kwh": [5000, 0], "class": ["residential", "street lighting"]}
    regulated = files if components else {"tariffs": files["tariffs"]}
    found = run(write_distributor(tmp_path, consumers), regulated)
    assert found.summary["regulated"]["total"] == pytest.approx(lamp_kw * 8.76 * 385)
    rateio.save(found, tmp_path / "out")
    assert "Who wins and who loses" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.large
def test_the_report_lists_a_long_id_whole(tmp_path, files):
    base, whole = one_house(), "0123456789abcdef" * 4
    base["UCBT_tab"] = base["UCBT_tab"].assign(COD_ID=whole)
    found = run(write_csv(tmp_path, base), files, battery={})
    searched = [
        block for section in sections_of(found) for block in section.blocks
        if isinstance(block, Table) and "Consumer" in block.rows
    ]  # fmt: skip
    assert [block.texts()[0][-1] for block in searched] == [whole] * 3
