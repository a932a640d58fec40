"""Factors on groups of rows. One that would change nothing, or not what it says, is refused."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.market import scaled
from rateio.grid.network import Network
from rateio.studies.inputs.edits.groups import Tables, column_of, picked
from rateio.studies.inputs.edits.schema import Group, GroupFactors

_WHOLE_CURVE = "cost_per_mwh"
_NOT_AMOUNTS = ("controlled_bus", "tap_positions")
_NONE_AT_ZERO = ("rating_mva", "rating_short_term_mva", "rating_emergency_mva")


def scale(tables: Tables, factors: GroupFactors) -> None:
    """In place. Where groups overlap, their factors multiply."""
    if not factors.model_fields_set:
        return
    problems, held_before = Problems(), _held_by_curve(tables)
    for table, key, group in factors.each():
        rows = picked(group, table, tables, key, problems)
        with problems.catching():
            own = _factors(group, table, key)
            if rows.any():
                _scale_group(tables, table, rows, own, key)
    problems.raise_any()
    if (held := _held_by_curve(tables) & ~held_before).any():
        warn(
            _(
                "network.scale raises the p_max_mw of plant {names} beyond its capability curve, "
                "which still binds in AC. Scale its rated_mva too, or give it new corners.",
                names=name_some(tables["generators"]["generator"][held]),
            )
        )


def factors_on(factors: GroupFactors, network: Network, table: str, column: str) -> Floats:
    """What multiplied this column in each row, so that a series in MW can follow."""
    tables = {"buses": network.buses, "generators": network.generators}
    product = np.ones(len(tables[table]))
    for own_table, key, group in factors.each():
        if own_table == table and column in group.cells:
            # The group was checked against every row. Some of those are out of service.
            rows = picked(group, table, tables, key, Problems())
            if table == "generators":
                rows &= ~network.is_store
            product[rows] *= group.cells[column]
    return product


def _factors(group: Group, table: str, key: str) -> dict[str, float]:
    for name, factor in group.cells.items():
        at = f"{key}.{name}"
        if column_of(table, name, key, group).kind != "number" or name in _NOT_AMOUNTS:
            raise InputError(_("{key} is not an amount to multiply. Use network.set.", key=at))
        if not (isinstance(factor, float) and math.isfinite(factor) and factor >= 0):
            raise InputError(
                _("{key} is {value}; it needs a factor of 0 or more.", key=at, value=repr(factor))
            )
        if factor == 0 and name in _NONE_AT_ZERO:
            raise InputError(
                _(
                    "{key} cannot be 0, as a rating of 0 means no limit. To open the branches, set "
                    "in_service = false under network.set.",
                    key=at,
                )
            )
    return dict(group.cells)


def _scale_group(
    tables: Tables, table: str, rows: Flags, factors: dict[str, float], key: str
) -> None:
    of_costs = {name: factors.pop(name) for name in POLYNOMIAL_COLUMNS if name in factors}
    if of_costs:
        _scale_costs(tables, rows, of_costs, key)
    for name, factor in factors.items():
        values = floats(tables[table], name)[rows]
        if np.isnan(values).all() or (factor and not np.isfinite(values).any()):
            raise InputError(
                _(
                    "{key}: none of its rows has a value to multiply. Give one under network.set.",
                    key=f"{key}.{name}",
                )
            )
        tables[table].loc[rows, name] = np.where(np.isnan(values), np.nan, scaled(values, factor))


def _scale_costs(tables: Tables, rows: Flags, factors: Mapping[str, float], key: str) -> None:
    """The linear term's factor is that of the whole curve, but for terms that have their own."""
    plants, terms, points = (tables[name] for name in ("generators", "cost_terms", "cost_points"))
    names, whole = plants["generator"][rows], factors.get(_WHOLE_CURVE, 1.0)
    by_power = {power: factors.get(name, whole) for power, name in enumerate(POLYNOMIAL_COLUMNS)}
    own_terms, own_points = (
        (each["generator"].isin(names) & (each["quantity"] == "p")) for each in (terms, points)
    )
    if own_points.any() and set(by_power.values()) != {whole}:
        raise InputError(
            _(
                "{key}: the cost of plant {names} is given by points, so it has no terms to "
                "multiply apart. A factor on cost_per_mwh alone multiplies the whole curve.",
                key=key,
                names=name_some(points["generator"][own_points].unique()),
            )
        )
    touched = [name for name in POLYNOMIAL_COLUMNS if name in factors or _WHOLE_CURVE in factors]
    if not (
        plants.loc[rows, touched].notna().any(axis=None) or own_terms.any() or own_points.any()
    ):
        raise InputError(
            _("{key}: none of its plants has that cost. Give it under network.set.", key=key)
        )
    plants.loc[rows, list(POLYNOMIAL_COLUMNS)] *= list(by_power.values())
    terms.loc[own_terms, "coefficient"] *= terms["power"][own_terms].map(by_power).fillna(whole)
    points.loc[own_points, "cost_per_h"] *= whole


def _held_by_curve(tables: Tables) -> "pd.Series[bool]":
    """The plants whose polygon, or else whose rating, keeps them below their capacity."""
    plants, corners = tables["generators"], tables["capability"]
    reach_mw = plants["generator"].map(corners.groupby("generator")["p_mw"].max()).astype(float)
    return plants["p_max_mw"] > reach_mw.fillna(plants["rated_mva"]) * (1 + 1e-9)
