"""The TUST on the real decks, beside what the official program printed."""

import shutil

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio.base.errors import InputError
from rateio.formats.nodal_deck.deck import companions
from rateio.formats.nodal_deck.results import read_published
from rateio.tariffs.tust.buses import KINDS, Revenue, Tust
from support import official, shared_data
from support.decks import balance_text, run_tust

pytestmark = pytest.mark.large
CYCLE = {
    "revenue": 39_557_868_170,
    "demand_factor": 0.7247,
    "regional_share": 0.9,
    "generation_credit": 135_198_417.07,
    "load_surcharge": 1_089_854_667.49,
}


def real(suffix):
    return shared_data("nodal", f"2023-2024.{suffix}")


def tariffs(result, dispatch):
    return result.tables["tariffs"].query("dispatch == @dispatch").set_index("bus")


@pytest.fixture(scope="module")
def cycle():
    return run_tust(real("DC"), **CYCLE, compare=real("NOS"))


@pytest.fixture(scope="module")
def from_inputs(tmp_path_factory):
    """With no key, in a folder that has none of the official tariffs."""
    folder = tmp_path_factory.mktemp("inputs")
    for path in companions(real("DC")):
        shutil.copyfile(path, folder / path.name)
    return rateio.tust(folder)


@pytest.mark.parametrize("suffix", ["NDN", "NDR", "NOS"])
def test_the_official_tariffs_are_reproduced(cycle, suffix):
    dispatch, official = read_published(real(suffix))
    error = (tariffs(cycle, dispatch)[list(KINDS)] - official.set_index("bus")).abs()
    assert error.count().min() > 7000
    assert error.quantile(0.99).max() < 0.05
    assert error.max(axis=None) < 0.06


def test_the_real_deck_has_the_official_totals_and_five_mistyped_costs(cycle):
    found = cycle.summary
    assert (found["buses"], found["plants"], found["assets"]) == (9197, 2084, 1979)
    assert list(found["contracted_mw"].values()) == pytest.approx(
        [158703.91, 108017.1, 115786.48], abs=0.005
    )
    assert list(found["uniform"].values()) == pytest.approx([10.386, 7.365], abs=0.0005)
    assert found["comparison"]["dispatch"] == "blend"
    assert 0 < found["comparison"]["generation"]["maximum"] < 0.06
    mistyped = [warning for warning in found["warnings"] if "mistyped" in warning]
    as_used = ["163,373.5", "123,130.4", "88,236.1", "755,487.0", "712,356.7"]
    assert all(cost in warning for cost, warning in zip(as_used, mistyped, strict=True))


def test_the_blend_of_the_official_dispatches_is_the_official_blend(cycle):
    tables = [read_published(real(s))[1].set_index("bus") for s in ("NDN", "NDR", "NOS")]
    national, regional, official = ({k: t[k].to_numpy() for k in KINDS} for t in tables)
    contracts = tariffs(cycle, "blend").loc[tables[0].index]
    revenue = Revenue(CYCLE["revenue"], CYCLE["generation_credit"], CYCLE["load_surcharge"])
    method = Tust({kind: contracts[f"{kind}_mw"].to_numpy() for kind in KINDS}, revenue)
    blend = method.blend(national, regional, 0.9)
    # Both the inputs and the result are printed to 0.001.
    assert max(np.nanmax(abs(blend[kind] - official[kind])) for kind in KINDS) < 0.0015


def test_an_official_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.NOS").write_bytes(real("NOS").read_bytes()[:5000])
    with pytest.raises(InputError, match="cut short"):
        read_published(tmp_path / "cut.NOS")
    with pytest.raises(InputError, match="not a list of bus tariffs"):
        read_published(real("CTR"))


@pytest.mark.parametrize(
    ("errors", "count", "within"),
    [
        (official.plant_errors, 1499, 0.012),
        (official.controlled_errors, 896, 0.03),
        (official.boundary_errors, 891, 0.001),
    ],
)
def test_what_agents_pay_is_reproduced_from_the_inputs(from_inputs, errors, count, within):
    found = errors(from_inputs.tables, real("DC"))
    assert found.count() == len(found) == count
    assert found.max() < within


