"""Series as agencies and spreadsheets lay them out, through to the values that a study uses."""

from datetime import datetime

import pandas as pd
import pytest

import rateio
from rateio import InputError
from rateio.base.memo import Memo
from rateio.base.sections import Series
from rateio.feeders.distributor import Findings
from rateio.formats.feeders.measurements import read_measurements
from rateio.formats.series.reader import read_series
from rateio.formats.tables.values import Dialect
from rateio.studies.inputs.schema import Load, Time
from rateio.studies.inputs.series import SeriesReader
from rateio.studies.loading import open_document
from rateio.studies.schema.keys import parse_value, split_assignment
from support import shared_data, write_study
from support.sheets import Percent, write_xlsx

MW = {"unit": "mw"}


def saved(tmp_path, text, name="s.csv"):
    (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return tmp_path / name


def values(path, key="load.a", time=None, **keys):
    spec = (Load if key.startswith("load") else Series)(file=path, **keys)
    return (
        SeriesReader(Time(**time or {}), Dialect(), Memo()).read_all({key: spec})[1][key].tolist()
    )


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("Hora;fator|1;66%|2;62%", {}, [0.66, 0.62]),
        ("Hora;fator (%)|1;66|2;62%", {}, [0.66, 0.62]),
        ("Hora;fator (%)|1;0,66|2;0,62", {}, [0.66, 0.62]),
        ("Hora;fator (%)|1;66|2;62", {"scale": 0.01}, [0.66, 0.62]),
        ("Hora;Carga (kW)|1;500|2; - ", MW, [0.5, 0]),
        ("Hora;Carga;Unidade|1;500;kW|2;250;kW", MW, [0.5, 0.25]),
        ("Hora;Carga (% da ponta)|1;50|2;100", {}, [0.5, 1]),
        ("Hora;Carga (média, kW)|1;500|2;250", MW, [0.5, 0.25]),
        ("Hora;Carga da barra 3 kW|1;500|2;250", MW, [0.5, 0.25]),
        ("hour,load_2_kw|1,500|2,250", MW, [0.5, 0.25]),
        ("Hora;Usina de 500 kW|1;0,5|2;0,25", MW, [0.5, 0.25]),
        ("Hora;Carga (kW)|1;1000|2;2000", MW | {"scale": 0.00005}, [0.05, 0.1]),
        ("Perdas em %|Hora;Perdas;Carga|1;3;5|2;4;10", MW | {"column": "Carga"}, [5, 10]),
        ("Perdas em %|Hora;Perdas;Carga|1;3;5|2;4;10", {"column": "Perdas"}, [0.03, 0.04]),
        ("Hora;Solar (kW/kWp)|1;0,5|2;1", {}, [0.5, 1]),
        ("Hora;Solar (W/kWp)|1;500|2;1000", {}, [0.5, 1]),
        ("Hora;Solar (kWh/kWp)|00:00;0,25|00:30;0,5", {}, [0.5, 1]),
        ("Hora;Carga (cenário +5 %)|1;5|2;10", MW, [5, 10]),
        ("Hora;Carga (pu da ponta em MW)|1;0,5|2;1", {}, [0.5, 1]),
        ("Hora;Carga (kVA/kVA)|1;0,5|2;1", {}, [0.5, 1]),
        ("Hora;Carga MW (crescimento em %)|1;5|2;10", MW, [5, 10]),
        ("Patamar;Carga|Leve;5|Pesada;7|Média;6", MW, [5, 7, 6]),
        ("Nota;Carga|;5|Total blackout;0|;7", MW, [5, 0, 7]),
        ("hour,load.kW|1,500|2,250", MW, [0.5, 0.25]),
        ("Hora;CargaKW|1;500|2;250", MW | {"scale": 0.001}, [0.5, 0.25]),
        ("Hora;Carga (kW)|1;500|2;700", MW | {"scale": 0.001}, [0.5, 0.7]),
        ("Hora;Carga (kW)|1;500|2;700", MW | {"scale": 2}, [1, 1.4]),
        ("Hora;Carga (kW)|1;500|2;700", {"scale": 0.002}, [1, 1.4]),
        (";kW|Hora;Carga|1;500|2;700", MW, [0.5, 0.7]),
        ("Hora;Carga|h;kW|1;500|2;700", MW | {"column": "Carga"}, [0.5, 0.7]),
        ("Carga|kW|500|700", MW | {"column": "Carga"}, [0.5, 0.7]),
        ("Carga horária, em GW|Hora;SE;S|1;40;10|2;41;11", MW | {"column": "S"}, [10_000, 11_000]),
        ("Hora;Carga (kW);|;SE;S|1;400;100|2;410;110", MW | {"column": "S"}, [0.1, 0.11]),
        ("Hora;Carga;;Vento;|;SE;S;SE;S|1;1;2;3;4|2;5;6;7;8", {"column": "Vento:S"}, [4, 8]),
        ("Hora;W;UTE 500 kW|1;1;2|2;3;4", MW | {"column": "W"}, [1, 3]),
        ("Hora;W;UTE 500 kW|1;1;2|2;3;4", MW | {"column": "UTE 500 kW"}, [2, 4]),
        ("Hora;Energia (kWh)|00:00;250|00:15;500", MW, [1, 2]),
        ("Hora;Energia (MWh)|00:00;1|00:15;2", MW | {"scale": 4}, [4, 8]),
        ("Hora;Subsistema;Carga (kW)|1;Sul;500|2;Sul;700", MW | {"column": "S"}, [0.5, 0.7]),
        (
            "Carga em kW|Hora;Carga;PLD|1;5;250|2;5;500",
            {"key": "market.pld", "column": "PLD"},
            [250, 500],
        ),
        ("Data;Hora;Carga|dd/mm/aaaa;h;kW|13/01/2024;0;500|13/01/2024;1;700", MW, [0.5, 0.7]),
        ("Hora;Carga|00:00 - 01:00;1|01:00 - 02:00;2", MW, [1, 2]),
        ("Hora;PLD (R$/kWh)|1;0,25|2;0,5", {"key": "market.pld"}, [250, 500]),
    ],
)
def test_a_series_has_a_unit(tmp_path, text, keys, expected):
    assert values(saved(tmp_path, text), **keys) == pytest.approx(expected)


