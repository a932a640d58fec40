"""Outages and deratings of plants and branches, in some of a study's periods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InfeasibleError, InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.sections import Section, Share
from rateio.grid.market import Clearing, Market, scaled
from rateio.grid.network import Network
from rateio.grid.selection import NO_BRANCH, NO_PLANT, Names, matching
from rateio.grid.spans import Periods, periods_meant
from rateio.models.data import Data, each_period, members
from rateio.models.features.feature import Draft, Feature, Findings
from rateio.models.features.shedding import shedding_price


class OutageKeys(Section):
    """A plant, store or branch that is out of service, or derated, in some periods."""

    generator: Names | None = None
    """The plant or store. Its limits of P, Q and reserve, and its capability curve, all shrink."""
    branch: Names | None = None
    """The branch. It is open, or with `available` keeps that share of its rating."""
    periods: Periods | None = None
    """Such as `"4-9"`, both ends counted, or `"2026-03-01 to 2026-03-04"`. By default, all."""
    available: Share = 0.0
    """The share of it that is left."""

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.generator or self.branch):
            raise ValueError(_("give the `generator` or the `branch` that is out"))
        return self


@dataclass(frozen=True, eq=False)
class Outages(Feature):
    """The networks themselves open branches. This block looks after the islands that that makes."""

    section = "outages", OutageKeys
    refused_in_a_schedule = "[outages]"
    stretch_prices: ClassVar = {"island_angle": None}

    names: list[str]
    in_force: Flags
    """(periods, outages)"""
    dead_at: Ints
    """The buses that are left with no plant in some period."""
    reference_at: Ints
    """Those that hold the angle of a new island in some period."""
    shunt_at: Ints
    """Those that lose a branch's own shunt in some period."""

    @classmethod
    def applied_to(cls, study: Any, market: Market) -> Market:
        in_force, plant_share, branch_share = _shares(study.outages, market)
        live = _live_buses(market, in_force.sum(axis=1) > 0, plant_share, branch_share)
        network = market.network
        plant_share *= live[:, network.generator_at]
        branch_share *= live[:, network.from_at]
        return replace(
            market,
            p_min_mw=scaled(market.p_min_mw, plant_share),
            p_max_mw=scaled(market.p_max_mw, plant_share),
            available=plant_share,
            branch_share=branch_share if (branch_share < 1).any() else None,
            live=live,
        )

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        in_force, dead = _shares(study.outages, market)[0], np.logical_not(market.live)
        networks = set(market.network_by_period)
        references = np.concatenate([_new_references(market.network, own) for own in networks])
        shunts = [floats(own.buses, "shunt_mvar") for own in (market.network, *networks)]
        outages = cls(
            list(study.outages),
            in_force,
            np.flatnonzero(dead.any(axis=0)),
            np.unique(references),
            np.flatnonzero(np.ptp(shunts, axis=0)),
        )
        outages._vet_dead_load(market, may_shed=shedding_price(study, ac=market.is_ac) is not None)
        return outages

    def add_variables(self, draft: Draft) -> None:
        """At a dead bus a free injection meets the balance, so nothing there binds the rest."""
        import pyomo.core as pyo

        model = draft.model
        model.dead_buses, model.shunted_buses = pyo.Set(), pyo.Set()
        each = (model.dead_buses, model.periods)
        model.loose_max = pyo.Param(*each, mutable=True)
        model.loose_p, model.loose_q = (
            pyo.Var(*each, bounds=lambda m, *k: (-m.loose_max[k], m.loose_max[k])) for _kind in "pq"
        )
        model.lost_shunt = pyo.Param(model.shunted_buses, model.periods, mutable=True)

        def lost(m: Any, bus: int, t: int) -> Any:
            return (
                -m.lost_shunt[bus, t] * draft.squared_voltage(m, bus, t)
                if bus in m.shunted_buses
                else 0
            )

        draft.injections["p"].append(lambda m, b, t: m.loose_p[b, t] if b in m.dead_buses else 0)
        draft.injections["q"] += [lambda m, b, t: m.loose_q[b, t] if b in m.dead_buses else 0, lost]

    def add_limits(self, draft: Draft) -> None:
        import pyomo.core as pyo

        if draft.network == "ac":
            model = draft.model
            model.new_references = pyo.Set()
            each = (model.new_references, model.periods)
            model.angle_room = pyo.Param(*each, mutable=True)
            model.island_angle = pyo.Constraint(
                *each, rule=lambda m, *k: (-m.angle_room[k], m.va[k], m.angle_room[k])
            )

    def structure(self, market: Market) -> Data:
        buses = market.network.buses["bus"].to_numpy()
        sets = {
            "dead_buses": self.dead_at,
            "shunted_buses": self.shunt_at,
            "new_references": self.reference_at,
        }
        return {name: members(buses[at].tolist()) for name, at in sets.items()}

    def values(self, market: Market) -> Data:
        network, networks = market.network, market.network_by_period
        buses = network.buses["bus"].to_numpy()
        holding = {
            own: np.isin(self.reference_at, _new_references(network, own)) for own in set(networks)
        }
        lost_mvar = {
            own: floats(network.buses, "shunt_mvar") - floats(own.buses, "shunt_mvar")
            for own in holding
        }
        arrays = {
            "loose_max": (
                self.dead_at,
                np.where(np.asarray(market.live)[:, self.dead_at], 0, np.inf),
            ),
            "lost_shunt": (
                self.shunt_at,
                np.array([lost_mvar[own][self.shunt_at] for own in networks]) / network.base_mva,
            ),
            "angle_room": (
                self.reference_at,
                np.where([holding[own] for own in networks], 0, np.inf),
            ),
        }
        return {
            name: each_period(buses[at].tolist(), array) for name, (at, array) in arrays.items()
        }

    def load_cut(self, market: Market, found: Mapping[str, Floats]) -> Any:
        return (market.schedule.load_mw + 1j * market.schedule.load_mvar) * np.logical_not(
            market.live
        )

    def advice(self, market: Market, failing: Flags) -> Iterator[str]:
        if names := self._in_force_at(failing):
            yield _("Outage {names} is in force then, and may be the cause.", names=names)

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        period, at = np.nonzero(self.in_force)
        listed = {"period": period + 1, "outage": pd.array(self.names, dtype="str")[at]}
        return Findings(tables={"outage_periods": pd.DataFrame(listed)})

    def _in_force_at(self, periods: Flags) -> str:
        return name_some(np.array(self.names)[self.in_force[periods].any(axis=0)])

    def _vet_dead_load(self, market: Market, *, may_shed: bool) -> None:
        lost_mw = market.schedule.load_mw.clip(min=0) * np.logical_not(market.live)
        if not lost_mw.any():
            return
        periods = lost_mw.sum(axis=1) > 0
        finding = _(
            "Outage {names} leaves bus {buses} with no plant, first in {period}, so {energy:,.1f} "
            "MWh of load cannot be served.",
            names=self._in_force_at(periods),
            buses=name_some(market.network.buses["bus"][lost_mw.any(axis=0)]),
            period=market.schedule.describe(int(periods.argmax())),
            energy=lost_mw.sum() * market.schedule.period_hours,
        )
        if not may_shed:
            key = f"{'market' if market.is_ac else 'dispatch'}.shedding_per_mwh"
            raise InfeasibleError(
                _("{finding} Set {key} to give that a price.", finding=finding, key=key)
            )
        warn(finding)


