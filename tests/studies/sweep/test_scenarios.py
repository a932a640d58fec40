"""Scenarios against their base. `support.two_areas` works the base out by hand."""

import pytest
from typer.testing import CliRunner

import rateio
from rateio.cli.main import app
from rateio.reports.frame.page import overview_of
from support import ROOT, shared_data
from support.sweeps import LOAD, TSA, one_plant_study, solve_here
from support.two_areas import DRY, two_area_study

DRY_YEAR = "[scenarios.dry]\ntitle = 'A dry year'\nbudgets.water.max_mwh = 60\n"
SEVERAL = f"""{DRY_YEAR}
[scenarios."dear gas"]
network.scale.generators = {{ source = "thermal", cost_per_mwh = 1.5 }}
[scenarios.wind]
network.add.generators."St. Ana" = {{ bus = 1, p_max_mw = 40, source = "wind" }}
generation."St. Ana".file = "wind.csv"
[scenarios.tight]
interfaces.export = {{ from_area = "N", to_area = "S", max_mw = 10 }}
[scenarios.wet]
budgets.water = false
"""


@pytest.fixture(autouse=True)
def _no_child_processes(monkeypatch):
    solve_here(monkeypatch)


def words(result):
    return " ".join(overview_of(result).sentences)


def test_each_scenario_against_the_base_in_80_columns(tmp_path, monkeypatch):
    """Wind displaces 40 MWh of gas. Behind the interface hydro gives 60 MWh, as in the dry year."""
    study = two_area_study(tmp_path, SEVERAL)
    (tmp_path / "wind.csv").write_text("mw\n10\n30\n")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "wind.csv").write_text("mw\n0\n0\n")
    monkeypatch.chdir(elsewhere)
    ran = CliRunner(env={"COLUMNS": "80"}).invoke(
        app, ["sweep", str(study), "--no-report", "--out", "out"]
    )
    assert "rises most in 'tight': it is R$ 7,600 (69.1%) above 'base'" in ran.output
    rules = [line for line in ran.output.splitlines() if line.startswith("──")]
    assert len(rules) == 2 and max(map(len, rules)) <= 80

    result = rateio.load_result("out")
    points = result.tables["points"].set_index("scenario")
    costs = {"dry": 18_600, "dear gas": 16_000, "wind": 7000, "tight": 18_600, "wet": 2000}
    assert points["objective"].to_dict() == pytest.approx({"base": 11_000, **costs})
    assert points["budgets.water.max_mwh"].tolist()[:2] == [100, 60]
    gains = result.tables["parties"].set_index(["scenario", "name"])["change"]
    assert gains["dry"].to_dict() == pytest.approx(DRY | {"network": 0}, abs=1e-4)
    assert gains["wind", "St. Ana"] == pytest.approx(40 * 100)
    assert gains["tight", "network"] == pytest.approx(20 * (300 - 10))
    assert list(rateio.figures(result)) == ["cost_changes", "prices", "gains", "scenarios"]


def test_one_scenario_alone_and_beside_the_base(tmp_path):
    study = two_area_study(tmp_path, f"{DRY_YEAR}[scenarios.broken]\nbudgets.water.source = 'tide'")
    alone = rateio.dispatch(study, {"scenario": "dry"}).summary
    assert (alone["title"], alone["objective"]) == ("A dry year", pytest.approx(18_600))
    overruled = rateio.dispatch(study, {"scenario": "dry", "budgets.water.max_mwh": 90})
    assert overruled.summary["objective"] == pytest.approx(11_900)
    pair = rateio.sweep(study, overrides={"scenario": "dry"}).tables["scenarios"]
    assert pair["cost_change"].tolist() == pytest.approx([0, 7600])
    varied = rateio.sweep(study, {LOAD: [0.5]}, {"scenario": "dry"}).tables["points"]
    assert varied["objective"].tolist() == pytest.approx([600 + 4000])
    with pytest.raises(rateio.InputError, match="Did you mean 'dry'"):
        rateio.dispatch(study, {"scenario": "dyr"})
    with pytest.raises(rateio.InputError, match=r"Scenario broken: budgets.water.source"):
        rateio.check(study)


def test_a_scenarios_factors_come_on_top_of_the_bases(tmp_path):
    """Hydro costs 20 in both. Gas then costs 100·2 in the base, and 100·2·1.25 in the scenario."""
    toml = """[network.scale]
    generators = { cost_per_mwh = 2 }
    [scenarios.dear]
    "network.scale.generators" = { plants = "gas", cost_per_mwh = 1.25 }"""
    points = rateio.sweep(two_area_study(tmp_path, toml)).tables["points"]
    assert points["objective"].tolist() == pytest.approx([22_000, 27_000])


