"""The columns of a Programa Nodal deck, read from the rulers of the 2023-2024 files."""

from math import inf, nan

from rateio.formats.fixed_columns import Field, gaps

_NOT_NEGATIVE = (0, inf)
_MOST_BUSES_A_PLANT = 10
SUBMARKETS = {1: "S", 2: "SE", 3: "NE", 4: "N"}
COSTS = ("equipment", "from_bay", "to_bay")

# The .DC is an ANAREDE file, but for its bus records after column 58.
BUS = (
    Field("bus", 1, 5, "integer"),
    Field("operation", 6, 6, "code", "A", choices="A0"),
    Field("type", 8, 8, "code", "0", choices="0123"),
    Field("name", 11, 22, "text", ""),
    Field("peak_mw", 59, 63, default=0.0),
    Field("off_peak_mw", 69, 73, default=0.0),
    Field("submarket", 77, 78, "integer", within=(min(SUBMARKETS), max(SUBMARKETS))),
    Field("agent", 79, 81, "integer", 0),
)
IMPEDANCE = (
    Field("r_percent", 21, 26, default=0.0, decimals=2),
    Field("x_percent", 27, 32, decimals=2),
)
CIRCUIT = (
    Field("from_bus", 1, 5, "integer"),
    Field("from_end", 6, 6, "code", "L", choices="LD"),
    Field("operation", 8, 8, "code", "A", choices="A0"),
    Field("to_end", 10, 10, "code", "L", choices="LD"),
    Field("to_bus", 11, 15, "integer"),
    Field("circuit", 16, 17, "integer", 1),
    Field("state", 18, 18, "code", "L", choices="LD"),
    *IMPEDANCE,
    Field("phase_deg", 54, 58, default=0.0, decimals=2, within=(-360, 360)),
    *gaps(7, 9),
)

COST_FIELDS = tuple(
    Field(name, first, first + 9, default=0.0, within=_NOT_NEGATIVE)
    for name, first in zip(COSTS, (49, 59, 69), strict=True)
)
ASSET = (
    Field("from_bus", 1, 5, "integer"),
    Field("to_bus", 20, 24, "integer"),
    Field("circuit", 39, 40, "integer", 1),
    Field("rating_mva", 42, 47, default=0.0, within=_NOT_NEGATIVE),
    *COST_FIELDS,
    *gaps(6, 19, 25, 41, 48),
)

SITES = tuple(
    (
        Field(
            f"bus {k + 1}", 71 + 10 * k, 75 + 10 * k, "integer", nan if k else None
        ),  # not translated
        Field(
            f"share {k + 1}", 76 + 10 * k, 80 + 10 * k, default=nan, within=(0, 100)
        ),  # not translated
    )
    for k in range(_MOST_BUSES_A_PLANT)
)
PLANT = (
    Field("plant", 1, 32, "text"),
    Field("mw", 33, 41, within=_NOT_NEGATIVE),
    Field("quota", 42, 42, "code", "", choices="C"),
    Field("dispatch_only", 43, 43, "code", "", choices="D"),
    Field("stray_flag", 44, 44, "code", "", choices="S"),
    Field("tusdg", 45, 45, "code", "", choices="S"),
    Field("first_month", 52, 53, "integer", 0, within=(0, 12)),
    Field("ceg", 54, 61, "text", ""),
    Field("step", 69, 69, "integer", 0, within=(0, 3)),
    *(field for site in SITES for field in site),
)
SOURCE_OF_PREFIX = {
    "EOL": "wind",
    "UFV": "solar",
    "UTE": "thermal",
    "UTN": "thermal",
    "UHE": "hydro",
    "PCH": "hydro",
    "CGH": "hydro",
}

CONTROLLED = (
    Field("bus", 1, 7, "integer"),
    Field("tariff", 79, 100, default=nan, within=_NOT_NEGATIVE),
    *gaps(8, 78),
)
STABILISED = (
    Field("plant", 3, 34, "text"),
    Field("tariff", 35, 46, within=_NOT_NEGATIVE),
    Field("class", 48, 62, "text", ""),
    *gaps((1, 2), 47),
)
AGENT = (
    Field("number", 1, 4, "integer"),
    Field("agent", 6, 37, "text"),
    Field("code", 38, 43, "integer"),
    *gaps(5),
)
BOUNDARY_USER = (
    Field("bus", 1, 5, "integer"),
    Field("code", 19, 23, "integer"),
    Field("peak_percent", 24, 30, default=100.0, within=(0, 100)),
    Field("off_peak_percent", 31, 37, default=100.0, within=(0, 100)),
)
CONSUMER = (
    Field("bus", 1, 5, "integer"),
    Field("consumer", 13, 100, "text"),
    Field("peak_mw", 101, 105, default=0.0, within=_NOT_NEGATIVE),
    Field("off_peak_mw", 106, 110, default=0.0, within=_NOT_NEGATIVE),
    *gaps((111, 115)),
)

PUBLISHED = (
    Field("bus", 1, 7, "integer"),
    Field("generation", 35, 43, default=nan),
    Field("peak", 56, 64, default=nan),
    Field("off_peak", 77, 85, default=nan),
    *gaps(8, 34, 44, 55, 65, 76),
)
