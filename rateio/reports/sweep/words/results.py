"""A number of a command's summary, or a column of one of its tables, in words."""

from rateio.base.language import N_, _
from rateio.reports.market.names import pair_labels
from rateio.reports.sweep.words.quantity import Quantity, unit_in_name, words_for
from rateio.studies.accounts import COMMANDS as WITH_COSTS
from rateio.studies.job import SECTION_OF_COMMAND
from rateio.studies.market.schema import label
from rateio.studies.result import Result

_MONEY = {
    "total": N_("the total cost"),
    "objective": N_("the cost"),
    "cost_change": N_("the change in cost"),
    "energy": N_("the cost of energy"),
    "reserve": N_("the cost of reserve"),
    "reactive": N_("the cost of reactive power"),
    "shedding": N_("the cost of shed load"),
    "lower_bound": N_("the lower bound on cost"),
    "solved_total": N_("the total cost"),
    "difference.total": N_("the cost difference"),
    "convex_difference": N_("the cost difference without churn"),
    "movement_gain": N_("the gain from churn"),
    "left_over_worth": N_("the worth of unused water"),
    "earnings": N_("the income"),
    "net": N_("the net income"),
    "cost": N_("the cost"),
    "payment": N_("the payment"),
    "energy_cost": N_("the cost of energy"),
    "reserve_payment": N_("the payment for reserve"),
    "reactive_payment": N_("the payment for reactive power"),
    "revenue": N_("the revenue"),
    "generation_charges": N_("the charge on plants"),
    "load_charges": N_("the charge on loads"),
    "used_cost": N_("the cost of the capacity used"),
    "discount_shortfall": N_("the cost of discounts"),
    "stamp": N_("the postage stamp"),
    "locational": N_("the locational charge"),
    "between_areas": N_("the payment between areas"),
    "charge": N_("the charge"),
    "final_charge": N_("the final charge"),
    "final_charges": N_("the final charge on plants"),
    "boundary_charges": N_("the boundary charge"),
    "load_surcharge": N_("the surcharge on loads"),
    "collected.generation": N_("the amount collected from plants"),
    "collected.peak": N_("the amount collected at peak"),
    "collected.off_peak": N_("the amount collected off peak"),
    "revenue_before": N_("the revenue before the split into posts"),
    "revenue_after": N_("the revenue after the split into posts"),
    "bill": N_("the bill"),
    "revenue_required": N_("the revenue required"),
    "revenue_recovered": N_("the revenue recovered"),
    "revenue.assets": N_("the revenue for assets"),
    "revenue.transmission": N_("the revenue for transmission"),
    "revenue.losses": N_("the revenue for losses"),
    "revenue.energy": N_("the revenue for energy"),
    "revenue.charges": N_("the revenue for sector charges"),
    "exports.credit": N_("the credit for exports"),
    "regulated.tusd": N_("the regulated TUSD"),
    "regulated.te": N_("the regulated TE"),
    "regulated.total": N_("the regulated bill"),
}
"""Over the hours that were solved. The commands that set tariffs give it for a year."""
_TARIFFS = {
    "uniform.generation": N_("the uniform tariff for plants"),
    "uniform.load": N_("the uniform tariff for loads"),
    "tariff": N_("the tariff"),
    "final_tariff": N_("the final tariff"),
}
_UNIT_OF_TARIFFS = {
    "tust": N_("{currency}/kW·month"),
    "nodal": N_("{currency}/MW·year"),
    "distribution": "{currency}/MWh",
}
_PER_MWH = {
    "mean_tariff": N_("the mean tariff"),
    "benefit_3h": N_("the benefit of a 3-hour battery"),
    "benefit_3h.mean": N_("the mean benefit of a 3-hour battery"),
    "benefit_3h.p90": N_("the P90 of a 3-hour battery's benefit"),
    "benefit_3h.p95": N_("the P95 of a 3-hour battery's benefit"),
    "benefit_3h.average_tariff": N_("the benefit of a 3-hour battery under one average tariff"),
}
_OTHERS = {
    "mean_price_per_mwh": N_("the mean price"),
    "price_per_mwh": N_("the price"),
    "water_value_per_mwh": N_("the water value"),
    "used_mwh": N_("the energy used"),
    "discharged_mwh": N_("the energy discharged"),
    "load_mwh": N_("the load"),
    "load_mw": N_("the load"),
    "generation_mw": N_("the generation"),
    "capacity_mw": N_("the installed capacity"),
    "p_mw": N_("the active power"),
    "p_from_mw": N_("the flow"),
    "q_mvar": N_("the reactive power"),
    "vm_pu": N_("the voltage"),
    "energy_mwh": N_("the energy"),
    "losses_mwh": N_("the energy lost"),
    "loss_mwh": N_("the energy lost"),
    "loss_mw": N_("the power lost"),
    "curtailed_mwh": N_("the energy curtailed"),
    "shed_mwh": N_("the load shed"),
    "reactive_mvarh": N_("the reactive energy"),
    "paid_mvarh": N_("the reactive energy paid for"),
    "reactive_movement_mvar": N_("the movement of reactive power"),
    "vm_min_pu": N_("the lowest voltage"),
    "vm_max_pu": N_("the highest voltage"),
    "periods": N_("the number of periods"),
    "violations": N_("the number of violations"),
    "failing_outages": N_("the number of failing outages"),
    "by_status.violation": N_("the number of outages with a violation"),
    "by_status.secure": N_("the number of secure outages"),
    "by_status.no_solution": N_("the number of outages with no solution"),
    "reversing_branches": N_("the number of branches whose flow reverses"),
    "dispatched_mw": N_("the power dispatched"),
    "p_peak": N_("the chance that the peak falls in the window"),
    "ratio": N_("the ratio of peak to off-peak tariff"),
    "exports.energy_mwh": N_("the energy exported"),
}
_WORDS = _MONEY | _TARIFFS | _PER_MWH | _OTHERS
_STATES = {"convex_form": N_("convex form"), "as_operated": N_("as operated")}
_MERE_GROUPS = ("result", "verdict", "budgets", "storage", "areas", "interfaces")


