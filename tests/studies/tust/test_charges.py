"""What plants, distributors and consumers pay, on a deck worked by hand.

The bus tariffs are those of test_tust.py: 4.075 at bus 1 and 3.7 at buses 2 and 3. The band is 8%
each way. At bus 1 its centre is 0.8 × 3 + 0.2 × 4.075 = 3.215 and its top 3.4722. At bus 2 its
centre is 0.8 × 5 + 0.2 × 3.7 = 4.74 and its bottom 4.3608. Bus 3 has none.
"""

import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import rateio
from rateio.base.errors import InputError, RateioError
from rateio.reports.frame.page import overview_of, sections_of
from rateio.tariffs.tust.plants import Band
from support.commands import invoke, searchable_tables
from support.decks import (
    REVENUE,
    controlled,
    edited,
    mutated,
    plant,
    r61,
    run_tust,
    whole_deck_texts,
    without,
    write_deck,
)
from support.random_networks import seeds

WHOLE = whole_deck_texts()
BY_HAND = {
    "UHE COTISTA": ("quota", 4.075, 100 * 12),
    "EOL ESTÁVEL": ("stabilised", 2 * 1.05, 100 * 12),
    "UHE PRIMEIRO PASSO": ("transition", 6.3 + (3.4722 - 6.3) / 3, 50 * 12),
    "UHE SEGUNDO PASSO": ("transition", 2.1 + (3.4722 - 2.1) * 2 / 3, 50 * 12),
    "EOL TETO": ("band_upper", 3.4722, 60 * 12),
    "UFV TARDIA": ("band_upper", 3.4722, 40 * 9),
    "UTE PISO": ("band_lower", 4.3608, 55 * 12),
    "UTE DUPLA": ("band_lower", (4.3608 + 3.7) / 2, 40 * 12),
    "PCH SEM BANDA": ("bus_tariff", 3.7, 5 * 12),
}
"""Each plant's reason, tariff and MW-months. They pay 21,218,016 of their 24,000,000."""
SURCHARGE = 2_781_984
RAISE = SURCHARGE / 12_000 / 400


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return write_deck(tmp_path_factory.mktemp("whole"), WHOLE)


@pytest.fixture(scope="module")
def whole(deck):
    return run_tust(deck.parent, plant="uhe segundo passo")


def plants(result, table="charges"):
    return result.tables[table].set_index("plant")


@pytest.mark.parametrize("name", BY_HAND)
def test_each_class_of_plant(whole, name):
    (reason, tariff, mw_months), found = BY_HAND[name], plants(whole).loc[name]
    assert (found["reason"], found["final_tariff"]) == (reason, pytest.approx(tariff))
    assert found["final_charge"] == pytest.approx(1000 * tariff * mw_months)
    assert found["tariff"] == pytest.approx(4.075 if found["bus"] == 1 else 3.7)
    assert found["charge"] == pytest.approx(12_000 * found["tariff"] * found["mw"])


def test_loads_pay_what_plants_leave_unpaid(whole):
    assert whole.tables["controlled"]["controlled"].tolist() == pytest.approx([3.4722, 4.3608, 3.7])
    assert whole.summary["load_surcharge"] == pytest.approx(SURCHARGE)
    blend = whole.tables["tariffs"].query("dispatch == 'blend'")
    assert (blend["peak"] - RAISE).tolist() == pytest.approx([4.925, 5.01875, 5.01875])
    paid = whole.tables["distributors"]["network_charge"].sum() + whole.summary["final_charges"]
    assert paid == pytest.approx(REVENUE)
    assert (whole.summary["warnings"], whole.summary["left_out"]) == ([], ["tusdg"])


def test_distributors_and_consumers(whole):
    """The shared group has 340 MW for 4,080,000, and FORÇA's own 150 MW for 900,000."""
    agents = (
        whole.tables["distributors"].set_index("agent").loc[["LUZ", "FORÇA", "CONSUMIDOR LIVRE"]]
    )
    assert agents[["peak_mw", "off_peak_mw"]].to_numpy().tolist() == [
        [60, 130],
        [20, 130],
        [20, 40],
    ]
    assert agents["boundary"].tolist() == pytest.approx([1, 1.5, 0])
    luz = 60 * (5.01875 + RAISE + 1) + 130 * (5.1375 + RAISE + 1)
    assert agents["charge"]["LUZ"] == pytest.approx(12_000 * luz)
    assert whole.summary["boundary_charges"] == pytest.approx(4_980_000)
    free = 20 * (4.925 + RAISE) + 40 * (4.10625 + RAISE)
    assert whole.tables["consumers"]["charge"].tolist() == pytest.approx([12_000 * free])


