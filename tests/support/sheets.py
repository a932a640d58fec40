"""Workbooks as a spreadsheet would save them. A tuple is a formula and its saved value."""

import zipfile

import xlsxwriter


class Percent(float):
    """A number in a cell that is formatted as a percentage."""


def write_xlsx(path, sheets, merged=()):
    """`merged` holds (top, left, bottom, right), from 0, on the first sheet."""
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        percent = book.add_format({"num_format": "0.0%"})
        for title, rows in (sheets if isinstance(sheets, dict) else {"Plan1": sheets}).items():
            sheet = book.add_worksheet(title)
            for corners in merged:
                sheet.merge_range(*corners, "")
            merged = ()
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write_formula(r, c, cell[0], None, cell[1])
                    elif cell not in ("", None):
                        sheet.write(r, c, cell, percent if isinstance(cell, Percent) else None)
    return path


def write_ods(path, rows):
    """`rows` hold each cell's attributes and its text."""
    spaces = {
        name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"
        for name in ("office", "table", "text")
    }
    body = "".join(
        "<table:table-row>"
        + "".join(
            f"<table:table-cell {a}><text:p>{text}</text:p></table:table-cell>" for a, text in row
        )
        + "</table:table-row>"
        for row in rows
    )
    declared = " ".join(f'xmlns:{name}="{space}"' for name, space in spaces.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {declared}><office:body><office:spreadsheet>"
            f'<table:table table:name="Plan1">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path
