"""Lines, switches and transformers, as π sections in per unit with the tap at the first end.

Each table also has `from_shunt_mw` and `to_shunt_mw`, which stay at the buses.
"""

import numpy as np
import pandas as pd

from rateio.base.arrays import Complexes
from rateio.base.language import N_
from rateio.formats.psse.records import Raw, number_in

SWITCH_X_PU = 0.0001
_ENDS = ("I", "J", "K")
_STATUS_WITHOUT_WINDING = (4, 2, 3)
_MOVES_VOLTAGE, _MOVES_ANGLE = 1, (3, 5)


def lines(raw: Raw) -> pd.DataFrame:
    """A negative bus only marks the metered end."""
    rows = pd.concat([raw.table("branch"), raw.table("switch")]).fillna(0.0)
    rows[["I", "J"]] = rows[["I", "J"]].abs()
    return _ratings(rows, raw.header["NXFRAT"]).assign(
        branch=_names(rows, "I", "J"),
        from_bus=rows["I"],
        to_bus=rows["J"],
        r_pu=rows["R"],
        x_pu=rows["X"],
        b_pu=rows["B"],
        from_shunt_mw=rows["GI"] * raw.base_mva,
        from_shunt_mvar=rows["BI"] * raw.base_mva,
        to_shunt_mw=rows["GJ"] * raw.base_mva,
        to_shunt_mvar=rows["BJ"] * raw.base_mva,
        in_service=rows["STAT"] != 0,
    )


