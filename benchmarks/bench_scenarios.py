"""A dispatch with a water budget beside PyPSA's, and an AC day with every device and limit."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from harness import Row, peer_python, process_cost

import rateio

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import pglib

CASE = pglib("case118_ieee")
SPANS = {"a week": 168, "a month": 720}
HYDRO_PLANTS, CAPACITY_FACTOR = 5, 0.6
LIMITS = {"dispatch.branch_limits": True, "dispatch.losses": "none"}
# PyPSA has no limits on angles.
LIMITS["network.edit.branches.all"] = {"angle_min_deg": -1e4, "angle_max_deg": 1e4}


def load_shape(periods):
    hours, noise = np.arange(periods), np.random.default_rng(0).uniform(-0.02, 0.02, periods)
    return (0.8 - 0.15 * np.cos(hours * np.pi / 12) - 0.05 * (hours // 24 % 7 > 4) + noise).tolist()


def cpu_seconds(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def with_water(tables, periods):
    """The cheapest plants stand for hydro. The keys of the study, and the same case for PyPSA."""
    plants = tables["generators"].query("p_max_mw > 0")
    hydro = plants.nsmallest(HYDRO_PLANTS, "cost_per_mwh")
    case = {
        "buses": tables["buses"][["bus", "load_mw"]].to_dict("list"),
        "plants": plants[["generator", "bus", "p_max_mw", "cost_per_mwh"]].to_dict("list"),
        "lines": tables["branches"][["branch", "from_bus", "to_bus", "x_pu", "rating_mva"]].to_dict(
            "list"
        ),
        "shape": load_shape(periods),
        "hydro": hydro["generator"].tolist(),
        "max_mwh": CAPACITY_FACTOR * hydro["p_max_mw"].sum() * periods,
    }
    budget = {"plants": case["hydro"], "max_mwh": case["max_mwh"]}
    return LIMITS | {"load.day.values": case["shape"], "budgets.water": budget}, case


def by_hand(keys):
    """The same budget, as a user's own constraint on the model by angles."""
    budget = keys["budgets.water"]
    model = rateio.dispatch_model(CASE, keys | {"budgets": {}})
    m = model.instance
    used = sum(m.p[g, t] for g in budget["plants"] for t in m.periods)
    m.water = pyo.Constraint(expr=used * m.base_mva <= budget["max_mwh"])
    return model.solve()


def by_pypsa(case):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "case.json")).write_text(json.dumps(case))
        command = [
            peer_python("pypsa", "1.4.0"),
            "-I",
            Path(__file__).with_name("pypsa_peer.py"),
            file,
        ]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return json.loads(printed.splitlines()[-1])


def beside_pypsa(tables):
    rateio.dispatch(CASE, with_water(tables, 24)[0])  # the imports
    ways = {"`[budgets]`": lambda keys: rateio.dispatch(CASE, keys), "`dispatch_model`": by_hand}
    for span, periods in SPANS.items():
        keys, case = with_water(tables, periods)
        theirs = by_pypsa(case)
        for way, solve in ways.items():
            seconds, result = cpu_seconds(lambda solve=solve, keys=keys: solve(keys))
            agree = abs(result.summary["objective"] / theirs["objective"] - 1) < 1e-7
            yield Row(
                f"IEEE 118 for {span}, with a water budget in {way}",
                f"{theirs['seconds'] / seconds:.1f} times as fast ({seconds:.1f} s)",
                "PyPSA 1.4" + ("" if agree else " (another answer)"),
                *(() if solve is by_hand else ("level", agree and seconds <= theirs["seconds"])),
            )


def a_year(tables):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "keys.json")).write_text(json.dumps(with_water(tables, 8760)[0]))
        program = (
            "import json, sys, rateio; rateio.dispatch(sys.argv[1], json.load(open(sys.argv[2])))"
        )
        seconds, peak_mb, _output = process_cost(sys.executable, "-c", program, CASE, file)
    measured = f"{peak_mb / 1000:.1f} GB ({seconds:.0f} s)"
    return Row("IEEE 118 for a year, with a water budget", measured, "", "4 GB", peak_mb < 4000)


def an_ac_day(tables):
    plants, budget = (
        tables["generators"].query("p_max_mw > 0"),
        with_water(tables, 24)[0]["budgets.water"],
    )
    solar = plants["generator"].iloc[-1]
    sun = np.sin((np.arange(24) - 6) * np.pi / 12).clip(min=0)
    plain = {
        "load.day.values": load_shape(24),
        "market.horizon": "joint",
        "opf.rule": "custo1",
        "market.curtailment": True,
        f"generation.{solar}": {"values": sun.tolist(), "unit": "share"},
    }
    with tempfile.TemporaryDirectory() as folder:
        (stores := Path(folder, "storage.csv")).write_text(
            "storage,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,rated_mva\n"
            "B1,54,100,400,0.95,0.95,110\nB2,90,50,200,0.9,0.9,55\n"
        )
        features = {
            "budgets.water": budget,
            "network.storage": str(stores),
            "outages.line": {"branch": "30", "periods": "8-14"},
            "outages.unit": {
                "generator": plants["generator"].iloc[0],
                "periods": "18-20",
                "available": 0.5,
            },
            "interfaces.west": {"branches": ["44", "45", "54"], "max_mw": 100, "min_mw": -100},
            "market.shedding_per_mwh": 1000,
            f"network.edit.generators.{solar}": {
                "source": "solar",
                "rated_mva": 1.1 * plants["p_max_mw"].iloc[-1],
            },
            "market.reserves.hydro": {"plants": budget["plants"], "share_of_load": 0.03},
        }
        runs = [
            [cpu_seconds(lambda k=k: rateio.opf(CASE, k))[0] for k in (plain, plain | features)]
            for _ in range(2)
        ]
    without, whole = np.min(runs, axis=0)
    return Row(
        "An AC day on IEEE 118, with every device and limit",
        f"{whole / without:.1f} times as long ({whole:.1f} s)",
        "the same day without them",
        "3 times",
        whole <= 3 * without,
    )


def measure():
    tables = rateio.check(CASE).tables
    yield from beside_pypsa(tables)
    yield a_year(tables)
    yield an_ac_day(tables)
