"""Each device and limit, worked by hand on two buses, in every model."""

import numpy as np
import pandas as pd
import pytest

import rateio
from support.features import BATTERY, SOLVES, column, every_solve, near, two_areas

WATER = '[budgets.water]\nsource = "hydro"\n'
EXPORT = '[interfaces.export]\nfrom_area = "North"\nto_area = "South"\n'
SHED = "[dispatch]\nshedding_per_mwh = 500\n[market]\nshedding_per_mwh = 500\n"
LIMITS_ON = {"dispatch.branch_limits": True, "dispatch.ramps": True}


@every_solve
def test_a_budget_has_the_value_of_the_gas_that_it_displaces(tmp_path, solve):
    result = solve(two_areas(tmp_path, WATER + "max_mwh = 200"))
    assert result.summary["objective"] == near(200 * 10 + 100 * 100, 0.05)
    assert column(result, "budgets", "used_mwh") == near([200])
    assert column(result, "budgets", "water_value_per_mwh") == near([90])
    assert column(result, "buses", "price_per_mwh") == near([100] * 4)


@every_solve
def test_a_least_energy_has_a_value_below_zero(tmp_path, solve):
    result = solve(two_areas(tmp_path, '[budgets.take_or_pay]\nplants = "gas"\nmin_mwh = 60'))
    assert result.summary["objective"] == pytest.approx(240 * 10 + 60 * 100, rel=1e-4)
    assert column(result, "budgets", "water_value_per_mwh") == near([-90])


@pytest.mark.parametrize("solve", ["dispatch", "rolling AC"])
def test_each_day_has_its_own_budget_and_part_of_a_day_has_its_share(tmp_path, solve):
    study = two_areas(tmp_path, WATER + 'every = "day"\nmax_mwh = [3000, 1200]', loads_mw=[100] * 3)
    result = SOLVES[solve](study, {"time.period_hours": 12})
    assert column(result, "budgets", "used_mwh") == near([2400, 600], 0.02)
    assert column(result, "budgets", "water_value_per_mwh") == near([0, 90])
    assert any("covers only 50%" in warning for warning in result.summary["warnings"])


def test_dates_choose_months_and_outages(tmp_path):
    days = pd.date_range("2026-01-30", periods=4)
    pd.DataFrame({"time": days, "mw": 100}).to_csv(tmp_path / "load.csv", index=False)
    study = two_areas(tmp_path, WATER + 'every = "month"\ncapacity_factor = 0.5')
    keys = {"time": {}, "load.day": {"file": "load.csv", "unit": "mw"}}
    out = {"generator": "hydro", "periods": "2026-02-01"}
    result = rateio.dispatch(study, keys | {"outages.works": out})
    assert column(result, "budgets", "max_mwh") == near([75 * 48] * 2)
    assert column(result, "generators", "p_mw", generator="hydro") == near([75, 75, 0, 100])
    with pytest.raises(
        rateio.InputError, match=r"outages.works.periods runs from 2026-02-01 to 2026-02-09"
    ):
        rateio.dispatch(
            study, keys | {"outages.works": out | {"periods": "2026-02-01 to 2026-02-09"}}
        )


@every_solve
def test_a_store_moves_cheap_energy_less_its_losses(tmp_path, solve):
    """It draws 20 MW of hydro for 2 h, keeps 32 MWh, and gives 8 MW in place of gas."""
    study = two_areas(
        tmp_path, plants={"p_max_mw": [80, 150]}, storage=BATTERY | {"initial_mwh": [5]}
    )
    result = solve(study)
    assert column(result, "storage", "p_mw") == near([-20, 8])
    assert column(result, "storage", "level_mwh") == near([37, 5])
    assert result.summary["objective"] == near(2 * (150 * 10 + 12 * 100), 0.05)
    if result.summary.get("horizon") != "rolling":  # whose last period cannot price the store's end
        assert result.summary["storage"]["B"]["earnings"] == near(16 * 100 - 40 * 10, 0.05)
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("solve", ["dispatch", "joint AC"])
def test_a_store_that_wastes_energy_at_a_negative_price_says_so(tmp_path, solve):
    """With C + D = 20 and 0.8·C = D/0.5, it draws 60/7 MW on balance."""
    study = two_areas(tmp_path, loads_mw=[50], plants={"cost_per_mwh": [-10, 100]}, storage=BATTERY)
    result = SOLVES[solve](study)
    assert column(result, "storage", "p_mw") == near([-60 / 7])
    assert any("both charges and discharges in period 1" in w for w in result.summary["warnings"])


