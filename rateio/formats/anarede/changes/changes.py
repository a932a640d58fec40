"""The records that change an ANAREDE case into a network that stores a solved state."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import name_some
from rateio.base.journal import recording, warn
from rateio.base.language import _
from rateio.formats.anarede.case import names, parse_sections
from rateio.formats.anarede.changes.banks import bank_changes
from rateio.formats.anarede.changes.lines import Values, change
from rateio.formats.anarede.layouts import CIRCUIT
from rateio.formats.anarede.records import Record, read_case
from rateio.formats.anarede.sections import split_sections
from rateio.formats.anarede.shunts import running_units
from rateio.grid.checks import build_network
from rateio.grid.network import Network

_HEAD = """\
( A solved state, written by Rateio. Read these records after the case that they change.
( Taps, phase shifts and banks are fixed, and each plant and compensator holds its own bus.
DOPC
CTAP D CPHS D CREM D VLIM D CINT D
99999
"""  # not translated
_OUTPUTS, _LOADS = ["p_mw", "q_mvar"], ["load_mw", "load_mvar"]
_IDLE: Values = {"type": "0", "p_mw": 0, "q_mvar": 0, "q_min_mvar": 0, "q_max_mvar": 0}
_SAME = 1e-9
_ROOM_FOR_ROUNDING = 1.01
_NOTABLE_MVAR = 1.0


class Changes:
    """Of one case, to any number of states. Values are rounded to the format's columns."""

    def __init__(self, name: str, text: str) -> None:
        with recording():  # its warnings came when the study read it
            self._sections = split_sections(name, text)
            self._case = read_case(name, self._sections)
            tables = parse_sections(name, self._sections)
            self._filed, self._every_branch = build_network(tables), tables.tables["branches"]

    def records(self, state: Network, file: str) -> str:
        """`file` is the name by which warnings know them."""
        state = replace(state, branches=state.branches[state.is_closed])
        self._warn_of_other_branches(state, file)
        banks, shunts_mvar = bank_changes(self._case, self._filed, state)
        compensators = self._compensators(state)
        _warn_of_wider_limits(compensators, file)
        sections = {
            "DBAR": list(self._bus_lines(state, shunts_mvar, self._droops_pu(compensators))),
            "DLIN": list(self._circuit_lines(state, "DLIN", "")),
            "DCSC": list(self._circuit_lines(state, "DCSC", "CSC ")),
            "DBSH": banks,
            "DGEI": list(self._group_lines(state)),
            "DCER": list(map(_compensator_line, compensators.to_dict("records"))),
        }
        texts = ("\n".join([code, *lines, "99999\n"]) for code, lines in sections.items() if lines)
        return "".join([_HEAD, *texts, "FIM\n"])

    def applied(self, records: str) -> Network:
        """The case with these records after it, as Rateio reads it."""
        name = self._case.name
        with recording():
            sections = [*self._sections, *split_sections(name, records)]
            return build_network(parse_sections(name, sections))

    def _bus_lines(
        self, state: Network, shunts_mvar: dict[int, float], droops_pu: dict[Any, float]
    ) -> Iterator[str]:
        were = self._filed.generators
        recorded = were["generator"][were["kind"] != "converter"]
        plants = recorded[~recorded.str.startswith("SVC ")]
        outputs, filed_outputs = (_outputs(network, plants) for network in (state, self._filed))
        loads, filed_loads = (_net_loads(network, recorded) for network in (state, self._filed))
        voltages = _by(state.buses, "bus", ["vm_pu", "va_deg"])
        for row in self._case["DBAR"].to_dict("records"):
            if (bus := row["bus"]) not in voltages:
                yield from [change("DBAR", {"bus": bus, "state": "D"})] * (row["state"] == "L")
                continue
            values: Values = {"bus": bus, "state": "L"}
            if vm_pu := voltages[bus]["vm_pu"]:
                values |= voltages[bus] | {"vm_pu": vm_pu + droops_pu.get(bus, 0.0)}
            values |= outputs.get(bus, _IDLE if bus in filed_outputs else {})
            for name, load in loads[bus].items():
                if abs(more := load - filed_loads.get(bus, row)[name]) > _SAME:
                    values[name] = row[name] + more
            if bus in shunts_mvar:
                values["shunt_mvar"] = shunts_mvar[bus]
            yield change("DBAR", values)

    def _circuit_lines(self, state: Network, code: str, prefix: str) -> Iterator[str]:
        taps, filed = (_by(network.branches, "branch", ["tap"]) for network in (state, self._filed))
        rows, buses = self._case[code], set(state.buses["bus"])
        for row, name in zip(rows.to_dict("records"), prefix + names(rows, *CIRCUIT), strict=True):
            if taps.get(name) == filed.get(name) or not {row["bus"], row["to_bus"]} <= buses:
                continue
            values: Values = {"state": "D"}
            if name in taps:
                values = (
                    {} if name in filed else dict.fromkeys(("state", "from_end", "to_end"), "L")
                )
                values |= taps[name] if row.get("tap") or taps[name]["tap"] != 1 else {}
            yield change(code, {field: row[field] for field in CIRCUIT} | values)

    def _group_lines(self, state: Network) -> Iterator[str]:
        rows, outputs = self._case["DGEI"], _by(state.generators, "generator", _OUTPUTS)
        rows = rows.assign(name=names(rows, "bus", "group"), running=running_units(rows))
        for row in rows[rows["running"] > 0].to_dict("records"):
            values: Values = {"state": "D"}
            if row["name"] in outputs:
                values = {
                    name: all_ / row["running"] for name, all_ in outputs[row["name"]].items()
                }
            yield change("DGEI", {"bus": row["bus"], "group": row["group"]} | values)

    def _compensators(self, state: Network) -> pd.DataFrame:
        """Those that the case runs, with their output, and with the same at 1 pu, as limits are.

        Both are NaN for one that the state lacks.
        """
        rows = self._case["DCER"][self._case["DCER"]["state"] == "L"]
        own = "SVC " + names(rows, "bus", "group")
        q_mvar = own.map(state.generators.set_index("generator")["q_mvar"]).astype(float)
        vm_pu = rows["bus"].map(state.buses.set_index("bus")["vm_pu"]).astype(float)
        return rows.assign(name=own, q_mvar=q_mvar, needed_mvar=q_mvar / vm_pu**2)

    def _droops_pu(self, compensators: pd.DataFrame) -> dict[Any, float]:
        """At a compensator's load bus the file stores its set point, which is this much higher."""
        buses = self._case["DBAR"]
        rows = compensators[compensators["bus"].isin(buses["bus"][buses["type"].isin(["0", "3"])])]
        droop_pu = rows["slope_percent"] / 100 * rows["q_mvar"] / self._case.base_mva
        return droop_pu.groupby(rows["bus"]).mean().dropna().to_dict()

    def _warn_of_other_branches(self, state: Network, file: str) -> None:
        """Those that the study added, or whose impedance it changed."""
        fixed, branches = ["r_pu", "x_pu", "b_pu", "shift_deg"], state.branches
        filed = self._every_branch.set_index("branch")[fixed].reindex(branches["branch"])
        same = np.isclose(filed, branches[fixed]).all(axis=1) & (branches["g_pu"] == 0).to_numpy()
        if not same.all():
            warn(
                _(
                    "{file} does not carry what the study did to branch {names}. Make that change "
                    "in the case itself.",
                    file=file,
                    names=name_some(branches["branch"][~same]),
                )
            )


def _by(table: pd.DataFrame, key: str, columns: list[str]) -> dict[Any, dict[Any, float]]:
    return table.set_index(key)[columns].to_dict("index")


def _outputs(network: Network, among: "pd.Series[str]") -> dict[Any, dict[Any, float]]:
    plants = network.generators[network.generators["generator"].isin(among)]
    return plants.groupby("bus")[_OUTPUTS].sum().to_dict("index")


def _net_loads(network: Network, recorded: "pd.Series[str]") -> dict[Any, dict[Any, float]]:
    """Less the output of the generators that have no record which could hold it."""
    others = network.generators[~network.generators["generator"].isin(recorded)]
    loads = network.buses.set_index("bus")[_LOADS]
    outputs = others.groupby("bus")[_OUTPUTS].sum().reindex(loads.index, fill_value=0.0)
    return (loads - outputs.to_numpy()).to_dict("index")


def _compensator_line(row: Record) -> str:
    values: Values = {"state": "D"}
    if not np.isnan(needed_mvar := row["needed_mvar"] * _ROOM_FOR_ROUNDING):
        values = {"controlled_bus": row["bus"], "q_mvar": row["q_mvar"]}
        values |= {"q_min_mvar": needed_mvar} if needed_mvar < row["q_min_mvar"] else {}
        values |= {"q_max_mvar": needed_mvar} if needed_mvar > row["q_max_mvar"] else {}
    return change("DCER", {"bus": row["bus"], "group": row["group"]} | values)


def _warn_of_wider_limits(compensators: pd.DataFrame, file: str) -> None:
    needed_mvar = compensators["needed_mvar"]
    able_mvar = needed_mvar.clip(compensators["q_min_mvar"], compensators["q_max_mvar"])
    if (short := (short_mvar := (needed_mvar - able_mvar).abs()) > _NOTABLE_MVAR).any():
        warn(
            _(
                "In this state {names} gives more than its limit allows at its voltage, so {file} "
                "widens that limit, by up to {mvar:,.0f} Mvar.",
                names=name_some(compensators["name"][short]),
                mvar=short_mvar.max(),
                file=file,
            )
        )
