"""One result against another. Expected values are worked out by hand."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import rateio
from rateio.cli.main import app
from rateio.reports.frame.page import overview_of
from support import ROOT
from support.sweeps import TSA, one_plant_study
from support.two_areas import DRY, two_area_study

SAVED = ROOT / "tests/stored/release-0.2.0/saved"


def words(result):
    return " ".join(overview_of(result).sentences)


def gains(result, **chosen):
    rows = result.tables["parties"]
    for column, value in chosen.items():
        rows = rows[rows[column] == value]
    return rows.set_index("name")["change"].to_dict()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return two_area_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def base(study):
    return rateio.dispatch(study)


def test_a_dry_year_from_two_folders(study, base, tmp_path):
    rateio.save(base, tmp_path / "a", report=False, locale="pt-BR")
    copy = shutil.copytree(study.parent, tmp_path / "elsewhere")
    rateio.save(rateio.dispatch(copy, {"budgets.water.max_mwh": 60}), tmp_path / "b", report=False)
    arguments = ["diff", tmp_path / "a", tmp_path / "b/summary.json", "--no-report", "--out"]
    ran = CliRunner().invoke(app, [*map(str, arguments), str(tmp_path / "out")])
    assert "In B, the cost is R$ 7,600 (69.1%) more than in A." in ran.output
    assert "from R$ 100.00/MWh in A to R$ 300.00/MWh in B" in ran.output
    assert "loss in B is R$ 32,000 (Load in South)" in ran.output

    result = rateio.load_result(tmp_path / "out")
    table = result.tables["differences"]
    assert list(table) == ["result", "a", "b", "change"]
    objective = table.set_index("result").loc["objective"]
    assert objective.tolist() == pytest.approx([11_000, 18_600, 7600])
    assert gains(result) == pytest.approx(DRY | {"network": 0}, abs=1e-4)
    assert result.tables["inputs"].to_numpy().tolist() == [["budgets.water.max_mwh", "100", "60"]]
    assert list(rateio.figures(result)) == ["prices", "gains"]

    refused = CliRunner().invoke(app, [*map(str, arguments), str(tmp_path / "a")])
    assert refused.exit_code == 2
    assert rateio.load_result(tmp_path / "a").summary["command"] == "dispatch"


def test_a_changed_file_and_a_new_plant(base, tmp_path):
    """20 MW at 40 displace as much gas, and earn 60 on each of 40 MWh."""
    study = two_area_study(tmp_path)
    with (tmp_path / "generators.csv").open("a") as file:
        file.write("wind,1,wind,20,40\n")
    result = rateio.diff(base, rateio.dispatch(study))
    assert result.tables["inputs"]["input"].tolist() == ["network.generators"]
    assert {k: v for k, v in gains(result).items() if abs(v) > 1e-4} == pytest.approx(
        {"wind": 2400}
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_accounts_add_up_to_the_cost(seed):
    """Whatever one party pays, another earns, but for fuel, shedding and curtailment."""
    rng = np.random.default_rng(seed)
    keys = {
        "network.load_scale": rng.uniform(0.8, 1.3),
        "network.scale.generators.PV.p_max_mw": rng.uniform(1, 8),
        "dispatch.curtailment_per_mwh": rng.uniform(0, 50),
        "dispatch.losses": ["none", "fixed"][seed % 2],
    }
    result = rateio.dispatch(ROOT / "tests/reference/scenario-day", keys)
    summary, accounts = result.summary, result.tables["accounts"].set_index("name")
    assert -accounts["net"].sum() == pytest.approx(summary["objective"])
    assert accounts.loc["B1", "net"] == pytest.approx(summary["storage"]["B1"]["earnings"])


def test_a_higher_tariff_for_reactive_power_moves_money_and_the_verdict(tmp_path):
    """14 Mvar at 5 and then at 12, against Custo2's 136."""
    a, b = (rateio.compare(one_plant_study(tmp_path), {TSA: tsa}) for tsa in (5, 12))
    result = rateio.diff(a, b)
    assert gains(result, rule="custo1") == pytest.approx(
        {"g": 98, "1": -98, "network": 0}, abs=1e-3
    )
    assert gains(result, rule="custo2") == pytest.approx({"g": 0, "1": 0, "network": 0}, abs=1e-3)
    assert result.tables["scenarios"]["saving"].tolist() == pytest.approx([66, 32])
    assert "In A, Custo1 is the cheaper rule" in words(result)
    assert "In B, Custo2 is the cheaper rule" in words(result)


def test_a_tariff_names_its_agents(study):
    """The loads take over a fifth of the 1,000 from the plants."""
    a, b = (rateio.nodal(study, {"nodal.generation_share": share}) for share in (0.5, 0.3))
    result = rateio.diff(a, b)
    assert sum(gains(result, party="plant").values()) == pytest.approx(200)
    assert sum(gains(result, party="bus").values()) == pytest.approx(-200)
    assert "The total does not change." in words(result)


def test_what_is_not_comparable(study, base):
    with pytest.raises(rateio.InputError, match="`dispatch`, and B of `check`"):
        rateio.diff(base, rateio.check(study))
    with pytest.raises(rateio.InputError, match=r"A is in R\$, and B in €"):
        rateio.diff(base, rateio.dispatch(study, {"currency": "€"}))
    longer = rateio.diff(base, rateio.dispatch(study, {"time.period_hours": 1.2}))
    assert words(longer).startswith("NOT COMPARABLE: A covers 2 h, and B 2.4 h.")


def test_a_result_of_0_1_0_against_today():
    """Its Custo1 paid 5 for each of 14 Mvar."""
    stored = ROOT / "tests/stored/format-1"
    result = rateio.diff(stored / "result", rateio.compare(stored, {TSA: 6}))
    assert gains(result, rule="custo1") == pytest.approx(
        {"Itá": 14, "1": -14, "network": 0}, abs=1e-3
    )
    assert "an earlier version saved that without testing it" in words(result)
    assert "A is from Rateio 0.1.0" in words(result)


def test_an_old_dispatch_has_earnings_and_not_profit():
    today = rateio.dispatch("rts24-wind102", {"time.periods": 2})
    result = rateio.diff(SAVED / "dispatch", today)
    assert max(map(abs, gains(result).values())) < 1e-3
    assert "this is not profit" in words(result)


@pytest.mark.large
@pytest.mark.parametrize("folder", sorted(SAVED.iterdir()), ids=lambda path: path.name)
def test_every_result_of_0_2_0_equals_itself(folder, tmp_path):
    result = rateio.diff(folder, folder, language="pt-BR")
    assert len(result.tables["differences"]) and not result.tables["differences"]["change"].any()
    assert result.tables["inputs"].empty
    has_parties = folder.name not in ("check", "powerflow", "sweep")
    assert ("parties" in result.tables) == has_parties
    assert "mesmas chaves" in (rateio.save(result, tmp_path) / "report.html").read_text("utf-8")
