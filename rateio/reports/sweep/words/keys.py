"""A study key in words. Its unit is the one in its name, or else in its description."""

import re

from rateio.base.language import N_, _
from rateio.reports.sweep.words.quantity import Quantity, unit_in_name, words_for
from rateio.studies.inputs.edits.schema import EVERY_ROW, UNNAMED
from rateio.studies.market.schema import PAPER_RULES, label
from rateio.studies.schema.meanings import Step, steps_of

_UNIT_OF_DESCRIPTION = {
    "per Mvar²·h": "{currency}/Mvar²·h",
    "per Mvarh|per Mvar and hour": "{currency}/Mvarh",
    "per MWh": "{currency}/MWh",
    r"in thousand R\$": N_("thousand {currency} a year"),
    r"yearly revenue|in R\$ a year": N_("{currency} a year"),
    "these MW": "MW",
}  # not translated: patterns
_OF_A_SERIES = ("scale", "plants", "others", "values")
_NUMBERED = {
    "buses": N_("bus {name}"),
    "new_plants": N_("bus {name}"),
    "new_loads": N_("bus {name}"),
    "branches": N_("branch {name}"),
}
_WORDS = {
    "load_scale": N_("the factor on the load"),
    "branch_cost_per_mw_year": N_("the branch cost"),
    "base_mva": N_("the power base"),
    "period_hours": N_("the length of a period"),
    "periods": N_("the number of periods"),
    "time.start": N_("the first date"),
    "load": N_("the load"),
    "generation": N_("the available output"),
    "capacity_factor": N_("the budget's capacity factor"),
    "max_mwh": N_("the energy budget"),
    "min_mwh": N_("the minimum energy"),
    "max_mw": N_("the interface limit"),
    "min_mw": N_("the interface's lower limit"),
    "available": N_("the share left in the outage"),
    "outages.periods": N_("the time of the outage"),
    "hours": N_("the duration"),
    "horizon": N_("the horizon"),
    "energy_price": N_("the energy price"),
    "pld": N_("the spot price PLD"),
    "shedding_per_mwh": N_("the cost of shed load"),
    "curtailment_per_mwh": N_("the cost of curtailment"),
    "share_of_load": N_("the reserve's share of load"),
    "required_mw": N_("the reserve required"),
    "response_time_h": N_("the reserve's response time"),
    "offer": N_("the reserve offer"),
    "declared_cost": N_("the declared cost of reserve"),
    "satisfactory": N_("the reserve's record of service"),
    "min_kv": N_("the lowest voltage level watched"),
    "voltage_tolerance_pu": N_("the voltage tolerance"),
    "rating_tolerance": N_("the tolerance on ratings"),
    "tsa": N_("the reactive tariff TSA"),
    "form": N_("the form of the rule"),
    "availability_price": N_("the availability price"),
    "dead_band_mvar": N_("the dead band"),
    "dead_band_absorbing_mvar": N_("the dead band when absorbing"),
    "dead_band_power_factor": N_("the dead band's power factor"),
    "loss_price": N_("the loss price"),
    "loss_price_absorbing": N_("the loss price when absorbing"),
    "opportunity_price": N_("the opportunity price"),
    "opportunity_price_absorbing": N_("the opportunity price when absorbing"),
    "opportunity_price_at_limit": N_("the opportunity price at the limit"),
    "opportunity_price_at_limit_absorbing": N_("the opportunity price at the absorbing limit"),
    "reference_supplying_mvar": N_("the reference when supplying"),
    "reference_absorbing_mvar": N_("the reference when absorbing"),
    "rule": N_("the rule"),
    "method": N_("the method"),
    "losses": N_("the model of losses"),
    "fix": N_("the fixed output"),
    "generation_share": N_("the share that plants pay"),
    "discount": N_("the incentive discount"),
    "incentive_discount": N_("the incentive discount"),
    "revenue": N_("the revenue to recover"),
    "demand_factor": N_("the demand factor"),
    "regional_share": N_("the regional dispatch's weight"),
    "generation_credit": N_("the generation credit"),
    "load_surcharge": N_("the surcharge on loads"),
    "inflation": N_("the inflation rate"),
    "risk": N_("the band's allowance for risk"),
    "previous_weight": N_("the weight of last cycle's tariff"),
    "tust.costs": N_("the circuit's cost"),
    "new_plants": N_("the size of the new plant"),
    "new_loads": N_("the size of the new load"),
    "site.bus": N_("the new plant's bus"),
    "site.mw": N_("the size of the new plant"),
    "tolerance": N_("the tolerance"),
    "threshold": N_("the threshold of peak hours"),
    "window_hours": N_("the length of the peak window"),
    "om_share": N_("the share of operation and maintenance"),
    "ratios": N_("the ratio of peak to off-peak tariff"),
    "synthetic": N_("the number of consumers"),
    "seed": N_("the random seed"),
    "year": N_("the year"),
    "power_factor": N_("the power factor"),
    "asset_revenue": N_("the revenue for assets"),
    "loss_revenue": N_("the revenue for losses"),
    "transmission_per_kw_year": N_("the transmission cost"),
    "substation_per_kw": N_("the cost of substations"),
    "transformer_per_kw": N_("the cost of transformers"),
    "mv_line_per_kw_km": N_("the cost of medium-voltage lines"),
    "lv_line_per_kw_km": N_("the cost of low-voltage lines"),
    "service_drop_per_kw_km": N_("the cost of service drops"),
    "rural_factor": N_("the factor on rural costs"),
    "underground_factor": N_("the factor on underground costs"),
    "wacc": N_("the return on capital"),
    "life_years": N_("the life of assets"),
    "om_rate": N_("the rate of operation and maintenance"),
    "energy_per_mwh": N_("the energy tariff"),
    "charges_per_mwh": N_("the rate of sector charges"),
    "revenue.transmission": N_("the revenue for transmission"),
    "revenue.substation": N_("the revenue for substations"),
    "revenue.mv_line": N_("the revenue for medium-voltage lines"),
    "revenue.transformer": N_("the revenue for transformers"),
    "revenue.lv_line": N_("the revenue for low-voltage lines"),
    "revenue.service_drop": N_("the revenue for service drops"),
    "peak_hours": N_("the length of the peak"),
    "transformer_hours": N_("the time constant of transformers"),
    "line_hours": N_("the time constant of lines"),
    "charge_hours": N_("the charging time"),
    "charge_efficiency": N_("the charging efficiency"),
    "discharge_efficiency": N_("the discharging efficiency"),
    "taxes": N_("the tax rate"),
    "energy_kwh": N_("the battery's capacity"),
    "power_kw": N_("the battery's power"),
    "share_of_daily_use": N_("the battery's share of daily use"),
    "price_per_kwh": N_("the battery's price"),
    "mean_c": N_("the mean temperature"),
    "max_c": N_("the highest temperature"),
    "peak_start_hour": N_("the first peak hour"),
    "bus": N_("the bus"),
    "load_mw": N_("the active load"),
    "load_mvar": N_("the reactive load"),
    "shunt_mvar": N_("the shunt"),
    "vm_min_pu": N_("the lower voltage limit"),
    "vm_max_pu": N_("the upper voltage limit"),
    "vm_set_pu": N_("the voltage set point"),
    "p_mw": N_("the scheduled output"),
    "p_min_mw": N_("the minimum output"),
    "p_max_mw": N_("the installed capacity"),
    "q_min_mvar": N_("the lower reactive limit"),
    "q_max_mvar": N_("the upper reactive limit"),
    "cost_per_h": N_("the fixed cost"),
    "cost_per_mwh": N_("the variable cost"),
    "cost_per_mw2h": N_("the quadratic cost"),
    "ramp_up_mw_per_h": N_("the upward ramp limit"),
    "ramp_down_mw_per_h": N_("the downward ramp limit"),
    "reserve_max_mw": N_("the reserve limit"),
    "rated_mva": N_("the rated power"),
    "r_pu": N_("the resistance"),
    "x_pu": N_("the reactance"),
    "b_pu": N_("the charging susceptance"),
    "tap": N_("the tap"),
    "rating_mva": N_("the rating"),
    "cost_per_year": N_("the yearly cost"),
    "power_mw": N_("the store's power"),
    "energy_mwh": N_("the store's capacity"),
    "initial_mwh": N_("the initial level"),
    "in_service": N_("the state of service"),
}
"""By a key's last name, or by its last two. In either language each is singular."""