@every_solve
@pytest.mark.parametrize("limit", [EXPORT, '[interfaces.export]\nbranches = ["A", "-B"]\n'])
def test_an_interface_has_the_price_of_the_gap_between_its_sides(tmp_path, solve, limit):
    result = solve(two_areas(tmp_path, limit + "max_mw = { values = [60, 70] }"))
    assert column(result, "interfaces", "flow_mw") == near([50, 70])
    assert column(result, "interfaces", "price_per_mwh") == near([0, 90])
    assert column(result, "buses", "price_per_mwh", period=2) == near([10, 100])


@every_solve
def test_a_least_flow_limits_the_other_way(tmp_path, solve):
    result = solve(
        two_areas(
            tmp_path, '[interfaces.back]\nfrom_area = "South"\nto_area = "North"\nmin_mw = -70'
        )
    )
    assert column(result, "interfaces", "flow_mw") == near([-50, -70])
    assert column(result, "interfaces", "price_per_mwh") == near([0, -90])


def test_in_ac_an_interface_is_measured_where_it_leaves(tmp_path):
    result = rateio.opf(
        two_areas(tmp_path, EXPORT + "max_mw = 70", loads_mw=[100], lines={"r_pu": 0.02})
    )
    assert column(result, "generators", "p_mw", generator="hydro") == near([70])
    assert column(result, "generators", "p_mw", generator="gas")[0] > 30.3


@every_solve
@pytest.mark.parametrize(("available", "hydro_mw"), [(0, 60), (0.5, 60)])
def test_a_branch_is_open_or_derated_in_its_periods_only(tmp_path, solve, available, hydro_mw):
    """Open, it leaves the other line's 60 MVA. At half its rating it holds both to 30."""
    outage = f'[outages.works]\nbranch = "B"\nperiods = 2\navailable = {available}'
    result = solve(
        two_areas(tmp_path, outage, loads_mw=[100] * 3, lines={"rating_mva": 60}), LIMITS_ON
    )
    assert column(result, "generators", "p_mw", generator="hydro") == near([100, hydro_mw, 100])
    assert column(result, "branches", "p_to_mw", branch="B") == near([50, 60 * available, 50])


@every_solve
def test_no_ramp_binds_into_or_out_of_an_outage(tmp_path, solve):
    ramps = {
        "ramp_up_mw_per_h": [1, None],
        "ramp_down_mw_per_h": [1, None],
        "initial_mw": [100, None],
    }
    outage = '[outages.unit]\ngenerator = "hydro"\nperiods = "2"\navailable = 0.2'
    result = solve(two_areas(tmp_path, outage, loads_mw=[100] * 3, plants=ramps), LIMITS_ON)
    assert column(result, "generators", "p_mw", generator="hydro") == near([100, 30, 100])


@every_solve
def test_an_outage_makes_islands_with_their_own_prices(tmp_path, solve):
    study = two_areas(tmp_path, '[outages.tower]\nbranch = ["A", "B"]\nperiods = 2')
    result = solve(study, {"network.edit.buses.1.load_mw": 100, "load.day.values": [100, 200]})
    assert column(result, "generators", "p_mw", period=2) == near([100, 100])
    assert column(result, "buses", "price_per_mwh") == near([10, 10, 10, 100])


@every_solve
def test_an_island_with_no_plant_is_shed_or_refused(tmp_path, solve):
    outages = '[outages.storm]\nbranch = ["A", "B"]\ngenerator = "gas"\nperiods = 1\n'
    with pytest.raises(
        rateio.InfeasibleError, match=r"Outage storm leaves bus 2 with no plant.*100.0 MWh"
    ):
        solve(two_areas(tmp_path, outages))
    result = solve(two_areas(tmp_path, outages + SHED, lines={"b_pu": 0.1}))
    assert result.summary["objective"] == near(100 * 500 + 200 * 10, 0.05)
    assert column(result, "buses", "shed_mw", bus=2) == near([50, 0])
    assert column(result, "buses", "price_per_mwh", bus=2) == near([np.nan, 10])


def test_a_lines_own_reactor_goes_with_it(tmp_path):
    lines = {"from_shunt_mvar": [0, -30]}
    study = two_areas(
        tmp_path, '[outages.works]\nbranch = "B"\nperiods = 2', loads_mw=[100] * 2, lines=lines
    )
    held = {"network.edit.buses.2": {"vm_min_pu": 1, "vm_max_pu": 1}, "opf.rule": "custo1"}
    by_period = rateio.opf(study, held).tables["generators"].groupby("period")["q_mvar"].sum()
    assert by_period.tolist() == near([50, 20], 0.2)