def test_a_tariff_inside_its_band_is_left_alone_and_each_month_counts_to_june(tmp_path):
    rows = [
        plant(f"EOL {month}", "100.00", "    1", month=f"{month:02}") for month in (7, 12, 1, 6)
    ]
    texts = WHOLE | {"TCG": "\n".join(controlled({1: 4.8})), "GER": "\n".join([*rows, ""])}
    charges = run_tust(write_deck(tmp_path, without(texts, "TUA"))).tables["charges"]
    assert charges["months"].tolist() == [12, 7, 6, 1]
    assert charges["final_tariff"].tolist() == pytest.approx([5] * 4)
    assert set(charges["reason"]) == {"bus_tariff"}


@given(seeds)
def test_the_band_moves_a_tariff_towards_the_last_one_and_never_past_it(seed):
    rng = np.random.default_rng(seed)
    tariff, previous = rng.uniform(1, 20, (2, 50))
    held = Band(previous, rng.random(), rng.random() / 4).controlled(tariff)
    assert ((held - tariff) * (held - previous) <= 1e-12).all()


def test_flags_win_and_each_figure_says_where_it_came_from(deck, whole):
    assert {Path(name).suffix[1:] for name in whole.summary["inputs"]} == set(WHOLE)
    sources = whole.summary["sources"]
    assert (sources["revenue"], sources["demand_factor"]) == ("ciclo.R61", "ciclo.REU")
    assert sources["load_surcharge"] == "computed"
    typed = run_tust(deck, regional_share=1, inflation=0, load_surcharge=0)
    assert {typed.summary["sources"][key] for key in ("regional_share", "load_surcharge")} == {
        "study"
    }
    assert plants(typed)["final_tariff"][["UHE COTISTA", "EOL ESTÁVEL"]].tolist() == pytest.approx(
        [4, 2]
    )
    assert sum(typed.summary["collected"].values()) == pytest.approx(REVENUE)


def test_the_printed_surcharge_is_only_checked(tmp_path):
    line = (
        " Repasse da geração com TUST estabilizada/controlada para o consumo de: 9.000,00 R$/ano\n"
    )
    found = run_tust(write_deck(tmp_path, WHOLE | {"R61": r61() + line})).summary
    assert found["load_surcharge"] == pytest.approx(SURCHARGE)
    assert "comes to 2,781,984, but ciclo.R61 has 9,000" in found["warnings"][0]


@pytest.mark.parametrize(
    ("absent", "parts", "tariffs"),
    [
        (["TCG", "ted"], ["band", "distributors"], [2.1, 4.075]),
        (
            ["TUA", "RDF", "cli"],
            ["stabilised", "boundary", "distributors", "consumers"],
            [3.4722] * 2,
        ),
        (["R61"], ["band", "stabilised"], [4.075] * 2),
    ],
)
def test_a_part_whose_file_is_absent_is_left_out_with_a_note(tmp_path, absent, parts, tariffs):
    result = run_tust(
        write_deck(tmp_path, without(WHOLE, *absent)), revenue=REVENUE, regional_share=0.5
    )
    assert result.summary["left_out"] == [*parts, "tusdg"]
    assert not set(parts) & set(result.tables)
    assert plants(result)["final_tariff"][["EOL ESTÁVEL", "EOL TETO"]].tolist() == pytest.approx(
        tariffs
    )
    assert "Left out for want of files" in overview_of(result).sentences[-1]


def test_a_plant_is_explained_step_by_step(whole):
    overview = overview_of(whole)
    assert overview.sentences[0].startswith("UHE SEGUNDO PASSO pays 3.015 R$/kW·month")
    steps = [4.15, 4, 4.075, 0, 4.075, 3, 3.215, 2.9578, 3.4722, 3.4722, 2, 2.1, 0.9148, 3.0148]
    assert overview.tables[0].rows.iloc[:, 1].tolist() == pytest.approx(steps)


@pytest.mark.parametrize(
    ("wanted", "name"),
    [("Estavel", "EOL ESTÁVEL"), ("000002-2", "EOL ESTÁVEL"), ("dup", "UTE DUPLA")],
)
def test_a_plant_is_found_as_people_type_it(deck, wanted, name):
    assert overview_of(run_tust(deck, plant=wanted)).sentences[0].startswith(f"{name} pays")


