"""MATPOWER's case format, in versions 1 and 2."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.fixed_columns import at_line
from rateio.formats.matpower.matlab import Workspace, read_workspace
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.network import NetworkTables

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
    "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}
_ALWAYS_READ = ("bus", "gen", "branch", "gencost")
_WHOLE_NUMBERS = ("BUS_I", "BUS_TYPE", "BUS_AREA", "GEN_BUS", "F_BUS", "T_BUS", "MODEL", "NCOST")
_NEVER_USED = ("MBASE", "ZONE")  # pandapower writes NaN there
_CONSTANTS = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "PW_LINEAR": 1, "POLYNOMIAL": 2} | {
    name: k for matrix in _ALWAYS_READ for k, name in enumerate(_COLUMNS[matrix].split(), start=1)
}
_NO_BEARING = re.compile(
    r"baseMVA|version|areas|gentype|genfuel|\w*_names?|\w*_coords?|comments?|name|source_\w+"
    r"|order|et|success|iterations|f|x|om|mu|var|lin|nl[eni]|qdc|nlc|cost|raw"  # a solved case's
    r"|internal|l|u|H|Cw|fparm|z[0lu]"  # pandapower's notes, and what goes with A or N
)
"""Any other field of a case may change what MATPOWER computes."""


@dataclass(frozen=True)
class _Matrix:
    """One of the case's matrices, with zeros for the named columns that it lacks."""

    values: Floats
    names: list[str]
    lines: Ints
    width: int

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, self.names.index(column)]

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, chosen: Flags) -> "_Matrix":
        return _Matrix(self.values[chosen], self.names, self.lines[chosen], self.width)

    def first(self, columns: int) -> "_Matrix":
        kept = np.arange(self.values.shape[1]) < columns
        return replace(self, values=np.where(kept, self.values, 0.0))

    def table(self, renamed: dict[str, str], **others: Any) -> pd.DataFrame:
        columns = {new: self[old] for new, old in renamed.items()}
        return pd.DataFrame(columns | others, index=self.lines)


def parse_matpower(name: str, text: str) -> NetworkTables:
    """Plants and branches are named by their row in the matrix, from 1."""
    return case_tables(
        name, read_workspace(name, text, _CONSTANTS, (*_ALWAYS_READ, "baseMVA", "version"))
    )


def case_tables(name: str, space: Workspace) -> NetworkTables:
    problems = Problems()
    matrices = {}
    for matrix in (*_ALWAYS_READ, *({"dcline"} & space.extensions)):
        with problems.catching():
            matrices[matrix] = _named_columns(name, matrix, space)
    if np.size(space.values.get("baseMVA", [])) != 1:
        problems.add(_("{file} does not set mpc.baseMVA. Is it a whole MATPOWER case?", file=name))
    problems.raise_any()
    _warn_of_workspace(name, space)
    if _is_version_1(space, matrices["gen"], matrices["branch"]):
        # Its further columns are results, where version 2 has capability curves and angle limits.
        matrices |= {key: matrices[key].first(_LEAST_COLUMNS[key]) for key in ("gen", "branch")}

    gen, gencost = matrices["gen"], matrices["gencost"]
    plants = np.arange(1, len(gen) + 1).astype(str)
    polynomials, cost_tables = _costs(name, gencost, plants) if len(gencost) else ({}, {})
    tables = {
        "buses": _buses(matrices["bus"]),
        "generators": _generators(name, matrices["bus"], gen, plants, polynomials),
        "branches": _branches(matrices["branch"]),
        "capability": _trapezoids(name, gen, plants),
        **cost_tables,
    }
    if len(matrices.get("dcline", ())):
        tables |= _with_dc_lines(name, matrices["dcline"], tables["buses"], tables["generators"])
    return NetworkTables(
        tables, dict.fromkeys(tables, name), np.ravel(space.values["baseMVA"]).item()
    )


