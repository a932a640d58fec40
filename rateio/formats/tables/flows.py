"""Flows, outputs and loads that were solved elsewhere, as arrays of shape (periods, elements)."""

from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.faults import row_faults
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.tables.faults import no_rows
from rateio.formats.tables.networks import question_values
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.grid.circuits import circuit_keys, circuit_numbers, first_positions, turns
from rateio.grid.columns import BRANCH, BUS, CIRCUIT, FROM_BUS, GENERATOR, TO_BUS
from rateio.grid.network import Network

_PERIOD = Column("period", "integer", nan, aliases="periodo hour hora")
_FLOWS = (
    _PERIOD,
    BRANCH,
    CIRCUIT,
    replace(FROM_BUS, default=nan),
    replace(TO_BUS, default=nan),
    Column("p_from_mw", aliases="flow fluxo fluxo_de transito"),
    Column("p_to_mw", default=nan, aliases="fluxo_para"),
)
_OUTPUTS = (_PERIOD, GENERATOR, Column("p_mw", aliases="geracao generation pg"))
_LOADS = (
    _PERIOD,
    BUS,
    Column("load_mw", aliases="carga demanda demand pd"),
    Column("vm_pu", default=1.0, aliases="tensao voltage"),
)


def read_flows(path: Path, network: Network, dialect: Dialect) -> tuple[Floats, Floats]:
    """MW into each branch at its first and second end. With no `p_to_mw` it loses nothing.

    A row may name its ends in either order. Rows with no branch name take parallel circuits by their
    `circuit`, or else in the network's order.
    """
    table, branches = _read(path, _FLOWS, dialect), network.branches
    ends = ["from_bus", "to_bus"]
    has_ends = set(ends) <= set(table)
    if "branch" in table:
        position = pd.Index(branches["branch"]).get_indexer(pd.Index(table["branch"]))
    elif has_ends:
        position = _by_ends(path.name, table, branches)
    else:
        raise InputError(
            _("{file} needs a column branch, or columns from_bus and to_bus.", file=path.name)
        )
    backward = np.zeros(len(table), dtype=bool)
    if has_ends and len(branches):
        given, own = table[ends].to_numpy(), branches[ends].to_numpy()[position]
        backward = (given == own[:, ::-1]).all(axis=1)
        position = np.where(backward | (given == own).all(axis=1), position, -1)

    near = floats(table, "p_from_mw")
    far = floats(table, "p_to_mw") if "p_to_mw" in table else -near
    far = np.where(np.isnan(far), -near, far)
    values = np.where(backward, [far, near], [near, far])
    p_from_mw, p_to_mw = _spread(path.name, table, position, branches["branch"], values)
    return p_from_mw, p_to_mw


def read_outputs(path: Path, network: Network, dialect: Dialect) -> Floats:
    table, names = _read(path, _OUTPUTS, dialect), network.generators["generator"]
    position = pd.Index(names).get_indexer(pd.Index(table["generator"]))
    return np.asarray(_spread(path.name, table, position, names, floats(table, "p_mw")[None])[0])


def read_loads(path: Path, network: Network, dialect: Dialect) -> tuple[Floats, Floats]:
    """MW, and the voltage that shunts see."""
    table, numbers = _read(path, _LOADS, dialect), network.buses["bus"]
    position = pd.Index(numbers).get_indexer(pd.Index(table["bus"]))
    values = table.reindex(columns=["load_mw", "vm_pu"], fill_value=1.0).to_numpy(dtype=float).T
    load_mw, vm_pu = _spread(path.name, table, position, numbers, values)
    return load_mw, vm_pu


def _read(path: Path, columns: tuple[Column, ...], dialect: Dialect) -> pd.DataFrame:
    table = read_table(path, columns, dialect, others="ignore")
    if table.empty:
        raise InputError(no_rows(path.name))
    question_values(path.name, table)
    return table if "period" in table else table.assign(period=1)


def _by_ends(origin: str, table: pd.DataFrame, branches: pd.DataFrame) -> Ints:
    own, given = ((rows["from_bus"], rows["to_bus"]) for rows in (branches, table))
    if CIRCUIT.name in table:
        known = circuit_keys(*own, circuit_numbers(branches))
        position = first_positions(known, circuit_keys(*given, table[CIRCUIT.name]))
        if (position >= 0).all() and not known.has_duplicates:
            return position
        if circuit_keys(*own).has_duplicates:
            warn(
                _(
                    "{origin}: parallel circuits are taken in the network's order, not by the "
                    "circuit column, whose numbers the network lacks. Give a column branch to name them.",
                    origin=origin,
                )
            )
    in_period = turns(circuit_keys(*given, table["period"].fillna(-1)))
    return first_positions(
        circuit_keys(*own, turns(circuit_keys(*own))), circuit_keys(*given, in_period)
    )


def _spread(
    origin: str, table: pd.DataFrame, position: Ints, names: pd.Series, values: Floats
) -> Floats:
    """(quantities, periods, elements) from (quantities, rows). Each element needs each period."""
    kind = names.name
    periods, period = np.unique(table["period"].fillna(-1), return_inverse=True)
    cell = pd.Series(period * len(names) + position).where(position >= 0)
    problems = Problems()
    for wrong, message in (
        (table["period"].isna(), N_("the period is blank. Give it.")),
        (position < 0, N_("the network has no such {kind} in service. Correct or remove the row.")),
        (cell.duplicated() & cell.notna(), N_("this {kind} and period appear twice. Keep one.")),
        (~np.isfinite(values).all(axis=0), N_("a value is infinite. Give a finite number.")),
    ):
        problems.add(*row_faults(origin, table, wrong, message, kind=kind))
    if (skips := np.flatnonzero(np.diff(periods[periods >= 0]) != 1)).size:
        lacking = int(periods[periods >= 0][skips[0]]) + 1
        problems.add(
            _(
                "{origin} lacks period {period}. Number the periods with no gap.",
                origin=origin,
                period=lacking,
            )
        )
    counts = np.bincount(period[position >= 0], minlength=len(periods))
    if (short := np.flatnonzero(counts < len(names))).size:
        absent = np.setdiff1d(np.arange(len(names)), position[period == short[0]])
        problems.add(
            _(
                "{origin}, period {period}: {kind} {names} has no row. Add it, with 0 if it is idle, "
                "and see that the file is not cut short.",
                origin=origin,
                period=int(periods[short[0]]),
                kind=kind,
                names=name_some(names.iloc[absent]),
            )
        )
    problems.raise_any()
    spread = np.empty((len(values), len(periods), len(names)))
    spread[:, period, position] = values
    return spread