@pytest.mark.parametrize(
    ("wanted", "message"),
    [("passo", "fits several"), ("EOL TETU", "mean 'EOL TETO'"), ("distribuida", "pays no TUST")],
)
def test_a_plant_that_cannot_be_explained(deck, wanted, message):
    with pytest.raises(InputError, match=message):
        run_tust(deck, plant=wanted)


def test_additions_get_their_final_tariffs_and_are_no_distributor_s(deck):
    """Regionally the circuit stays idle, so 24,000,000 over 800 MW is 2.5, under the band."""
    result = run_tust(deck, regional_share=1, new_plants={"2": 300}, new_loads={"2": 10})
    new = result.tables["charges"].iloc[-1]
    assert (new["tariff"], new["final_tariff"]) == pytest.approx((2.5, (4 + 0.5) * 0.92))
    assert "would pay 4.140" in overview_of(result).sentences[0]
    assert result.tables["distributors"]["peak_mw"].sum() == 100
    assert result.tables["consumers"]["peak_mw"].tolist() == [20, 10]


def test_every_plant_and_agent_can_be_searched_for(whole):
    tables = searchable_tables(whole)
    assert set(tables[0].rows["Plant"]) == set(BY_HAND)
    assert {"FORÇA", "SIDERÚRGICA"} < {name for table in tables for name in table.rows.iloc[:, 0]}


def test_a_result_without_final_tariffs_still_gives_its_report(whole):
    keys = (
        "command",
        "currency",
        "buses",
        "plants",
        "assets",
        "revenue",
        "regional_share",
        "uniform",
    )
    tables = {name: whole.tables[name] for name in ("tariffs", "shares", "places")}
    old = rateio.Result(
        {key: whole.summary[key] for key in keys},
        tables | {"charges": whole.tables["charges"].iloc[:, :6]},
    )
    assert "Plants pay from 3.700 to 4.075" in overview_of(old).sentences[0]
    assert list(sections_of(old)[0].blocks[1].rows)[-2:] == ["Bus tariff", "Charge (millions)"]


def test_a_sweep_takes_the_deck_s_files_along(deck):
    result = rateio.sweep(deck, {"tust.risk": [0.03, 0.05]}, workers=1)
    top = result.tables["charges"].query("plant == 'EOL TETO'")["final_tariff"]
    assert top.tolist() == pytest.approx([3.4722, 3.215 * 1.1])


def next_texts():
    """Inflation is 10%, so the band is 13%. Each transition takes its next step."""
    texts = edited(without(WHOLE, "TCG", "TUA"), "GER", "  2     1", "        1")
    return edited(texts, "GER", "  1     1", "  2     1") | {"R61": r61(iat="10,00")}


def test_several_decks_project_each_plant_through_the_band(tmp_path, deck):
    later = write_deck(tmp_path, next_texts(), name="seguinte")
    done = invoke("tust", deck, later, "--no-report", "--out", tmp_path / "out")
    assert "Projection, not approved tariffs" in done.stdout
    projection = rateio.load_result(tmp_path / "out").tables["projection"]
    assert projection["projected"].tolist() == [False] * 9 + [True] * 9
    top, bottom = (0.8 * 3.4722 + 0.815) * 1.13, (0.8 * 4.3608 + 0.74) * 0.87
    assert bottom < 3.7
    expected = [4.075, 2.31, 6.93 + (top - 6.93) * 2 / 3, top, top, top, 3.7, 3.7, 3.7]
    assert projection["final_tariff"].tolist()[9:] == pytest.approx(expected)


def test_a_projection_follows_plants_where_the_buses_are_renumbered(tmp_path, deck):
    texts = edited(edited(next_texts(), "DC", "SERTÃO", "OUTRA1"), "DC", "RAMAL", "OUTRA")
    result = run_tust(deck, later_decks=write_deck(tmp_path, texts, name="epe"))
    assert "numbers its buses otherwise" in result.summary["warnings"][0]
    top = plants(result, "projection")["final_tariff"]["EOL TETO"]
    assert top.tolist() == pytest.approx([3.4722, (0.8 * 3.4722 + 0.815) * 1.13])


