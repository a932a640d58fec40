"""The TUST on a deck priced by hand, and on the real 2023-2024 deck."""

import gzip
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import rateio
from rateio.base.errors import InfeasibleError, InputError, RateioError
from rateio.formats.nodal_deck.deck import companions, read_deck
from rateio.formats.nodal_deck.results import read_published
from rateio.tariffs.tust.buses import KINDS, Revenue, Tust
from support import run_cli, shared_data
from support.decks import REVENUE, asset, bus, circuit, deck_texts, plant, write_deck
from support.random_networks import seeds

CYCLE = {
    "revenue": 39_557_868_170,
    "demand_factor": 0.7247,
    "regional_share": 0.9,
    "generation_credit": 135_198_417.07,
    "load_surcharge": 1_089_854_667.49,
}


def tust(deck, **keys):
    keys = {"revenue": REVENUE, "demand_factor": 1, "regional_share": 0.5} | keys
    return rateio.tust(deck, {f"tust.{key}": value for key, value in keys.items()})


def tariffs(result, dispatch):
    return result.tables["tariffs"].query("dispatch == @dispatch").set_index("bus")


def edited(suffix, old, new):
    texts = deck_texts()
    assert old in texts[suffix]
    return texts | {suffix: texts[suffix].replace(old, new)}


def real(suffix):
    return shared_data("nodal", f"2023-2024.{suffix}")


@pytest.fixture(scope="module")
def cycle():
    return tust(real("DC"), **CYCLE, compare=real("NOS"))


def test_a_small_deck_by_hand(tmp_path):
    """The circuit costs 10 a kW·month. Nationally it carries 30 MW at peak and 110 off-peak, so
    bus 1 is dearer by 0.75 and 2.75. Peak is a quarter of the MUST. Regionally it is idle."""
    result = tust(write_deck(tmp_path))
    national, regional, blend = (tariffs(result, d) for d in ("national", "regional", "blend"))
    assert national["generation"].tolist() == pytest.approx([4.15, 3.4, 3.4])
    assert national["peak"].tolist() == pytest.approx([4.85, 5.0375, 5.0375])
    assert national["off_peak"].tolist() == pytest.approx([3.2125, 5.275, 5.275])
    assert np.allclose(regional[list(KINDS)], [4, 5, 5])
    assert blend["generation"].tolist() == pytest.approx([4.075, 3.7, 3.7])
    assert blend["generation_mw"].tolist() == [400, 75, 25]
    assert blend["submarket"].tolist() == ["NE", "SE", "SE"]
    assert result.tables["charges"]["charge"].tolist() == pytest.approx([19_560_000, 4_440_000])
    northeast = result.tables["shares"].query("submarket == 'NE'")
    assert northeast["generation"].tolist() == pytest.approx(np.linspace(4, 4.075, 6))
    assert result.summary["warnings"] == []
    assert {"map", "tariffs", "shares"} == set(rateio.figures(result))


def test_a_new_plant_is_priced_with_its_own_effect(tmp_path):
    """With 200 MW more at bus 1 the peak flow is 40 MW, so the step is 1, over 700 paying MW."""
    result = tust(write_deck(tmp_path), regional_share=0, new_plants={"1": 200})
    assert tariffs(result, "blend")["generation"].tolist() == pytest.approx([3, 2, 2])
    assert result.tables["changes"]["generation_change"].tolist() == pytest.approx(
        [-1.15, -1.4, -1.4]
    )
    assert result.tables["charges"]["charge"].iloc[-1] == pytest.approx(3 * 200 * 12_000)


def test_a_submarket_that_is_short_imports_the_rest(tmp_path):
    """SE has 400 MW for 460 off-peak, so 60 MW flow and the step is 1.5 × the off-peak share."""
    result = tust(write_deck(tmp_path), new_loads={"3": 200})
    off_peak = tariffs(result, "regional")["off_peak"]
    assert off_peak[3] - off_peak[1] == pytest.approx(1.5 * 500 / 800)
    assert "regional dispatch at off-peak, SE is 60.0 MW short" in result.summary["warnings"][0]


def test_too_little_capacity(tmp_path):
    with pytest.raises(InfeasibleError, match=r"national dispatch at off-peak .* 100\.0 MW"):
        tust(write_deck(tmp_path), new_loads={"3": 600})


@given(seeds)
def test_tariffs_recover_the_revenue_above_their_floors(seed):
    rng = np.random.default_rng(seed)
    mw = {kind: rng.uniform(1, 100, 12) * (np.arange(12) % 4 > 0) for kind in KINDS}
    method = Tust(mw, Revenue(1e8, 2e6, 3e6))
    national, regional = (method.of_dispatch(rng.normal(0, 2e5, (2, 12))) for _ in range(2))
    blend = method.blend(national, regional, rng.random())
    for prices, for_loads in ((national, 5e7), (blend, 5.3e7)):
        paid = [prices[kind] @ mw[kind] * 12_000 for kind in KINDS]
        assert [paid[0], paid[1] + paid[2]] == pytest.approx([4.8e7, for_loads])
        assert paid[1] / paid[2] == pytest.approx(mw["peak"].sum() / mw["off_peak"].sum())
    assert min(prices.min() for prices in national.values()) >= 0
    assert blend["generation"].min() * mw["generation"].sum() * 12_000 >= 2.5e7 - 1e-6


