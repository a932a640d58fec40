"""The marks of an Excel workbook (.xlsx, .xlsm)."""

import io
import re
from xml.etree import ElementTree
from zipfile import ZipFile

from rateio.formats.workbooks.marks import Marks, column_number, sheet_origin, suffix_of

BUILT_IN_SUFFIXES = {9: "%", 10: "%"}
_WORTH_A_SCAN = re.compile(rb"""[<:]f[ >/]| t=["']e["']| r=["'][A-Z]{2}|[<:]c>""")


def xlsx_marks(name: str, archive: ZipFile) -> dict[str, Marks]:
    suffixes = _suffixes(archive)
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    book, marks = ElementTree.fromstring(archive.read("xl/workbook.xml")), {}
    # A program that cannot calculate stores 0 for each formula, and asks Excel to do it on opening.
    is_stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
    for sheet in book.iterfind(".//{*}sheet"):
        relation = next(value for key, value in sheet.items() if key.endswith("}id"))
        path = "xl/" + targets[relation].removeprefix("/").removeprefix("xl/")
        xml, title = archive.read(members[path.lower()]), sheet.get("name", "")
        if suffixes or _WORTH_A_SCAN.search(xml):
            marks[title] = _scanned(sheet_origin(name, title), xml, suffixes, is_stale=is_stale)
    return marks


def _suffixes(archive: ZipFile) -> dict[str, str]:
    """Of the styles that have one."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {str(number): suffix for number, suffix in BUILT_IN_SUFFIXES.items()} | {
        own.get("numFmtId", ""): suffix_of(own.get("formatCode", ""))
        for own in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {
        str(k): suffix for k, style in used if (suffix := formats.get(style.get("numFmtId", "")))
    }


def _scanned(origin: str, xml: bytes, suffixes: dict[str, str], *, is_stale: bool) -> Marks:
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
            is_unsaved = (not value and kind != "str") or (is_stale and value in ("0", "0.0"))
            if kind == "e":
                marks.unread[place] = value or "#N/A"
            elif formula is not None and is_unsaved:
                marks.unread[place] = f"={formula}"
            if formula:
                marks.note_formula(place, formula)
            if suffix := suffixes.get(cell.get("s", "0")):
                marks.note_suffix(place, suffix)
        element.clear()
    return marks
