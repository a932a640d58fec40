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
_DISTRIBUTED = ("PCH", "CGH", "BIO")
_DISTRIBUTION_KV = (13, 34, 69, 88, 138)


def with_controls(case: Case, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    area_name = case["DBAR"]["area"].map(case.area_names).astype("str").fillna("")
    return tables | {
        "buses": tables["buses"].assign(area_name=area_name),
        "generators": _with_what_names_tell(tables["generators"], tables["buses"]),
        "branches": tables["branches"].assign(**_tap_columns(case.circuits)),
        "banks": _banks(case),
    }


def _with_what_names_tell(plants: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """The agencies end a generating bus's name with its kind and its units, as in ITAIPUUHE010.

    Where small plants feed a bus of the grid, the digits are its kV. Older cases write ITA---4GR.
    """
    at_bus = buses.set_index("bus").reindex(plants["bus"]).set_axis(plants.index)
    names = at_bus["name"].astype("str").str.upper()
    ending = names.str.extract(rf"({'|'.join(_SOURCES)}|{_COMPENSATOR})[-\s]*([0-9]{{1,3}})\w?$")
    code, digits = ending[0], ending[1].astype(float)
    static = (code == _COMPENSATOR) & (plants["p_mw"] == 0) & (plants["kind"] == "plant")
    kind = np.where(static, "compensator", plants["kind"])
    is_kv = (digits - at_bus["base_kv"]).abs() < 1
    is_kv |= code.isin(_DISTRIBUTED) & digits.isin(_DISTRIBUTION_KV)
    named_units = digits.mask(is_kv).fillna(
        names.str.extract(r"-([0-9]{1,2})(?:GR|CS)$")[0].astype(float)
    )
    units = plants["running_units"].fillna(named_units.where(plants["kind"] == "plant"))
    return plants.assign(
        kind=kind,
        source=code.map(_SOURCES).where(kind == "plant").fillna(""),
        running_units=units.fillna(1).clip(lower=1).round(),
    )


def _tap_columns(circuits: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """A tap with limits and no controlled bus controls its own end."""
    automatic = (circuits["tap_min"] > 0) & (circuits["tap_min"] < circuits["tap_max"])
    positions = circuits["tap_positions"]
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