def _warn_of_workspace(name: str, space: Workspace) -> None:
    if space.applied:
        lines = name_some(space.applied)
        warn(
            _(
                "{file}: applied the arithmetic on line {lines} to the matrices.",
                file=name,
                lines=lines,
            )
        )
    filled = [key for key, value in space.values.items() if np.size(value)]
    present = {key.partition(".")[0] for key in (*filled, *space.words)}
    unused = {key for key in present & space.fields if not _NO_BEARING.fullmatch(key)}
    unused |= {*space.unread, *space.extensions}
    if unused := unused - {*_ALWAYS_READ, *({"dcline"} & space.extensions)}:
        warn(
            _(
                "{file}: {fields} is not modelled, so results will differ from MATPOWER's.",
                file=name,
                fields=", ".join(f"mpc.{key}" for key in sorted(unused)),
            )
        )


def _is_version_1(space: Workspace, gen: _Matrix, branch: _Matrix) -> bool:
    """With no version, by the width of `gen`, as MATPOWER does. 13 or 21 are never version 1's."""
    if "version" in space.words:
        return space.words["version"] == "1"
    if "version" in space.values:
        return np.array_equal(np.ravel(space.values["version"]), [1])
    return gen.width < len(gen.names) and branch.width not in (13, 21)


def _named_columns(name: str, matrix: str, space: Workspace) -> _Matrix:
    names = _COLUMNS[matrix].split()
    values = space.values.get(matrix)
    if values is None and matrix != "gencost":
        raise InputError(
            _("{file} has no mpc.{matrix}. Is it a whole MATPOWER case?", file=name, matrix=matrix)
        )
    if values is None or np.size(values) == 0:
        return _Matrix(np.zeros((0, len(names))), names, np.zeros(0, dtype=np.int64), 0)
    if np.ndim(values) != 2 or values.shape[1] < _LEAST_COLUMNS[matrix]:
        raise InputError(
            _(
                "{file}: mpc.{matrix} needs at least {count} columns.",
                file=name,
                matrix=matrix,
                count=_LEAST_COLUMNS[matrix],
            )
        )
    width, lines = values.shape[1], np.array(space.lines.get(matrix) or range(1, len(values) + 1))
    values = np.pad(values, ((0, 0), (0, max(0, len(names) - width))))
    wrong = np.isnan(values)
    wrong[:, [place for place, column in enumerate(names) if column in _NEVER_USED]] = False
    whole = [place for place, column in enumerate(names) if column in _WHOLE_NUMBERS]
    wrong[:, whole] = (values[:, whole] != values[:, whole].round()) | (
        abs(values[:, whole]) > 2**53
    )
    if wrong.any():
        labels = [*names, *map(str, range(len(names), width))]
        fault = N_("{column} cannot be {value} in mpc.{matrix}.")
        raise InputError(
            *(
                at_line(
                    name, lines[r], _(fault, column=labels[c], value=values[r, c], matrix=matrix)
                )
                for r, c in np.argwhere(wrong).tolist()
            )
        )
    return _Matrix(values, names, lines, width)


def _unless_zero(values: Floats, otherwise: float) -> Floats:
    return np.where(values == 0, otherwise, values)


def _as_text(whole_numbers: Floats) -> list[str]:
    return list(map(str, whole_numbers.astype(np.int64).tolist()))


def _buses(bus: _Matrix) -> pd.DataFrame:
    renamed = {
        "bus": "BUS_I", "load_mw": "PD", "load_mvar": "QD", "shunt_mw": "GS", "shunt_mvar": "BS",
        "vm_pu": "VM", "va_deg": "VA", "vm_min_pu": "VMIN", "vm_max_pu": "VMAX",
    }  # fmt: skip
    in_service = bus["BUS_TYPE"] != 4
    return bus.table(
        renamed,
        kind=_as_text(np.where(in_service, bus["BUS_TYPE"], 1)),
        area=_as_text(bus["BUS_AREA"]),
        base_kv=_unless_zero(bus["BASE_KV"], np.nan),
        holds_angle=bus["BUS_TYPE"] == 3,
        in_service=in_service,
    )


