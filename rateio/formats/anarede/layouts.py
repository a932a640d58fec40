"""The columns of each ANAREDE section that Rateio reads, and what identifies a record."""

from dataclasses import dataclass
from math import inf, nan

from rateio.formats.fixed_columns import Field, gaps


@dataclass(frozen=True)
class Layout:
    key: tuple[str, ...]
    fields: tuple[Field, ...]


class OptionalNumber(Field):
    """A number that no power flow needs. If it cannot be read it counts as blank, which is NaN."""


def _optional(name: str, first: int, last: int) -> Field:
    return OptionalNumber(name, first, last, "text", "")


def _whole(name: str, first: int, last: int, default: float | None = None) -> Field:
    return Field(name, first, last, "integer", default, within=(0, inf))


def _number(name: str, first: int, last: int, default: float | None = 0.0) -> Field:
    return Field(name, first, last, "number", default)


def _code(name: str, column: int, choices: str, default: str | None) -> Field:
    return Field(name, column, column, "code", default, choices=choices)


def _operation(column: int) -> Field:
    return _code("operation", column, "AEM012", "A")


def _state(column: int, name: str = "state") -> Field:
    return _code(name, column, "LD", "L")


def _voltage(name: str, first: int) -> Field:
    return Field(name, first, first + 3, default=1.0, decimals=3, usual=(0.3, 2.0))


def _run(first: int, width: int, *names: str, default: float = 0.0) -> tuple[Field, ...]:
    """Touching number fields of one width."""
    starts = range(first, first + width * len(names), width)
    return tuple(
        _number(n, at, at + width - 1, default) for n, at in zip(names, starts, strict=True)
    )


def _bus_values(at: int, control_width: int, area_width: int) -> tuple[Field, ...]:
    """DBAR from its voltage on. The two layouts differ only in the width of numbers that name."""
    load = at + 28 + control_width
    return (
        _voltage("vm_pu", at),
        Field("va_deg", at + 4, at + 7, default=0.0, usual=(-720, 720)),
        *_run(at + 8, 5, "p_mw", "q_mvar", "q_min_mvar", "q_max_mvar"),
        Field("controlled_bus", at + 28, load - 1, "integer", 0),
        *_run(load, 5, "load_mw", "load_mvar", "shunt_mvar"),
        _whole("area", load + 15, load + 14 + area_width, 1),
        _voltage("load_voltage_pu", load + 15 + area_width),
    )


def _circuit_values(at: int, control_width: int) -> tuple[Field, ...]:
    """DLIN from its resistance on."""
    rating = at + 38 + control_width
    return (
        Field("r_percent", at, at + 5, default=0.0, decimals=2),
        Field("x_percent", at + 6, at + 11, decimals=2),
        Field("charging_mvar", at + 12, at + 17, default=0.0, decimals=3),
        Field("tap", at + 18, at + 22, default=0.0, decimals=3, within=(0, inf), usual=(0, 5)),
        Field("tap_min", at + 23, at + 27, default=0.0, decimals=3),
        Field("tap_max", at + 28, at + 32, default=0.0, decimals=3),
        Field("phase_deg", at + 33, at + 37, default=0.0, decimals=2, usual=(-360, 360)),
        Field("controlled_bus", at + 38, rating - 1, "integer", 0),
        *_run(rating, 4, "rating_mva", "emergency_mva"),
        _optional("tap_positions", rating + 8, rating + 9),
    )


CIRCUIT = ("bus", "to_bus", "circuit")
_BUS = (_whole("bus", 1, 5), _operation(7))
_CIRCUIT_ENDS = (*_BUS, _whole("to_bus", 10, 14), _whole("circuit", 15, 16, 0), *gaps(6, (8, 9)))
_NUMBERED = (_whole("number", 1, 4), _operation(6), *gaps(5, 7))

