"""Published ANAREDE cases, against ANAREDE's report, PSS/E twins and their own stored states."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio.base.columns import complete
from rateio.base.errors import InputError, SolveError
from rateio.formats.networks import read_network
from rateio.grid.checks import build_network
from rateio.grid.columns import TABLES
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.schedule import Schedule
from rateio.tariffs.tracing.point import Tracer
from support import shared_data
from support.powerflows import assert_limits_hold

pytestmark = pytest.mark.large
NATIONAL = "pyxparser/LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf"
REFUSED = {
    "107barras_s_se.pwf": "line 23, columns 77-80",
    "107barras_se_s.pwf": "line 23, columns 77-80",
    "sistema_reduzido_RJ.pwf": "line 16, columns 33-37",
    "9barras1.pwf": "line 35: there is no circuit 2 from 1 to 3",
    "test_defaults.pwf": "line 24, columns 27-32",
}


@cache
def tables_of(name):
    return read_network(shared_data("pwf", name))


def solved(source, **options):
    network = build_network(source)
    return network, solve_ac(network, Schedule.steady(network), **options).point


def test_every_file_is_read_or_refused_with_its_line():
    folder = shared_data("pwf")
    paths = [path for path in folder.glob("*/*") if path.suffix.lower() == ".pwf"]
    assert len(paths) > 40
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                read_network(path)
        elif path.name not in NATIONAL:
            build_network(tables_of(path.relative_to(folder).as_posix()))


def test_ieee_14_solves_to_every_digit_of_anarede_s_report():
    report = shared_data("pwf/solved/14_barras_relatorio_DBAR_DLIN.txt").read_text("latin-1")
    rows = [line for line in report.splitlines() if line[8:13] == "Barra"]
    printed = np.array([[row[35:40], row[41:47], row[64:71], row[80:87]] for row in rows], float)
    tables = rateio.powerflow(shared_data("pwf/solved/IEEE14.pwf")).tables
    plants = (
        tables["generators"]
        .set_index("bus")[["p_mw", "q_mvar"]]
        .reindex(range(1, 15), fill_value=0)
    )
    np.testing.assert_allclose(tables["buses"]["vm_pu"], printed[:, 0], atol=0.0005, rtol=0)
    np.testing.assert_allclose(tables["buses"]["va_deg"], printed[:, 1], atol=0.05, rtol=0)
    np.testing.assert_allclose(plants, printed[:, 2:], atol=0.05, rtol=0)


def test_the_two_layouts_of_one_system_agree():
    old, new = (
        build_network(tables_of(n)) for n in ("pyana/33barras.pwf", "pyxparser/d_33barras.pwf")
    )
    only_in_the_newer_file = ["vm_min_emergency_pu", "vm_max_emergency_pu"]
    old.buses[only_in_the_newer_file] = new.buses[only_in_the_newer_file]
    for name in ("buses", "generators", "branches"):
        pd.testing.assert_frame_equal(getattr(old, name), getattr(new, name))


def test_500_buses_solve_to_the_state_of_their_psse_twin():
    lines = shared_data("pwf/pwf_jl/500bus.raw").read_text("latin-1").splitlines()[3:503]
    twin = np.array([cells[7:9] for cells in csv.reader(lines, quotechar="'")], float)
    point = solved(tables_of("pwf_jl/500bus.pwf"))[1]
    # The .pwf rounds each set point to 0.001 pu.
    np.testing.assert_allclose(point.vm_pu[0], twin[:, 0], atol=0.001, rtol=0)
    np.testing.assert_allclose(point.va_deg[0], twin[:, 1], atol=0.05, rtol=0)


def test_the_national_case_converges_near_its_stored_voltages_and_is_traced():
    source = tables_of(NATIONAL)
    assert len(source.tables["buses"]) == 7282
    network, point = solved(source)
    gap_pu = abs(point.vm_pu[0] - network.buses["vm_pu"])
    assert gap_pu.median() < 0.005 and gap_pu.quantile(0.9) < 0.02
    tracer = Tracer(point)
    for side in tracer.usages("bialek"):
        some = np.arange(0, len(network.branches), 50)
        np.testing.assert_allclose(
            side.mean_mw(some).sum(axis=1), side.traced_mw[0, some], atol=1e-6
        )
    assert np.concatenate(tracer.sharing.losses_mw).sum() == pytest.approx(
        point.loss_mw.sum(), abs=1e-3
    )


def test_the_national_case_balances_as_stored_without_the_ac_ties_beside_its_links():
    source = tables_of(NATIONAL)
    branches = source.tables["branches"]
    ties = branches["branch"].isin(
        ["85-86-1", "7055-7057-1", "7059-7054-1", "8100-3010-1", "8100-9605-1"]
    )
    assert ties.sum() == 5
    source = replace(source, tables={**source.tables, "branches": branches[~ties]})
    network, point = solved(source, reactive_limits=True)
    # Each reference must give its stored output, to 0.02% of the system's generation.
    shift_mw = abs(point.generation_mw[0] - network.generators["p_mw"])
    assert shift_mw.max() < 2e-4 * point.generation_mw.sum()
    assert abs(point.vm_pu[0] - network.buses["vm_pu"]).median() < 0.001
    assert abs(point.va_deg[0] - network.buses["va_deg"]).max() < 2


@pytest.mark.parametrize("name", [NATIONAL, "../national/parpel_verao_2027-2028_media.pwf"])
def test_a_national_case_keeps_its_limits_with_150_more_plants_on_closed_switches(name):
    source, rng = tables_of(name), np.random.default_rng(1)
    network, point = solved(source, reactive_limits=True)
    assert_limits_hold(point)

    hosts = network.buses[network.buses["kind"] == "pv"].sample(150, random_state=1)
    new = {"bus": np.arange(150) + 100_000}
    vm_pu = hosts["vm_pu"].to_numpy() + rng.choice([0, 0.001, -0.002], 150)
    r_pu, x_pu = 10 ** rng.uniform(-7, -5, (2, 150))
    added = {
        "buses": {**new, "kind": "pv", "vm_pu": vm_pu, "va_deg": hosts["va_deg"].to_numpy()},
        "generators": {**new, "generator": new["bus"].astype(str), "p_mw": 2.0,
                       "q_min_mvar": -3.0, "q_max_mvar": 3.0},
        "branches": {"branch": new["bus"].astype(str), "from_bus": new["bus"],
                     "to_bus": hosts["bus"].to_numpy(), "r_pu": r_pu, "x_pu": x_pu},
    }  # fmt: skip
    tables = {
        table: pd.concat([getattr(network, table), complete(pd.DataFrame(rows), TABLES[table])])
        for table, rows in added.items()
    }
    assert_limits_hold(solved(replace(source, tables=tables), reactive_limits=True)[1])


@pytest.mark.parametrize(
    ("name", "warning"),
    [("dessem_2023-11-29_leve", "0.242"), ("dessem_2025-10-11_leve", "taps have a range")],
)
def test_a_daily_case_is_read_and_says_that_it_has_no_generation(name, warning, journal):
    source = read_network(shared_data("national", f"{name}.pwf"))
    assert any(warning in text for text in [*journal.warnings, *journal.file_notes])
    with pytest.raises(SolveError, match=r"no generation .* scheduled for 0 MW"):
        solved(source)


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        # Its PSS/E twin has this output, which is too wide for the .pwf's field and is blank there.
        ("pwf_jl/300bus.pwf", {"generators.138.p_mw": -925.034}),
        # The file has six times the standard load here, which collapses the voltage.
        ("pyxparser/IEEE118.PWF", {"buses.45.load_mw": 53, "buses.45.load_mvar": 22}),
    ],
)
def test_a_case_that_breaks_its_reactive_limits_solves_once_its_data_are_mended(name, edits):
    path, limited = shared_data("pwf", name), {"powerflow.reactive_limits": True}
    with pytest.raises(SolveError, match="It converges without the reactive limits"):
        rateio.powerflow(path, limited)
    mended = rateio.powerflow(path, limited | {f"network.edit.{k}": v for k, v in edits.items()})
    assert "plant_mvar" not in set(mended.tables["violations"].query("element != '7049'")["limit"])
