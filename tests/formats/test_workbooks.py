"""Workbooks of each format, Parquet, and the rows and cells that spreadsheets add."""

import re
import struct
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

from rateio import InputError
from rateio.base.columns import Column
from rateio.formats.networks import read_network
from rateio.formats.series.reader import read_series
from rateio.formats.tables import cells
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.formats.workbooks.xls import _workbook_stream
from rateio.grid.columns import BRANCHES, BUSES, GENERATORS
from support import ROOT
from support.sheets import write_ods, write_xlsx

DATA = ROOT / "tests/data/spreadsheets"


@pytest.mark.parametrize("name", ["rede.ods", "rede.xls"])
def test_other_workbooks_hold_networks(name):
    assert read_network(DATA / name).tables["buses"]["load_mw"].tolist() == [0, 0, 10]


def test_an_xls_keeps_its_merges_percentages_errors_and_sums():
    table = read_table(DATA / "marks.xls", BRANCHES, sheet="percent")
    assert table[["r_pu", "x_pu"]].to_numpy().tolist() == [[0.01, 0.05]] * 2
    with pytest.raises(InputError, match="row 2, column Carga: '#N/A' is a spreadsheet's error"):
        read_table(DATA / "marks.xls", BUSES, sheet="error")
    with pytest.raises(InputError, match="row 4: this adds up"):
        read_series(DATA / "marks.xls", sheet="total")


def test_an_ods_keeps_its_merges_percentages_and_errors(tmp_path):
    def cell(value, kind="float", more=""):
        return f'office:value-type="{kind}" office:value="{value}" {more}', value

    def word(text, more=""):
        return f'office:value-type="string" {more}', text

    rows = [
        [word("Barra"), word("Tensão (%)"), word("Área")],
        [cell(1), cell(1.02, "percentage"), word("SE", 'table:number-rows-spanned="2"')],
        [cell(2), cell(98)],
    ]
    table = read_table(write_ods(tmp_path / "a.ods", rows), BUSES)
    assert table.to_dict("list") == {"bus": [1, 2], "vm_pu": [1.02, 0.98], "area": ["SE", "SE"]}
    rows[2][1] = word("#N/D", 'table:formula="of:=NA()" office:string-value=""')
    with pytest.raises(InputError, match=r"row 3, column Tensão \(%\): '#N/D'"):
        read_table(write_ods(tmp_path / "a.ods", rows), BUSES)


def test_a_merged_cell_holds_for_its_rows_unless_it_is_an_amount(tmp_path):
    rows = [["Barra", "Área", "Carga (MW)"], [1, "SE", 4], [2, None, None], [3, "NE", 10]]
    table = read_table(write_xlsx(tmp_path / "a.xlsx", rows, [(1, 1, 2, 1)]), BUSES)
    assert table["area"].tolist() == ["SE", "SE", "NE"]
    with pytest.raises(InputError, match="merged over several cells"):
        read_table(write_xlsx(tmp_path / "a.xlsx", rows, [(1, 2, 2, 2)]), BUSES)


@pytest.mark.parametrize("row", [[1, ("=NA()", "#N/A"), 5], [1, "SE", ("=1/0", "#DIV/0!")]])
def test_an_error_cell_is_no_name_and_no_blank(tmp_path, row):
    with pytest.raises(InputError, match=r"row 2, column .*is a spreadsheet's error"):
        read_table(write_xlsx(tmp_path / "a.xlsx", [["Barra", "Área", "Carga"], row]), BUSES)


def test_a_newer_kind_of_error_spoils_only_its_own_cell(tmp_path):
    rows = [["Barra", "Carga", "Nota"], [1, 5, ("=A1:A2", "#N/A")]]
    source = write_xlsx(tmp_path / "a.xlsx", rows)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"#N/A", b"#SPILL!"))
    assert read_table(tmp_path / "b.xlsx", BUSES)["load_mw"].tolist() == [5]


