"""What a case says of its controls and its plants: tap ranges, switched banks, sources, machines."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.anarede.records import Case
from rateio.formats.anarede.shunts import running_units
from rateio.formats.fixed_columns import at_line

_SOURCES = {
    "UHE": "hydro", "PCH": "small hydro", "CGH": "small hydro", "UTE": "thermal", "PCT": "thermal",
    "UNE": "nuclear", "UTN": "nuclear", "BIO": "biomass", "EOL": "wind", "UEE": "wind",
    "UFV": "solar", "SIN": "condenser",
}  # fmt: skip
_COMPENSATOR = "CER"
_MACHINE = ["rated_mva", "power_factor", "xq_percent"]
_DISTRIBUTED = ("PCH", "CGH", "BIO")
_DISTRIBUTION_KV = (13, 34, 69, 88, 138)


def with_controls(case: Case, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    area_name = case["DBAR"]["area"].map(case.area_names).astype("str").fillna("")
    plants = _with_what_names_tell(tables["generators"], tables["buses"])
    return tables | {
        "buses": tables["buses"].assign(area_name=area_name),
        "generators": _with_machines(case, plants),
        "branches": tables["branches"].assign(**_tap_columns(case)),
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


def _with_machines(case: Case, plants: pd.DataFrame) -> pd.DataFrame:
    """DGER's rating, power factor and reactance draw the capability polygon of a bus's plants."""
    stated = case["DGER"][(case["DGER"][_MACHINE] > 0).any(axis="columns")]
    if stated.empty:
        return plants
    own = stated.set_index("bus").reindex(plants["bus"]).set_axis(plants.index)
    units = plants["running_units"] * (plants["kind"] == "plant")
    share = units / units.groupby(plants["bus"]).transform("sum")
    machines = pd.DataFrame(
        {
            "rated_mva": share * own["rated_mva"] * own["stator_percent"].fillna(100) / 100,
            "rated_power_factor": own["power_factor"].where(own["power_factor"] <= 1),
            "xd_pu": own["xq_percent"] / 100,
        }
    )
    drawn = (machines > 0).all(axis="columns")
    drawn &= plants["q_min_mvar"].between(-machines["rated_mva"], 0)
    applied = stated["bus"].isin(plants["bus"][drawn])
    for rows, notice in (
        (applied,
         N_("this plant's rating, power factor and reactance draw its capability polygon. A power "
            "flow ignores it, and a scheduled market widens it to the state as operated. The "
            "rotor's service factor and the load angle are not used.")),
        (~applied & stated["bus"].isin(plants["bus"]),
         N_("this plant's capability curve is not applied. It needs a rating, a power factor, a "
            "reactance, and a least Mvar between minus the rating and 0.")),
    ):  # fmt: skip
        if rows.any():
            warn(at_line(case.name, name_some(stated.index[rows], 3), _(notice)))
    return pd.concat([plants, machines.where(drawn, axis="index")], axis="columns")


def has_tap_range(circuits: pd.DataFrame) -> "pd.Series[bool]":
    return (circuits["tap_min"] > 0) & (circuits["tap_min"] < circuits["tap_max"])


def with_taps_in_range(case: Case) -> Case:
    """An automatic tap's value is only where it starts, and a blank is 1."""
    lines = case["DLIN"][has_tap_range(case["DLIN"])]
    written = lines["tap"].replace(0.0, 1.0)
    held = written.clip(lines["tap_min"], lines["tap_max"])
    if not (outside := held != written).any():
        return case
    notice = _(
        "an automatic tap of {tap:g} is outside its range, and is held at {limit:g}.",
        tap=written[outside].iloc[0],
        limit=held[outside].iloc[0],
    )
    warn(at_line(case.name, name_some(lines.index[outside], 3), notice))
    taps = held.reindex(case["DLIN"].index).fillna(case["DLIN"]["tap"])
    return replace(case, tables=case.tables | {"DLIN": case["DLIN"].assign(tap=taps)})


def _tap_columns(case: Case) -> dict[str, "pd.Series[float]"]:
    """A tap with limits and no controlled bus controls its own end."""
    circuits = case.circuits
    automatic, positions = has_tap_range(circuits), circuits["tap_positions"].round()
    columns = {
        "tap_min": circuits["tap_min"],
        "tap_max": circuits["tap_max"],
        "tap_positions": positions.where(positions > 1, case.tap_positions),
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
