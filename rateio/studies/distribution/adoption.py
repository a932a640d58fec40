"""How tariffs respond as consumers adopt batteries, at the same network revenue.

Owners take prices as given, so all would jump to the same hours and back. Each round's best schedules
are therefore averaged into the earlier ones, with weight 1/n, until no owner has much to gain.
"""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.calendar import HOURS, WORKING
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.feeders.distributor import Distributor
from rateio.studies.distribution.batteries import Fleet
from rateio.studies.distribution.inputs import UNIT_COSTS
from rateio.studies.distribution.pricing import KINDS, Pricing, Tariffs
from rateio.tariffs.distribution.microgranular import LoadedTree

_CENT = 0.01


@dataclass(frozen=True, eq=False)
class Settled:
    loaded: LoadedTree
    tariffs: Tariffs
    earnings: pd.DataFrame
    rounds: int
    gain_share: Floats
    """What each owner could still gain by another schedule, as a share of its bill."""
    joint_share: float
    """The sum of those gains, as a share of what the batteries would save before tariffs move."""
    settled: bool


def adoption_tables(
    distributor: Distributor, pricing: Pricing, today: Tariffs, fleet: Fleet, ranked: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """`ranked` has the batteries before tariffs move, in the order in which they are adopted."""
    shares = sorted({0.0, *pricing.section.battery.adoption}, reverse=True)  # the slowest first
    pieces = [
        partial(_at_share, distributor, pricing, today, fleet, ranked["saving_per_year"], share)
        for share in shares
    ]
    found = side_by_side(pieces, _("Shares of adoption"), fresh="highspy" in sys.modules)[::-1]
    tables = {name: pd.concat([one[name] for one in found], ignore_index=True) for name in found[0]}
    peaks = tables["adoption_peaks"]
    peaks["change_percent"] = 100 * (
        peaks["peak_kw"] / peaks.groupby("kind")["peak_kw"].transform("first") - 1
    )
    return tables


def _at_share(
    distributor: Distributor,
    pricing: Pricing,
    today: Tariffs,
    everyone: Fleet,
    saving_today: "pd.Series[float]",
    share: float,
) -> dict[str, pd.DataFrame]:
    expected = saving_today.head(round(share * len(saving_today)))
    fleet = everyone.among(expected.index.to_numpy())
    found = settle(distributor, pricing, today, fleet)
    if not found.settled:
        warn(
            _(
                "At {share:.1%} adoption the tariffs did not settle in {rounds:,} rounds: an owner "
                "could still gain {gain:.1%} of its bill, and all of them {joint:.1%} of their saving "
                "before tariffs move. Raise distribution.battery.max_rounds or tolerance.",
                share=share,
                rounds=found.rounds,
                joint=found.joint_share,
                gain=found.gain_share.max(),
            )
        )
    row = {
        "share": share,
        "owners": len(expected),
        "storage_mwh": fleet.energy_kwh.sum() / 1000,
        "expected_saving_per_owner": expected.mean(),
        **_outcome(found, fleet, today.bills()),
        "rounds": found.rounds,
        "settled": found.settled,
        "largest_gain": found.gain_share.max(initial=0),
    }
    peak_kw = np.bincount(
        pricing.capacity.kind_of_element, found.loaded.element_peak_kw, len(KINDS)
    )
    peaks = pd.DataFrame({"share": share, "kind": KINDS, "peak_kw": peak_kw})
    # A working day's mean tariff, on what consumers drew before any battery.
    drawn_kw = today.load_kw[WORKING].clip(min=1e-30)
    day = {
        "share": share,
        "hour": np.arange(HOURS),
        "load_kw": found.loaded.element_kw[WORKING, 0],
        "tariff": np.average(found.tariffs.total[WORKING], axis=0, weights=drawn_kw),
    }
    return {
        "adoption": pd.DataFrame([row]),
        "adoption_peaks": peaks[peaks["kind"].isin(list(UNIT_COSTS)) & (peak_kw > 0)],
        "adoption_curves": pd.DataFrame(day),
    }


def settle(distributor: Distributor, pricing: Pricing, today: Tariffs, fleet: Fleet) -> Settled:
    battery, base_kw = pricing.section.battery, today.load_kw
    days = fleet.facing(today, base_kw)
    # Sizes, so that neither exports nor negative prices make a bill near zero the yardstick.
    bill = fleet.yearly(np.abs(days.price_per_mwh * days.load_kw).sum(axis=1)) / 1000
    stored_kwh, load_kw, rounds = fleet.schedules(days), base_kw.copy(), 0
    expected = fleet.yearly(days.cost(np.zeros_like(stored_kwh)) - days.cost(stored_kwh)).sum()
    while True:
        rounds += 1
        with_battery_kw = days.load_kw + days.drawn_kw(stored_kwh)
        load_kw[:, fleet.owners] = with_battery_kw.reshape(len(base_kw), -1, HOURS)
        loaded = LoadedTree.of(distributor.tree, distributor.consumer_at, load_kw, today.days)
        tariffs = pricing.tariffs(loaded, pricing.parts(loaded))
        days = fleet.facing(tariffs, base_kw)
        best_kwh = fleet.schedules(days)
        gain = fleet.yearly(days.cost(stored_kwh) - days.cost(best_kwh))
        share = gain / bill.clip(min=1e-9)
        # Beside large bills any battery's gain is small, so its own saving is a second yardstick.
        joint = float(gain.sum() / max(expected, _CENT))
        settled = bool(max(share.max(initial=0), joint / 2) <= battery.tolerance)
        if settled or rounds == battery.max_rounds:
            earnings = fleet.earnings(days, stored_kwh).assign(gain=gain)
            return Settled(loaded, tariffs, earnings, rounds, share, joint, settled)
        # Energies stored are averaged, not powers, so that the mean is a schedule too.
        stored_kwh += (best_kwh - stored_kwh) / (rounds + 1)


def _outcome(found: Settled, fleet: Fleet, before: Floats) -> dict[str, float]:
    earnings, change = found.earnings, found.tariffs.bills() - before
    others = np.ones(len(before), dtype=bool)
    others[fleet.owners] = False
    saving = earnings["saving_per_year"].sum()
    return {
        "saving_per_owner": earnings["saving_per_year"].mean(),
        "gain_left_per_owner": earnings["gain"].mean() * (1 + fleet.section.storage.taxes),
        "benefit_per_mwh": _ratio(saving, earnings["delivered_mwh"].sum()),
        "payback_years": _ratio(earnings["investment"].sum(), saving),
        "owners_bill_change": change[~others].sum(),
        "others_bill_change": change[others].sum(),
        "others_bill_change_percent": _ratio(100 * change[others].sum(), before[others].sum()),
    }


def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else np.nan