def _shares(sections: Mapping[str, OutageKeys], market: Market) -> tuple[Flags, Floats, Floats]:
    """When each is in force, and what is left of each plant and branch. Overlaps leave the least."""
    network, periods, problems = market.network, market.schedule.periods, Problems()
    in_force = np.zeros((periods, len(sections)), dtype=bool)
    plants, branches = (
        np.ones((periods, len(table))) for table in (network.generators, network.branches)
    )
    for k, (name, keys) in enumerate(sections.items()):
        with problems.catching():
            in_force[:, k] = periods_meant(keys.periods, market.schedule, f"outages.{name}.periods")
        for share, column, table, fault in (
            (plants, "generator", network.generators, NO_PLANT),
            (branches, "branch", network.branches, NO_BRANCH),
        ):
            with problems.catching():
                out = matching(
                    getattr(keys, column) or [], f"outages.{name}.{column}", fault, table[column]
                )
                cells = np.ix_(in_force[:, k], out)
                share[cells] = np.minimum(share[cells], keys.available)
    problems.raise_any()
    derated = ((branches > 0) & (branches < 1)).any(axis=0)
    if (unrated := derated & np.isinf(floats(network.branches, "rating_mva"))).any():
        raise InputError(
            _(
                "Branch {names} has no rating, so an outage cannot leave it a share of one.",
                names=name_some(network.branches["branch"][unrated]),
            )
        )
    return in_force, plants, branches


def _live_buses(
    market: Market, affected: Flags, plant_share: Floats, branch_share: Floats
) -> Flags:
    """While an outage is in force, an island is dead if none of its plants can give active power."""
    network, gives = market.network, scaled(market.p_max_mw, plant_share) > 0
    live = np.ones(market.schedule.load_mw.shape, dtype=bool)
    islands: dict[bytes, Ints] = {}
    for t in np.flatnonzero(affected):
        opened = branch_share[t] == 0
        if (key := opened.tobytes()) not in islands:
            islands[key] = network.with_open(opened).island_of_bus
        live[t] = np.isin(islands[key], islands[key][network.generator_at[gives[t]]])
    return live


def _new_references(whole: Network, left: Network) -> Ints:
    held_at = np.union1d(whole.reference_at, np.flatnonzero(whole.buses["holds_angle"]))
    return np.delete(left.reference_at, left.island_of_bus[held_at])
