"""The bus tariffs of the TUST on a deck priced by hand, and the reading of decks."""

import gzip
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from rateio.base.errors import InfeasibleError, InputError, RateioError
from rateio.formats.nodal_deck.deck import companions, read_deck
from rateio.reports.frame.page import charts_in, overview_of, sections_of
from rateio.tariffs.tust.buses import KINDS, Revenue, Tust
from support import decks
from support.commands import invoke
from support.decks import REVENUE, asset, bus, circuit, deck_texts, mutated, plant, write_deck
from support.random_networks import seeds


def tust(deck, **keys):
    keys = {"revenue": REVENUE, "demand_factor": 1, "regional_share": 0.5} | keys
    return decks.run_tust(deck, **keys)


def tariffs(result, dispatch):
    return result.tables["tariffs"].query("dispatch == @dispatch").set_index("bus")


def edited(suffix, old, new):
    return decks.edited(deck_texts(), suffix, old, new)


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
    assert {chart.name for chart in charts_in(sections_of(result))} == {"map", "tariffs", "shares"}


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
    other = read_deck(deck)
    for table in ("buses", "circuits", "assets", "plants", "places"):
        pd.testing.assert_frame_equal(getattr(other, table), getattr(clean, table))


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


@pytest.mark.parametrize("count", [12, pytest.param(100, marks=pytest.mark.large)])
def test_a_mutated_deck_gives_tariffs_that_add_up_or_a_clear_error(tmp_path, count):
    rng, refused = random.Random(5), 0
    for _ in range(count):
        texts = deck_texts()
        suffix = rng.choice(list(texts))
        try:
            result = tust(write_deck(tmp_path, texts | {suffix: mutated(texts[suffix], rng)}))
        except RateioError:
            refused += 1
        else:
            assert sum(result.summary["collected"].values()) == pytest.approx(REVENUE)
    assert 0 < refused < count


def test_the_command_writes_its_report(tmp_path):
    flags = ["--revenue", REVENUE, "--regional-share", 0.5, "--set", "tust.new_loads.3=10"]
    done = invoke("tust", write_deck(tmp_path), *flags, "--out", tmp_path / "out")
    assert done.exit_code == 0, done.stderr
    assert "demand_factor is not set" in done.stderr
    assert "not ANEEL" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert list(pd.read_csv(tmp_path / "out" / "tariffs.csv"))[:5] == ["dispatch", "bus", *KINDS]


def planning_texts():
    """With each oddity of EPE's decks. Bus 3 gives 10 MW, so bus 2 needs 70 from the plants."""
    texts = edited(
        "DC", bus(3, "RAMAL", 2), f"{bus(3, 'RAMAL', 2, '-10.')}\n{bus(3, 'OUTRA', 2, '9.')}"
    )
    texts["DC"] = (
        texts["DC"].replace("  40. 20", "      20").replace(" 260. 20", "      20") + "\0\n"
    )
    return texts | {"GER": texts["GER"] + plant("EOL PERDIDA", "50.00", "   77") + "\n"}


def test_a_planning_deck_is_mended_with_warnings(tmp_path):
    """Bus 1 gives 45 MW and takes 20, so the step is 10 × 25/400. Peak pays all the loads' half."""
    result = tust(write_deck(tmp_path, planning_texts()), regional_share=0)
    blend = tariffs(result, "blend")
    assert blend["generation"].tolist() == pytest.approx([4.125, 3.5, 3.5])
    assert blend["peak"].tolist() == pytest.approx([19.5, 20.125, 20.125])
    assert blend["off_peak"].isna().all()
    assert sum(result.summary["collected"].values()) == pytest.approx(REVENUE)
    said = " ".join(result.summary["warnings"])
    for oddity in ("NUL", "no off-peak", "not validated", "line 8: bus 3 appears twice",
                   "line 7: bus 3 has a negative", "line 5: bus 77 is not in"):  # fmt: skip
        assert oddity in said
    assert "not validated" in " ".join(overview_of(result).sentences)


def test_those_oddities_are_faults_in_any_other_deck(tmp_path):
    texts = decks.edited(planning_texts(), "DC", "  80.           20", "  80.      260. 20")
    with pytest.raises(InputError, match=r"(?s)3 problems.*twice.*negative.*bus 77"):
        tust(write_deck(tmp_path, texts))


def test_a_tab_and_a_displaced_flag_are_read_as_the_official_program_does(tmp_path):
    texts = deck_texts()
    texts["GER"] += plant("EOL TAB", "70.00", "    1\t\t\n")
    texts["GER"] += plant("UTE TORTA", "30.00", "    2\n", flags="  S")
    found = tust(write_deck(tmp_path, texts)).summary
    assert (found["contracted_mw"]["generation"], found["dispatched_mw"]) == (530, 830)
    assert "line 5: EOL TAB is left out" in found["warnings"][0]
    assert "line 6: the S in column 44 is ignored" in found["warnings"][1]
