"""The marks of an Excel workbook (.xlsx, .xlsm)."""

import io
import re
from xml.etree import ElementTree
from zipfile import ZipFile

from rateio.formats.workbooks.marks import Marks, column_number, sheet_origin, shows_percent

BUILT_IN_PERCENT_FORMATS = (9, 10)
_WORTH_A_SCAN = re.compile(rb"""[<:]f[ >/]| t=["']e["']| r=["'][A-Z]{2}|[<:]c>""")


def xlsx_marks(name: str, archive: ZipFile) -> dict[str, Marks]:
    percent_styles = _percent_styles(archive)
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    marks = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        relation = next(value for key, value in sheet.items() if key.endswith("}id"))
        path = "xl/" + targets[relation].removeprefix("/").removeprefix("xl/")
        xml, title = archive.read(members[path.lower()]), sheet.get("name", "")
        if percent_styles or _WORTH_A_SCAN.search(xml):
            marks[title] = _scanned(sheet_origin(name, title), xml, percent_styles)
    return marks


def _percent_styles(archive: ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {str(number) for number in BUILT_IN_PERCENT_FORMATS} | {
        own.get("numFmtId", "")
        for own in styles.iterfind("{*}numFmts/{*}numFmt")
        if shows_percent(own.get("formatCode", ""))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in used if style.get("numFmtId") in formats}


def _scanned(origin: str, xml: bytes, percent_styles: set[str]) -> Marks:
    marks, row = Marks(), -1
    for _event, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        space = element.tag.removesuffix("row")
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) if letters else column + 1
            if not len(cell):
                continue
            place, kind = (row, column), cell.get("t")
            value, formula = cell.findtext(space + "v"), cell.findtext(space + "f")
            marks.reach(origin, place)
            if kind == "e":
                marks.unread[place] = value or "#N/A"
            elif formula is not None and not value and kind != "str":
                marks.unread[place] = f"={formula}"
            if formula:
                marks.note_formula(place, formula)
            if cell.get("s", "0") in percent_styles:
                marks.percent.add(place)
        element.clear()
    return marks