def _generators(
    name: str, bus: _Matrix, gen: _Matrix, plants: Any, polynomials: dict[str, Floats]
) -> pd.DataFrame:
    renamed = {
        "bus": "GEN_BUS", "p_mw": "PG", "q_mvar": "QG", "p_min_mw": "PMIN", "p_max_mw": "PMAX",
        "q_min_mvar": "QMIN", "q_max_mvar": "QMAX",
    }  # fmt: skip
    ramp_mw_per_h = _unless_zero(2 * gen["RAMP_30"], np.inf)
    dispatchable = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & (gen["GEN_STATUS"] > 0)
    if (dispatchable & ((gen["QMIN"] != 0) | (gen["QMAX"] != 0))).any():
        warn(
            _(
                "Dispatchable loads keep their P and Q limits, but not MATPOWER's fixed power factor."
            )
        )
    # Of the plants in service at a bus, the first takes the slack and the last sets the voltage.
    on = np.flatnonzero(gen["GEN_STATUS"] > 0)
    first, place = np.unique(gen["GEN_BUS"][on], return_index=True, return_inverse=True)[1:]
    last = np.zeros_like(first)
    np.maximum.at(last, place, on)
    weight, vm_set_pu = np.zeros(len(gen)), gen["VG"].copy()
    weight[on[first]], vm_set_pu[on] = 1.0, gen["VG"][last[place]]
    # A pv bus becomes the reference where the marked one has no plant.
    regulating = np.isin(gen["GEN_BUS"], bus["BUS_I"][np.isin(bus["BUS_TYPE"], (2, 3))])
    if (clashing := regulating & ~np.isclose(vm_set_pu, gen["VG"], rtol=0, atol=1e-6)).any():
        warn(
            _(
                "{file}: the plants at bus {buses} have different voltage set points. As in "
                "MATPOWER, the last is used.",
                file=name,
                buses=name_some(_as_text(np.unique(gen["GEN_BUS"][clashing]))),
            )
        )
    return gen.table(
        renamed,
        generator=plants,
        kind=np.where(dispatchable, "equivalent", "plant"),
        vm_set_pu=vm_set_pu,
        slack_weight=np.where(regulating, weight, np.nan),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        in_service=gen["GEN_STATUS"] > 0,
        **polynomials,
    )


