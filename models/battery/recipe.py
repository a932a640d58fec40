"""One battery's day as a Pyomo model, solved by HiGHS.

It is a linear program but for two switches an hour. They matter only where a price is negative, or
below what an export earns: there a linear model would be paid to burn energy or to trade with itself.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats
from rateio.base.errors import SolveError
from rateio.base.journal import tracked
from rateio.base.language import _
from rateio.models.battery.days import BatteryDays
from rateio.solvers.highs import Highs

_EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}


def battery_model(day: BatteryDays) -> Any:
    """For the first row of `day`."""
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, day.load_kw.shape[1] - 1)
    _store(model, day)
    _meter(model, day)
    _bill(model, day)
    return model


def solve_each(days: BatteryDays) -> Floats:
    """The change in each battery's store in each hour, in kWh."""
    stored_kwh = np.empty_like(days.load_kw)
    for row in tracked(range(len(stored_kwh)), _("Battery schedules")):
        model = battery_model(days.rows(slice(row, row + 1)))
        solution = Highs(model, _EXACT).solve()
        if solution.status != "optimal":
            raise SolveError(
                _("A battery's schedule was not found: {cause}.", cause=solution.message)
            )
        level_kwh = np.array([model.level_kwh[h].value or 0.0 for h in model.hours])
        stored_kwh[row] = level_kwh - np.roll(level_kwh, 1)
    return stored_kwh


def _store(model: Any, day: BatteryDays) -> None:
    """level_h = level_(h−1) + ε_in·charge_h − discharge_h / ε_out, around the clock."""
    power_kw, most_kw = float(day.power_kw[0]), day.most_delivered_kw[0].tolist()
    model.charge_kw = pyo.Var(model.hours, bounds=(0, power_kw))
    model.discharge_kw = pyo.Var(model.hours, bounds=lambda m, h: (0, most_kw[h]))
    model.level_kwh = pyo.Var(model.hours, bounds=(0, float(day.energy_kwh[0])))
    model.store = pyo.Constraint(
        model.hours,
        rule=lambda m, h: (
            m.level_kwh[h]
            == m.level_kwh[m.hours.prevw(h)]
            + day.charge_efficiency * m.charge_kw[h]
            - m.discharge_kw[h] / day.discharge_efficiency
        ),
    )
    paid_to_waste = np.minimum(day.price_per_mwh[0], _credit_per_mwh(day)) < 0
    _one_way(model, "charging", model.charge_kw, model.discharge_kw, paid_to_waste.tolist())


def _meter(model: Any, day: BatteryDays) -> None:
    """import_h − export_h = load_h + charge_h − discharge_h"""
    load_kw, power_kw = day.load_kw[0].tolist(), float(day.power_kw[0])
    model.import_kw = pyo.Var(model.hours, bounds=lambda m, h: (0, max(0, power_kw + load_kw[h])))
    model.export_kw = pyo.Var(model.hours, bounds=lambda m, h: (0, max(0, power_kw - load_kw[h])))
    model.meter = pyo.Constraint(
        model.hours,
        rule=lambda m, h: (
            m.import_kw[h] - m.export_kw[h] == load_kw[h] + m.charge_kw[h] - m.discharge_kw[h]
        ),
    )
    paid_to_trade = day.price_per_mwh[0] < _credit_per_mwh(day)
    _one_way(model, "importing", model.import_kw, model.export_kw, paid_to_trade.tolist())


def _bill(model: Any, day: BatteryDays) -> None:
    """Σ_h price_h·import_h − credit_h·export_h, in thousandths of the currency."""
    price, credit = day.price_per_mwh[0].tolist(), _credit_per_mwh(day).tolist()
    model.bill = pyo.Objective(
        expr=sum(
            price[h] * model.import_kw[h] - credit[h] * model.export_kw[h] for h in model.hours
        )
    )


def _credit_per_mwh(day: BatteryDays) -> Floats:
    """What an export earns in each hour."""
    price, credit = day.price_per_mwh[0], day.credit_per_mwh
    return price if credit is None else np.broadcast_to(credit[0], price.shape)


def _one_way(model: Any, name: str, forward: Any, backward: Any, tempted: list[bool]) -> None:
    """Only one of the two flows. In the other hours using both would cost, so no switch is needed."""
    hours, block = [h for h in model.hours if tempted[h]], pyo.Block()
    model.add_component(name, block)
    block.on = pyo.Var(hours, domain=pyo.Binary)
    block.forward = pyo.Constraint(hours, rule=lambda b, h: forward[h] <= forward[h].ub * b.on[h])
    block.backward = pyo.Constraint(
        hours, rule=lambda b, h: backward[h] <= backward[h].ub * (1 - b.on[h])
    )
