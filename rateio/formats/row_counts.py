"""How many rows a table's file has, found without parsing it, so that a limit is checked first."""

import gzip
import zipfile
from contextlib import ExitStack
from io import BufferedIOBase
from pathlib import Path
from typing import IO

import numpy as np

from rateio.base.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from rateio.formats.files import refusing_damage

_BLOCK_BYTES = 1 << 22
_NO_CONTENT = b' \t,;|"\x00\x1a'
_ONE_LINE_END = bytes.maketrans(b"\r", b"\n")


def count_rows(path: Path) -> int:
    """The rows with content below the first, in text, packed text or Parquet.

    It is 0 for a workbook, which holds about a million at most, and for a file that its reader will
    refuse for another cause.
    """
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        return 0
    with ExitStack() as opened:
        try:
            file = opened.enter_context(path.open("rb"))
        except OSError:
            return 0
        start = file.peek(4)[:4]
        with refusing_damage(path.name):
            if start == b"PAR1":
                from pyarrow.parquet import read_metadata

                return int(read_metadata(file).num_rows)
            if start.startswith(b"\x1f\x8b"):
                return _rows(opened.enter_context(gzip.open(file)))
            if start == b"PK\x03\x04":
                archive = opened.enter_context(zipfile.ZipFile(file))
                texts = [n for n in archive.namelist() if n.lower().endswith((".csv", ".txt"))]
                return _rows(opened.enter_context(archive.open(texts[0]))) if texts else 0
            return 0 if start == b"\xd0\xcf\x11\xe0" else _rows(file)


def _rows(stream: IO[bytes] | BufferedIOBase) -> int:
    lines, last = 0, b"\n"
    for _block in range(MAX_UNPACKED_BYTES // _BLOCK_BYTES + 1):
        if not (block := stream.read(_BLOCK_BYTES)):
            break
        text = last + block.translate(_ONE_LINE_END, _NO_CONTENT)
        ends = np.frombuffer(text, np.uint8) == ord("\n")
        lines, last = lines + int(np.count_nonzero(ends[:-1] > ends[1:])), text[-1:]
    return max(lines - 1, 0)
