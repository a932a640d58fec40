"""A case that MATLAB or Octave saved as a .mat file. SciPy reads it, and nothing in it is run."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rateio.base.errors import InputError, RateioError, name_some
from rateio.base.language import _
from rateio.formats.cell_grid import require_few_cells
from rateio.formats.files import require_unpackable
from rateio.formats.matpower.case import case_tables
from rateio.formats.matpower.matlab import Workspace
from rateio.grid.network import NetworkTables

_HEADER_BYTES, _TAG_BYTES, _BLOCK_BYTES = 128, 8, 1 << 20
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # the forms before these hold other arrays
_IS_COMPLEX = 0x800


def parse_mat(name: str, data: bytes) -> NetworkTables:
    """The case is a struct of any name or, as in version 1, a variable for each matrix."""
    variables = _variables(name, data)
    cases = [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(
            _(
                "{file} holds several cases ({names}). Save one alone.",
                file=name,
                names=name_some(cases),
            )
        )
    case = variables["mpc" if "mpc" in cases else cases[0]] if cases else variables
    space = Workspace({}, fields=set(case) if cases else set())
    for key, value in case.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
            space.values[key] = value.astype(float)
        elif not isinstance(value, np.ndarray) or value.size:
            space.words[key] = value if isinstance(value, str) else ""
    # `toggle_dcline` leaves this mark, which SciPy can read although it cannot read the functions.
    calls = case.get("userfcn")
    if isinstance(calls, dict) and isinstance(calls.get("status"), dict):
        space.extensions = {key for key, is_on in calls["status"].items() if np.any(is_on)}
        space.fields.discard("userfcn")
    return case_tables(name, space)


def _variables(name: str, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            _(
                "{file} is in a form of .mat that SciPy does not read. Save it with "
                "save('case.mat', 'mpc', '-v7'), or as a .m file with savecase.",
                file=name,
            )
        )
    try:
        order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        plain = _unpacked(name, data, order)
        _require_sound(name, memoryview(plain)[_HEADER_BYTES:], order)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
            found = loadmat(io.BytesIO(plain))
        return {key: _plain(value) for key, value in found.items() if not key.startswith("__")}
    except (RateioError, MemoryError):
        raise
    except Exception as error:  # SciPy's reader raises errors of many kinds
        raise InputError(
            _(
                "{file} is not a whole MATLAB file ({cause}). Save it again.",
                file=name,
                cause=repr(error)[:80],
            )
        ) from None


def _plain(value: Any) -> Any:
    """A struct as a dict, and text as a string."""
    if isinstance(value, np.ndarray) and value.size == 1:
        if value.dtype.names:
            return {key: _plain(value[key].item()) for key in value.dtype.names}
        if value.dtype.kind == "U":
            return str(value.item())
    return value


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each, after MathWorks' "MAT-File Format", level 5."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes lie within the tag
            yield kind & 0xFFFF, data[at + 4 : at + _TAG_BYTES][: kind >> 16]
            size = 0
        elif at + _TAG_BYTES + size > len(data):
            raise EOFError
        else:
            yield kind, data[at + _TAG_BYTES : at + _TAG_BYTES + size]
        at += _TAG_BYTES + size + (0 if kind == _COMPRESSED else -size % _TAG_BYTES)


def _unpacked(name: str, data: bytes, order: str) -> bytes:
    """The same file with nothing compressed, if that is within the limit on size."""
    plain = io.BytesIO()
    plain.write(data[:_HEADER_BYTES])
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind != _COMPRESSED:
            plain.write(struct.pack(f"{order}II", kind, len(content)) + content)
            continue
        stream, packed = zlib.decompressobj(), bytes(content)
        while block := stream.decompress(packed, _BLOCK_BYTES):
            require_unpackable(name, plain.tell() + len(block))
            plain.write(block)
            packed = stream.unconsumed_tail
        if not stream.eof:
            raise EOFError
    return plain.getvalue()


def _require_sound(name: str, data: memoryview, order: str) -> None:
    """SciPy trusts each array's stated types and size, and a wrong one can crash the process."""
    for kind, content in _elements(data, order):
        if kind != _ARRAY:
            raise ValueError(kind)
        if len(content):
            _require_sound_array(name, content, order)


def _require_sound_array(name: str, content: memoryview, order: str) -> None:
    parts = list(_elements(content, order))
    flags = struct.unpack(f"{order}II", parts[0][1])[0]
    form, inner = flags & 0xFF, [part for kind, part in parts if kind == _ARRAY]
    is_sound = all(kind in (*_NUMBER_TYPES, _ARRAY) for kind, _part in parts)
    if form <= _LAST_NUMERIC:
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        cells = math.prod(shape)
        if form != _SPARSE:
            require_few_cells(name, cells)
        numbers = (3 if form == _SPARSE else 1) + bool(flags & _IS_COMPLEX)
        is_whole = (
            not inner and len(parts) == 3 + numbers
            if form >= _TEXT
            else cells <= max(len(inner), 1)
        )
        is_sound = is_sound and is_whole and len(shape) >= 2 and min(shape) >= 0
    if not is_sound:
        raise ValueError(form)
    for part in filter(len, inner):
        _require_sound_array(name, part, order)
