"""Who pays each cost of a whole study, and who receives it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rateio.studies.distribution.schema import DistributionStudy
from rateio.studies.distribution.supply import SERVICES, market_payments
from rateio.studies.inputs.context import Context

PARTIES = ("consumers", "other_loads", "plants", "transmission", "distributor", "market", "funds")


def money_table(
    job: Context[DistributionStudy],
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    year_hours: float,
) -> pd.DataFrame:
    """One row an item and one column a party, in money a year. Payments are negative.

    Each row adds up to zero, and the last row holds what each party is left with.
    """
    supply, revenue = job.study.distribution.supply, summary["revenue"]
    raised = tables["recovery"].set_index("kind")["raised_per_year"]
    transmission, losses = (
        raised.get("transmission", 0.0),
        tables["loss_recovery"]["raised_per_year"].sum(),
    )
    lost = summary["energy_per_mwh"] * summary["loss_mwh"]
    rows = {"energy": {"consumers": -revenue["energy"], "distributor": -lost}}
    charges = revenue["charges"]
    if supply.prices_from:
        point, paid = (
            job.operating_point(supply.prices_from),
            market_payments(job, supply.prices_from),
        )
        assert point.price_per_mwh is not None
        repeats = year_hours / (point.periods * point.period_hours)
        bought = repeats * point.period_hours * np.nansum(point.price_per_mwh * point.load_mw)
        rows["energy"] |= {
            "other_loads": revenue["energy"] + lost - bought,
            "plants": repeats * paid["energy"],
        }
        for service in SERVICES:
            per_mwh = summary["services_per_mwh"][service]
            own = revenue["charges"] * per_mwh / summary["charges_per_mwh"] if per_mwh else 0.0
            whole, charges = repeats * paid[service], charges - own
            rows[service] = {"consumers": -own, "other_loads": own - whole, "plants": whole}
    # What buyers pay at their buses' prices and the plants are not paid stays with the market.
    rows["energy"]["market"] = -sum(rows["energy"].values())

    on_loads, on_plants = _transmission_charges(job) if supply.cost_from else (transmission, 0.0)
    rows["transmission"] = {
        "consumers": -transmission,
        "other_loads": transmission - on_loads,
        "plants": -on_plants,
        "transmission": on_loads + on_plants,
    }
    assets = raised.sum() - transmission
    rows["assets"] = {"consumers": -assets, "distributor": assets}
    rows["losses"] = {"consumers": -losses, "distributor": losses}
    rows["charges"] = {"consumers": -charges, "funds": charges}
    table = pd.DataFrame(list(rows.values()), list(rows), list(PARTIES), dtype=float).fillna(0.0)
    table.loc["total"] = table.sum()
    return (table + 0.0).rename_axis("item").reset_index()


def _transmission_charges(job: Context[DistributionStudy]) -> tuple[float, float]:
    """The yearly charges on all loads, and on all plants."""
    source = job.study.distribution.supply.cost_from
    command = job.study.peak.revenue_from if source == "peak" else source
    if command in ("nodal", "trace"):
        by_side = job.result(command).tables["charges"].groupby("side")["charge"].sum()
        return by_side.get("load", 0.0), by_side.get("generation", 0.0)
    on_plants = 0.0
    if command:
        plants = job.result(command).tables["charges"]
        on_plants = plants["final_charge" if "final_charge" in plants else "charge"].sum()
    return job.result("peak").summary["revenue_after"], on_plants