def _with_dc_lines(
    name: str, lines: _Matrix, buses: pd.DataFrame, plants: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Each end is a converter that holds its voltage, as under `toggle_dcline`."""
    warn(_("{file}: DC lines are held at their PF, which MATPOWER's OPF would choose.", file=name))
    received_mw = lines["PF"] * (1 - lines["LOSS1"]) - lines["LOSS0"]
    ends = pd.concat(
        lines.table(
            {
                "bus": f"{e}_BUS",
                "vm_set_pu": f"V{e}",
                "q_min_mvar": f"QMIN{e}",
                "q_max_mvar": f"QMAX{e}",
            },
            generator=[f"dcline {row + 1} {end}" for row in range(len(lines))],
            kind="converter",
            **dict.fromkeys(("p_mw", "p_min_mw", "p_max_mw"), p_mw),
            **dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), np.inf),
            **dict.fromkeys(("q_mvar", "cost_per_mwh"), 0.0),
            in_service=lines["BR_STATUS"] > 0,
        )
        for e, end, p_mw in (("F", "from", -lines["PF"]), ("T", "to", received_mw))
    )
    held_pu = ends[ends["in_service"]].groupby("bus")["vm_set_pu"].last()
    generators = pd.concat([plants, ends])
    stated_pu = generators["bus"].map(held_pu).to_numpy(dtype=float)
    generators["vm_set_pu"] = np.where(np.isnan(stated_pu), generators["vm_set_pu"], stated_pu)
    kind = buses["kind"].mask(buses["bus"].isin(held_pu.index) & (buses["kind"] == "1"), "2")
    return {"buses": buses.assign(kind=kind), "generators": generators}


def _branches(branch: _Matrix) -> pd.DataFrame:
    renamed = {
        "from_bus": "F_BUS", "to_bus": "T_BUS", "r_pu": "BR_R", "x_pu": "BR_X", "b_pu": "BR_B",
        "shift_deg": "SHIFT", "rating_mva": "RATE_A",
    }  # fmt: skip
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    unlimited = (low == 0) & (high == 0)
    return branch.table(
        renamed,
        rating_short_term_mva=_unless_zero(branch["RATE_B"], np.nan),
        rating_emergency_mva=_unless_zero(branch["RATE_C"], np.nan),
        tap=_unless_zero(branch["TAP"], 1),
        angle_min_deg=np.where(unlimited | (low <= -360), -np.inf, low),
        angle_max_deg=np.where(unlimited | (high >= 360), np.inf, high),
        in_service=branch["BR_STATUS"] > 0,
    )


def _trapezoids(name: str, gen: _Matrix, plants: Any) -> pd.DataFrame:
    """The sloped Q limits through (PC1, QC1) and (PC2, QC2), extended over the plant's P range."""
    sloped = (gen["PC1"] != gen["PC2"]) & (gen["PMIN"] <= gen["PMAX"]) & (gen["GEN_STATUS"] > 0)
    gen = gen.rows(sloped)
    if not np.isfinite([gen["PMIN"], gen["PMAX"]]).all():
        raise InputError(
            _("{file}: a plant with a capability curve needs finite PMIN and PMAX.", file=name)
        )
    # A plant held at one output has no range, so its curve is drawn over the points that define it.
    defined = np.array([gen["PC1"], gen["PC2"], gen["PMIN"]])
    is_held = gen["PMIN"] == gen["PMAX"]
    ends_mw = np.where(
        is_held, [defined.min(axis=0), defined.max(axis=0)], [gen["PMIN"], gen["PMAX"]]
    )
    corners = []
    for side in ("MIN", "MAX"):
        slope = (gen[f"QC2{side}"] - gen[f"QC1{side}"]) / (gen["PC2"] - gen["PC1"])
        for p_mw in ends_mw:
            corners.append(np.array([p_mw, gen[f"QC1{side}"] + slope * (p_mw - gen["PC1"])]))
    for end in (0, 1):
        # Where the two limits cross inside the P range, the shape is a triangle.
        low, high, far_low, far_high = (corners[k] for k in (end, end + 2, 1 - end, 3 - end))
        gap, far_gap = high[1] - low[1], far_high[1] - far_low[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(gap < 0, gap / (gap - far_gap), 0.0)
            for near, far in ((low, far_low), (high, far_high)):
                near += share * (far - near)
    p_mw, q_mvar = np.hstack(corners)
    columns = {"generator": np.tile(plants[sloped], 4), "p_mw": p_mw, "q_mvar": q_mvar}
    return pd.DataFrame(columns, index=np.tile(gen.lines, 4))


def _costs(
    name: str, gencost: _Matrix, plants: Any
) -> tuple[dict[str, Floats], dict[str, pd.DataFrame]]:
    """Quadratic active costs as the generators' columns; the rest as tables of terms and points."""
    count = len(plants)
    if len(gencost) not in (count, 2 * count):
        raise InputError(
            _(
                "{file}: mpc.gencost has {rows} rows for {count} generators.",
                file=name,
                rows=len(gencost),
                count=count,
            )
        )
    data, model = gencost.values[:, 4:], gencost["MODEL"]
    needed = gencost["NCOST"] * np.where(model == 1, 2, 1)
    wrong = ~np.isin(model, [1, 2]) | (needed < 0) | (needed > gencost.width - 4)
    if wrong.any():
        fault = _("a cost row needs model 1 or 2, and as many values as its NCOST announces.")
        raise InputError(at_line(name, gencost.lines[wrong][0], fault))
    row, cell = np.nonzero(np.arange(data.shape[1]) < needed[:, None])
    power, value, piecewise = needed[row].astype(int) - 1 - cell, data[row, cell], model[row] == 1

    def table(rows: Ints, **columns: Any) -> pd.DataFrame:
        owners = {"generator": plants[rows % count], "quantity": np.where(rows < count, "p", "q")}
        return pd.DataFrame(owners | columns, index=gencost.lines[rows])

    quadratic = ~piecewise & (row < count) & (power <= 2)
    columns = np.where(model[:count, None] == 2, np.zeros(3), np.nan)
    columns[row[quadratic], power[quadratic]] = value[quadratic]
    other, points = ~piecewise & ~quadratic & (value != 0), value[piecewise]
    return dict(zip(POLYNOMIAL_COLUMNS, columns.T, strict=True)), {
        "cost_terms": table(row[other], power=power[other], coefficient=value[other]),
        "cost_points": table(row[piecewise][::2], output=points[::2], cost_per_h=points[1::2]),
    }