@pytest.mark.large
def test_with_a_table_and_a_varied_key_and_resumed(tmp_path):
    """At half the load, the base needs no gas. The dry year needs 40 MWh, and the table's row 20."""
    study = two_area_study(tmp_path, DRY_YEAR)
    (tmp_path / "more.csv").write_text("scenario,budgets.water.max_mwh\nbase,\nmild,80\n")
    keys = {"sweep.scenarios": tmp_path / "more.csv"}
    result = rateio.sweep(study, {LOAD: [0.5, 1]}, keys, checkpoint=tmp_path)
    changes = result.tables["scenarios"].set_index(["scenario", LOAD])["cost_change"]
    assert changes.tolist() == pytest.approx([0, 0, 3600, 7600, 1800, 1800])
    assert overview_of(result).tables[0].rows["Mean"].tolist() == pytest.approx([5600, 1800])
    # Those points carry no accounts, so they are solved again for a sweep that needs some.
    for resumed in (0, 3):
        again = rateio.sweep(study, overrides=keys | {LOAD: 1}, checkpoint=tmp_path)
        assert again.summary["resumed"] == resumed
        assert set(again.tables["parties"]["scenario"]) == {"dry", "mild"}
    assert rateio.dispatch(study, keys | {"scenario": "mild"}).summary[
        "objective"
    ] == pytest.approx(12_800)