def test_decks_out_of_order_or_sharing_a_folder_are_refused(tmp_path):
    first, second = (write_deck(tmp_path, WHOLE, name=name) for name in ("2030-2031", "2031-2032"))
    with pytest.raises(InputError, match="2030-2031 is earlier than 2031-2032"):
        rateio.tust([second, first])
    with pytest.raises(InputError, match="several decks"):
        rateio.tust(tmp_path)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("R61", "5,00 %", "5,OO %", "R61, line 7: '5,OO' .inflation. is not a number"),
        ("R61", "80,00", "800,00", "R61, line 8: .* outside 0 to 100"),
        ("R61", "PDR:                50,00 %\n", "PDR: 5", "R61, line 9 stops inside a record"),
        ("R61", "RAP", "", "R61 has no RAP line"),
        ("REU", "Ponta", "", "REU has no demand factor"),
        ("GER", "  10  ", "  13  ", "GER, line 6, columns 52-53"),
        ("TCG", "3.000", "3.0O0", "TCG, line 6, columns 79"),
        ("TUA", "2.000 ", " 2.000", "TUA, line 6, column 47"),
        ("RDF", "4080.00000", "4.080,00", "RDF, line 2: .* not a transmitter's code"),
        ("RDF", "99999\nnome", "nome", "RDF, line 6: the group above is still open"),
        ("RDF", "75.00", "175.0", "RDF, line 4, columns 24-30"),
        ("RDF", WHOLE["RDF"][-50:], "", "RDF, line 7: the file ends inside"),
        ("ted", "\n9999\n", "\n", "ted needs two lists"),
        ("cli", "40.00", "4O.00", "cli, line 2, columns 106-110"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(tmp_path, suffix, old, new, message):
    with pytest.raises(InputError, match=message):
        rateio.tust(write_deck(tmp_path, edited(WHOLE, suffix, old, new)))


def test_no_break_spaces_are_spaces_and_a_lost_figure_is_named(tmp_path):
    texts = {
        s: t.replace("L E", "L\xa0E").replace("na TUST", "na\xa0TUST") for s, t in WHOLE.items()
    }
    texts = edited(texts | {"GER": WHOLE["GER"]}, "R61", "Piso tarifário C", "")
    found = rateio.tust(write_deck(tmp_path, texts)).summary
    assert found["load_surcharge"] == pytest.approx(SURCHARGE)
    assert found["warnings"] == ["ciclo.R61 does not give load_floor. It may be cut short."]


def test_files_that_disagree_get_warnings(tmp_path):
    texts = edited(edited(WHOLE, "TUA", "EOL ESTÁVEL", "EOL ESTAVEU"), "RDF", "75.00", "70.00")
    strange, uneven = rateio.tust(write_deck(tmp_path, texts)).summary["warnings"]
    assert "TUA, line 6: not used, because ciclo.GER has no EOL ESTAVEU" in strange
    assert "RDF, line 4: the users of bus 2 do not add up" in uneven


@pytest.mark.parametrize("rounds", [1, pytest.param(12, marks=pytest.mark.large)])
def test_a_mutated_file_gives_charges_that_add_up_or_a_clear_error(tmp_path, rounds):
    rng, refused = random.Random(8), 0
    for suffix in ["R61", "REU", "TCG", "TUA", "RDF", "ted", "cli"] * rounds:
        try:
            texts = WHOLE | {suffix: mutated(WHOLE[suffix], rng)}
            found = rateio.tust(write_deck(tmp_path, texts)).summary
        except RateioError:
            refused += 1
        else:
            paid = (
                found["final_charges"] + found["collected"]["peak"] + found["collected"]["off_peak"]
            )
            assert paid + found["generation_credit"] == pytest.approx(found["revenue"])
    assert 0 < refused < 7 * rounds


@pytest.mark.parametrize(("cycle", "wanted"), [("2023-2024", None), ("2022-2023", "2021-2022")])
def test_controlled_tariffs_of_the_wrong_cycle_are_questioned(tmp_path, cycle, wanted):
    deck = write_deck(tmp_path, edited(WHOLE, "DC", "Ciclo de demonstração", f"* CICLO {cycle} *"))
    said = [text for text in run_tust(deck).summary["warnings"] if "by its title" in text]
    expected = f"ciclo.TCG is of cycle 2022-2023 by its title, but ciclo.DC needs that of {wanted}."
    assert [text.startswith(expected) for text in said] == [True] * bool(wanted)


def test_a_companion_under_another_name_is_pointed_out_unless_it_is_another_decks(tmp_path):
    deck = write_deck(tmp_path, WHOLE)
    (tmp_path / "ciclo.TCG").rename(tmp_path / "anterior.tcg")
    summary = run_tust(deck).summary
    assert "band" in summary["left_out"]
    stray = "anterior.tcg is not read. If it belongs to this deck, name it ciclo.tcg."
    assert stray in summary["warnings"]
    write_deck(tmp_path, name="anterior")
    assert stray not in run_tust(deck).summary["warnings"]
