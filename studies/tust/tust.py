"""`rateio tust`: the TUST from a Programa Nodal deck. This is not the official program."""

from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.formats.nodal_deck.deck import Deck, read_deck
from rateio.formats.nodal_deck.results import read_published
from rateio.grid.flows.dc import DcNetwork
from rateio.studies.job import Job
from rateio.studies.result import Result
from rateio.studies.tust.schema import TustSection
from rateio.studies.tust.system import corrected, deck_network, extended
from rateio.tariffs.tust.buses import (
    KINDS,
    ByKind,
    Revenue,
    Tust,
    proportional_marginal_costs,
)

REGIONAL_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)


def run(job: Job) -> Result:
    section, encoding = job.study.tust, job.dialect.encoding
    if section.deck is None:
        raise InputError("The study has no deck. Set tust.deck, or name the .DC file itself.")
    if section.revenue is None:
        raise InputError(
            "The revenue is missing. Give it in R$ a year, with --revenue or tust.revenue."
        )
    for key in sorted({"demand_factor", "regional_share"} - section.model_fields_set):
        warn(
            f"tust.{key} is not set, so it is {getattr(section, key):g}, as in the 2023-2024 cycle."
        )
    revenue = Revenue(section.revenue, section.generation_credit, section.load_surcharge)
    deck = corrected(read_deck(section.deck, encoding), section.costs)
    solved = _Solved(extended(deck, section.new_plants, section.new_loads), revenue, section)

    tariffs = solved.tariffs()
    tables = {"tariffs": tariffs, "charges": solved.charges(), "shares": solved.shares()}
    summary = solved.summary()
    if len(places := deck.places[deck.places["bus"].isin(tariffs["bus"])]):
        tables["places"] = places.reset_index(drop=True)
    if section.new_plants or section.new_loads:
        tables["changes"] = _changes(solved, _Solved(deck, revenue, section), section)
    if section.compare:
        if section.new_plants or section.new_loads or section.costs:
            warn("The official file has none of this study's additions or corrected costs.")
        dispatch, published = read_published(section.compare, encoding)
        tables["comparison"] = _comparison(tariffs[tariffs["dispatch"] == dispatch], published)
        summary["comparison"] = {"dispatch": dispatch, **_errors(tables["comparison"])}
    return Result(summary, tables)