@pytest.mark.parametrize("command", ["dispatch", "compare"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("budgets.water.max_mw = 1", "scenario bad: .*Did you mean 'budgets.water.max_mwh'"),
        ("budgets.watr = false", "scenario bad: .*Did you mean 'water'"),
        ("outages.unit.generator = 'gaz'", "Scenario bad: outages.unit.generator: no plant 'gaz'"),
        (
            "outages.unit = { branch = 'tie', periods = '2-5' }",
            "Scenario bad: outages.unit.periods",
        ),
        (
            "network.add.generators.new = { bus = 1, p_max_mw = 5 }",
            "Scenario bad: Plant new has no cost",
        ),
        ("sweep.command = 'opf'", "Scenario bad: sweep.command cannot be"),
    ],
)
def test_a_fault_in_any_scenario_is_refused_before_any_solve(tmp_path, command, change, message):
    study = two_area_study(tmp_path, f"{DRY_YEAR}[scenarios.bad]\n{change}")
    with pytest.raises(rateio.InputError, match=message):
        rateio.sweep(study, overrides={"sweep.command": command}, checkpoint=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.large
def test_scenarios_that_fail_change_nothing_or_are_longer(tmp_path):
    toml = """[scenarios]
    huge.network.load_scale = 9
    idle.market.custo1.tsa = 1
    long.time.period_hours = 1.1"""
    result = rateio.sweep(two_area_study(tmp_path, toml))
    assert words(result).startswith("NOT COMPARABLE: base covers 2 h, and long 2.2 h.")
    assert "The first failure is in 'huge'" in words(result)
    assert any("idle gives the same results" in text for text in result.summary["warnings"])
    failed_base = rateio.sweep(
        two_area_study(tmp_path, f"[scenarios.low]\n{LOAD} = 1"), overrides={LOAD: 9}
    )
    assert "The first failure is in 'base'" in words(failed_base)
    assert rateio.figures(failed_base)


@pytest.mark.large
def test_plants_on_one_budget_count_together(tmp_path):
    study = two_area_study(tmp_path, DRY_YEAR)
    twin = {"bus": 1, "source": "hydro", "p_max_mw": 100, "cost_per_mwh": 10}
    result = rateio.sweep(study, overrides={"network.add.generators.twin": twin})
    rows = overview_of(result).tables[-1].rows.set_index("Who")["Gain"]
    assert rows["Plants on budget water"] == pytest.approx(DRY["dam"])


@pytest.mark.parametrize(
    ("command", "prefix"),
    [("compare", ""), pytest.param("run", "compare.", marks=pytest.mark.large)],
)
def test_points_carry_the_verdict_and_their_warnings(tmp_path, command, prefix):
    """Custo2 pays 136, and Custo1 14·TSA. The last point is infeasible."""
    (table := tmp_path / "rows.csv").write_text(
        f"scenario,{TSA},{LOAD},market.energy_price\nlow,5,,\nhigh,12,,\npriced,5,,7\nhuge,5,9,\n"
    )
    keys = {"sweep.command": command, "sweep.scenarios": table}
    result = rateio.sweep(one_plant_study(tmp_path), overrides=keys)
    saved = rateio.load_result(rateio.save(result, tmp_path / "out", report=False))
    points = saved.tables["points"]
    assert points[f"{prefix}verdict.cheaper"].tolist() == ["custo1", "custo2", "custo1", ""]
    assert points[f"{prefix}verdict.too_close"].tolist() == ["False"] * 3 + [""]
    assert ["market.energy_price is paid" in text for text in points["warnings"]] == [0, 0, 1, 0]
    assert words(saved).startswith("PLANTS' OWN COSTS ARE NOT USED in 'priced',")
    assert "In 'high', Custo2 is the cheaper rule" in words(saved)


@pytest.mark.large
def test_a_sweep_says_where_the_order_reverses():
    """In the convex form Custo2 pays 7.63 for each Mvarh here, and as written churn saves it more."""
    result = rateio.sweep("ieee30-ancillary", {TSA: [7.5, 7.63, 30]}, {"time.periods": 2})
    points = result.tables["points"]
    assert points["verdict.reverses_in_convex_form"].tolist() == [True, False, False]
    assert "vanishes in the convex form at 1 of the 3 points" in words(result)
    assert "reverses in the convex form at 1 of the 3 points" in words(result)


@pytest.mark.large
def test_a_widened_limit_opens_the_report(tmp_path):
    """The load of 80 MW at bus 2 all comes over a line of 40 MVA."""
    keys = {"market.active_power": "scheduled", "sweep.command": "opf", "budgets": {}, "load": {}}
    keys |= {"network.edit.buses.1.kind": "reference", "network.edit.generators.dam.p_max_mw": 200}
    result = rateio.sweep(
        two_area_study(tmp_path), {"network.edit.branches.tie.rating_mva": [100, 40]}, keys
    )
    assert result.tables["points"]["widened_rating_percent"].tolist() == pytest.approx(
        [100, 200], abs=0.1
    )
    assert words(result).startswith("LIMITS WERE WIDENED at 1 of the 2 points")
    assert "200% of its rating" in words(result)


def test_a_scenarios_own_rules_keep_their_order(tmp_path):
    """The difference is the second rule less the first: 14 Mvar at 3, less 14 at 5."""
    toml = """[market]
    [scenarios.own.market.rules]
    z = { kind = "flat", tsa = 5 }
    a = { kind = "flat", tsa = 3 }"""
    result = rateio.sweep(one_plant_study(tmp_path, toml))
    assert result.tables["points"]["difference.total"][1] == pytest.approx(-28)
    assert words(result).startswith(
        "The rules compared are custo1, custo2 in base, but z, a in own."
    )


def test_scenarios_leave_the_keys_of_a_released_checkpoint_alone(tmp_path):
    saved = ROOT / "tests/stored/release-0.2.0"
    (tmp_path / "checkpoint.jsonl").write_bytes(
        (saved / "saved/sweep/checkpoint.jsonl").read_bytes()
    )
    (tmp_path / "rows.csv").write_text("scenario,market.rules.tariff.tsa\nlow,5\nhigh,7\n")
    keys = {"sweep.vary": {}, "sweep.scenarios": tmp_path / "rows.csv"}
    result = rateio.sweep(saved / "rules", overrides=keys, checkpoint=tmp_path)
    assert result.summary["resumed"] == 2
    assert result.tables["scenarios"]["cost_change"].tolist() == pytest.approx([0, 28])
    assert set(result.tables["scenarios"]["caveat"]) == {"unweighed"}


@pytest.mark.large
def test_sites_are_ranked_by_the_new_plants_tariff():
    result = rateio.sweep("tust-demo", {"tust.site.bus": [1, 3, 8]}, {"tust.site.mw": 500})
    alone = {}
    for bus in (1, 3, 8):
        charges = rateio.tust("tust-demo", {f"tust.new_plants.{bus}": 500}).tables["charges"]
        alone[bus] = charges.set_index("plant").loc[f"New at bus {bus}", "final_tariff"]
    sites = result.tables["sites"]
    assert sites["bus"].tolist() == sorted(alone, key=alone.get) != [1, 3, 8]
    assert sites["final_tariff"].tolist() == sorted(alone.values())
    assert f"pays least at bus {sites['bus'][0]}" in overview_of(result).sentences[0]
    assert "sites" in rateio.figures(result)


@pytest.mark.large
def test_on_the_real_deck_a_plant_pays_less_in_the_south_than_in_mato_grosso():
    deck = shared_data("nodal", "2023-2024.DC")
    sites = rateio.sweep(deck, {"tust.site.bus": [4869, 9243]}, {"tust.site.mw": 500}).tables[
        "sites"
    ]
    assert sites[["rank", "submarket"]].to_numpy().tolist() == [[1, "S"], [2, "SE"]]


@pytest.mark.large
def test_the_shipped_scenarios_move_the_cost_the_way_they_must():
    result = rateio.sweep(
        "hydro-thermal", overrides={"sweep.command": "dispatch"}, language="pt-BR"
    )
    table = result.tables["scenarios"].set_index("scenario")
    assert (table["cost_change"] > 0).to_dict() == {
        "base": False, "dry": True, "outage": True, "renewables": False, "growth": True, "tight": True,
    }  # fmt: skip
    assert table["price_per_mwh"].between(50, 750).all() and not table["shed_mwh"].any()
