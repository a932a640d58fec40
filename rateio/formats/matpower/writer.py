"""A network that stores a solved state, as a MATPOWER case whose power flow gives that state."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.flows.state import USUAL_SHARERS, Sharing, reactive_ranges_mvar, reference_at
from rateio.grid.network import Network

_NO_LIMIT = 999_999.0
_PQ, _PV, _REFERENCE = 1, 2, 3
_ABOUT = """\
% A solved state, written by Rateio. Its taps and switched banks are in TAP and BS, and do not move.
% BS also holds the lines' own shunts. A generator's QMIN and QMAX are those at its MW, widened to
% its QG. APF is its share of lost MW. 999999 stands for no limit. There are no costs.
"""  # not translated


def matpower_case(state: Network, name: str, shared_by: Sequence[str] = USUAL_SHARERS) -> str:
    """`name` is the file's, without `.m`. Rows end with their names. Dead islands are left out."""
    numbers = state.buses["bus"].to_numpy()
    if (shift := 1 - min(numbers.min(), 1)) > 0:
        warn(
            _(
                "MATPOWER numbers buses from 1, so each bus in {file} has its number plus {shift}.",
                file=f"{name}.m",
                shift=shift,
            )
        )
    numbers, live = numbers + shift, state.supplied
    low_mvar, high_mvar = reactive_ranges_mvar(state)
    kinds, regulates = np.full(len(numbers), float(_PQ)), low_mvar < high_mvar
    kinds[state.generator_at[regulates]] = _PV
    kinds[reference_at(state, regulates)] = _REFERENCE
    buses, branches = _buses(state, numbers, kinds), _branches(state, numbers)
    plants = _generators(state, numbers, kinds, shared_by)
    on = live[state.from_at] & live[state.to_at]
    return "".join(
        [
            f"function mpc = {name}\n{_ABOUT}mpc.version = '2';\n",  # not translated
            f"mpc.baseMVA = {state.base_mva:.15g};\n",
            _matrix("bus", buses[live], state.buses["name"][live]),
            _matrix("gen", plants, state.generators["generator"]),
            _matrix("branch", branches[on], state.branches["branch"][on]),
        ]
    )


def _buses(state: Network, numbers: Ints, kinds: Floats) -> Floats:
    buses, branches = state.buses, state.branches
    # MATPOWER's branches have no conductance to earth, so their buses take it.
    half_mw = floats(branches, "g_pu") * state.is_closed / 2 * state.base_mva
    shunt_mw = floats(buses, "shunt_mw") + np.bincount(state.to_at, half_mw, len(buses))
    shunt_mw += np.bincount(state.from_at, half_mw / floats(branches, "tap") ** 2, len(buses))
    # Some programs take 0 kV only if no bus has a voltage.
    base_kv = buses["base_kv"].fillna(1 if buses["base_kv"].notna().any() else 0)
    numbered = buses["area"].str.fullmatch(r"[1-9][0-9]{0,8}").all()
    area = buses["area"].astype(float) if numbered else pd.factorize(buses["area"])[0] + 1
    return _columns(
        numbers, kinds, buses["load_mw"], buses["load_mvar"], shunt_mw, buses["shunt_mvar"], area,
        buses["vm_pu"], buses["va_deg"], base_kv, 1, buses["vm_max_pu"],
        buses["vm_min_pu"],
    )  # fmt: skip


def _generators(state: Network, numbers: Ints, kinds: Floats, shared_by: Sequence[str]) -> Floats:
    plants, at = state.generators, state.generator_at
    low_mvar, high_mvar = reactive_ranges_mvar(state)
    # At a bus that holds its voltage, only equal limits can say that a generator does not help.
    at_load_bus = kinds[at] == _PQ
    low_mvar = np.where(at_load_bus, np.minimum(low_mvar, plants["q_min_mvar"]), low_mvar)
    high_mvar = np.where(at_load_bus, np.maximum(high_mvar, plants["q_max_mvar"]), high_mvar)
    return _columns(
        numbers[at], plants["p_mw"], plants["q_mvar"], high_mvar, low_mvar,
        floats(state.buses, "vm_pu")[at], state.base_mva, 1, plants["p_max_mw"], plants["p_min_mw"],
        *[0] * 10, Sharing(state, shared_by).shares(),
    )  # fmt: skip


def _branches(state: Network, numbers: Ints) -> Floats:
    branches = state.branches
    ratings = [
        np.nan_to_num(floats(branches, f"rating{which}_mva"), posinf=unlimited).clip(min=0)
        for which, unlimited in (("", 0), ("_short_term", _NO_LIMIT), ("_emergency", _NO_LIMIT))
    ]
    is_line = (branches["tap"] == 1) & (branches["shift_deg"] == 0) & branches["tap_min"].isna()
    return _columns(
        numbers[state.from_at], numbers[state.to_at], branches["r_pu"], branches["x_pu"],
        branches["b_pu"], *ratings, branches["tap"].mask(is_line, 0), branches["shift_deg"],
        state.is_closed,
        branches["angle_min_deg"].clip(lower=-360), branches["angle_max_deg"].clip(upper=360),
    )  # fmt: skip


def _columns(*columns: ArrayLike) -> Floats:
    values = np.column_stack(np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in columns)))
    return np.asarray(np.nan_to_num(values, posinf=_NO_LIMIT, neginf=-_NO_LIMIT) + 0.0)


def _matrix(name: str, values: Floats, labels: Iterable[str]) -> str:
    rows = (
        "\t" + "\t".join(f"{value:.15g}" for value in row) + f";\t% {_plain(label)}".rstrip("\t% ")
        for row, label in zip(values.tolist(), labels, strict=True)
    )
    return "\n".join([f"\nmpc.{name} = [", *rows, "];\n"])


def _plain(label: str) -> str:
    """With no accent, nor any mark that a simple reader could take for code."""
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w./+-]+", " ", letters).strip()