def test_each_plant_has_the_official_class_and_loads_the_official_surcharge(from_inputs):
    both = official.listed(real("TUH.csv")).merge(
        from_inputs.tables["charges"], left_on="USINA", right_on="plant"
    )
    classes = {"quota": "USINA", "transition": "TRANS", "stabilised": "CICLO|LEIL"}
    for reason, rows in both.groupby("reason"):
        assert rows["CLASSIFICAÇÃO"].str.match(classes.get(reason, "ENVOLT")).all()
    assert from_inputs.summary["load_surcharge"] == pytest.approx(CYCLE["load_surcharge"], rel=5e-4)


def test_distributors_have_the_official_contracts_and_tariffs(from_inputs):
    lines = real("TDI").read_text("latin-1").splitlines()[10:66]
    printed = pd.DataFrame({line[:37].strip(): map(float, line[37:].split()) for line in lines}).T
    ours = from_inputs.tables["distributors"].set_index("agent").loc[printed.index]
    assert len(ours) == len(from_inputs.tables["distributors"]) == 56
    assert (
        abs(ours[["peak_mw", "off_peak_mw"]].to_numpy() - printed[[4, 5]].to_numpy()).max() < 0.051
    )
    # A mean differs from the .TDI's by as much as its buses' tariffs differ from the .NOS, which
    # another test bounds. What is left is two roundings to 0.001, one in each file.
    points = from_inputs.tables["connections"]
    published = read_published(real("NOS"))[1].set_index("bus")
    for place, post in enumerate(["peak", "off_peak"]):
        mw, by_agent = points[f"{post}_mw"], points["agent"]
        bus_error = points[post] - points["bus"].map(published[post])
        inherited = (bus_error * mw).groupby(by_agent).sum() / mw.groupby(by_agent).sum()
        left = ours[post] - printed[place] - inherited[printed.index]
        assert left.abs().max(skipna=False) <= 0.001
    # The .REF's totals, which it sums in single precision.
    assert ours["boundary_charge"]["CEMIG-D"] == pytest.approx(344_481_300, abs=1000)
    assert ours["boundary_charge"].sum() == pytest.approx(5_076_732_490, abs=1000)


@pytest.mark.parametrize(
    ("name", "mw", "surcharge"),
    [("2024-2025", 194_425.77, 380_808_716), ("2025-2026", 202_202.31, 432_969_372)],
)
def test_the_projected_decks_are_reproduced(name, mw, surcharge):
    deck = shared_data("nodal", "projected", f"{name}.DC")
    found = run_tust(deck, compare=deck.with_suffix(".NOS")).summary
    assert max(found["comparison"][kind]["maximum"] for kind in KINDS) < 0.03
    assert found["contracted_mw"]["generation"] == pytest.approx(mw, abs=0.005)
    assert found["load_surcharge"] == pytest.approx(surcharge, rel=5e-4)


def test_an_hour_at_the_official_shares_gives_the_national_tariffs(tmp_path):
    def hourly(totals):
        (tmp_path / "balance.csv").write_text(balance_text([totals]))
        return run_tust(real("DC"), hourly=tmp_path / "balance.csv").tables

    probe = hourly(dict.fromkeys(["N", "NE", "S", "SE"], (1, 0, 0, 0, 1000)))
    mw = probe["hourly_placement"].pivot(index="submarket", columns="source", values="deck_mw")
    plants_mw, load_mw = mw[["hydro", "thermal", "wind", "solar"]], 0.725 * mw["load"]
    loss_mw = 0
    for _ in range(4):  # the official share depends on the losses that it causes
        totals = plants_mw * (load_mw.sum() + loss_mw) / plants_mw.sum(axis=None).sum()
        tables = hourly({name: [*totals.loc[name], load_mw[name]] for name in mw.index})
        loss_mw = tables["hours"]["loss_mw"].item()
    assert (tables["hourly"]["mean"] - tables["hourly"]["national"]).abs().max() < 0.001


def test_the_day_of_doubled_loads_in_the_real_balance_is_mended():
    balance = shared_data("ons", "BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz")
    keys = {"tust.hourly": balance, "time.start": "2023-09-12", "time.periods": 72}
    result = rateio.tust(real("DC"), keys)
    hours = result.tables["hours"].set_index("timestamp")
    assert hours["load_mw"]["2023-09-13 12:00"] == pytest.approx(83_421.56)
    assert "in 24 hours, the first at 2023-09-13 00:00" in result.summary["warnings"][-1]