@pytest.mark.parametrize("far", ['<c r="XFD{}" s="0"/>', '<c r="XFD{}"><v>1</v></c>'])
def test_far_cells_cost_nothing_if_empty_and_are_refused_if_not(tmp_path, far):
    extra = "".join(f'<row r="{k}">{far.format(k)}</row>' for k in range(3, 13_000))
    source = write_xlsx(tmp_path / "a.xlsx", [["Barra", "Carga"], [1, 5]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</sheetData>", f"{extra}</sheetData>".encode())
            )
    if "<v>" in far:
        with pytest.raises(InputError, match=r"and column 16384 is .* above the limit"):
            read_table(tmp_path / "b.xlsx", BUSES)
    else:
        assert read_table(tmp_path / "b.xlsx", BUSES)["load_mw"].tolist() == [5]


@pytest.mark.parametrize("name", ["rede.ods", "rede.xls", "marks.xls"])
def test_a_workbook_cut_short_is_refused(tmp_path, name):
    data = (DATA / name).read_bytes()
    for size in (9, 600, len(data) // 2):
        (tmp_path / name).write_bytes(data[:size])
        with pytest.raises(InputError, match=r"not a whole workbook|damaged"):
            read_network(tmp_path / name)


def test_parquet_holds_any_table(tmp_path):
    plants = pd.DataFrame(
        {"Usina": ["A", "B"], "Barra": [1, 2], "Pmax (kW)": [1.234, None], "Status": [True, False]},
        [5, 9],
    )
    plants.to_parquet(tmp_path / "a.parquet")
    assert read_table(tmp_path / "a.parquet", GENERATORS).to_dict("list") == {
        "generator": ["A", "B"],
        "bus": [1, 2],
        "p_max_mw": [0.001234, float("inf")],
        "in_service": [True, False],
    }
    (tmp_path / "a.parquet").write_bytes((tmp_path / "a.parquet").read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole Parquet table"):
        read_table(tmp_path / "a.parquet", GENERATORS)


LOADS = [["Carga (MW)"], [10], [20], [30]]
HOURS = [["Hora", "Carga"], [1, 10], [2, 20], [3, 30]]


@pytest.mark.parametrize(
    "rows",
    [
        [*LOADS, [("=SUM(A2:A4)", 60)]],
        [*LOADS, [], [("=AVERAGE(A$2:A$4)", 20)], [("=SUBTOTAL(9,A2:A4)", 60)]],
        [LOADS[0], [("=SUM(A3:A5)", 60)], *LOADS[1:]],
        [*LOADS, [("=MAX(A2:A4)", 30)], [("=MEDIAN(A2:A4)", 20)]],
        [["Nota", "Carga"], ["Total", 60], ["a", 10], ["b", 20], ["c", 30]],
        [["Nota", "Carga"], ["a", 10], ["b", 20], ["c", 30], ["Total em meias horas", 120]],
        [*HOURS, ["Total do dia", 60], ["Média", 20], ["Máximo", 30]],
        [*HOURS, [None, 60]],
        [*HOURS[:3], ["Subtotal", 30], HOURS[3], ["Fonte: ONS"]],
        [["Nota", "Carga"], ["a", 10], ["b", 20], ["c", 30], ["Média", 20]],
        [["Data", "Carga"], *([f"13/04/2024 0{k}:00", 10 * k] for k in (1, 2, 3)), ["TOTAL", 60]],
    ],
)
def test_a_row_that_sums_up_is_no_period(tmp_path, journal, rows):
    assert read_series(write_xlsx(tmp_path / "a.xlsx", rows)).iloc[:, 0].tolist() == [10, 20, 30]
    assert "sums up other rows" in journal.warnings[0]


@pytest.mark.parametrize(
    "rows",
    [[*LOADS, [], [60]], [LOADS[0], *[[5]] * 24, [120]], [*HOURS, [4, ("=SUM(B2:B4)", 60)]]],
)
def test_a_doubtful_sum_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match=rf"row {len(rows)}: this (adds up|is the sum of) the"):
        read_series(write_xlsx(tmp_path / "a.xlsx", rows))


@pytest.mark.parametrize(
    "rows", [[*HOURS, [4, 60]], [*HOURS, [4, ("=AVERAGE(B2:B4)", 20)]], [*LOADS[:3], [30], [7]]]
)
def test_data_that_looks_like_a_total_stays(tmp_path, rows):
    assert len(read_series(write_xlsx(tmp_path / "a.xlsx", rows))) == 4


def test_a_value_that_is_the_sum_of_a_few_by_chance_stays_with_a_warning(tmp_path, journal):
    series = read_series(write_xlsx(tmp_path / "a.xlsx", [["Carga"], [1], [2], [3], [6]]))
    assert series["Carga"].tolist() == [1, 2, 3, 6]
    assert "row 5: this is the sum of the rows above, but is read" in journal.warnings[0]


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_sheets_that_libreoffice_saved(suffix):
    """Cells that show as "1000 kW", a clock that ends at 24:00, and a total above its column."""
    path = ROOT / f"tests/data/spreadsheets/libreoffice.{suffix}"
    assert read_series(path, sheet="relógio")["Carga"].to_dict() == {k: k for k in range(1, 25)}
    assert read_series(path, sheet="total")["Carga"].tolist() == [10, 25, 30]


def test_totals_in_a_table_of_plants(tmp_path):
    rows = [["Usina", "Barra", "Pmax"], ["A", 1, 5], ["Total Eren", 2, 7], ["Total", None, 12]]
    table = read_table(write_xlsx(tmp_path / "a.xlsx", rows), GENERATORS)
    assert table["generator"].tolist() == ["A", "Total Eren"]
    overlay = [
        replace(column, default="") if column.name == "generator" else column
        for column in GENERATORS
        if column.name != "bus"
    ]
    rows = [["Usina", "Pmax"], ["A", 10], ["B", 20], ["C", 30], ["D", 60]]
    assert len(read_table(write_xlsx(tmp_path / "a.xlsx", rows), overlay)) == 4


def test_a_line_break_in_a_name_hides_no_separator(tmp_path):
    (tmp_path / "a.csv").write_text('name;value;more\n"linha 1\nlinha 2";0,5;1,5\n', "utf-8")
    columns = [Column("name", "text"), Column("value"), Column("more")]
    assert read_table(tmp_path / "a.csv", columns).to_numpy().tolist() == [
        ["linha 1\nlinha 2", 0.5, 1.5]
    ]


@pytest.mark.parametrize(
    "odd", ["", "\n", ";;\n", '500;"a;\nb";1\n', '500; "a";1\n', "500;a\n", '500;"a;1\n']
)
def test_long_files_read_as_short_ones_do(tmp_path, monkeypatch, odd):
    rows = [f'{k};"Barra {k}" ;{k},5\n' for k in range(400)]
    text = "".join(["Título\n\nBarra;Nome;Carga\n", *rows[:300], odd, *rows[300:]])
    (tmp_path / "a.csv").write_text(text, "utf-8")
    found = []
    for size in (10**6, 5000):
        monkeypatch.setattr(cells, "_SAMPLE_SIZE", size)
        try:
            found.append(read_table(tmp_path / "a.csv", BUSES, Dialect()).to_dict())
        except InputError as error:
            found.append(str(error))
    assert found[0] == found[1]
    assert isinstance(found[0], dict) or re.search("row 304", found[0])


def test_a_short_xls_is_found_among_small_sectors(tmp_path):
    """Under 4,096 bytes, as LibreOffice writes it, the workbook lies in sectors of 64 bytes."""
    stream = _workbook_stream((DATA / "marks.xls").read_bytes()).rstrip(b"\0") + bytes(3)
    small, large, end = -(-len(stream) // 64), -(-len(stream) // 512), 0xFFFFFFFE

    def table(*numbers):
        return struct.pack(f"<{len(numbers)}I", *numbers).ljust(512, b"\xff")

    def entry(name, kind, child, start, size):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xIQ", text, len(text), kind, 1, -1, -1, child, start, size)

    head = (DATA / "marks.xls").read_bytes()[:44] + table(1, 1, 0, 4096, 2, 1, end, 0, 0)[:468]
    directory = entry("Root Entry", 5, 1, 3, 64 * small) + entry("Workbook", 2, -1, 0, len(stream))
    sectors = table(0xFFFFFFFD, end, end, *range(4, 3 + large), end) + directory.ljust(512, b"\0")
    sectors += table(*range(1, small), end) + stream.ljust(512 * large, b"\0")
    (tmp_path / "a.xls").write_bytes(head + sectors)
    assert len(stream) < 4096
    assert read_table(tmp_path / "a.xls", BRANCHES, sheet="percent")["x_pu"].tolist() == [0.05] * 2
