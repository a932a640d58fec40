"""Tables that were once misread, through whole commands, and the limits on what is read."""

import gzip

import pandas as pd
import pytest

import rateio
from rateio import InputError
from rateio.base import limits
from rateio.formats.series import reader as series_reader
from rateio.formats.tables import cells, values
from rateio.studies.job import Job, execute
from rateio.studies.loading import open_document

TABLES = {
    "buses": "bus,kind,load_mw|1,reference,0|2,,0|3,,10",
    "generators": "generator,bus,p_mw,p_max_mw,cost_per_mwh|G1,1,4,200,10|G2,2,0,100,20",
    "branches": "from_bus,to_bus,x_pu,cost_per_year|1,2,0.05,100|2,3,0.05,100",
}


def study(folder, **changed):
    for name, text in (TABLES | changed).items():
        (folder / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    lines = ["format = 1", "[network]", *(f'{name} = "{name}.csv"' for name in TABLES)]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def test_anaredes_codes_choose_the_slack(tmp_path):
    result = execute("powerflow", study(tmp_path, buses="Barra;Tipo;Carga (MW)|1;1;0|2;2;0|3;;10"))
    assert result.tables["generators"]["p_mw"].tolist() == pytest.approx([4, 6])


def test_a_limit_in_mva_is_the_rating(tmp_path):
    path = study(tmp_path, branches="De;Para;X (pu);Limite (MVA)|1;2;0,05;6|2;3;0,05;50")
    result = execute("dispatch", path, {"dispatch.branch_limits": True})
    assert result.tables["generators"]["p_mw"].tolist() == pytest.approx([6, 4])


def test_dispatch_and_peak_agree_on_the_day_that_skips_an_hour(tmp_path):
    stamps = pd.date_range("2018-11-03", periods=48, freq="h")
    load = pd.DataFrame({"din_instante": stamps, "S": 1000.0 + 100 * (stamps.hour == 18)})
    load.loc[24, "S"] = 0
    load.to_parquet(tmp_path / "load.parquet")
    summary = execute(
        "dispatch",
        study(tmp_path),
        {"load.a.file": tmp_path / "load.parquet", "load.a.scale": 0.001},
    ).summary
    assert (summary["periods"], summary["load_mwh"]) == (47, pytest.approx(472))
    days = execute("peak", tmp_path / "load.parquet", {"peak.days": "all"}).tables["days"]
    assert days[["status", "hours"]].to_numpy().tolist() == [["used", 24], ["used", 23]]


def test_a_result_with_a_line_break_in_a_name_opens_in_portuguese(tmp_path):
    plants = TABLES["generators"].replace("G1", '"linha 1\nlinha 2"')
    result = execute("trace", study(tmp_path, generators=plants))
    rateio.save(result, tmp_path / "out", locale="pt-BR", report=False)
    for name, table in rateio.load_result(tmp_path / "out").tables.items():
        pd.testing.assert_frame_equal(
            table, result.tables[name].reset_index(drop=True), check_dtype=False
        )


def test_controls_are_laid_over_a_case(tmp_path):
    (tmp_path / "case.m").write_text(
        "mpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 9 0 0 5 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 9 -9 1 100 1 20 0];\nmpc.branch = [1 2 0 0.1 0 0 0 0 1 0 1 -360 360];\n"
    )
    study(
        tmp_path,
        branches=";;Tape (%);|De;Para;Mínimo;Máximo|1;2;90;110",
        banks="Barra;Mvar por unidade;Unidades;Unidades ligadas|2;10;3;2",
    )
    laid = {f"network.{name}": tmp_path / f"{name}.csv" for name in ("branches", "banks")}
    network = Job(open_document(tmp_path / "case.m").study(laid)).network
    assert network.branches[["tap_min", "tap_max"]].to_numpy().tolist() == [[0.9, 1.1]]
    assert network.buses["shunt_mvar"].tolist() == [0, 25]


PWF = """\
DBAR
    1 L2  UM            1000  0.
    2 L0  DOIS          1000  0.                             9.
    3 L0  TRES          1000  0.                             9.
99999
DLIN
    1         2 1           10.         1.
    2         3 1           10.
99999
DBSH
    2            C 1000 1000     2   20.  C
10    L   3   2    10.
FBAN
    3            C 1000 1000     3   -5.  C
10    L   1   1    -5.
FBAN
99999
FIM
"""


def over_pwf(folder, table, text):
    (folder / "case.pwf").write_text(PWF)
    study(folder, **{table: text})
    laid = {f"network.{table}": folder / f"{table}.csv"}
    return Job(open_document(folder / "case.pwf").study(laid)).network


@pytest.mark.parametrize(
    ("row", "shunt_mvar"), [("2,10,4,2,no", 20), ("2,10,4,2,yes", 20), ("2,6,4,1,no", 6)]
)
def test_banks_laid_over_a_pwf_replace_those_of_their_bus(tmp_path, row, shunt_mvar):
    network = over_pwf(tmp_path, "banks", f"bus,unit_mvar,units,units_on,in_bus_shunt|{row}")
    assert network.buses["shunt_mvar"].tolist() == [0, shunt_mvar, -5]
    assert network.banks[["bus", "units"]].to_numpy().tolist() == [[3, 1], [2, 4]]


def test_a_taps_range_laid_over_a_pwf_needs_its_ends_in_order(tmp_path):
    branches = over_pwf(tmp_path, "branches", "De;Para;Tmn;Tmx|1;2;0,8;1,1").branches
    assert branches[["tap_min", "tap_max"]].iloc[0].tolist() == [0.8, 1.1]
    with pytest.raises(InputError, match="the other way round"):
        over_pwf(tmp_path, "branches", "De;Para;Tmn;Tmx|2;1;0,8;1,1")


def test_check_reads_every_case_of_a_market(tmp_path):
    cases = [f'[market.cases.{name}]\nfile = "{name}.pwf"\nhours = 4380' for name in "ab"]
    head = 'format = 1\n[market]\nactive_power = "scheduled"'
    (tmp_path / "study.toml").write_text("\n".join([head, *cases]))
    for name in "ab":
        (tmp_path / f"{name}.pwf").write_text(PWF)
    assert rateio.check(tmp_path).summary["periods"] == 2
    (tmp_path / "b.pwf").write_text(PWF.replace("2         3 1", "2         7 1"))
    with pytest.raises(InputError, match=r"b\.pwf.*bus 7"):
        rateio.check(tmp_path)


def test_limits_are_checked_before_the_work_that_they_guard(tmp_path, monkeypatch):
    path = study(tmp_path)
    job = Job(open_document(path).study({"load.a.file": tmp_path / "long.csv.gz"}))
    assert len(job.network.buses) == 3
    (tmp_path / "long.csv.gz").write_bytes(gzip.compress(b"factor\n" + b"1\n" * 500))
    monkeypatch.setattr(series_reader, "MAX_PERIODS", 499)
    monkeypatch.delattr(values, "parse_numbers")
    with pytest.raises(InputError, match="the period count is 500, above the limit of 499"):
        _ = job.schedule
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 500)
    monkeypatch.setattr(cells, "_SAMPLE_SIZE", 100)
    monkeypatch.delattr(cells, "decode")
    with pytest.raises(InputError, match="the cell count is 501, above the limit of 500"):
        _ = job.schedule


def test_a_scenarios_fault_names_its_row(tmp_path):
    path = study(tmp_path, cases="cenário;network.load_scale|a;90%|b;-1")
    with pytest.raises(InputError, match=r"cases\.csv, row 3: network\.load_scale = '-1'"):
        rateio.sweep(
            path, None, {"sweep.scenarios": tmp_path / "cases.csv", "sweep.command": "dispatch"}
        )
