"""What distributors and free consumers pay: their buses' tariffs, and the boundary tariff."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.nodal_deck.deck import Deck
from rateio.formats.nodal_deck.records import Tables, at_line
from rateio.studies.tust.cycle import Cycle
from rateio.studies.tust.system import NEW
from rateio.tariffs.tust.boundary import boundary_tariffs

_MW = ["peak_mw", "off_peak_mw"]
_TARIFFS = ["peak", "off_peak"]
_MONEY = ["network_charge", "boundary_charge", "charge"]


def load_tables(cycle: Cycle, deck: Deck, new_loads: Mapping[int, float]) -> Tables:
    """`deck` is without the what-if loads, which are free consumers and no distributor's MUST."""
    buses = cycle.buses[["bus", "name"]].assign(**{k: cycle.blend[k] for k in _TARIFFS})
    contracts = deck.buses.set_index("bus")[_MW].clip(lower=0)
    tables = {}
    if deck.groups is not None:
        tables["boundary"], points = _boundary(deck, contracts)
        if deck.agents is not None:
            points = _with_agents(points, deck, deck.agents, contracts)
        else:
            points = points.assign(agent=points["code"].astype(str))
        points = _charged(points.merge(buses, on="bus"))
        columns = ["agent", "code", "bus", "name", *_MW, *_TARIFFS, "boundary", *_MONEY]
        tables["connections"] = points[columns].sort_values(["agent", "bus"], ignore_index=True)
        if deck.agents is not None:
            tables["distributors"] = _by_agent(points)

    off_peak = float(contracts["off_peak_mw"].any())
    new = [
        pd.DataFrame(
            [[NEW.format(bus=bus), bus, mw, mw * off_peak]], None, ["consumer", "bus", *_MW]
        )
        for bus, mw in new_loads.items()
    ]
    if listed := ([] if deck.consumers is None else [deck.consumers]) + new:
        consumers = _charged(pd.concat(listed).merge(buses, on="bus").assign(boundary=0.0))
        tables["consumers"] = consumers[["consumer", "bus", "name", *_MW, *_TARIFFS, "charge"]]
    return tables


def _boundary(deck: Deck, contracts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The groups, and a row for each of their users."""
    groups, users, members = deck.groups, deck.users, deck.members
    assert groups is not None and users is not None and members is not None
    percent = users[["peak_percent", "off_peak_percent"]].to_numpy()
    mw = contracts.reindex(users["bus"], fill_value=0.0).to_numpy() * percent / 100
    group_mw, of_group, of_user = boundary_tariffs(
        floats(groups, "revenue"),
        mw.sum(axis=1),
        groups.index.get_indexer(pd.Index(members["group"])),
        users.index.get_indexer(pd.Index(members["user"])),
    )
    if len(unpaid := groups[(group_mw == 0) & (groups["revenue"] != 0)]):
        fault = _(
            "no user of the group has a MUST, so {revenue:,.0f} a year is not recovered.",
            revenue=unpaid["revenue"].sum(),
        )
        warn(at_line(deck.origins["rdf"], name_some(unpaid.index), fault))
    points = users[["bus", "code"]].assign(peak_mw=mw[:, 0], off_peak_mw=mw[:, 1], boundary=of_user)
    return groups.assign(mw=group_mw, tariff=of_group).reset_index(drop=True), points


def _with_agents(
    users: pd.DataFrame, deck: Deck, agents: pd.DataFrame, contracts: pd.DataFrame
) -> pd.DataFrame:
    """Adds each other bus that has a MUST, for the agent that the .DC names, and everyone's name."""
    others = contracts[contracts.any(axis="columns") & ~contracts.index.isin(users["bus"])]
    number = deck.buses.set_index("bus")["agent"].reindex(others.index)
    code = number.map(agents.set_index("number")["code"]).fillna(0).astype("int64")
    points = pd.concat([users, others.assign(code=code, boundary=0.0).reset_index()])
    names = points["code"].map(agents.drop_duplicates("code").set_index("code")["agent"])
    if (unknown := names.isna().to_numpy()).any():
        warn(
            _(
                "{name} lacks the agent at bus {buses}, which is listed by its ANEEL code, or as 0.",
                name=deck.origins["ted"],
                buses=name_some(points["bus"][unknown].unique()),
            )
        )
    return points.assign(agent=np.where(unknown, points["code"].astype(str), names))


def _charged(points: pd.DataFrame) -> pd.DataFrame:
    kw_months = points[_MW].to_numpy() * KW_MONTHS_PER_MW_YEAR
    network = np.nansum(kw_months * points[_TARIFFS].to_numpy(), axis=1)
    boundary = kw_months.sum(axis=1) * floats(points, "boundary")
    return points.assign(
        network_charge=network, boundary_charge=boundary, charge=network + boundary
    )


def _by_agent(points: pd.DataFrame) -> pd.DataFrame:
    """Tariffs are means weighted by the agent's whole MUST, so that they give its charges."""
    paid = {tariff: points[tariff] * points[mw] for tariff, mw in zip(_TARIFFS, _MW, strict=True)}
    sums = points.assign(**paid).groupby(["agent", "code"])[[*_MW, *_TARIFFS, *_MONEY]].sum()
    sums = sums[sums[_MW].any(axis="columns")]
    means = {t: sums[t] / sums[mw].where(sums[mw] > 0) for t, mw in zip(_TARIFFS, _MW, strict=True)}
    boundary = sums["boundary_charge"] / (sums[_MW].sum(axis="columns") * KW_MONTHS_PER_MW_YEAR)
    columns = [*_MW, *_TARIFFS, "boundary", *_MONEY]
    return sums.assign(**means, boundary=boundary)[columns].reset_index()
