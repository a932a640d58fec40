"""Tables that were once read wrongly in silence, or refused with no clear cause."""

import unicodedata
from datetime import timedelta

import pytest
import xlsxwriter

import rateio
from rateio import InputError
from rateio.base.memo import Memo
from rateio.base.sections import Series
from rateio.formats.series.reader import read_series
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.grid.columns import BUSES, GENERATORS
from rateio.studies.inputs.schema import Generation, Time
from rateio.studies.inputs.series import SeriesReader
from support import ROOT, write_study
from support.sheets import write_xlsx

SAO_SIMAO, DECOMPOSED = "São Simão", unicodedata.normalize("NFD", "São Simão")
ONE_BUS = {"bus": [1], "load_mw": [10]}


def saved(tmp_path, text, name="a.csv"):
    (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return tmp_path / name


def first_value(path, key, **keys):
    spec = (Generation if key.startswith("generation") else Series)(file=path, **keys)
    return SeriesReader(Time(), Dialect(), Memo()).read_all({key: spec})[1][key][0]


def test_a_formula_that_its_writer_could_not_calculate_is_refused(tmp_path):
    rows = [["bus", "load_mw"], [1, 50], [2, ("=B2*2", 0)]]
    with pytest.raises(
        InputError, match=r"row 3, column load_mw: '=B2\*2' is a formula with no saved"
    ):
        read_table(write_xlsx(tmp_path / "a.xlsx", rows), BUSES)
    rows[2][1] = ("=B2*2", 100)
    assert read_table(write_xlsx(tmp_path / "a.xlsx", rows), BUSES)["load_mw"].sum() == 150


def test_a_formula_that_xlwt_wrote_is_refused():
    with pytest.raises(InputError, match=r"row 3, column load_mw: .* formula with no saved value"):
        read_table(ROOT / "tests/data/spreadsheets/uncalculated.xls", BUSES)


def test_a_zero_that_a_spreadsheet_calculated_stands(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.calc_on_load = False
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["bus", "load_mw"])
        sheet.write_row(1, 0, [1, "=A2-1"])
    assert read_table(tmp_path / "a.xlsx", BUSES)["load_mw"].tolist() == [0]


def test_a_series_of_uncalculated_formulas_is_refused(tmp_path, journal):
    rows = [["hour", "a", "b"], [1, 5, ("=B2*2", 0)], [2, 6, ("=B3*2", 0)]]
    path = write_xlsx(tmp_path / "a.xlsx", rows)
    assert first_value(path, "generation.G", column="a") == 5
    with pytest.raises(InputError, match="no number for period 1"):
        first_value(path, "generation.G", column="b")
    assert "'=B2*2' is a formula with no saved value" in journal.warnings[0]


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("shown", ["hh:mm", "[h]:mm"])
def test_hour_24_in_either_date_system(tmp_path, date_1904, shown):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": date_1904}) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": shown})
        sheet.write_row(0, 0, ["Hora", "Carga"])
        for hour in range(1, 25):
            sheet.write_number(hour, 0, timedelta(hours=hour) / timedelta(days=1), clock)
            sheet.write_number(hour, 1, hour)
    assert read_series(tmp_path / "a.xlsx")["Carga"].to_dict() == {h: h for h in range(1, 25)}


@pytest.mark.parametrize(
    ("plant", "head", "mw", "told"),
    [
        ("EOL KW", "Hora;EOL KW", 120, "KW in 'EOL KW' is taken as part of a name"),
        ("G", "Hora;Usina GW", 120, "part of a name"),
        ("G", "Parque GW|Hora;wind", 120, "GW in 'Parque GW' is taken as part of a name"),
        ("Santa Clara kW", "Hora;Santa Clara kW", 120, "part of a name"),
        ("VENTOS_KW", "Hora;VENTOS_KW", 120, "part of a name"),
        ("EOL KW", "Hora;EOL KW (MW)", 120, ""),
        ("EOL KW", "Hora;EOL KW (kW)", 0.12, "converted from kW"),
        ("G", "Hora;Santa Clara KW", 0.12, "from KW, by a factor of 0.001. Its header states"),
        ("G", "Hora;UFV GERACAO KW", 0.12, "converted from KW"),
        ("G", "Hora;Usina kW", 0.12, "converted from kW"),
        ("solar_kw", "Hora;solar_kw", 0.12, "converted from kw"),
        ("G", "Parque Sul, em GW|Hora;wind", 120_000, "A title or a label nearby states"),
        ("G", "Hora;wind|h;kW", 0.12, "A label over its values states"),
        ("G", "Hora;Energia (kWh)", 0.12, "to the mean power over each row's 1 h"),
    ],
)
def test_a_name_is_no_unit_and_a_conversion_is_told(tmp_path, journal, plant, head, mw, told):
    assert first_value(saved(tmp_path, f"{head}|1;120|2;80"), f"generation.{plant}") == mw
    assert len(journal.warnings) == bool(told) and told in "".join(journal.warnings)


def test_a_converted_column_is_told(tmp_path, journal):
    read_table(saved(tmp_path, "Barra;Carga (kW);Carga (Mvar)|1;500;2"), BUSES)
    assert journal.warnings == [
        "a.csv: column 'Carga (kW)' is converted from kW to load_mw, by a factor of 0.001. "
        "Its header states that unit."
    ]


