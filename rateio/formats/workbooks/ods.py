"""The marks of an OpenDocument spreadsheet (.ods)."""

import itertools
from xml.etree import ElementTree
from zipfile import ZipFile

from rateio.formats.workbooks.marks import Cell, Marks, sheet_origin, unit_ending

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_KIND = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def ods_marks(name: str, archive: ZipFile) -> dict[str, Marks]:
    found, marks, origin, row = {}, Marks(), name, 0
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if (event, element.tag) == ("start", _TABLE + "table"):
                title = element.get(_TABLE + "name", "")
                marks, origin, row = Marks(), sheet_origin(name, title), 0
                found[title] = marks
            elif (event, element.tag) == ("end", _TABLE + "table-row"):
                rows, column = range(row, row + _count(element, "rows-repeated")), 0
                for cell in element:
                    columns = range(column, column + _count(cell, "columns-repeated"))
                    if len(cell) or cell.get(_KIND) or cell.get(_TABLE + "formula"):
                        marks.reach(origin, (rows[-1], columns[-1]))
                        for place in itertools.product(rows, columns):
                            _note(marks, cell, place)
                    column = columns.stop
                row = rows.stop
                element.clear()
    return found


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _note(marks: Marks, cell: ElementTree.Element, place: Cell) -> None:
    formula, shown = cell.get(_TABLE + "formula", ""), "".join(cell.itertext()).strip()
    if cell.get(_CALC_KIND) == "error" or (formula and shown.startswith(("#", "Err:"))):
        marks.unread[place] = shown if shown.startswith("#") else "#VALUE!"
    elif formula and not len(cell) and not cell.get(_KIND):
        marks.unread[place] = "=" + formula.partition("=")[2]
    if formula:
        marks.note_formula(place, formula)
    if cell.get(_KIND) == "percentage":
        marks.note_suffix(place, "%")
    elif cell.get(_KIND) == "float" and shown[-1:].isalpha():
        marks.note_suffix(place, unit_ending(shown))
    rows, columns = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
    if rows * columns > 1:
        marks.merged.append((place, (place[0] + rows - 1, place[1] + columns - 1)))
