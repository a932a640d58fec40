"""Switched banks, fixed at the units that make each bus's shunt in a state."""

from collections import defaultdict
from collections.abc import Iterable
from math import isnan
from typing import Any

from rateio.formats.anarede.changes.lines import Values, change, rounded
from rateio.formats.anarede.layouts import LAYOUTS
from rateio.formats.anarede.records import Case, Record
from rateio.formats.anarede.shunts import running_units
from rateio.grid.network import Network

_SAME_MVAR = 1e-6
_MOST_PLANS = 100_000


def bank_changes(case: Case, filed: Network, state: Network) -> tuple[list[str], dict[int, float]]:
    """DBSH's lines, and a new shunt in DBAR for each bus whose banks cannot make its total."""
    before, key = _bus_shunts_mvar(filed), LAYOUTS["DBSH"].key
    more_mvar = {bus: now - before.get(bus, now) for bus, now in _bus_shunts_mvar(state).items()}
    fixed_mvar = dict(zip(case["DBAR"]["bus"], case["DBAR"]["shunt_mvar"], strict=True))
    groups_of = defaultdict(list)
    for group in case["FBAN"].assign(running=running_units(case["FBAN"])).to_dict("records"):
        groups_of[tuple(group[name] for name in key)].append(group)

    lines, erased = [], set()
    for head in case["DBSH"].to_dict("records"):
        bus, groups = head["bus"], groups_of[tuple(head[name] for name in key)]
        values: Values = {name: head[name] for name in key if head[name]} | {"mode": "F"}
        switched = []
        if head["erases"] == "S":  # DBAR's shunt may be needed again
            values["erases"], fixed_mvar[bus] = "N", 0.0
            erased.add(bus)
        elif head["mode"] == "F":
            continue
        if head["mode"] != "F" and not head["to_bus"] and bus in more_mvar:
            on_mvar = sum(group["running"] * group["unit_mvar"] for group in groups)
            wanted_mvar = on_mvar if isnan(head["initial_mvar"]) else head["initial_mvar"]
            wanted_mvar += more_mvar[bus]
            switched = _switched(groups, wanted_mvar - on_mvar)
            on_mvar += sum((count - g["running"]) * g["unit_mvar"] for g, count in switched)
            values["initial_mvar"] = on_mvar
            more_mvar[bus] = wanted_mvar - rounded("DBSH", "initial_mvar", on_mvar)
        banks = [change("FBAN", {"group": g["group"], "running": count}) for g, count in switched]
        lines += [change("DBSH", values), *banks, "FBAN"]
    changed = erased | {bus for bus, mvar in more_mvar.items() if abs(mvar) > _SAME_MVAR}
    return lines, {bus: fixed_mvar[bus] + more_mvar.get(bus, 0.0) for bus in changed}


def _bus_shunts_mvar(network: Network) -> dict[Any, float]:
    """By bus, without those of its lines."""
    total = network.buses.set_index("bus")["shunt_mvar"]
    for end in ("from", "to"):
        of_lines = network.branches.groupby(f"{end}_bus")[f"{end}_shunt_mvar"].sum()
        total = total - of_lines.reindex(total.index, fill_value=0.0)
    return total.to_dict()


def _switched(groups: Iterable[Record], more_mvar: float) -> list[tuple[Record, int]]:
    """The groups to switch, each with its new units in service: the fewest moves that come nearest."""
    free = [g for g in groups if g["state"] == "L" and g["switchable"].upper() != "N"]
    plans: dict[float, tuple[float, tuple[int, ...]]] = {0.0: (0, ())}  # by the Mvar that they add
    for group in free:
        earlier, plans = sorted(plans.items(), key=lambda plan: plan[1]), {}
        for mvar, (moves, counts) in earlier[: _MOST_PLANS // (group["units"] + 1)]:
            for count in range(group["units"] + 1):
                step = count - group["running"]
                total = round(mvar + step * group["unit_mvar"], 6)
                plan = moves + abs(step), (*counts, count)
                plans[total] = min(plans.get(total, plan), plan)
    counts = plans[min(plans, key=lambda mvar: abs(mvar - more_mvar))][1]
    return [(g, count) for g, count in zip(free, counts, strict=True) if count != g["running"]]