def test_a_derating_shrinks_the_capability_curve(tmp_path):
    """Half of a triangle P/100 + |Q|/50 ≤ 1 leaves 30 MW beside 10 Mvar."""
    corners = {"generator": "hydro", "p_mw": [0, 100, 0], "q_mvar": [-50, 0, 50]}
    outage = '[outages.unit]\ngenerator = "hydro"\navailable = 0.5\nperiods = 2'
    plants = {"q_min_mvar": [-60, 0], "q_max_mvar": [60, 0]}
    study = two_areas(tmp_path, outage, loads_mw=[50, 50], plants=plants, capability=corners)
    assert column(rateio.opf(study), "generators", "p_mw", generator="hydro") == near(
        [50, 30], 0.02
    )


@pytest.mark.parametrize("solve", ["joint AC", "rolling AC"])
def test_ac_sheds_load_at_its_own_power_factor(tmp_path, solve):
    result = SOLVES[solve](two_areas(tmp_path, SHED, plants={"p_max_mw": [40, 20]}))
    assert column(result, "buses", "shed_mw", bus=2) == near([0, 40])
    assert column(result, "buses", "load_mvar", bus=2) == near([10, 12])
    assert [result.summary[key] for key in ("shed_mwh", "shedding")] == near([80, 40_000], 0.05)


def test_an_inverter_gives_mvar_at_night_and_todays_rule_pays_it(tmp_path):
    """At noon 40 MW leave it 30 Mvar of 50 MVA. Its chords may cost 1% of that."""
    plants = {
        "generator": ["hydro", "sun"], "source": ["hydro", "solar"], "p_max_mw": [150, 40],
        "q_min_mvar": [-60, None], "q_max_mvar": [60, None], "rated_mva": [None, 50], "cost_per_mwh": [10, 0],
    }  # fmt: skip
    rule = '[market.rules.today]\nkind = "flat"\nonly_at_zero_power = true\ntsa = 9\n'
    study = two_areas(
        tmp_path, rule + "[generation.sun]\nvalues = [0, 40]", loads_mw=[100, 100], plants=plants
    )
    keys = {"opf.rule": "today", "network.edit.buses.2.load_mvar": 89.5}
    result = rateio.opf(study, keys)
    assert column(result, "generators", "reactive_payment", generator="sun") == near(
        [2 * 9 * 29.5, 0], 2
    )
    with pytest.raises(rateio.InfeasibleError, match="period 2"):
        rateio.opf(study, keys | {"network.edit.buses.2.load_mvar": 90.5})


@pytest.mark.parametrize("solve", ["dispatch", "joint AC"])
def test_an_inverter_clips_its_series(tmp_path, solve):
    plants = {"source": ["wind", "thermal"], "rated_mva": [60, None]}
    result = SOLVES[solve](
        two_areas(tmp_path, "[generation.hydro]\nvalues = [40, 70]", plants=plants)
    )
    assert column(result, "generators", "p_mw", generator="hydro") == near([40, 60])
    assert any("clips 20.0 MWh" in warning for warning in result.summary["warnings"])


@every_solve
def test_a_zone_holds_its_reserve_at_the_cost_of_the_energy_it_gives_up(tmp_path, solve):
    zone = '[market.reserves.north]\narea = "North"\nrequired_mw = 70\noffer = 4'
    result = solve(two_areas(tmp_path, zone))
    assert column(result, "generators", "p_mw", generator="hydro") == near([50, 80])
    assert column(result, "reserves", "held_mw", zone="north") == near([70, 70])
    assert column(result, "reserves", "price_per_mwh", zone="north") == near([4, 94], 0.01)
    assert result.summary["objective"] == near(2 * (130 * 10 + 20 * 100 + 140 * 4), 0.05)


@pytest.mark.parametrize("solve", ["dispatch", "joint AC"])
def test_free_reserve_stays_at_its_floors(tmp_path, solve):
    zones = '[market.reserve]\nrequired_mw = 10\n[market.reserves.south]\nplants = "gas"\nshare_of_load = 0.3'
    result = SOLVES[solve](two_areas(tmp_path, zones))
    assert column(result, "generators", "reserve_mw") == near([0, 15, 0, 30], 0.01)


@pytest.mark.parametrize("solve", ["dispatch", "by angles", "joint AC"])
@pytest.mark.parametrize(
    ("toml", "named"),
    [
        (WATER + "max_mwh = 100", "energy budget: budget water in period 2 by 40 MWh"),
        (EXPORT + "max_mw = 45", "interface limit: interface export in period 2 by 15 MW"),
        (
            '[outages.unit]\ngenerator = "hydro"\nperiods = 2\navailable = 0.1',
            "Outage unit is in force",
        ),
        (
            '[market.reserves.s]\narea = "South"\nrequired_mw = 45',
            "zone's reserve: zone s in period 1 by 5 MW",
        ),
    ],
)
def test_an_infeasible_study_names_what_is_at_fault(tmp_path, solve, toml, named):
    with pytest.raises(rateio.InfeasibleError, match=named):
        SOLVES[solve](two_areas(tmp_path, toml, plants={"p_max_mw": [150, 40]}))


