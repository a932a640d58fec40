"""From the tariffs of buses to those of plants: the band, stabilised tariffs and late starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR

MONTHS = 12
TRANSITION_STEPS = 3
_LAST_MONTH_OF_CYCLE = 6
_SAME = 1e-9


@dataclass(frozen=True)
class Band:
    """Limits how far a bus's tariff moves from one cycle to the next."""

    previous: Floats
    """Last cycle's controlled tariff at each bus, or NaN where there is none, and so no band."""
    previous_weight: float = 0.0
    half_width: float = 0.0
    """Inflation plus risk, as a share of the centre."""

    def edges(self, tariff: Floats) -> tuple[Floats, Floats]:
        centre = self.previous_weight * self.previous + (1 - self.previous_weight) * tariff
        return centre * (1 - self.half_width), centre * (1 + self.half_width)

    def controlled(self, tariff: Floats) -> Floats:
        lower, upper = self.edges(tariff)
        return np.asarray(np.fmin(np.fmax(tariff, lower), upper))


class Plants:
    """The paying plants, from a row for each of their buses.

    The rows of a plant share a label. `stabilised` is at this cycle's prices, or NaN.
    """

    def __init__(self, sites: pd.DataFrame, site_at: Ints, band: Band) -> None:
        self.sites, self.site_at, self.band = sites, site_at, band
        self.plant_of_site, labels = pd.factorize(sites.index)
        share = floats(sites, "share")
        self.weights = sparse.csr_array(
            (share / np.bincount(self.plant_of_site, share)[self.plant_of_site],
             (self.plant_of_site, site_at)),
            (len(labels), len(band.previous)),
        )  # fmt: skip
        """(plants, buses), which takes each plant's mean over its buses."""
        self.mw: Floats = np.bincount(self.plant_of_site, sites["mw"]).astype(float)
        self.facts = sites[~sites.index.duplicated()].reset_index(drop=True)
        month = self.facts["first_month"].to_numpy()
        self.months = np.where(month > 0, (_LAST_MONTH_OF_CYCLE - month) % MONTHS + 1, MONTHS)

    def priced(self, bus_tariff: Floats) -> dict[str, Floats]:
        """The columns of `charges` that follow from these generation tariffs."""
        tariff = self.weights @ bus_tariff
        controlled = self.weights @ self.band.controlled(bus_tariff)
        stabilised, step = floats(self.facts, "stabilised"), self.facts["step"].to_numpy()
        moving = self.facts["in_transition"].to_numpy()
        rules = {
            "quota": (self.facts["quota"].to_numpy(), tariff),
            # With no step left to take, a transition has reached the controlled tariff.
            "transition": (
                moving & (step > 0) & (step < TRANSITION_STEPS),
                stabilised + (controlled - stabilised) * step / TRANSITION_STEPS,
            ),
            "stabilised": (~moving & ~np.isnan(stabilised), stabilised),
            "band_upper": (controlled < tariff - _SAME, controlled),
            "band_lower": (controlled > tariff + _SAME, controlled),
        }
        applies = [rule[0] for rule in rules.values()]
        final = np.select(applies, [rule[1] for rule in rules.values()], tariff)
        return {
            "charge": tariff * self.mw * KW_MONTHS_PER_MW_YEAR,
            "tariff": tariff,
            "final_tariff": final,
            "final_charge": final * self.mw * KW_MONTHS_PER_MW_YEAR * self.months / MONTHS,
            "reason": np.select(applies, list(rules), "bus_tariff"),
            "controlled_tariff": controlled,
        }

    def unpaid(self, bus_tariff: Floats) -> float:
        """What a whole year at the bus tariffs would raise and the plants do not: the surcharge."""
        priced = self.priced(bus_tariff)
        return float((priced["charge"] - priced["final_charge"]).sum())