def transformers(raw: Raw, base_kv: pd.Series) -> pd.DataFrame:
    """One branch for two windings. For three, a branch from each bus to a star point, which is
    numbered after the last bus and named in the column `star`. `COD` is each tap's mode."""
    units = raw.table("transformer").join(raw.table("transformer", "impedances", 1))
    units[list(_ENDS)] = units[list(_ENDS)].abs()
    codes = units[["CW", "CZ"]].isin([1, 2, 3]).all(axis="columns") & units["CM"].isin([1, 2])
    raw.refuse(units, ~codes, N_("CW and CZ must be 1, 2 or 3, and CM 1 or 2."))
    windings = [_winding(raw, units, k, base_kv) for k in range(3)]
    pairs = [_impedance_pu(raw, units, pair) for pair in ("12", "23", "31")]
    magnetising = _magnetising_pu(raw, units, windings[0]) * raw.base_mva
    windings[0] = windings[0].assign(
        from_shunt_mw=np.real(magnetising), from_shunt_mvar=np.imag(magnetising)
    )

    two, second = units["K"] == 0, windings[1]["tap"]
    single = windings[0].assign(
        branch=_names(units, "I", "J"),
        to_bus=units["J"],
        series=pairs[0] * second**2,  # seen from the second bus, through that winding's ratio
        in_service=units["STAT"] != 0,
        **{name: windings[0][name] / second for name in ("tap", "tap_min", "tap_max")},
    )
    parts, name = [single[two]], _names(units, *_ENDS)
    for k, winding in enumerate(windings):
        leg = winding.assign(
            branch=name + f" winding {k + 1}",
            star=name,
            to_bus=base_kv.index.max() + (~two).cumsum(),
            series=(pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2,
            in_service=~units["STAT"].isin([0, _STATUS_WITHOUT_WINDING[k]]),
        )
        parts.append(leg[~two[leg.index]])
    table = pd.concat(parts).sort_index(kind="stable")
    series = (table["series"] * table["correction"]).to_numpy(complex)
    return table.assign(r_pu=series.real, x_pu=series.imag)


def _winding(raw: Raw, units: pd.DataFrame, k: int, base_kv: pd.Series) -> pd.DataFrame:
    rows = raw.table("transformer", "winding", 2 + k)
    own = units.loc[rows.index]
    bus = own[_ENDS[k]]
    kv = bus.map(base_kv)
    nominal = (rows["NOMV"] / kv).where((rows["NOMV"] > 0) & (kv > 0), 1.0)
    # Ratios are in per unit of the bus's base, in kV, or in per unit of the winding's own voltage.
    to_pu = nominal.where(own["CW"] == 3, 1.0).mask(own["CW"] == 2, 1 / kv)
    message = N_("the ratios are in kV, but a bus has no BASKV. Give it one.")
    raw.refuse(own, np.isinf(to_pu), message)
    tap = (rows["WINDV"] * to_pu).mask(rows["WINDV"] == 0, nominal.where(own["CW"] == 3, 1.0))
    moves = (rows["COD"] == _MOVES_VOLTAGE) & (rows["CONT"] != 0) & (rows["RMI"] < rows["RMA"])
    # PSS/E marks a far bus on this winding's side as negative, and Rateio one on the other side.
    controlled = rows["CONT"].abs()
    is_own_end = own[list(_ENDS)].eq(controlled, axis="index").any(axis="columns")
    signed = (-rows["CONT"]).mask(is_own_end, -controlled).mask(controlled == bus, controlled)
    return _ratings(rows, raw.header["XFRRAT"]).assign(
        from_bus=bus,
        tap=tap,
        shift_deg=rows["ANG"],
        tap_min=(rows["RMI"] * to_pu).where(moves),
        tap_max=(rows["RMA"] * to_pu).where(moves),
        tap_positions=rows["NTP"].where(moves & (rows["NTP"] >= 2)),
        controlled_bus=signed.where(moves),
        correction=_corrections(raw, rows, tap),
        nominal=nominal,
        COD=rows["COD"],
        corrects_pairs=(own["ZCOD"] == 1) & (own["K"] != 0) & (rows["TAB"] != 0),
    )


def _impedance_pu(raw: Raw, units: pd.DataFrame, pair: str) -> pd.Series:
    """On the system's base. With CZ = 3 the file has the load loss in watts, and |Z|."""
    own_mva = _own_mva(raw, units, pair)
    r, x, from_test = units[f"R{pair}"], units[f"X{pair}"], units["CZ"] == 3
    r = r.mask(from_test, r / 1e6 / own_mva)
    message = N_("the load loss is more than the whole impedance allows. Check R, X and CZ.")
    raw.refuse(units, from_test & (r > x.abs()), message)
    x = x.mask(from_test, np.sign(x) * (x**2 - r**2).clip(lower=0) ** 0.5)
    return (r + 1j * x) * (raw.base_mva / own_mva).where(units["CZ"] != 1, 1.0)


def _magnetising_pu(raw: Raw, units: pd.DataFrame, first: pd.DataFrame) -> Complexes:
    """With CM = 2 the file has the no-load loss in watts, and the current, at the rated voltage."""
    conductance = units["MAG1"] / 1e6 / raw.base_mva
    size = units["MAG2"] * _own_mva(raw, units, "12") / raw.base_mva
    susceptance = -((size**2 - conductance**2).clip(lower=0) ** 0.5)
    tested = (conductance + 1j * susceptance) / first["nominal"] ** 2
    return np.where(units["CM"] == 2, tested, units["MAG1"] + 1j * units["MAG2"])


def _own_mva(raw: Raw, units: pd.DataFrame, pair: str) -> pd.Series:
    return units[f"SBASE{pair}"].where(units[f"SBASE{pair}"] > 0, raw.base_mva)


def _corrections(raw: Raw, rows: pd.DataFrame, tap: pd.Series) -> Complexes:
    """The factor on each winding's impedance, from its table, at its present ratio or angle."""
    factors, found = np.ones(len(rows), dtype=complex), [0.0]
    width = 3 if raw.version >= 34 else 2  # from then on the factor is complex
    for record in raw.records.get("correction", ()):
        number, *cells = (number_in(field or "0") for line in record for field in line.fields)
        points = np.reshape(cells[: len(cells) // width * width], (-1, width))
        points = points[points[:, 1:].any(axis=1)]
        if len(points) and (using := (rows["TAB"] == number).to_numpy()).any():
            of_angle = rows["COD"].abs().isin(_MOVES_ANGLE) | (points[0, 0] <= 0)
            values = points[:, 1:] @ np.array([1, 1j])[: width - 1]
            factors[using] = np.interp(tap.mask(of_angle, rows["ANG"])[using], points[:, 0], values)
            found.append(number)
    message = N_("impedance correction table {TAB} does not exist. Add it, or write 0.")
    raw.refuse(rows, ~rows["TAB"].isin(found), message)
    return factors


def _ratings(rows: pd.DataFrame, units_code: float) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "rating_mva": rows["RATEA"],
            "rating_short_term_mva": rows["RATEB"].replace(0.0, np.nan),
            "rating_emergency_mva": rows["RATEC"].replace(0.0, np.nan),
            "rated_by_current": units_code > 0,
        }
    )


def _names(rows: pd.DataFrame, *ends: str) -> "pd.Series[str]":
    names = rows["CKT"].astype("str")
    for end in reversed(ends):
        names = rows[end].astype("str") + "-" + names
    return names
