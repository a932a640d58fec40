"""Who pays for reactive power."""

import pytest

import rateio
from rateio.reports.frame.page import sections_of
from support import write_study


def test_a_negative_load_is_no_payer(tmp_path):
    """14 Mvar at 5 cost 70, which the 100 MWh of true load share."""
    study = write_study(
        tmp_path,
        '[market.rules.flat]\nkind = "flat"\ntsa = 5',
        buses={"bus": [1, 2], "load_mw": [100, -30], "load_mvar": [14, 0]},
        generators={"generator": ["G"], "bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [1e-5]},
    )
    (payer,) = rateio.compare(study).tables["payers"].to_dict("records")
    assert payer["load_mwh"] == 100
    assert payer["payment_per_mwh"] == pytest.approx(0.7, abs=1e-5)


def test_submarkets_come_from_the_states_in_ons_names(tmp_path):
    """The condenser's name has no state, so it goes with its neighbour in Bahia."""
    study = write_study(
        tmp_path,
        '[market]\nactive_power = "scheduled"\n[market.custo1]\ntsa = 10',
        buses={
            "bus": [1, 2, 3], "name": ["BAURU--SP440", "SAPEAC-BA500", "CAMACASIN013"],
            "load_mw": [30, 10, 0], "load_mvar": [0, 0, 8], "vm_min_pu": 1.0, "vm_max_pu": 1.0,
        },
        generators={
            "generator": ["grid", "local", "condenser"], "bus": [1, 2, 3], "p_mw": [30, 10, 0],
            "kind": ["equivalent", "equivalent", "plant"],
        },
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": 0.1},
    )  # fmt: skip
    result = rateio.compare(study)
    payers = result.tables["payers"].query("rule == 'current' and state == 'as_operated'")
    charges = payers.set_index("zone")["payment_per_mwh"].to_dict()
    assert charges == pytest.approx({"SE/CO": 0, "NE": 80 / 10}, abs=1e-4)
    assert result.summary["submarkets_from"] == "names"
    (paying,) = (section for section in sections_of(result) if section.heading == "Who pays")
    assert paying.blocks[1].rows.iloc[0, :3].tolist() == ["All load", 100, pytest.approx(80 / 40)]
    own = rateio.compare(study, {"market.submarkets": {"All": ["1"]}})
    assert set(own.tables["payers"]["zone"]) == {"All"}
