"""Several cases, each with its hours, added up into one comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rateio.studies.inputs.context import Context
from rateio.studies.market.schema import MarketStudy

_OF_THE_WORST_CASE = (
    "vm_max_pu worst_violation_pu buses_at_ceiling buses_at_floor saturated_compensators "
    "pivotal_plants"
)
_EXTREMES: dict[str, Any] = {"vm_min_pu": min} | dict.fromkeys(_OF_THE_WORST_CASE.split(), max)


def case_jobs(job: Context[MarketStudy]) -> dict[str, Context[MarketStudy]]:
    """The study with each case's file and hours in place of its own. Its tables and edits stay."""
    study = job.study
    if not study.market.cases:
        return {study.title: job}
    return {
        name: job.for_study(
            study.model_copy(
                update={
                    "network": study.network.model_copy(update={"file": case.file}),
                    "time": study.time.model_copy(update={"period_hours": case.hours}),
                }
            ),
        )
        for name, case in study.market.cases.items()
    }


def added_up(summaries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Numbers add, but for extremes. Of words, the last case that is not plainly optimal decides."""
    whole: dict[str, Any] = {}
    for key, first in summaries[0].items():
        values: list[Any] = [summary.get(key) for summary in summaries]
        if any(value is None for value in values):
            whole[key] = None
        elif isinstance(first, Mapping):
            whole[key] = added_up(values)
        elif isinstance(first, int | float) and not isinstance(first, bool):
            whole[key] = _EXTREMES.get(key, sum)(values)
        else:
            whole[key] = next((value for value in values[::-1] if value != "optimal"), first)
    return whole


def stacked(tables: Sequence[Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Each case is a period, numbered in order."""
    if len(tables) == 1:
        return dict(tables[0])
    names = dict.fromkeys(name for own in tables for name in own)
    return {
        name: pd.concat(
            [own[name].assign(period=k) for k, own in enumerate(tables, start=1) if name in own],
            ignore_index=True,
        )
        for name in names
    }