def result_quantity(result: Result, name: str) -> Quantity:
    """`name` is dotted, and under `run` it begins with its command."""
    summary, (*owners, last) = result.summary, name.split(".")
    command, currency = summary["swept"], summary["currency"]
    if command == "run" and owners and owners[0] in SECTION_OF_COMMAND:
        command = owners[0]
        owners = owners[command == "compare" :]
    if owners and f"{owners[-1]}.{last}" in _WORDS:
        last = f"{owners.pop()}.{last}"
    owners += ["difference"] * (last in ("difference.total", "convex_difference"))
    unit, period = unit_in_name(last), ""
    if last in _MONEY:
        unit = "{currency}"
        period = span(result) if command in (*WITH_COSTS, "run") else _("a year")
    elif last in _TARIFFS or last in _PER_MWH:
        unit = _UNIT_OF_TARIFFS.get(command, "") if last in _TARIFFS else "{currency}/MWh"
    elif unit in ("MWh", "Mvarh") and command in WITH_COSTS:
        period = span(result)
    shown = [_owner(result, own, command) for own in owners if own not in _MERE_GROUPS]
    return Quantity(
        words_for("", last, _WORDS), shown, _(unit, currency=currency), period, currency
    )


def span(result: Result) -> str:
    """Empty where the points differ in length, or were saved by a version that did not say."""
    least, most = result.summary.get("hours", (0, None))
    return _("over {hours:,g} h", hours=most) if least == most else ""


def _owner(result: Result, name: str, command: str) -> str:
    if name == "difference":
        return " − ".join(reversed(pair_labels(result)))
    if name in _STATES:
        return _(_STATES[name])
    return label(name) if command == "compare" else name.replace("_", " ")
