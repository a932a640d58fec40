"""MATPOWER's .m case format, version 2."""

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.formats.matpower.matlab import Workspace, read_workspace
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.network import NetworkTables

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4}
_WHOLE_NUMBERS = ("BUS_I", "BUS_TYPE", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS", "MODEL", "NCOST")
_CONSTANTS = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "PW_LINEAR": 1, "POLYNOMIAL": 2} | {
    name: k for names in _COLUMNS.values() for k, name in enumerate(names.split(), start=1)
}
_NOT_MODELLED = ("dcline", "A", "N", "if.map", "reserves.req", "storage", "switch", "ne_branch")


def parse_matpower(name: str, text: str) -> NetworkTables:
    """Plants and branches are named by their row in the matrix, from 1."""
    space = read_workspace(name, text, _CONSTANTS, (*_COLUMNS, "baseMVA", "version"))
    problems = Problems()
    matrices = {}
    for matrix in _COLUMNS:
        with problems.catching():
            matrices[matrix] = _named_columns(name, matrix, space)
    if np.size(space.values.get("baseMVA", [])) != 1:
        problems.add(f"{name} does not set mpc.baseMVA. Is it a whole MATPOWER case?")
    problems.raise_any()
    if space.applied:
        warn(f"{name}: applied the arithmetic on line {name_some(space.applied)} to the matrices.")
    if unused := [key for key in _NOT_MODELLED if np.size(space.values.get(key, []))]:
        warn(
            f"{name}: mpc.{', mpc.'.join(unused)} is not modelled, so results will differ from MATPOWER's."
        )

    tables = {
        "buses": _buses(matrices["bus"]),
        "generators": _generators(matrices["gen"]),
        "branches": _branches(matrices["branch"]),
    }
    tables["capability"] = _trapezoids(name, matrices["gen"], tables["generators"])
    if len(matrices["gencost"]):
        tables |= _costs(name, matrices["gencost"], tables["generators"])
    return NetworkTables(
        tables, dict.fromkeys(tables, name), np.ravel(space.values["baseMVA"]).item()
    )


def _named_columns(name: str, matrix: str, space: Workspace) -> pd.DataFrame:
    names = _COLUMNS[matrix].split()
    values = space.values.get(matrix)
    if values is None and matrix != "gencost":
        raise InputError(f"{name} has no mpc.{matrix}. Is it a whole MATPOWER case of version 2?")
    if values is None or np.size(values) == 0:
        return pd.DataFrame(columns=names, dtype=float)
    if np.ndim(values) != 2 or values.shape[1] < _LEAST_COLUMNS[matrix]:
        raise InputError(f"{name}: mpc.{matrix} needs at least {_LEAST_COLUMNS[matrix]} columns.")
    table = pd.DataFrame(values, index=space.lines.get(matrix))
    table = table.reindex(columns=range(max(len(names), values.shape[1])), fill_value=0.0)
    table = table.rename(columns=dict(enumerate(names)))
    table.attrs["width"] = values.shape[1]
    wrong = table.isna()
    for column in set(_WHOLE_NUMBERS) & set(names):
        wrong[column] = (table[column] != table[column].round()) | (table[column].abs() > 2**53)
    if wrong.any(axis=None):
        raise InputError(
            *(
                f"{name}, line {table.index[row]}: {table.columns[column]} cannot be "
                f"{table.to_numpy()[row, column]} in mpc.{matrix}."
                for row, column in np.argwhere(wrong.to_numpy()).tolist()
            )
        )
    return table


def _renamed(matrix: pd.DataFrame, **columns: str) -> pd.DataFrame:
    return matrix[list(columns.values())].set_axis(list(columns), axis="columns")


def _buses(bus: pd.DataFrame) -> pd.DataFrame:
    table = _renamed(
        bus, bus="BUS_I", load_mw="PD", load_mvar="QD", shunt_mw="GS", shunt_mvar="BS",
        vm_pu="VM", va_deg="VA", vm_min_pu="VMIN", vm_max_pu="VMAX",
    )  # fmt: skip
    return table.assign(
        kind=bus["BUS_TYPE"].replace(4, 1).astype(int).astype(str),
        area=bus["BUS_AREA"].astype(int).astype(str),
        base_kv=bus["BASE_KV"].replace(0, np.nan),
        in_service=bus["BUS_TYPE"] != 4,
    )


def _generators(gen: pd.DataFrame) -> pd.DataFrame:
    table = _renamed(
        gen, bus="GEN_BUS", p_mw="PG", q_mvar="QG", p_min_mw="PMIN", p_max_mw="PMAX",
        q_min_mvar="QMIN", q_max_mvar="QMAX", vm_set_pu="VG",
    )  # fmt: skip
    ramp_mw_per_h = (2 * gen["RAMP_30"]).replace(0, np.inf)
    dispatchable = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & (gen["GEN_STATUS"] > 0)
    if (dispatchable & ((gen["QMIN"] != 0) | (gen["QMAX"] != 0))).any():
        warn("Dispatchable loads keep their P and Q limits, but not MATPOWER's fixed power factor.")
    return table.assign(
        generator=np.arange(1, len(gen) + 1).astype(str),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        in_service=gen["GEN_STATUS"] > 0,
    )


