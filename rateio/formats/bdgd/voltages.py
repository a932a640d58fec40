"""The voltages that a BDGD's codes and transformer types stand for."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats

# ANEEL's table TTEN, in volts, from code 1 to code 109.
_VOLTS = (
    110, 115, 120, 121, 125, 127, 208, 216, 216.5, 220,
    230, 231, 240, 254, 380, 400, 440, 480, 500, 600,
    750, 1000, 2300, 3200, 3600, 3785, 3800, 3848, 3985, 4160,
    4200, 4207, 4368, 4560, 5000, 6000, 6600, 6930, 7960, 8670,
    11400, 11900, 12000, 12600, 12700, 13200, 13337, 13530, 13800, 13860,
    14140, 14190, 14400, 14835, 15000, 15200, 19053, 19919, 21000, 21500,
    22000, 23000, 23100, 23827, 24000, 24200, 25000, 25800, 27000, 30000,
    33000, 34500, 36000, 38000, 40000, 44000, 45000, 45400, 48000, 60000,
    66000, 69000, 72500, 88000, 88200, 92000, 100000, 120000, 121000, 123000,
    131600, 131630, 131635, 138000, 145000, 230000, 345000, 500000, 750000, 1000000,
    245000, 550000, 11000, 11500, 13000, 20000, 68000, 85000, 440000,
)  # fmt: skip
_KV_OF_CODE = {float(code): volts / 1000 for code, volts in enumerate(_VOLTS, start=1)}
_CENTRE_TAPPED = ("MT", "DA", "DF")
"""Single-phase with three wires, and open and closed delta, which tap one winding."""
_SINGLE_PHASE = "M"
_POLYPHASE = ("B", "T")
_ONLY_BETWEEN_PHASES_KV = 0.38


def kv_of_codes(codes: "pd.Series[str]") -> "pd.Series[float]":
    """NaN for an unknown code. A spreadsheet may have made 49 into 49.0."""
    return pd.to_numeric(codes, errors="coerce").astype(float).map(_KV_OF_CODE).astype(float)


def kv_to_neutral(transformers: pd.DataFrame) -> Floats:
    """From each secondary's line voltage: half at a centre tap, and all of it with two wires."""
    kv, kind = transformers["TEN_LIN_SE"].to_numpy(), transformers["TIP_TRAFO"]
    phases = (transformers["FAS_CON_S"] + transformers["FAS_CON_T"]).str.count("[ABC]")
    # Where the type is blank or unknown, the secondary's phases tell.
    single = (kind == _SINGLE_PHASE) | (~kind.isin(_POLYPHASE) & phases.isin([1, 2]))
    tapped = kind.isin(_CENTRE_TAPPED) | (single & (phases == 2))
    # Some bases give a two-wire unit the line voltage of the 380/220 V system that it belongs to.
    two_wires = single & ~np.isclose(kv, _ONLY_BETWEEN_PHASES_KV)
    return np.select([tapped, two_wires], [kv / 2, kv], kv / np.sqrt(3))