class _Solved:
    def __init__(self, deck: Deck, revenue: Revenue, section: TustSection) -> None:
        self._plants, self._revenue, self._section = (
            deck.plants[deck.plants["pays"]],
            revenue,
            section,
        )
        self._deck = deck
        network = deck_network(deck, revenue.total)
        buses = deck.buses[deck.buses["bus"].isin(network.buses["bus"])].reset_index(drop=True)
        self._plant_at = network.bus_positions(self._plants["bus"])
        generation_mw = np.bincount(self._plant_at, self._plants["mw"], len(buses))
        self.buses = buses[["bus", "name", "submarket"]].assign(
            generation_mw=generation_mw, peak_mw=buses["peak_mw"], off_peak_mw=buses["off_peak_mw"]
        )
        self._mw = {kind: floats(self.buses, f"{kind}_mw") for kind in KINDS}
        self._tust = Tust(self._mw, revenue)

        dc, demand_mw = DcNetwork(network), np.array([self._mw["peak"], self._mw["off_peak"]])
        national_mw = demand_mw * section.demand_factor
        national = self._tust.of_dispatch(
            proportional_marginal_costs(dc, national_mw, regional=False)
        )
        regional = self._tust.of_dispatch(proportional_marginal_costs(dc, demand_mw, regional=True))
        blend = self._tust.blend(national, regional, section.regional_share)
        self.by_dispatch: dict[str, ByKind] = {
            "national": national,
            "regional": regional,
            "blend": blend,
        }

    def summary(self) -> dict[str, Any]:
        blend = self.by_dispatch["blend"]
        collected = {kind: blend[kind] @ self._mw[kind] * KW_MONTHS_PER_MW_YEAR for kind in KINDS}
        return {
            "buses": len(self.buses),
            "plants": self._deck.plants.index.nunique(),
            "assets": len(self._deck.assets),
            "revenue": self._revenue.total,
            "demand_factor": self._section.demand_factor,
            "regional_share": self._section.regional_share,
            "dispatched_mw": self._deck.plants["mw"].sum(),
            "contracted_mw": {kind: self._mw[kind].sum() for kind in KINDS},
            "collected": collected,
            "uniform": {
                "generation": self._tust.uniform_generation,
                "load": self._tust.uniform_load,
            },
        }

    def tariffs(self) -> pd.DataFrame:
        parts = [self.buses.assign(dispatch=name, **by) for name, by in self.by_dispatch.items()]
        columns = ["dispatch", "bus", *KINDS, *self.buses.columns[1:]]
        return pd.concat(parts, ignore_index=True)[columns]

    def charges(self) -> pd.DataFrame:
        """A row a paying plant. One at several buses has their mean tariff, and the first's number."""
        tariff = self.by_dispatch["blend"]["generation"][self._plant_at]
        sites = self._plants.assign(charge=tariff * self._plants["mw"] * KW_MONTHS_PER_MW_YEAR)
        totals = dict.fromkeys(("plant", "ceg", "bus"), "first") | {"mw": "sum", "charge": "sum"}
        plants = sites.groupby(level=0, sort=False).agg(totals).reset_index(drop=True)
        mw_months = plants["mw"].where(plants["mw"] > 0) * KW_MONTHS_PER_MW_YEAR
        return plants.assign(tariff=plants["charge"] / mw_months)

    def shares(self) -> pd.DataFrame:
        """Each submarket's mean tariffs, weighted by contracted MW, as the regional share falls."""
        submarket, parts = self.buses["submarket"], []
        mw = pd.DataFrame(self._mw)
        for share in sorted({*REGIONAL_SHARES, self._section.regional_share}, reverse=True):
            blend = self._tust.blend(
                self.by_dispatch["national"], self.by_dispatch["regional"], share
            )
            means = (pd.DataFrame(blend) * mw).groupby(submarket).sum() / mw.groupby(
                submarket
            ).sum()
            parts.append(means.reset_index().assign(regional_share=share))
        return pd.concat(parts, ignore_index=True)[["regional_share", "submarket", *KINDS]]


def _changes(after: _Solved, before: _Solved, section: TustSection) -> pd.DataFrame:
    """What the additions do to the blended tariffs."""
    new, old = after.by_dispatch["blend"], before.by_dispatch["blend"]
    buses = after.buses[["bus", "name", "submarket"]]
    return buses.assign(
        new_plant_mw=[section.new_plants.get(bus, 0.0) for bus in buses["bus"]],
        new_load_mw=[section.new_loads.get(bus, 0.0) for bus in buses["bus"]],
        **{f"{kind}_change": new[kind] - old[kind] for kind in KINDS},
    )


def _comparison(tariffs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    known = published["bus"].isin(tariffs["bus"])
    if not known.any():
        raise InputError("No bus of tust.compare is in the deck. Use files of the same cycle.")
    if not known.all():
        warn(f"Bus {name_some(published['bus'][~known])} of tust.compare is not in the deck.")
    both = tariffs.merge(published, on="bus", suffixes=("", "_official"))
    columns = [f"{kind}{part}" for kind in KINDS for part in ("", "_official", "_error")]
    errors = {f"{kind}_error": both[kind] - both[f"{kind}_official"] for kind in KINDS}
    return both.assign(**errors)[["bus", "name", "submarket", *columns]]


def _errors(comparison: pd.DataFrame) -> dict[str, dict[str, Any]]:
    sizes = {kind: comparison[f"{kind}_error"].abs() for kind in KINDS}
    return {
        kind: {"median": size.median(), "p99": size.quantile(0.99), "maximum": size.max()}
        for kind, size in sizes.items()
    }
