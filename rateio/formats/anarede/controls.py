"""What a case says of its controls and its plants: tap ranges, switched banks, and sources."""

import numpy as np
import pandas as pd

from rateio.formats.anarede.records import Case
from rateio.formats.anarede.shunts import running_units

_SOURCES = {
    "UHE": "hydro", "PCH": "small hydro", "CGH": "small hydro", "UTE": "thermal", "PCT": "thermal",
    "UNE": "nuclear", "UTN": "nuclear", "BIO": "biomass", "EOL": "wind", "UEE": "wind",
    "UFV": "solar", "SIN": "condenser",
}  # fmt: skip
_COMPENSATOR = "CER"


def with_controls(case: Case, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    area_name = case["DBAR"]["area"].map(case.area_names).astype("str").fillna("")
    return tables | {
        "buses": tables["buses"].assign(area_name=area_name),
        "generators": _with_sources(case, tables["generators"]),
        "branches": tables["branches"].assign(**_tap_columns(case.circuits)),
        "banks": _banks(case),
    }


def _with_sources(case: Case, generators: pd.DataFrame) -> pd.DataFrame:
    """The agencies end a generating bus's name with its kind and three digits, as in ITAIPUUHE010."""
    names = generators["bus"].map(case["DBAR"].set_index("bus")["name"]).astype("str").str.upper()
    code = names.str.extract(rf"({'|'.join(_SOURCES)}|{_COMPENSATOR})[-\s]*\d{{1,3}}\w?$")[0]
    static = (code == _COMPENSATOR) & (generators["p_mw"] == 0) & (generators["kind"] == "plant")
    kind = np.where(static, "compensator", generators["kind"])
    return generators.assign(kind=kind, source=code.map(_SOURCES).where(kind == "plant").fillna(""))


def _tap_columns(circuits: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """A tap with limits and no controlled bus controls its own end."""
    automatic = (circuits["tap_min"] > 0) & (circuits["tap_min"] < circuits["tap_max"])
    positions = pd.to_numeric(circuits["tap_positions"], errors="coerce")
    columns = {
        "tap_min": circuits["tap_min"],
        "tap_max": circuits["tap_max"],
        "tap_positions": positions.where(positions > 1),
        "controlled_bus": circuits["controlled_bus"].mask(
            circuits["controlled_bus"] == 0, circuits["bus"]
        ),
    }
    return {name: column.where(automatic).astype(float) for name, column in columns.items()}


def _banks(case: Case) -> pd.DataFrame:
    """Those on buses, under continuous or discrete control, that are in service and can be switched."""
    heads, banks = (table[table["to_bus"] == 0] for table in (case["DBSH"], case["FBAN"]))
    heads = heads[heads["mode"] != "F"].drop_duplicates("bus").set_index("bus")
    banks = banks.assign(units_on=running_units(banks))
    on_mvar = (banks["units_on"] * banks["unit_mvar"]).groupby(banks["bus"]).sum()
    banks = banks[
        banks["bus"].isin(heads.index)
        & (banks["state"] == "L")
        & (~banks["switchable"].isin(["N", "n"]))
        & (banks["unit_mvar"] != 0)
    ]
    # Continuous control leaves the initial Mvar between steps. The first bank takes the difference.
    between_mvar = banks["bus"].map(heads["initial_mvar"] - on_mvar).astype(float).fillna(0.0)
    units_on = banks["units_on"] + between_mvar * ~banks["bus"].duplicated() / banks["unit_mvar"]
    return banks[["bus", "unit_mvar", "units"]].assign(units_on=units_on, in_bus_shunt=True)
