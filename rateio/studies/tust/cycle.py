"""One tariff cycle: the tariffs of its buses, then of its plants, then the loads' surcharge."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.nodal_deck.deck import Deck
from rateio.grid.flows.dc import DcNetwork
from rateio.studies.tust.figures import BAND, Figures
from rateio.studies.tust.system import deck_network
from rateio.tariffs.tust.buses import KINDS, ByKind, Tust, proportional_marginal_costs
from rateio.tariffs.tust.plants import Band, Plants

REGIONAL_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
_CHARGES = [
    "plant", "ceg", "bus", "mw", "charge", "tariff", "final_tariff", "final_charge", "reason",
    "months", "controlled_tariff", "stabilised_tariff", "source", "submarket",
]  # fmt: skip


class Cycle:
    def __init__(self, deck: Deck, figures: Figures) -> None:
        self.figures = figures
        self.dc = DcNetwork(deck_network(deck, figures.values["revenue"]))
        self.deck = deck = _usable(deck, figures, self.dc.network.buses["bus"])
        buses = deck.buses.reset_index(drop=True)
        sites = _with_stabilised(deck, figures)
        site_at = self.dc.network.bus_positions(sites["bus"])
        self.buses = buses[["bus", "name", "submarket"]].assign(
            generation_mw=np.bincount(site_at, sites["mw"], len(buses)),
            peak_mw=buses["peak_mw"].clip(lower=0),
            off_peak_mw=buses["off_peak_mw"].clip(lower=0),
        )
        self._mw = {kind: floats(self.buses, f"{kind}_mw") for kind in KINDS}
        self.tust = Tust(self._mw, figures.revenue)
        self.plants = Plants(sites, site_at, _band(deck, figures))

        demand_mw = buses[["peak_mw", "off_peak_mw"]].to_numpy().T
        national_mw = demand_mw * np.array(figures.demand_factors)[:, None]
        self.by_dispatch: dict[str, ByKind] = {
            name: self.tust.of_dispatch(
                proportional_marginal_costs(self.dc, mw, regional=name == "regional")
            )
            for name, mw in (("national", national_mw), ("regional", demand_mw))
        }
        self.blend = self.by_dispatch["blend"] = self._blend(figures.values["regional_share"])
        self.surcharge = self._surcharge(self.blend["generation"])

    @cached_property
    def charges(self) -> pd.DataFrame:
        """A row a paying plant. One at several buses has their mean tariff, and the first's number."""
        plants, facts = self.plants, self.plants.facts
        return facts.assign(
            **plants.priced(self.blend["generation"]),
            mw=plants.mw,
            months=plants.months,
            stabilised_tariff=facts["stabilised"],
            submarket=facts["bus"].map(self.buses.set_index("bus")["submarket"]),
        )[_CHARGES]

    @cached_property
    def band(self) -> pd.DataFrame:
        """The controlled tariff at every bus."""
        band, tariff = self.plants.band, self.blend["generation"]
        lower, upper = band.edges(tariff)
        return self.buses[["bus", "name", "submarket"]].assign(
            tariff=tariff,
            previous=band.previous,
            lower=lower,
            upper=upper,
            controlled=band.controlled(tariff),
        )

    def controlled(self) -> pd.DataFrame:
        """At the points of connection, and any other bus with a plant or a band."""
        listed = self.buses["bus"].isin([*self.deck.places["bus"], *self.plants.sites["bus"]])
        return self.band[listed | self.band["previous"].notna()].reset_index(drop=True)

    def summary(self) -> dict[str, Any]:
        collected = {
            kind: np.nansum(self.blend[kind] * self._mw[kind]) * KW_MONTHS_PER_MW_YEAR
            for kind in KINDS
        }
        return {
            "buses": len(self.buses),
            "plants": self.deck.plants.index.nunique(),
            "assets": len(self.deck.assets),
            **self.figures.values,
            "load_surcharge": self.surcharge,
            "sources": self.figures.sources
            | {"load_surcharge": self.figures.sources.get("load_surcharge", "computed")},
            "dispatched_mw": self.deck.plants["mw"].sum(),
            "contracted_mw": {kind: self._mw[kind].sum() for kind in KINDS},
            "collected": collected,
            "final_charges": self.charges["final_charge"].sum(),
            "uniform": {"generation": self.tust.uniform_generation, "load": self.tust.uniform_load},
        }

    def tariffs(self) -> pd.DataFrame:
        parts = [self.buses.assign(dispatch=name, **by) for name, by in self.by_dispatch.items()]
        columns = ["dispatch", "bus", *KINDS, *self.buses.columns[1:]]
        return pd.concat(parts, ignore_index=True)[columns]

    def shares(self) -> pd.DataFrame:
        """Each submarket's mean tariffs, weighted by contracted MW, as the regional share falls."""
        at, names = pd.factorize(self.buses["submarket"], sort=True)
        total_mw = {kind: np.bincount(at, mw) for kind, mw in self._mw.items()}
        parts = []
        for share in sorted({*REGIONAL_SHARES, self.figures.values["regional_share"]})[::-1]:
            means = {
                kind: np.bincount(at, tariff * self._mw[kind])
                / np.where(total_mw[kind] > 0, total_mw[kind], np.nan)
                for kind, tariff in self._blend(share).items()
            }
            parts.append(pd.DataFrame({"regional_share": share, "submarket": names, **means}))
        return pd.concat(parts, ignore_index=True)

    def _blend(self, regional_share: float) -> Mapping[str, Floats]:
        national, regional = self.by_dispatch["national"], self.by_dispatch["regional"]
        return self.tust.blend(national, regional, regional_share, self._surcharge)

    def _surcharge(self, generation: Floats) -> float:
        typed = self.figures.values.get("load_surcharge")
        return self.plants.unpaid(generation) if typed is None else typed