# fmt: off
LAYOUTS = {
    "DBAR": Layout(("bus",), (
        _whole("bus", 1, 5), _operation(6), _state(7), _code("type", 8, "0123", "0"),
        Field("kv_group", 9, 10, "text", "0"), Field("name", 11, 22, "text", ""),
        Field("limit_group", 23, 24, "text", "0"), *_bus_values(25, 6, 3),
    )),
    "DLIN": Layout(CIRCUIT, (
        _whole("bus", 1, 5), _state(6, "from_end"), _operation(8), _state(10, "to_end"),
        _whole("to_bus", 11, 15), _whole("circuit", 16, 17, 0), _state(18),
        _code("owner", 19, "FT", "F"), _code("switchable", 20, "SN", ""),
        *_circuit_values(21, 6), _optional("units", 110, 112), _optional("running", 114, 116),
        *gaps(7, 9),
    )),
    "DCSC": Layout(CIRCUIT, (
        *_CIRCUIT_ENDS, _state(17), _code("owner", 18, "FT", "F"), _code("bypass", 19, "LD", "D"),
        *_run(26, 6, "x_min_percent", "x_max_percent"), _number("x_percent", 38, 43, None),
        _code("mode", 44, "XPI", "X"), _optional("set_point", 46, 51), _number("rating_mva", 61, 64),
        _optional("emergency_mva", 65, 68), *gaps((20, 25), 45),
    )),
    "DSHL": Layout(CIRCUIT, (
        *_CIRCUIT_ENDS, *_run(18, 6, "from_mvar", "to_mvar"), _state(32, "from_state"),
        _state(35, "to_state"), *gaps(17, (30, 31), (33, 34)),
    )),
    "DBSH": Layout((*CIRCUIT, "end_bus"), (
        *_BUS, _whole("to_bus", 9, 13, 0), _whole("circuit", 15, 16, 1),
        _code("mode", 18, "CDF", "C"), _number("initial_mvar", 36, 41, nan),
        _code("erases", 45, "SN", "N"), _whole("end_bus", 47, 51, 0),
        *gaps(6, 8, 14, 17, 19, 35, 42, 44, 46),
    )),
    "FBAN": Layout((*CIRCUIT, "end_bus", "group"), (
        _whole("group", 1, 2, 0), _operation(5), _state(7), _whole("units", 9, 11, 1),
        _whole("running", 13, 15, nan), _number("unit_mvar", 17, 22),
        Field("switchable", 24, 24, "text", ""), *gaps((3, 4), 6, 8, 12, 16, 23),
    )),
    "DCER": Layout(("bus", "group"), (
        *_BUS, _whole("group", 9, 10, 0), _optional("units", 12, 13),
        _whole("controlled_bus", 15, 19, 0), _number("slope_percent", 21, 26),
        *_run(28, 5, "q_mvar", "q_min_mvar", "q_max_mvar"), _state(46),
        *gaps(6, 8, 11, 14, 20, 27, 43, 45),
    )),
    "DGER": Layout(("bus",), (
        *_BUS, _number("p_min_mw", 9, 14, nan), _number("p_max_mw", 16, 21, inf),
        _optional("power_factor", 35, 39), _optional("stator_percent", 41, 44),
        _optional("xq_percent", 56, 60), _optional("rated_mva", 62, 66), *gaps(6, 8, 15, 22),
    )),
    "DCAI": Layout(("bus", "group"), (
        *_BUS, _whole("group", 10, 11, 0), _state(13), _whole("units", 15, 17, 1),
        _whole("running", 19, 21, nan), _number("load_mw", 23, 27), _number("load_mvar", 29, 33),
        Field("voltage_terms", 35, 49, "text", ""), *gaps(6, 8, 12, 14, 18, 22, 28, 34),
    )),
    "DGEI": Layout(("bus", "group"), (
        *_BUS, _whole("group", 10, 11, 0), _state(13), _whole("units", 14, 16, 1),
        _whole("running", 17, 19, nan), *_run(23, 5, "p_mw", "q_mvar"),
        _number("q_min_mvar", 33, 37, -inf), _number("q_max_mvar", 38, 42, inf),
        Field("machine", 43, 79, "text", ""), *gaps(6, 12),
    )),
    "DINJ": Layout(("bus",), (*_BUS, *_run(9, 7, "p_mw", "q_mvar", "shunt_mvar"), *gaps(6, 8))),
    "DGBT": Layout(("group",), (
        Field("group", 1, 2, "text", "0"), _number("kv", 4, 8, nan), *gaps(3, 9),
    )),
    "DGLT": Layout(("group",), (
        Field("group", 1, 2, "text", "0"), _number("vm_min_pu", 4, 8, 0.8),
        _number("vm_max_pu", 10, 14, 1.2), _optional("vm_min_emergency_pu", 16, 20),
        _optional("vm_max_emergency_pu", 22, 26), *gaps(3, 9, 15),
    )),
    "DELO": Layout(("number",), (*_NUMBERED, _number("kv", 8, 12, nan), _state(43), *gaps(13))),
    "DCBA": Layout(("number",), (
        *_NUMBERED, _code("type", 8, "01", "0"), _number("kv", 24, 28, nan),
        _whole("link", 72, 75, 1), *gaps(29),
    )),
    "DCLI": Layout(("number", "to_number", "circuit"), (
        *_NUMBERED, _whole("to_number", 9, 12), _whole("circuit", 13, 14, 1),
        Field("ohms", 18, 23, within=(0, inf)), *gaps(8, 17),
    )),
    "DCNV": Layout(("number",), (
        *_NUMBERED, _whole("bus", 8, 12), _whole("dc_bus", 14, 17), _code("role", 24, "RI", None),
        _whole("bridges", 26, 26), _number("x_percent", 34, 38, None),
        _number("valve_kv", 40, 44, None), _number("mva", 46, 50, None),
        _number("capacitor_uf", 64, 68), _number("hertz", 70, 71, 60.0),
        *gaps(13, 18, 23, 25, 27, 33, 39, 45),
    )),
    "DCCV": Layout(("number",), (
        *_NUMBERED, _code("slack", 8, "FN", "N"), _code("control", 10, "PC", None),
        _number("set_point", 12, 16, None), Field("angle_deg", 30, 34),
        *gaps(11, 17, 29, 35),
    )),
}

FOUR_DIGIT_LAYOUTS = {
    "DBAR": (
        _whole("bus", 1, 4), _operation(6), _state(7), _code("type", 8, "0123", "0"),
        Field("kv_group", 9, 9, "text", "0"), Field("name", 10, 21, "text", ""),
        Field("limit_group", 22, 22, "text", "0"), *_bus_values(23, 5, 2), *gaps(5),
    ),
    "DLIN": (
        _whole("bus", 1, 4), _state(5, "from_end"), _operation(6), _state(7, "to_end"),
        _whole("to_bus", 9, 12), _whole("circuit", 13, 14, 0), _state(15),
        _code("owner", 16, "FT", "F"), *_circuit_values(18, 5), *gaps(8, 17),
    ),
}
# fmt: on
