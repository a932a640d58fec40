"""A new limit is one new file, and no other edit."""

import subprocess
import sys

import pytest

import rateio
from support.features import column, near, two_areas

NEW_FEATURE = """
from dataclasses import dataclass

from rateio.grid.selection import PlantChoice
from rateio.grid.violations import Excess
from rateio.models.features.feature import Feature


class CapKeys(PlantChoice):
    max_mw: float


@dataclass(frozen=True, eq=False)
class Caps(Feature):
    section = "caps", CapKeys
    stretch_prices = {"cap": 0.5}
    caps: dict

    @classmethod
    def of(cls, study, market, values):
        return cls({name: (k.chosen(market.network, name), k.max_mw) for name, k in study.caps.items()})

    def add_limits(self, draft):
        import pyomo.core as pyo

        def rule(m, name, t):
            chosen, max_mw = self.caps[name]
            return sum(m.p[g, t] for g, on in zip(m.generators, chosen) if on) <= max_mw / m.base_mva

        draft.model.cap = pyo.Constraint(list(self.caps), draft.model.periods, rule=rule)

    def excesses(self, market, clearing):
        for name, (chosen, max_mw) in self.caps.items():
            over_mw = clearing.point.generation_mw @ chosen[:, None] - max_mw
            yield Excess("cap", "MW", "cap {name}", [name], over_mw)
"""


@pytest.mark.large
def test_it_serves_the_dispatch_the_market_the_bound_and_the_explanation(tmp_path):
    """The file is put on the package's path, so that the checkout stays as it is."""
    (tmp_path / "caps.py").write_text(NEW_FEATURE)
    study = two_areas(tmp_path, '[caps.river]\nsource = "hydro"\nmax_mw = 70')
    program = (
        "import sys, rateio.models.features as f; f.__path__.append(sys.argv.pop(1)); "
        "from rateio.cli.main import main; main()"
    )

    def run(*arguments):
        command = [sys.executable, "-c", program, tmp_path, *arguments, study, "--no-report"]
        return subprocess.run([*command, "--out", tmp_path / "out"], capture_output=True, text=True)

    for arguments, cost in ((["dispatch"], "objective"), (["opf", "--bound"], "lower_bound")):
        assert run(*arguments).returncode == 0
        result = rateio.load_result(tmp_path / "out")
        assert result.summary[cost] == near(2 * (120 * 10 + 30 * 100), 0.05)
        assert column(result, "limits", "times_reached", limit="cap") == [1]
    failed = run("dispatch", "--set", "network.edit.generators.gas.p_max_mw=20")
    assert "cap river in period 2 by 10 MW" in failed.stderr
