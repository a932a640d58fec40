"""What a user has added to a model: constraints, injections and costs; and the duals of them all."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.core.expr import numeric_expr as nodes

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, suggest
from rateio.base.language import _
from rateio.grid.market import Clearing, Market
from rateio.models.data import Solved
from rateio.models.features.feature import Feature, Findings

_POWERS = ("p", "q", "reserve", "flow", "p_flow", "q_flow", "shed", "charge", "discharge")
_NOT_POWER = ("angle_difference", "control_setting", "island_angle")
_COLUMNS = {"p_balance": "injected_mw", "q_balance": "injected_mvar"}


def inject(instance: Any, bus: int, *, mw: Any = None, mvar: Any = None) -> None:
    """Add your own device's power to a bus's balance. It is positive into the network.

    `mw` and `mvar` each give a number or a Pyomo expression for a period: as a function of the
    period, or as a component that is indexed by it. The check and the tariffs count them.
    """
    if bus not in instance.buses:
        hint = suggest(str(bus), instance.buses)
        raise InputError(_("The model has no bus {bus}. {hint}", bus=repr(bus), hint=hint))
    if mvar is not None and instance.component("q_balance") is None:
        raise InputError(_("A dispatch has no reactive power, so it cannot take `mvar`."))
    for name, power in zip(_COLUMNS, (mw, mvar), strict=True):
        for t in instance.periods if power is not None else ():
            row = instance.component(name)[bus, t]
            added = power[t] if hasattr(power, "__getitem__") else power(t)
            load = instance.component(name.replace("balance", "load"))[bus, t]
            row.set_value(_surplus(row.expr) + load + added / instance.base_mva == load)


def added_constraints(instance: Any) -> list[Any]:
    rows = instance.component_objects(pyo.Constraint, active=True)
    return [row for row in rows if row.name not in instance.recipe_components]


def added_parts(instance: Any) -> list[str]:
    """The names of added constraints, fixed variables, and the balances that were given a term."""
    fixed = [v for v in instance.component_data_objects(pyo.Var) if v.fixed]
    changed = [
        row
        for name, recipe in instance.recipe_balances.items()
        for row, own in zip(instance.component(name).values(), recipe, strict=True)
        if row.expr is not own
    ]
    return [part.name for part in (*added_constraints(instance), *fixed, *changed)]


@dataclass(frozen=True, eq=False)
class Additions(Feature):
    """Joins a system whose model is in a user's hands."""

    every_dual: bool
    """Otherwise only the added constraints get their duals listed."""

    def read(self, market: Market, solved: Solved) -> dict[str, Any]:
        m, periods = solved.instance, market.schedule.periods
        found: dict[str, Any] = {
            _COLUMNS[name]: _injected_pu(m, name).reshape(-1, periods).T * market.network.base_mva
            for name in m.recipe_balances
        }
        (objective,) = m.component_data_objects(pyo.Objective, active=True)
        own = sum(pyo.value(m.hourly_cost[t] + m.steering_cost[t]) for t in m.periods)
        added = pyo.value(objective) / market.schedule.period_hours - own
        found["added_cost"] = np.full((periods, 1), added / periods)
        listed = (
            m.component_objects(pyo.Constraint, True) if self.every_dual else added_constraints(m)
        )
        found["duals"] = np.array(
            [row for rows in listed for row in _duals(rows, market, solved.duals)], dtype=object
        ).reshape(-1, 5)
        return found

    def load_cut(self, market: Market, found: Mapping[str, Floats]) -> Any:
        return found["injected_mw"] + 1j * found.get("injected_mvar", 0.0)

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        found, cost = clearing.found, added_cost(clearing)
        names = ["constraint", "element", "period", "dual", "per_mwh"]
        types = dict.fromkeys(names[:2], "str") | dict.fromkeys(names[2:], "float64")
        duals = pd.DataFrame(found["duals"], columns=names).astype(types)
        columns = {name: found[name] for name in _COLUMNS.values() if np.any(found.get(name, 0))}
        is_noise = abs(cost) <= 1e-9 * (1 + abs(clearing.objective))
        return Findings(
            {} if is_noise else {"added_cost": cost}, {"duals": duals}, {"buses": columns}
        )


def added_cost(clearing: Clearing) -> float:
    """What a user's own terms add to the objective."""
    return float(np.sum(clearing.found.get("added_cost", 0.0))) * clearing.point.period_hours


def _injected_pu(instance: Any, name: str) -> Floats:
    """What each balance holds beyond the recipe's own terms."""
    rows = instance.component(name).values()
    is_elastic = instance.component("total_stretch") is not None  # which has rows of its own
    if idle := [row.name for row in rows if not (row.active or is_elastic)]:
        raise InputError(
            _(
                "{name} is switched off, so the instance does not balance the study's loads. Leave "
                "it on, and add your own terms to it with rateio.inject.",
                name=idle[0],
            )
        )
    pairs = zip(instance.component(name).values(), instance.recipe_balances[name], strict=True)
    return np.array(
        [0.0 if r.expr is own else pyo.value(_surplus(r.expr) - _surplus(own)) for r, own in pairs]
    )


def _surplus(relation: Any) -> Any:
    """What is injected, less the load. A bus with nothing at it has a narrow range for a balance."""
    if len(relation.args) == 3:
        low, body, high = relation.args
        return body - (low + high) / 2
    return relation.args[0] - relation.args[1]


def _duals(
    rows: Any, market: Market, lookup: Callable[[list[Any]], Floats]
) -> Iterator[tuple[Any, ...]]:
    """The constraint, its element, its period, its dual, and that dual per MWh."""
    m, schedule = rows.model(), market.schedule
    is_own = rows.name in m.recipe_components
    if is_own and rows.name.startswith("define_"):
        return
    by_period = rows.is_indexed() and list(rows.index_set().subsets())[-1] is m.periods
    entries = {index: row for index, row in rows.items() if row.active}
    per_pu_h = market.network.base_mva * schedule.period_hours
    for (index, row), dual in zip(entries.items(), lookup(list(entries.values())), strict=True):
        parts = [] if index is None else list(index) if isinstance(index, tuple) else [index]
        t = parts.pop() if by_period else 1 if schedule.periods == 1 else np.nan
        if not is_own:
            weight = max(_power_weights(row.body, 1.0), default=np.nan)
        elif rows.name == "rating":
            weight = 2 * pyo.value(m.rating_squared[index[:2]]) ** 0.5  # its body is a square
        else:
            weight = np.nan if rows.name in _NOT_POWER else 1.0
        element, period = ", ".join(map(str, parts)), schedule.first_period + t - 1
        yield rows.name, element, period, dual, dual * weight / per_pu_h


def _power_weights(node: Any, factor: float) -> Iterator[float]:
    """The size of the coefficient of each power of the model that stands in a sum."""
    if not hasattr(node, "is_fixed") or node.is_fixed():
        return
    if node.is_component_type() and node.parent_component().name in _POWERS:
        yield abs(factor)
    elif node.is_named_expression_type() or isinstance(
        node, nodes.SumExpression | nodes.NegationExpression
    ):
        for term in node.args:
            yield from _power_weights(term, factor)
    elif isinstance(node, nodes.ProductExpression):
        for term, other in (node.args, node.args[::-1]):
            if pyo.is_fixed(other):
                yield from _power_weights(term, factor * pyo.value(other))
    elif isinstance(node, nodes.DivisionExpression) and pyo.is_fixed(node.args[1]):
        yield from _power_weights(node.args[0], factor / pyo.value(node.args[1]))