def test_a_series_in_another_quantity_is_refused_or_questioned(tmp_path, journal):
    path = saved(tmp_path, "Hora;Carga (Mvar);Carga (MW)|1;2;3")
    with pytest.raises(InputError, match="needs MW, but its column is in Mvar"):
        values(path, column="Carga (Mvar)", unit="mw")
    with pytest.raises(InputError, match=r"needs \$/MWh, but its column is in MW"):
        values(path, "market.pld", column="Carga (MW)")
    assert values(path, column="Carga (MW)") == [3]
    assert "is in MW, but is used as a factor" in journal.warnings[0]


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_plants_constant_is_converted_once(tmp_path, scale):
    spec = Series(file=saved(tmp_path, "Usina;Oferta (R$/kWh)|G1;0,25"), column="G1", scale=scale)
    assert SeriesReader(Time(), Dialect(), Memo()).first_value("market.pld", spec) == 250


def test_a_merged_header_of_two_rows_names_the_series(tmp_path):
    rows = [
        ["Data/Hora", "Carga (MW)"],
        [None, "SE", "NE", "fator"],
        ["15/04/2024 00:00", 100, 50, Percent(0.66)],
    ]
    table = read_series(write_xlsx(tmp_path / "a.xlsx", rows, [(0, 0, 1, 0), (0, 1, 0, 2)]))
    assert table.to_dict("index") == {datetime(2024, 4, 15): {"SE": 100, "NE": 50, "fator": 0.66}}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Hora", lambda h: f"{h % 24:02}:00"),
        ("Hora", lambda h: f"{h % 24}"),
        ("Dia;Hora", lambda h: f"1;{h % 24}h"),
        ("Data", lambda h: f"13/04/2024 {h % 24:02}:00"),
        ("Data", lambda h: f"{13 + h // 24}/04/2024 {h % 24:02}:00"),
        ("Data", lambda h: f"13/abr/24 {h:02}:00"),
        ("Data;Hora", lambda h: f"13 de abril de 2024;{h}"),
        ("Data;Hora", lambda h: f"13/04/2024;{h % 24:02}:00"),
        ("Data;Hora", lambda h: f"{13 + h // 24}/04/2024;{h % 24:02}:00"),
    ],
)
def test_a_clock_that_ends_at_midnight_counts_hours_1_to_24(tmp_path, header, row):
    text = "|".join([f"{header};carga", *(f"{row(h)};{h}" for h in range(1, 25))])
    series = read_series(saved(tmp_path, text))["carga"]
    assert series.tolist() == list(range(1, 25))
    assert series.index[0] in (1, datetime(2024, 4, 13))