def _branches(branch: pd.DataFrame) -> pd.DataFrame:
    table = _renamed(
        branch, from_bus="F_BUS", to_bus="T_BUS", r_pu="BR_R", x_pu="BR_X", b_pu="BR_B",
        shift_deg="SHIFT", rating_mva="RATE_A",
    )  # fmt: skip
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    unlimited = (low == 0) & (high == 0)
    return table.assign(
        tap=branch["TAP"].replace(0, 1),
        angle_min_deg=low.mask(unlimited | (low <= -360), -np.inf),
        angle_max_deg=high.mask(unlimited | (high >= 360), np.inf),
        in_service=branch["BR_STATUS"] > 0,
    )


def _trapezoids(name: str, gen: pd.DataFrame, generators: pd.DataFrame) -> pd.DataFrame:
    """The sloped Q limits through (PC1, QC1) and (PC2, QC2), extended over the plant's P range."""
    sloped = (gen["PC1"] != gen["PC2"]) & (gen["PMIN"] < gen["PMAX"]) & (gen["GEN_STATUS"] > 0)
    gen, plants = gen[sloped.to_numpy()], generators["generator"][sloped.to_numpy()]
    if not np.isfinite(gen[["PMIN", "PMAX"]]).all(axis=None):
        raise InputError(f"{name}: a plant with a capability curve needs finite PMIN and PMAX.")
    corners = []
    for side in ("MIN", "MAX"):
        slope = (gen[f"QC2{side}"] - gen[f"QC1{side}"]) / (gen["PC2"] - gen["PC1"])
        for p_mw in (gen["PMIN"], gen["PMAX"]):
            q_mvar = gen[f"QC1{side}"] + slope * (p_mw - gen["PC1"])
            corners.append(pd.DataFrame({"generator": plants, "p_mw": p_mw, "q_mvar": q_mvar}))
    for end in (0, 1):
        # Where the two limits cross inside the P range, the shape is a triangle.
        low, high, far_low, far_high = (corners[k] for k in (end, end + 2, 1 - end, 3 - end))
        gap, far_gap = high["q_mvar"] - low["q_mvar"], far_high["q_mvar"] - far_low["q_mvar"]
        share = (gap / (gap - far_gap)).where(gap < 0, 0.0)
        for near, far in ((low, far_low), (high, far_high)):
            for column in ("p_mw", "q_mvar"):
                near[column] += share * (far[column] - near[column])
    return pd.concat(corners)


def _costs(name: str, gencost: pd.DataFrame, generators: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Quadratic active costs go on the generators; the rest to the tables of terms and points."""
    count = len(generators)
    if len(gencost) not in (count, 2 * count):
        raise InputError(f"{name}: mpc.gencost has {len(gencost)} rows for {count} generators.")
    data = gencost.iloc[:, 4:].to_numpy()
    needed = floats(gencost, "NCOST") * np.where(gencost["MODEL"] == 1, 2, 1)
    wrong = ~gencost["MODEL"].isin([1, 2]) | (needed < 0) | (needed > gencost.attrs["width"] - 4)
    if wrong.any():
        raise InputError(
            f"{name}, line {wrong.idxmax()}: a cost row needs model 1 or 2, and as many values as "
            "its NCOST announces."
        )
    row, cell = np.nonzero(np.arange(data.shape[1]) < needed[:, None])
    cells = pd.DataFrame(
        {
            "generator": generators["generator"].to_numpy()[row % count],
            "quantity": np.where(row < count, "p", "q"),
            "power": needed[row].astype(int) - 1 - cell,
            "coefficient": data[row, cell],
        },
        index=gencost.index[row],
    )
    piecewise = floats(gencost, "MODEL")[row] == 1
    points = cells[piecewise].iloc[::2].rename(columns={"coefficient": "output"})
    points["cost_per_h"] = floats(cells[piecewise], "coefficient")[1::2]
    quadratic = ~piecewise & (row < count) & (cells["power"].to_numpy() <= 2)
    columns = np.where(floats(gencost, "MODEL")[:count, None] == 2, np.zeros(3), np.nan)
    columns[row[quadratic], cells["power"][quadratic]] = cells["coefficient"][quadratic]
    return {
        "generators": generators.assign(**dict(zip(POLYNOMIAL_COLUMNS, columns.T, strict=True))),
        "cost_terms": cells[~piecewise & ~quadratic & (cells["coefficient"].to_numpy() != 0)],
        "cost_points": points,
    }
