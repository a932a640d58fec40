"""HVDC links as the fixed active and reactive power of their two converters."""

import math
from typing import Any

import pandas as pd

from rateio.base.errors import Problems, name_some
from rateio.base.journal import note_on_file, warn
from rateio.base.language import N_, _, joined
from rateio.formats.anarede.records import Case, Record
from rateio.formats.fixed_columns import at_line

_WIDEST_ANGLE_DEG = 89


def converter_injections(case: Case) -> pd.DataFrame:
    """`generator, bus, p_mw, q_mvar` for both ends of each link that is on, by line."""
    links, dc_buses = case["DELO"], case["DCBA"].set_index("number")
    converters = case["DCNV"].join(dc_buses[["link", "kv", "type"]], on="dc_bus")
    converters = converters.join(
        case["DCCV"].set_index("number").drop(columns="operation"), "number"
    )
    problems = Problems()
    for wrong, message in (
        (
            ~converters["link"].isin(links["number"]),
            N_("DC bus {dc_bus} is in no link of DCBA and DELO. Add it."),
        ),
        (converters["control"].isna(), N_("converter {number} has no record in DCCV. Add it.")),
    ):
        problems.add(*case.faults(converters, wrong, message))
    problems.raise_any()

    rows: dict[int, tuple[Any, ...]] = {}
    running, dc_lines = links[links["state"] == "L"], case["DCLI"].to_dict("records")
    records = (
        converters.sort_values("role", ascending=False).reset_index(names="line").to_dict("records")
    )
    for line, link in zip(running.index, running.to_dict("records"), strict=True):
        ends = [converter for converter in records if converter["link"] == link["number"]]
        for end in ends:
            end["kv"] = abs(link["kv"] if math.isnan(end["kv"]) else end["kv"])
        try:
            rows |= _link_injections(ends, dc_lines)
        except ValueError as error:
            remedy = _("Correct it, or switch it off with D in column 43.")
            fault = joined([_(error.args[0], link=link["number"]), remedy])
            problems.add(at_line(case.name, line, fault))
    problems.raise_any()
    _name_approximations(case.name, converters[converters["link"].isin(running["number"])])
    return pd.DataFrame(list(rows.values()), list(rows), ["generator", "bus", "p_mw", "q_mvar"])


def _name_approximations(name: str, converters: pd.DataFrame) -> None:
    commutated = converters["capacitor_uf"] > 0
    for say, numbers, notice in (
        (note_on_file, converters["link"].astype(int).drop_duplicates(),
         N_("{file}: HVDC link {numbers} is held at its set point, as a fixed plant at each end. "
            "Converter controls are not modelled.")),
        (warn, converters["number"][commutated],
         N_("{file}: converter {numbers} has commutation capacitors, so its reactive demand is "
            "approximate.")),
        (warn, converters["number"][~commutated & (converters["angle_deg"] < 0)],
         N_("{file}: converter {numbers} has a negative angle, which needs commutation "
            "capacitors, and DCNV gives it none. Its reactive demand is in doubt.")),
    ):  # fmt: skip
        if len(numbers):
            say(_(notice, file=name, numbers=name_some(numbers)))


def _link_injections(ends: list[Record], dc_lines: list[Record]) -> dict[int, tuple[Any, ...]]:
    """`ends` is the rectifier, then the inverter."""
    if [end["role"] for end in ends] != ["R", "I"]:
        raise ValueError(
            N_("HVDC link {link} needs exactly one rectifier and one inverter in DCNV.")
        )
    dc_buses = {end["dc_bus"] for end in ends}
    parallel = [
        line["ohms"] for line in dc_lines if {line["number"], line["to_number"]} == dc_buses
    ]
    if not parallel:
        raise ValueError(N_("HVDC link {link} has no line in DCLI between its converters."))
    if not all(end[name] > 0 for end in ends for name in ("kv", "valve_kv", "mva", "bridges")):
        raise ValueError(
            N_("HVDC link {link} needs positive voltages, bridge counts and transformer ratings.")
        )
    if any(abs(end["angle_deg"]) > _WIDEST_ANGLE_DEG for end in ends):
        raise ValueError(N_("HVDC link {link} needs angles within 89° of zero in DCCV."))
    ohms = 1 / sum(1 / each for each in parallel) if all(parallel) else 0.0

    setter = int(ends[0]["slack"] == "F")
    anchor = int(ends[0]["type"] != "1" and ends[1]["type"] == "1")
    anchor_kv, set_point = ends[anchor]["kv"], ends[setter]["set_point"]
    # The voltage at an end is anchor_kv + rise·current.
    rise_ohms = [ohms * (anchor - end) for end in (0, 1)]
    discriminant = anchor_kv**2 + 4 * rise_ohms[setter] * set_point
    if set_point < 0 or (ends[setter]["control"] == "P" and discriminant < 0):
        raise ValueError(
            _(
                "HVDC link {link} cannot carry its set point of {value:g}.",
                link=int(ends[0]["link"]),
                value=set_point,
            )
        )
    if ends[setter]["control"] == "C":
        current_ka = set_point / 1000
    else:
        current_ka = 2 * set_point / (anchor_kv + math.sqrt(discriminant))

    rows = {}
    for end, (role, sign) in enumerate((("rectifier", -1), ("inverter", 1))):
        converter, kv = ends[end], anchor_kv + rise_ohms[end] * current_ka
        if kv <= 0:
            raise ValueError(
                N_("HVDC link {link} loses more than its whole voltage along the line.")
            )
        p_mw = kv * current_ka
        q_mvar = p_mw * _reactive_ratio(converter, kv, current_ka)
        q_mvar -= _capacitor_mvar(converter, current_ka)
        name = f"HVDC {converter['link']:.0f} {role}"  # not translated
        rows[converter["line"]] = (name, converter["bus"], sign * p_mw, -q_mvar)
    return rows


def _reactive_ratio(converter: Record, kv: float, current_ka: float) -> float:
    """tan φ of a line-commutated bridge at its firing or extinction angle, with overlap."""
    x_ohms = converter["x_percent"] / 100 * converter["valve_kv"] ** 2 / converter["mva"]
    drop_kv = converter["bridges"] * 3 / math.pi * abs(x_ohms) * current_ka
    start = abs(math.radians(converter["angle_deg"]))
    end = math.acos(math.cos(start) * (kv - drop_kv) / (kv + drop_kv))
    lag = start
    if end - start >= 1e-6:
        swept = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
        lag = math.atan2(swept, math.cos(2 * start) - math.cos(2 * end))
    # Capacitors let a valve fire before its voltage crosses zero: the same wave, that much earlier.
    return math.tan(lag - 2 * start if converter["angle_deg"] < 0 else lag)


def _capacitor_mvar(converter: Record, current_ka: float) -> float:
    """What commutation capacitors give back, at the fundamental of the valves' current."""
    siemens = 2 * math.pi * converter["hertz"] * converter["capacitor_uf"] * 1e-6
    phase_ka = math.sqrt(6) / math.pi * current_ka
    return float(converter["bridges"] * 3 * phase_ka**2 / siemens) if siemens > 0 else 0.0
