"""The table reader gives one result however a file was saved, and refuses what it cannot be sure of."""

import gzip
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rateio import InputError
from rateio.base import limits
from rateio.base.columns import Column
from rateio.formats.results.csv_files import write_csv
from rateio.formats.series.reader import read_series
from rateio.formats.tables.flows import read_flows
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.grid.columns import BRANCHES, BUSES, GENERATORS
from support import make_network, shared_data

CLEAN = "generator,bus,p_max_mw,cost_per_mwh\nSão João,1,1234.56,10.5\nItá,20,80,-0.25\n"
EXPECTED = {
    "generator": ["São João", "Itá"],
    "bus": [1, 20],
    "p_max_mw": [1234.56, 80],
    "cost_per_mwh": [10.5, -0.25],
}
BRAZILIAN = (
    "Usina;Barra;Capacidade (MW);Custo (R$/MWh)\nSão João;1;1.234,56;R$ 10,50\nItá;20;80;-R$ 0,25\n"
)
SAVED = {
    "plain": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": BRAZILIAN.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "title": ("Usinas, ciclo 2024\n\n" + BRAZILIAN).encode(),
    "padded title": ("Usina;;;\n;;;\n" + BRAZILIAN).encode(),
    "empty rows and columns": "\n".join(
        f",{line},," for line in CLEAN.replace("\n", "\n\n").split("\n")
    ).encode(),
    "quoted": 'GENERATOR , "Bus" ,P max MW,cost per MWh\n'
    '"São João",1,"1,234.56",10.5\nItá,20,80,-.25'.encode(),
    "one byte from another editor": CLEAN.replace("Itá", "It#").encode().replace(b"#", b"\xe1"),
    "sep line": ("sep=;\n" + BRAZILIAN).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def read(tmp_path, content, columns=GENERATORS, **dialect):
    path = tmp_path / "minhas usinas ç.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, columns, Dialect(**dialect))


@pytest.mark.parametrize("form", SAVED)
def test_any_saved_form_reads_the_same(tmp_path, form):
    assert read(tmp_path, SAVED[form]).to_dict("list") == EXPECTED


def test_zip_and_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("folder/plants.csv", BRAZILIAN)
        archive.writestr("__MACOSX/folder/._plants.csv", "x")
    assert read_table(tmp_path / "a.zip", GENERATORS).to_dict("list") == EXPECTED
    book = openpyxl.Workbook()
    for row in (
        ["Usinas"],
        [],
        [None, *EXPECTED],
        [None, "São João", 1, 1234.56, "10,5"],
        [None, "Itá", 20, 80, -0.25],
    ):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx", GENERATORS).to_dict("list") == EXPECTED
    book.active["D4"] = "=1+1"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"row 4, column p_max_mw: '=1\+1' is a formula with no"):
        read_table(tmp_path / "a.xlsx", GENERATORS)


def test_portuguese_branch_headers(tmp_path):
    table = read(tmp_path, "DE;PARA;Reatância;Custo\n1;2;0,1;500\n", BRANCHES)
    assert table.to_dict("list") == {
        "from_bus": [1],
        "to_bus": [2],
        "x_pu": [0.1],
        "cost_per_year": [500],
    }


@pytest.mark.parametrize(
    ("text", "dialect", "expected"),
    [
        ("barra;carga\n1;1.234\n2;0,5\n", {}, 1234),
        ("barra;carga\n1;1.234\n2;0.5\n", {}, 1.234),
        ("barra,carga\n1,1.234\n", {}, 1.234),
        ("barra;carga\n1;1.234\n", {"decimal": "comma"}, 1234),
        ("barra;carga\n1;1.234\n", {"decimal": "point"}, 1.234),
        ("barra;carga\n1;1 234,5\n", {}, 1234.5),
    ],
)
def test_a_doubtful_number_is_settled_by_the_file_or_the_key(tmp_path, text, dialect, expected):
    assert read(tmp_path, text, BUSES, **dialect)["load_mw"].iloc[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("barra;carga\n1;1.234\n", r"'1\.234' \(row 2.*files\.decimal"),
        ("barra;carga\n1;1.5\n2;2,5\n", "mixes decimal marks"),
        ("bus,load_mw\n1,2,5\n", "row 2: 3 cells under a header of 2"),
        ("bus,load_mw,load_mvar\n1,2,5\n2,3", "row 3: 2 cells.*cut short"),
        ('bus,name\n1,"open', "quotes"),
        ("bus,load_mw\n1,NaN\n2.5,x\n", "(?s)3 problems.*row 3, column bus.*row 2, column load_mw"),
        ("bus,load_kwh\n1,2\n", "'load_kwh' is in kwh, which cannot be converted to load_mw"),
        ("bus,Carga atvia (MW)\n1,2\n", "If it is load_mw"),
        ("bus,carga,load_mw\n1,2,3\n", "both mean load_mw"),
        ("load_mw\n1\n", "column bus is missing"),
        ("bus,name,load_mw\n1,a,2\n2,b,3\n3,Total,5\n", "row 4: this adds up"),
        ("bus\n１２\n", "is not a whole number"),
        ("", "is empty"),
        pytest.param(gzip.compress(CLEAN.encode())[:-9], "cut short", id="cut gzip"),
    ],
)
def test_bad_tables_are_refused_with_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, BUSES)


def test_an_archive_beyond_the_unpacked_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="above the limit of 1,000"):
        read(tmp_path, gzip.compress(b"1\n" * 5000))