def _usable(deck: Deck, figures: Figures, connected: "pd.Series[int]") -> Deck:
    """Without what is off the grid, and without last cycle's tariffs if their figures are unknown."""
    deck = replace(
        deck,
        buses=deck.buses[deck.buses["bus"].isin(connected)],
        plants=deck.plants[deck.plants["bus"].isin(connected)],
    )
    if deck.previous is not None and (lacking := [n for n in BAND if n not in figures.values]):
        keys = name_some(f"tust.{name}" for name in lacking)
        warn(_("The band is left out: it needs the deck's .R61, or {keys}.", keys=keys))
        deck = replace(deck, previous=None)
    if deck.stabilised is not None and "inflation" not in figures.values:
        warn(_("Stabilised tariffs are left out: they need the deck's .R61, or tust.inflation."))
        deck = replace(deck, stabilised=None)
    return deck


def _with_stabilised(deck: Deck, figures: Figures) -> pd.DataFrame:
    """The sites of the plants that pay. They match by name, as CEG codes repeat or are blank."""
    sites = deck.plants[deck.plants["pays"]]
    if deck.stabilised is None:
        return sites.assign(stabilised=np.nan, in_transition=False)
    known = deck.stabilised.set_index("plant").reindex(sites["plant"])
    return sites.assign(
        stabilised=floats(known, "tariff") * (1 + figures.values["inflation"]),
        in_transition=known["in_transition"].eq(True).to_numpy(),
    )


def _band(deck: Deck, figures: Figures) -> Band:
    if deck.previous is None:
        return Band(np.full(len(deck.buses), np.nan))
    weight, inflation, risk = (figures.values[name] for name in BAND)
    if inflation + risk < 0:
        warn(_("Inflation plus risk is negative, so the band is taken to have no width."))
    previous = deck.previous.set_index("bus").reindex(deck.buses["bus"])
    return Band(floats(previous, "tariff"), weight, max(inflation + risk, 0.0))