@pytest.mark.parametrize(
    "header",
    [
        "pld_brl_mwh",
        "price_eur_mwh",
        "preco_R$_MWh",
        "pld_rs_mwh",
        "PLD (RS/MWh)",
        "cmo_se_r_mwh",
        "pld_mwh",
    ],
)
def test_a_price_needs_no_slash(tmp_path, header):
    assert first_value(saved(tmp_path, f"hour,{header}|1,60"), "market.pld") == 60
    per_kwh = header.replace("mwh", "kwh").replace("MWh", "kWh")
    assert first_value(saved(tmp_path, f"hour,{per_kwh}|1,0.06"), "market.pld") == pytest.approx(60)


def test_rs_without_a_price_is_a_state(tmp_path):
    assert first_value(saved(tmp_path, "hour,carga_rs_mwh|1,60"), "generation.G") == 60


def test_anaredes_headers(tmp_path):
    table = read_table(saved(tmp_path, "Barra;Pl;Ql;Sh|2;120,5;30,2;-5"), BUSES)
    assert table.iloc[0].to_dict() == {
        "bus": 2,
        "load_mw": 120.5,
        "load_mvar": 30.2,
        "shunt_mvar": -5,
    }


def test_a_network_with_no_load_is_never_quiet(tmp_path):
    plants = {"generator": ["G"], "bus": [1]}
    study = write_study(tmp_path, buses={"bus": [1]}, generators=plants)
    assert "NO LOAD" in rateio.check(study).summary["warnings"][0]
    by_series = {"load.a": {"values": [5], "unit": "mw", "buses": [1]}}
    assert not rateio.check(study, by_series).summary["warnings"]


def test_a_whole_number_in_brackets_is_negative(tmp_path):
    text = "Usina;Barra;Qmin;Qmax|A;1;(500);0,5|B;1;(1.400);1|C;1;R$ (50);1"
    assert read_table(saved(tmp_path, text), GENERATORS)["q_min_mvar"].tolist() == [
        -500,
        -1400,
        -50,
    ]
    with pytest.raises(InputError, match=r"'\(1\)' is not a whole number"):
        read_table(saved(tmp_path, "Barra;Carga|(1);5"), BUSES)
    with pytest.raises(InputError, match=r"row 2, column Qmin: .\(1\). is not a number"):
        read_table(saved(tmp_path, "Qmin;Qmax|(1);(2)|-5;6"), GENERATORS[6:8])


@pytest.mark.parametrize(("first", "second"), [(SAO_SIMAO, DECOMPOSED), (DECOMPOSED, SAO_SIMAO)])
def test_accents_match_however_they_are_stored(tmp_path, first, second):
    plants = [["generator", "bus", "p_max_mw"], [first, 1, 300], ["T", 1, 90]]
    write_xlsx(
        tmp_path / f"{first}.xlsx", {"buses": [["bus", "load_mw"], [1, 5]], "generators": plants}
    )
    saved(tmp_path, f"generator,bus,p_max_mw|{second},1,400")
    saved(tmp_path, f"hour,{first},T|1,7,8", "b.csv")
    text = f'format = 1|[network]|file = "{second}.xlsx"|generators = "a.csv"|'
    text += f'[generation."{second}"]|file = "b.csv"|column = "{second}"'
    summary = rateio.check(
        saved(tmp_path, text, "s.toml"), {f"generation.{first}.scale": 2}
    ).summary
    assert (summary["generators"], summary["capacity_mw"], summary["warnings"]) == (2, 490, [])


def test_a_name_that_differs_only_in_case_or_accents_is_questioned(tmp_path):
    study = write_study(
        tmp_path, buses=ONE_BUS, generators={"generator": [SAO_SIMAO, "SAO SIMAO"], "bus": 1}
    )
    assert "COUNTED AS TWO" in rateio.check(study).summary["warnings"][0]
    sheets = {"buses": [["bus"], [1]], "generators": [["generator", "bus"], [SAO_SIMAO, 1]]}
    over = {"network.generators": saved(tmp_path, "generator,bus|Sao Simao,1")}
    assert (
        "COUNTED AS TWO"
        in rateio.check(write_xlsx(tmp_path / "n.xlsx", sheets), over).summary["warnings"][0]
    )


def test_a_path_in_an_inline_section_is_sought_in_the_current_folder(tmp_path, monkeypatch):
    saved(tmp_path, "f|0.9|0.8", "load.csv")
    monkeypatch.chdir(tmp_path)
    assert rateio.check("nine-bus", {"load.a": {"file": "load.csv"}}).summary["periods"] == 2


def test_refusals_name_their_cause(tmp_path):
    with pytest.raises(InputError, match="write 1 without quotes"):
        rateio.check(saved(tmp_path, 'format = "1"', "s.toml"))
    for name in ("a.xlsx", "a.m", "a.json"):
        with pytest.raises(InputError, match=f"{name} is empty"):
            rateio.check(saved(tmp_path, "", name))
    with pytest.raises(InputError, match=r"not a network file .* PSS/E \.raw"):
        rateio.check(saved(tmp_path, "a binary case\0\1", "a.sav"))
    with pytest.raises(InputError, match="has the name of a workbook"):
        rateio.check(saved(tmp_path, "bus,load_mw|1,5", "a.xlsx"))