def test_a_clock_that_passes_midnight_keeps_its_hours(tmp_path):
    text = "|".join(["Hora;carga", *(f"{h % 24:02}:00;{h % 24}" for h in range(18, 42))])
    assert read_series(saved(tmp_path, text))["carga"].tolist() == list(range(24))


def test_a_column_for_each_day_or_for_each_hour(tmp_path):
    days = [datetime(2023, 5, 1), datetime(2023, 5, 2)]
    rows = [
        [h, name, base + h, base + 24 + h, 0]
        for name, base in (("SUDESTE", 100), ("SUL", 0))
        for h in range(24)
    ]
    path = write_xlsx(tmp_path / "pld.xlsx", [["Hora", "Submercado", *days, "Média"], *rows])
    assert values(path, "market.pld", column="SE") == list(range(100, 148))
    by_hour = [
        ["Data", *(f"{h}h" for h in range(1, 25))],
        *([day, *range(24 * k, 24 * k + 24)] for k, day in enumerate(days)),
    ]
    assert values(write_xlsx(tmp_path / "a.xlsx", by_hour)) == list(range(48))
    ending = ["Hora;13/05/2023;14/05/2023", *(f"{h % 24}:00;{h};{h + 24}" for h in range(1, 25))]
    assert values(saved(tmp_path, "|".join(ending))) == list(range(1, 49))
    by_day = saved(tmp_path, "Hora;13/05/2023;14/05/2023|0;1;3|1;2;4")
    assert values(by_day, column="14/05/2023") == [3, 4]


def ons(tmp_path, day, midnight, name="s.csv"):
    """Two days of 1000 MW, with `midnight` for the rows between them."""
    stamps = pd.date_range(day, periods=48, freq="h")
    cells = [["1000.0"]] * 24 + [midnight] + [["1000.0"]] * 23
    rows = [
        f"SE;SUDESTE;{stamp};{cell}"
        for stamp, each in zip(stamps, cells, strict=True)
        for cell in each
    ]
    header = "id_subsistema;nom_subsistema;din_instante;val_cargaenergiahomwmed"
    return saved(tmp_path, "|".join([header, *rows]), name)


@pytest.mark.parametrize("midnight", [[""], ["0.0"], []])
def test_the_hour_that_daylight_saving_skips_is_no_period(tmp_path, midnight):
    path = ons(tmp_path, "2018-11-03", midnight)
    assert values(path) == [1000] * 47
    assert values(path, time={"periods": 30}) == [1000] * 30
    assert values(path, time={"period_hours": 24, "resample": "hold"}) == [1000] * 2


def test_other_gaps_and_other_clocks_are_left_alone(tmp_path, journal):
    with pytest.raises(InputError, match="no number for 2019-11-03 00:00"):
        values(ons(tmp_path, "2019-11-02", [""]))
    standard = ons(tmp_path, "2018-11-03", ["900.0"], "standard.csv")
    assert len(values(standard)) == 48
    specs = {"load.a": Load(file=standard), "load.b": Load(file=ons(tmp_path, "2018-11-03", []))}
    assert SeriesReader(Time(), Dialect(), Memo()).read_all(specs)[0].periods == 47
    assert "another series skips it" in journal.warnings[0]