@pytest.mark.parametrize("command", [rateio.dispatch, rateio.opf, rateio.check])
@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (
            {"outages.x.generator": "hidro"},
            r"outages.x.generator: no plant 'hidro'.*Did you mean 'hydro'",
        ),
        ({"outages.x.branch": "C"}, r"outages.x.branch: no branch 'C'"),
        (
            {"outages.x": {"branch": "A", "periods": "2-3"}},
            r"outages.x.periods has 2-3.*from 1 to 2",
        ),
        ({"outages.x": {"branch": "A", "periods": "night"}}, r"outages.x.periods has 'night'"),
        ({"outages.x": {"branch": "A", "periods": "2026-01-01"}}, "series have none"),
        ({"outages.x": {"branch": "A", "available": 0.5}}, "Branch A has no rating"),
        ({"outages.x.periods": "1"}, r"outages.x: give the `generator` or the `branch`"),
        (
            {"budgets.x": {"source": "wind", "max_mwh": 1}},
            r"budgets.x.source: no plant has the source",
        ),
        ({"budgets.x": {"area": "North", "max_mwh": 1, "min_mwh": 2}}, "min_mwh is above"),
        ({"budgets.x": {"area": "North", "max_mwh": [1, 2]}}, "has 2 values"),
        (
            {"budgets.x": {"area": "North", "max_mwh": 1, "every": "month"}},
            "needs series with dates",
        ),
        (
            {"interfaces.x": {"branches": ["-Z"], "max_mw": 1}},
            r"interfaces.x.branches: no branch 'Z'",
        ),
        ({"interfaces.x": {"from_area": "North", "to_area": "North", "max_mw": 1}}, "must differ"),
        (
            {"interfaces.x": {"branches": "A", "max_mw": 1, "min_mw": 2}},
            "min_mw is above max_mw in period 1",
        ),
        (
            {"network.edit.storage.B.charge_efficiency": 95},
            r"storage.csv, row 2 \(store B\): charge_eff",
        ),
        ({"network.edit.storage.B.initial_mwh": 101}, "initial_mwh 101 is above energy_mwh 100"),
        ({"network.edit.storage.B.bus": 9}, "bus 9 does not exist"),
    ],
)
def test_bad_input_is_refused_with_its_place(tmp_path, command, keys, fault):
    with pytest.raises(rateio.InputError, match=fault):
        command(two_areas(tmp_path, storage=BATTERY), keys)


def test_what_cannot_honour_a_feature_says_so(tmp_path):
    study = two_areas(tmp_path, WATER + "max_mwh = 200", loads_mw=[50], plants={"p_mw": [50, 0]})
    assert any("no account of [budgets]" in w for w in rateio.powerflow(study).summary["warnings"])
    with pytest.raises(rateio.InputError, match="proportional dispatch has no model"):
        rateio.dispatch(study, {"dispatch.method": "proportional"})
    with pytest.raises(rateio.InputError, match=r"cannot have \[budgets\]"):
        rateio.compare(study, {"market.active_power": "scheduled", "load": {}})


@every_solve
@pytest.mark.parametrize(
    "costs",
    [
        {"plants": {"cost_per_h": [0, 500]}},
        {
            "plants": {"cost_per_mwh": [10, None]},
            "cost_points": {"generator": "gas", "output": [100, 150], "cost_per_h": [1000, 6000]},
        },
    ],
)
def test_a_plant_that_is_out_costs_nothing(solve, costs, tmp_path):
    """Hydro alone gives 50 and 100 MW, for 2 h each, at 10."""
    result = solve(two_areas(tmp_path, '[outages.works]\ngenerator = "gas"', **costs))
    assert result.summary["objective"] == pytest.approx(3000, rel=1e-6)
    accounts = result.tables["accounts"].set_index("name")
    assert accounts.loc["gas", "net"] == pytest.approx(0, abs=1e-3)


def test_an_injection_on_a_rolling_horizon_is_said_to_repeat(tmp_path):
    model = rateio.opf_model(two_areas(tmp_path), {"market.horizon": "rolling"})
    rateio.inject(model.instance, 2, mw={1: 0, 2: 20})
    assert "to each period alone: p_balance[2,1]" in " ".join(model.solve().summary["warnings"])