def test_a_mistyped_cost_is_read_by_columns_until_corrected(tmp_path):
    deck = write_deck(tmp_path, edited("tra", "    800.00", "    800 00"))
    assert "line 2" in (warning := tust(deck).summary["warnings"][0]) and "80,200.0" in warning
    assert tust(deck, costs={"2-1-1": 1000}).summary["warnings"] == []


def test_a_corrected_cost_changes_its_share_of_the_revenue(tmp_path):
    texts = deck_texts()
    texts["tra"] += asset(2, 3, "99999.", "     50.00       .00       .00") + "\n"
    national = tariffs(tust(write_deck(tmp_path, texts), costs={"2-3-1": 2000}), "national")
    assert national["generation"][1] - national["generation"][2] == pytest.approx(0.75 / 3)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\n")]
)
def test_any_encoding_line_end_letter_case_and_packing(tmp_path, encoding, newline):
    clean = read_deck(write_deck(tmp_path))
    (folder := tmp_path / "outra versão").mkdir()
    deck = write_deck(folder, encoding=encoding, newline=newline).rename(folder / "Ciclo.dc")
    (folder / "CICLO.TRA.gz").write_bytes(gzip.compress((folder / "ciclo.tra").read_bytes()))
    (folder / "ciclo.tra").unlink()
    assert [p.name for p in companions(deck)] == [
        "Ciclo.dc",
        "ciclo.GER",
        "CICLO.TRA.gz",
        "ciclo.nbd",
    ]
    for table in ("buses", "circuits", "assets", "plants", "places"):
        pd.testing.assert_frame_equal(getattr(read_deck(deck), table), getattr(clean, table))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (edited("DC", "99999\nFIM\n", ""), "ciclo.DC ends inside DLIN"),
        (edited("tra", "0.00\n", ""), "ciclo.tra, line 2 stops inside a record"),
        (edited("GER", "    3\n", "  3"), "ciclo.GER, line 4 stops inside a record"),
        (edited("GER", "75.00", "70.00"), "ciclo.GER, line 3: .* add up to 100"),
        (edited("GER", "    1\n", "    7\n"), "ciclo.GER, line 2: bus 7 is not in ciclo.DC"),
        (edited("tra", "  400.", "      "), "1-2-1 has a cost but no capacity"),
        (edited("tra", "    2 ", "    3 "), "circuit 1-3-1 is not in ciclo.DC"),
        (edited("DC", bus(3, "RAMAL", 2), bus(3, "RAMAL", 7)), "line 7, columns 77-78"),
        (edited("DC", circuit(2, 3), circuit(2, 1)), "circuit 1-2-1 appears twice"),
        (edited("DC", circuit(2, 3), circuit(2, 3, state="D")), "bus 3 .* no path to the grid"),
        ({"DC": deck_texts()["DC"]}, "(?s)ciclo.GER.* missing.*ciclo.tra.* missing"),
        (
            edited("DC", "  80.", "  8O.") | {"GER": plant("X", "dez", "    1") + "\n"},
            "(?s)2 problems.*DC, line 6, columns 59-63.*GER, line 1, columns 33-41",
        ),
    ],
)
def test_a_broken_deck_is_refused_with_its_line(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        tust(write_deck(tmp_path, texts))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"revenue": None}, "revenue is missing"),
        ({"generation_credit": REVENUE}, "under a quarter"),
        ({"new_plants": {"9": 5}}, "names bus 9"),
        ({"costs": {"1-2-7": 5}}, "Did you mean '1-2-1'"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        tust(write_deck(tmp_path), **keys)


def mutated(text, rng):
    at, lines = rng.randrange(len(text)), text.split("\n")
    row = rng.randrange(len(lines))
    junk = rng.choice(["", " ", "0", "-", ".", "9e99", "D", "\t", "\n", "ç", "99999", "nan"])
    return rng.choice(
        [
            text[:at],
            text[:at] + junk + text[at + rng.randrange(3) :],
            text[:at] + junk + text[at + len(junk) :],
            "\n".join(lines[:row] + lines[row + 1 :]),
            "\n".join(lines[: row + 1] + lines[row:]),
        ]
    )


def test_a_mutated_deck_gives_tariffs_that_add_up_or_a_clear_error(tmp_path):
    rng, refused = random.Random(5), 0
    for _ in range(40):
        texts = deck_texts()
        suffix = rng.choice(list(texts))
        try:
            result = tust(write_deck(tmp_path, texts | {suffix: mutated(texts[suffix], rng)}))
        except RateioError:
            refused += 1
        else:
            assert sum(result.summary["collected"].values()) == pytest.approx(REVENUE)
    assert 0 < refused < 40


def test_the_command_writes_its_report(tmp_path):
    flags = ["--revenue", REVENUE, "--regional-share", 0.5, "--set", "tust.new_loads.3=10"]
    done = run_cli("tust", write_deck(tmp_path), *flags, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "demand_factor is not set" in done.stderr
    assert "not ANEEL" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert list(pd.read_csv(tmp_path / "out" / "tariffs.csv"))[:5] == ["dispatch", "bus", *KINDS]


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