def test_the_hour_that_daylight_saving_repeats_is_one_period(tmp_path):
    text = "data;mw|2018-02-17 22:00;1|2018-02-17 23:00;2|2018-02-17 23:00;4|2018-02-18 00:00;5"
    assert values(saved(tmp_path, text)) == [1, 3, 5]
    with pytest.raises(InputError, match=r"row 4: .* appears twice"):
        values(saved(tmp_path, text.replace("2018", "2020")))


def test_a_published_year_with_daylight_saving_is_whole():
    assert len(values(shared_data("ons/CURVA_CARGA_2016.csv"), column="SE")) == 8783


def test_ons_parquet_reads_as_its_csv(tmp_path):
    path = ons(tmp_path, "2026-03-02", ["30000.125"])
    pd.read_csv(path, sep=";", parse_dates=["din_instante"]).to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(read_series(tmp_path / "a.parquet"), read_series(path))


@pytest.mark.parametrize("numbers", ["[0,8, 1,2]", "[1, 0,95]", "[0,8; 1,2]", "[ 0,8 , 1,2 ]"])
def test_decimal_commas_in_a_list_are_refused(tmp_path, numbers):
    with pytest.raises(InputError, match="commas separate values"):
        split_assignment(f"load.a.values={numbers}", "--set")
    with pytest.raises(InputError, match=r"commas separate values|decimal point"):
        open_document(saved(tmp_path, f"format = 1|[load.a]|values = {numbers}", "s.toml"))


@pytest.mark.parametrize(
    "text", ["a.values=[1,2,3]", "a.values=[0.5,1, 2]", "a.buses=[1,2, 3]", "title=1,2, go"]
)
def test_other_lists_stand(text):
    assert split_assignment(text, "--set")[1] == text.partition("=")[2]


@pytest.mark.parametrize("written", [r"dados\buses.csv", r"dados\\buses.csv", r".\dados\buses.csv"])
def test_a_windows_path_needs_no_escapes(tmp_path, written):
    write_study(tmp_path, buses={"bus": [1], "load_mw": [10]})
    (tmp_path / "dados").mkdir()
    (tmp_path / "buses.csv").rename(tmp_path / "dados/buses.csv")
    text = f'format = 1|title = "a \\"b\\"\\nc"|[network]|buses =\xa0"{written}" # "C:\\x"'
    summary = rateio.check(saved(tmp_path, text, "study.toml")).summary
    assert (summary["load_mw"], summary["title"]) == (10, 'a "b"\nc')
    assert parse_value(f'"{written}"').endswith("dados\\buses.csv")


def test_meters_follow_the_same_daylight_saving(tmp_path):
    autumn = [f"a;2018-02-17 {h:02}:00;1" for h in range(24)] + ["a;2018-02-17 23:00;3"]
    spring = [f"a;2018-11-04 {h:02}:00;{h}" for h in range(24)]
    path = saved(tmp_path, "|".join(["uc;data;carga", *autumn, *spring]))
    days = read_measurements(path, pd.Series(["a"]), Dialect(), Findings())
    assert days.load_kw.tolist() == [[1] * 23 + [2]]


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
@pytest.mark.parametrize("between", [" ", ";"])
@pytest.mark.parametrize(
    ("first", "second", "start"), [("22:00", "23:00", "21:00"), ("23:00", "23:30", "22:30")]
)
def test_an_evening_that_ends_at_midnight_stays_an_evening(
    tmp_path, midnight, between, first, second, start
):
    rows = [f"31/01/2024{between}{end};{k}" for k, end in enumerate([first, second, midnight])]
    series = read_series(saved(tmp_path, "|".join([f"Data{between}hora;Carga", *rows])))["Carga"]
    assert series.tolist() == [0, 1, 2]
    assert series.index[0] == pd.Timestamp(f"2024-01-31 {start}")
