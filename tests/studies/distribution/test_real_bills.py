"""Mux Energia's bills against figures that ANEEL and the press published. Nothing is fitted."""

import zipfile

import pandas as pd
import pytest

import rateio
from rateio.base.journal import recording
from rateio.base.memo import Memo
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from support import shared_data
from support.bdgd import one_house, write_csv

pytestmark = pytest.mark.large


@pytest.fixture(scope="module")
def mux():
    """A function from keys to a result, which reads the base once."""
    document, memo = (
        open_document(shared_data("bdgd", "mux_2024_tables_csv.zip"), "distribution"),
        Memo(),
    )
    files = {
        "tariffs": shared_data("tariffs", "tarifas_mux.csv"),
        "components": [
            shared_data("tariffs", f"componentes_mux{end}.csv") for end in ("", "_estimated")
        ],
    }

    def run(**keys):
        study = document.study({"distribution.regulated": files | {"incentivised": True} | keys})
        with recording():
            return Job(study, memo).result("distribution")

    return run


@pytest.fixture(scope="module")
def year(mux):
    return mux()


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(shared_data("tariffs", "published.csv"), index_col="figure")["value"]


def by_group(result):
    """The consumers' bills, less the credit left over."""
    bills, found = result.tables["bills"].query("category != 'plants'"), result.summary["regulated"]
    paid = (
        bills["regulated_bill"]
        - bills["left_over_mwh"] * found["left_over_credit"] / found["left_over_mwh"]
    )
    return pd.Series({**paid.groupby(bills["subgroup"].str[0]).sum(), "all": paid.sum()})


@pytest.mark.parametrize(
    ("before", "after", "points"),
    [("2024-08-20", "2024-08-21", 0.15), ("2025-07-21", "2025-07-22", 0.5)],
)
def test_tariff_changes(mux, published, before, after, points):
    old, new = mux(tariffs_on=before), mux(tariffs_on=after)
    for group, percent in (100 * (by_group(new) / by_group(old) - 1)).items():
        assert percent == pytest.approx(published[f"change_{after[:4]}_{group}"], abs=points)
    if after.startswith("2024"):
        costs = new.summary["regulated"]["costs"]
        assert 100 * costs["fio_b"] / sum(costs.values()) == pytest.approx(
            published["fio_b_share"], abs=0.5
        )
    else:
        assert new.tables["bills"]["regulated_bill"].iloc[-1] == pytest.approx(1500 * 3.72 * 12)


def test_energy_and_discounts(year, published):
    found = year.summary["regulated"]
    captive_mwh = found["billed_mwh"]["captive"] - found["left_over_mwh"]
    assert captive_mwh == pytest.approx(published["captive_billed"], rel=0.005)
    assert found["billed_mwh"]["free"] == pytest.approx(published["free_energy"], abs=0.1)
    assert found["discounts"]["low_income"] == pytest.approx(
        published["low_income_discount"], rel=0.05
    )
    assert found["discounts"]["incentive"] * 11 / 12 == pytest.approx(
        published["incentive_discount"], rel=0.1
    )


def test_totals_and_changes_agree_with_a_separate_calculation(mux, year):
    found = year.summary["regulated"]
    totals = [found[key] / 1e6 for key in ("tusd", "te", "total_less_left_over")]
    assert totals == pytest.approx([22.44, 11.46, 32.57], rel=0.01)
    costs = [cost / 1e6 for cost in found["costs"].values()]
    assert costs == pytest.approx([7.05, 9.82, 1.28, 7.88, 11.46], rel=0.01)
    groups = year.tables["bill_groups"]
    assert groups["change"].sum() == pytest.approx(0, abs=1e-4)
    assert groups["change_percent"].tolist() == pytest.approx([-0.5, 3, 20, -6, 25, -21, 9], abs=3)
    pay_less = 100 * groups["pay_less"] / groups["consumers"]
    assert pay_less.tolist() == pytest.approx([54, 46, 23, 89, 1, 100, 50], abs=3)
    rough = mux(components=[]).tables["bill_groups"]["change_percent"]
    assert rough.tolist() == pytest.approx(groups["change_percent"].tolist(), abs=4)


def test_creluzs_group_a(tmp_path):
    """Its partial base has no lines, so its consumers are hung on a made-up one."""
    base = one_house()
    with zipfile.ZipFile(shared_data("bdgd", "creluz_2022_partial_csv.zip")) as archive:
        for name in ("BASE", "CRVCRG", "UCMT_tab"):
            member = next(found for found in archive.namelist() if found.endswith(f"{name}.csv"))
            base[name] = pd.read_csv(archive.open(member))
    base["UCMT_tab"] = mills = base["UCMT_tab"].assign(PAC="m1")
    keys = {"distribution.regulated.tariffs": str(shared_data("tariffs", "tarifas_creluz.csv"))}
    bills = (
        rateio.distribution(write_csv(tmp_path, base), keys)
        .tables["bills"]
        .query("subgroup == 'A4'")
    )
    # Its TE is the same in both posts, and rose on 30 July.
    te = [186.88] * 6 + [(29 * 186.88 + 2 * 190.82) / 31] + [190.82] * 5
    assert bills["te"].tolist() == pytest.approx((mills.filter(like="ENE_") @ te / 1000).tolist())
    keys["distribution.regulated.components"] = str(
        shared_data("tariffs", "componentes_creluz.csv")
    )
    with pytest.raises(rateio.InputError, match="'A4, Verde, kW': No components are in force"):
        rateio.distribution(tmp_path, keys)
