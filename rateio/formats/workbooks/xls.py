"""The marks of an Excel 97-2003 workbook (.xls), after Microsoft's [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator, Sequence

from rateio.formats.workbooks.marks import Cell, Marks, suffix_of
from rateio.formats.workbooks.xlsx import BUILT_IN_SUFFIXES

_FORMULA, _END, _SHEET, _NUMBERS, _STYLE = 0x06, 0x0A, 0x85, 0xBD, 0xE0
_NUMBER, _FLAG_OR_ERROR, _SHORT_NUMBER, _FORMAT, _BEGIN = 0x203, 0x205, 0x27E, 0x41E, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_FUNCTIONS = {0: "COUNT", 4: "SUM", 5: "AVERAGE", 6: "MIN", 7: "MAX", 12: "STDEV", 227: "MEDIAN"}
_EMPTY_TEXT = b"\x03\0\0\0\0\0\xff\xff"
_ARITHMETIC = range(3, 8)  # the tokens of +, -, *, / and ^
_LAST_SECTOR = 0xFFFFFFFA
_LEAST_LARGE_STREAM, _SMALL_SECTOR = 4096, 64


def xls_marks(data: bytes, titles: Sequence[str]) -> dict[str, Marks]:
    """`titles` are the sheets' names, in the workbook's order."""
    stream, starts, styles = _workbook_stream(data), [], []
    formats = dict(BUILT_IN_SUFFIXES)
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", body)[0])
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", body, 2)[0])
        elif kind == _FORMAT:
            code = body[5:].replace(b"\0", b"").decode("latin-1")
            formats[struct.unpack_from("<H", body)[0]] = suffix_of(code)
    suffixes = {style: formats.get(number, "") for style, number in enumerate(styles)}
    sheets = zip(titles, starts, strict=True)
    return {title: _scanned(stream, start, suffixes) for title, start in sheets}


def _scanned(stream: bytes, start: int, suffixes: dict[int, str]) -> Marks:
    marks, empty, is_stale = Marks(), [], False
    for kind, body in _records(stream, start):
        if kind not in (_FORMULA, _NUMBERS, _NUMBER, _FLAG_OR_ERROR, _SHORT_NUMBER):
            continue
        row, column = struct.unpack_from("<HH", body)
        for k, at in enumerate(range(4, len(body) - 2, 6) if kind == _NUMBERS else [4]):
            style = struct.unpack_from("<H", body, at)[0]
            marks.note_suffix((row, column + k), suffixes.get(style, ""))
        if kind == _FLAG_OR_ERROR and body[7]:
            marks.unread[row, column] = _ERRORS.get(body[6], "#N/A")
        elif kind == _FORMULA:
            if body[12:14] == b"\xff\xff" and body[6] == 2:
                marks.unread[row, column] = _ERRORS.get(body[8], "#N/A")
            elif body[6:14] == _EMPTY_TEXT:
                empty.append((row, column))
                is_stale |= body[-1] in _ARITHMETIC
            _note_aggregate(marks, (row, column), body[22:])
    if is_stale:  # xlwt stores empty text for every formula, which no arithmetic can give
        marks.unread |= dict.fromkeys(empty, "=")
    return marks


def _note_aggregate(marks: Marks, cell: Cell, tokens: bytes) -> None:
    """A formula is in reverse Polish order: here an area, and then one function of it."""
    if len(tokens) < 13 or tokens[0] & 0x1F != 0x05:
        return
    first_row, last_row, *columns = struct.unpack_from("<HHHH", tokens, 1)
    function = _FUNCTIONS.get(tokens[11]) if tokens[9] in (0x22, 0x42) else None
    function = "SUM" if tokens[9:11] == b"\x19\x10" else function
    if function and {column & 0xFF for column in columns} == {cell[1]}:
        marks.note_aggregate(cell[0], function, first_row, last_row)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, or of the workbook's head, without the charts that it embeds."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """A compound file is a small file system, whose streams are chains of sectors."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory_at, small_table_at, list_at, list_count = struct.unpack_from("<I8xI4xII", data, 48)
    sectors = [data[at : at + size] for at in range(size, len(data), size)]
    listed = _numbers(data[76:512])
    for _sector in range(min(list_count, len(sectors))):
        *more, list_at = _numbers(sectors[list_at])
        listed += more
    table = _numbers(b"".join(sectors[at] for at in listed if at < _LAST_SECTOR))
    directory = _chain(sectors, table, directory_at)
    entries = [directory[at : at + 128] for at in range(0, len(directory), 128)]
    names = [
        entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower() for entry in entries
    ]
    entry = entries[names.index("workbook" if "workbook" in names else "book")]
    start, length = struct.unpack_from("<II", entry, 116)
    if length < _LEAST_LARGE_STREAM:
        small = _chain(sectors, table, struct.unpack_from("<I", entries[0], 116)[0])
        table = _numbers(_chain(sectors, table, small_table_at))
        sectors = [small[at : at + _SMALL_SECTOR] for at in range(0, len(small), _SMALL_SECTOR)]
    return _chain(sectors, table, start)[:length]


def _chain(sectors: list[bytes], table: list[int], at: int) -> bytes:
    parts = []
    for _step in range(len(sectors)):  # a damaged chain may loop
        if at >= _LAST_SECTOR:
            break
        parts.append(sectors[at])
        at = table[at]
    return b"".join(parts)


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