def key_quantity(key: str, currency: str) -> Quantity:
    steps = steps_of(key)
    named = [step for step in steps if not step.is_own_name] or steps[-1:]
    is_factor = key.startswith("network.scale.") or named[-1].name == "scale"
    while len(named) > 1 and named[-1].name in _OF_A_SERIES and named[-1].is_of_a_series:
        named.pop()
    subject = named[-1]
    words = words_for(named[-2].name if named[1:] else "", subject.name, _WORDS)
    owners = [own for k, step in enumerate(steps[1:]) if (own := _owner(steps[k], step))]
    if is_factor:
        return Quantity(_("the factor on {what}", what=words), owners)
    unit = _(unit_in_name(subject.name) or _described_unit(subject), currency=currency)
    return Quantity(words, owners, unit, currency=currency)


def rule_in(key: str) -> str:
    """The label of the rule that has this key, if any."""
    found = re.match(rf"market\.(?:rules\.([^.]+)|({'|'.join(PAPER_RULES)}))\.", key)
    return label(found[1] or found[2]) if found else ""


def _owner(parent: Step, step: Step) -> str:
    if parent.name == "rules" or (parent.name == "market" and step.name in PAPER_RULES):
        return label(step.name)
    if not step.is_own_name or step.name == EVERY_ROW or step.name.startswith(UNNAMED):
        return ""
    return _(_NUMBERED[parent.name], name=step.name) if parent.name in _NUMBERED else step.name


def _described_unit(step: Step) -> str:
    for pattern, unit in _UNIT_OF_DESCRIPTION.items():
        if re.search(pattern, step.meaning, re.IGNORECASE):
            return unit
    return ""
