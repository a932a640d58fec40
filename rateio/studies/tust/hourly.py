"""Each plant's tariff if every hour of ONS's balance were the national dispatch."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rateio.base.arrays import Floats, floats
from rateio.base.errors import name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import _, plural
from rateio.formats.nodal_deck.records import Tables
from rateio.grid.flows.dc_balance import ratio
from rateio.studies.inputs.context import Context
from rateio.studies.tust.balance import Balance, read_balance
from rateio.studies.tust.cycle import Cycle
from rateio.studies.tust.schema import TustStudy
from rateio.tariffs.tust.hourly import HYDRO, SOURCES, THERMAL, HourlyDispatch

_HOURS_A_BLOCK = 16  # a national grid's flows then stay in the processor's cache
_PLANTS_A_BLOCK = 128
_NOTICED_MW = 0.01
_YEARLY = ["final_tariff", "tariff", "national"]


def hourly_results(
    job: Context[TustStudy], cycle: Cycle, path: Path
) -> tuple[dict[str, Any], Tables]:
    submarket_of_bus, submarkets = pd.factorize(cycle.buses["submarket"], sort=True)
    balance = read_balance(job, path, list(submarkets))
    dispatched = cycle.deck.plants
    if len(unknown := dispatched["plant"][~dispatched["source"].isin(SOURCES)].unique()):
        warn(
            _(
                "In the hourly dispatch these run as thermal plants, their names giving no source: "
                "{plants}.",
                plants=name_some(unknown, 4),
            )
        )
    dispatch = HourlyDispatch(
        cycle.dc, _source_numbers(dispatched), submarket_of_bus, floats(cycle.buses, "peak_mw")
    )
    paying_at = np.unique(cycle.plants.site_at)
    tariffs, output_mw, loss_mw = _priced(cycle, dispatch, balance, paying_at)

    weights = cycle.plants.weights[:, paying_at]
    plants = cycle.charges[["plant", "source", "submarket", "bus", "mw", *_YEARLY[:2]]].assign(
        national=cycle.plants.weights @ cycle.by_dispatch["national"]["generation"]
    )
    own = _source_numbers(plants), submarkets.get_indexer(pd.Index(plants["submarket"]))
    parts = []
    for start in range(0, len(plants), _PLANTS_A_BLOCK):
        rows = slice(start, start + _PLANTS_A_BLOCK)
        parts.append(_spread(weights[rows] @ tariffs, output_mw[:, own[0][rows], own[1][rows]].T))

    groups, averaging = _grouped(plants, ["source", "submarket"])
    of_groups = (averaging @ weights) @ tariffs
    group_mw = output_mw[
        :, _source_numbers(groups), submarkets.get_indexer(pd.Index(groups["submarket"]))
    ]
    sources, averaging = _grouped(plants, ["source"])
    of_sources = (averaging @ weights) @ tariffs
    hours = _hours(balance, dispatch, output_mw, loss_mw).assign(
        **{f"{name}_tariff": row for name, row in zip(sources["source"], of_sources, strict=True)}
    )
    tables = {
        "hourly": plants.join(pd.concat(parts, ignore_index=True)),
        "hourly_groups": groups.join(_spread(of_groups, group_mw.T)),
        "hourly_placement": _placement(balance, dispatch, output_mw, list(submarkets)),
        "hours": hours,
    }
    summary = {
        "hours": len(hours),
        "first": balance.timestamps[0].isoformat(),
        "last": balance.timestamps[-1].isoformat(),
        "unplaced_share": ratio(
            hours["unplaced_mw"].sum(), balance.totals_mw[:, :HYDRO].sum()
        ).item(),
        "mean": dict(zip(sources["source"], of_sources.mean(axis=1), strict=True)),
    }
    return {"hourly": summary}, tables


def _source_numbers(plants: pd.DataFrame) -> Any:
    at = pd.Index(SOURCES).get_indexer(pd.Index(plants["source"]))
    return np.where(at < 0, THERMAL, at)


def _priced(
    cycle: Cycle, dispatch: HourlyDispatch, balance: Balance, paying_at: Any
) -> tuple[Floats, Floats, Floats]:
    """Tariffs of shape (paying buses, hours), which is all that is kept of the buses."""
    count = len(balance.timestamps)
    tariffs, loss_mw = np.empty((len(paying_at), count)), np.empty(count)
    output_mw = np.empty_like(balance.totals_mw)
    for start in tracked(range(0, count, _HOURS_A_BLOCK), _("Hours")):
        block = slice(start, start + _HOURS_A_BLOCK)

        def describe(hour: int, start: int = start) -> str:
            return _("the hour of {time}", time=balance.timestamps[start + hour])

        solved = dispatch.solve(balance.totals_mw[block], balance.load_mw[block], describe)
        tariffs[:, block] = cycle.tust.of_generation(solved.pi)[:, paying_at].T
        output_mw[block], loss_mw[block] = solved.output_mw, solved.loss_mw
    return tariffs, output_mw, loss_mw


def _spread(tariffs: Floats, output_mw: Floats) -> pd.DataFrame:
    """The statistics of each row over its hours."""
    least, p10, p50, p90, most = np.percentile(tariffs, [0, 10, 50, 90, 100], axis=1)
    energy_mwh = output_mw.sum(axis=1)
    return pd.DataFrame(
        {
            "mean": tariffs.mean(axis=1),
            "standard_deviation": tariffs.std(axis=1),
            "minimum": least,
            "p10": p10,
            "p50": p50,
            "p90": p90,
            "maximum": most,
            "mean_by_output": (tariffs * output_mw).sum(axis=1)
            / np.where(energy_mwh > 0, energy_mwh, np.nan),
        }
    )


def _grouped(plants: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, sparse.csr_array]:
    """The groups with their yearly tariffs, and the matrix that takes means weighted by MW."""
    by_key = plants.groupby(keys)
    groups = by_key.agg(plants=("mw", "size"), mw=("mw", "sum")).reset_index()
    at, mw = by_key.ngroup().to_numpy(), floats(plants, "mw") + 1e-12  # a group may have no MW
    averaging = sparse.csr_array((mw / np.bincount(at, mw)[at], (at, np.arange(len(at)))))
    return groups.assign(**{name: averaging @ floats(plants, name) for name in _YEARLY}), averaging


def _hours(
    balance: Balance, dispatch: HourlyDispatch, output_mw: Floats, loss_mw: Floats
) -> pd.DataFrame:
    placeable_mw = np.minimum(balance.totals_mw, dispatch.capacity_mw)
    moved_mw = (output_mw - placeable_mw)[:, :HYDRO].sum(axis=(1, 2))
    if count := int((moved_mw > _NOTICED_MW).sum()):
        warn(
            plural(
                "In {count} hour the deck's hydro plants are not enough, and thermal plants run "
                "above ONS's total.",
                "In {count:,} hours the deck's hydro plants are not enough, and thermal plants run "
                "above ONS's total.",
                count,
            )
        )
    if count := int((moved_mw < -_NOTICED_MW).sum()):
        warn(
            plural(
                "In {count} hour wind, sun and thermal plants exceed the load, and are cut alike.",
                "In {count:,} hours wind, sun and thermal plants exceed the load, and are cut alike.",
                count,
            )
        )
    return pd.DataFrame(
        {
            "timestamp": balance.timestamps,
            "load_mw": balance.load_mw @ (dispatch.contracted_mw > 0),
            "loss_mw": loss_mw,
            **{f"{name}_mw": output_mw[:, k].sum(axis=1) for k, name in enumerate(SOURCES)},
            "unplaced_mw": (balance.totals_mw - output_mw)[:, :HYDRO].clip(min=0).sum(axis=(1, 2)),
        }
    )


def _placement(
    balance: Balance, dispatch: HourlyDispatch, output_mw: Floats, submarkets: list[str]
) -> pd.DataFrame:
    """ONS's means beside the deck's, for each source and for the load."""
    load_mw = balance.load_mw[:, None]
    ons_mw = np.hstack([balance.totals_mw, load_mw])
    placed_mw = np.hstack([output_mw, load_mw * (dispatch.contracted_mw > 0)])
    unplaced_mw = (ons_mw - placed_mw).clip(min=0)
    unplaced_mw[:, HYDRO] = (balance.totals_mw - dispatch.capacity_mw)[:, HYDRO].clip(min=0)
    columns = {
        "deck_mw": np.vstack([dispatch.capacity_mw, dispatch.contracted_mw]),
        "ons_mw": ons_mw.mean(axis=0),
        "placed_mw": placed_mw.mean(axis=0),
        "unplaced_mw": unplaced_mw.mean(axis=0),
        "hours_unplaced": (unplaced_mw > _NOTICED_MW).sum(axis=0),
    }
    index = pd.MultiIndex.from_product(
        [[*SOURCES, "load"], submarkets], names=["source", "submarket"]
    )
    return pd.DataFrame(
        {name: cells.ravel() for name, cells in columns.items()}, index
    ).reset_index()
