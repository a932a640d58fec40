"""The tariffs that the Programa Nodal prints: a .NOS, .NDN or .NDR file."""

from pathlib import Path

import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.formats.files import decode, read_file
from rateio.formats.fixed_columns import read_fields
from rateio.formats.nodal_deck.layouts import PUBLISHED

_RULER = " X-----X"
_TITLES = {
    "DESPACHO NACIONAL": "national",
    "DESPACHO REGIONAL": "regional",
    "TARIFAS NODAIS": "blend",
}


def read_published(path: Path, encoding: str | None = None) -> tuple[str, pd.DataFrame]:
    """Which dispatch its title names, and `bus, generation, peak, off_peak`, with NaN for blanks."""
    name, data = read_file(path)
    lines = decode(name, data, encoding).split("\n")
    rulers = [k for k, line in enumerate(lines) if line.startswith(_RULER)]
    heading = " ".join(lines[: rulers[0]]).upper() if rulers else ""
    dispatch = next((kind for title, kind in _TITLES.items() if title in heading), None)
    if dispatch is None:
        raise InputError(
            _("{name} is not a list of bus tariffs. Give a .NOS, .NDN or .NDR file.", name=name)
        )
    if len(rulers) < 2:
        raise InputError(
            _(
                "{name} lacks the ruler that ends its table. It is cut short: get it again.",
                name=name,
            )
        )
    rows = [(k + 1, lines[k]) for k in range(rulers[0] + 1, rulers[1]) if lines[k].strip()]
    table = read_fields(name, rows, PUBLISHED)
    if (twice := table["bus"].duplicated()).any():
        raise InputError(
            _(
                "{name}, line {lines}: the bus appears twice. Keep one.",
                name=name,
                lines=name_some(table.index[twice]),
            )
        )
    return dispatch, table