@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=5),
    st.sampled_from(["=1+1", "'quoted", "-5", "a;b", 'say "a", b', "@x", "<script>"]),
    st.sampled_from(["en", "pt-BR"]),
)
def test_written_tables_read_back_exactly(tmp_path, numbers, name, locale):
    table = pd.DataFrame({"name": name, "value": numbers})
    write_csv(table, tmp_path / "t.csv", locale)
    dialect = Dialect("point" if locale == "en" else "comma")
    back = read_table(tmp_path / "t.csv", [Column("name", "text"), Column("value")], dialect)
    assert back.to_dict("list") == table.to_dict("list")


@pytest.mark.parametrize("rows", [2, 100_001])
def test_a_table_has_one_spelling_at_every_size(tmp_path, rows):
    hours = np.resize(pd.to_datetime(["2024-01-31 00:00", "2024-01-31 01:00"]), rows)
    table = pd.DataFrame({"name": "=a,b", "plant": "G1", "mw": 1.0, "on": True, "hour": hours})
    write_csv(table, tmp_path / "t.csv")
    assert set((tmp_path / "t.csv").read_text().splitlines()[1:]) == {
        f'"\'=a,b",G1,1.0,True,2024-01-31 0{hour}:00:00' for hour in (0, 1)
    }


def series(tmp_path, text, **dialect):
    (tmp_path / "s.csv").write_text(text, encoding="utf-8")
    return read_series(tmp_path / "s.csv", Dialect(**dialect))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,mw", lambda h: f"2024-04-13T{h:02}:00:00,{h}.5"),
        ("Data;MW", lambda h: f"13/04/2024 {h}:00;{h},5"),
        ("Data;MW", lambda h: f"13/04/2024 {h + 1:02}:00;{h},5"),
        ("Data;Hora;MW", lambda h: f"13/04/2024;{h + 1};{h},5"),
        ("date,hour,mw", lambda h: f"4/13/2024,{h:02}:00,{h}.5"),
        ("date,mw", lambda h: f"4/13/2024 {h % 12 or 12}:00 {'AM' if h < 12 else 'PM'},{h}.5"),
        ("Year,Month,Day,Period,mw", lambda h: f"2024,4,13,{h + 1},{h}.5"),
    ],
)
def test_dates_and_hours_in_any_spelling(tmp_path, header, row):
    table = series(tmp_path, "\n".join([header, *map(row, reversed(range(24)))]))
    assert table.index.tolist() == [datetime(2024, 4, 13, hour) for hour in range(24)]
    assert table.iloc[:, 0].tolist() == [hour + 0.5 for hour in range(24)]


def test_a_doubtful_date_names_the_key(tmp_path):
    with pytest.raises(InputError, match=r"03/04/2024.*files\.date_order"):
        series(tmp_path, "data;mw\n03/04/2024;1\n")
    assert series(tmp_path, "data;mw\n03/04/2024;1\n", date_order="dmy").index[0] == datetime(
        2024, 4, 3
    )


def test_one_column_of_decimal_commas(tmp_path):
    assert series(tmp_path, "Vento, em MW\nvento\n0,5\n1,25\n2,5\n3,5\n")["vento"].tolist() == [
        0.5,
        1.25,
        2.5,
        3.5,
    ]


@pytest.mark.parametrize(
    ("file", "hours", "column"),
    [
        *(
            (f"ons/CURVA_CARGA_{y}.csv", n, "SE")
            for y, n in ((2013, 8759), (2015, 8759), (2016, 8783), (2023, 8760))
        ),
        ("ons/BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz", 6288, "wind:NE"),
        ("ccee/PLD_HORARIO_2021.csv", 8760, "SE"),
        ("ccee/PLD_HORARIO_2025.csv", 8760, "NE"),
    ],
)
@pytest.mark.large
def test_agency_files_load_as_published(file, hours, column):
    table, raw = read_series(shared_data(file)), pd.read_csv(shared_data(file), sep=";")
    assert len(table) == hours
    assert table.index.is_monotonic_increasing
    if "PLD_HORA" in raw:
        expected = raw.loc[raw["SUBMERCADO"] == {"SE": "SUDESTE", "NE": "NORDESTE"}[column]]
        expected = expected.sort_values(["MES_REFERENCIA", "DIA", "HORA"])["PLD_HORA"]
    else:
        value = "val_gereolica" if ":" in column else raw.columns[-1]
        expected = raw[raw.iloc[:, 0] == column.rpartition(":")[2]].sort_values("din_instante")[
            value
        ]
    assert table[column].dropna().to_numpy() == pytest.approx(expected.dropna().to_numpy())


@pytest.mark.parametrize(("second", "first", "flows"), [(2, 1, [30, 70]), ("B", "A", [70, 30])])
def test_given_flows_find_parallels_by_circuit_or_say_so(tmp_path, journal, second, first, flows):
    parallels = {"from_bus": [1, 1], "to_bus": [2, 2], "x_pu": 0.1}
    network = make_network(buses={"bus": [1, 2]}, branches=parallels)
    (tmp_path / "f.csv").write_text(f"de;para;circuito;fluxo\n1;2;{second};70\n2;1;{first};-30\n")
    assert read_flows(tmp_path / "f.csv", network, Dialect())[0].tolist() == [flows]
    assert ("not by the circuit column" in "".join(journal.warnings)) == (first == "A")
