"""Who pays for reactive power."""

import pytest

import rateio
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
