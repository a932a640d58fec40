"""The tables of `rateio trace`."""

import numpy as np
import pandas as pd
from scipy import sparse

from rateio.base.arrays import Flags, Ints, floats, joined_by_position
from rateio.base.errors import InputError, suggest
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.limits import require_within
from rateio.grid.network import Network
from rateio.tariffs.tracing.point import Method, Settlement, Tracer

MAX_FACTOR_ROWS = 2_000_000
_BRANCH = ["branch", "from_bus", "to_bus"]
_NEGLIGIBLE_MW = 1e-12


def listed_branches(tracer: Tracer, method: Method, names: list[str] | None) -> Ints:
    """Positions of the branches whose users are listed. Under GGDF, everyone uses everything."""
    network = tracer.point.network
    known = pd.Index(network.branches["branch"])
    rows_each = max(len(tracer.agents), len(network.buses)) if method == "ggdf" else 0
    if names is not None:
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                *(
                    _(
                        "trace.branches: no branch '{name}' is in service. {hint}",
                        name=n,
                        hint=suggest(n, known),
                    )
                    for n in unknown
                )
            )
        what, remedy = _("The number of rows in `usage`"), _("Name fewer trace.branches.")
        require_within(len(names) * rows_each, MAX_FACTOR_ROWS, what, remedy)
        return np.flatnonzero(known.isin(names))
    if len(known) * rows_each <= MAX_FACTOR_ROWS:
        return np.arange(len(known))
    order = np.lexsort((-abs(tracer.point.flow_mw).mean(axis=0), ~_is_tie(network)))
    kept = np.sort(order[: MAX_FACTOR_ROWS // rows_each])
    warn(
        _(
            "Users are listed for {listed:,} of {branches:,} branches: tie lines first, then the largest "
            "flows. Charges cover all. Choose others with trace.branches.",
            listed=len(kept),
            branches=len(known),
        )
    )
    return kept


def usage_tables(tracer: Tracer, method: Method, listed: Ints) -> dict[str, pd.DataFrame]:
    """`usage` and `ties`, with no row for an agent that does not use the branch."""
    network = tracer.point.network
    matrix = sparse.hstack([side.mean_mw(listed) for side in tracer.usages(method)], format="csr")
    matrix.data[abs(matrix.data) < _NEGLIGIBLE_MW] = 0
    matrix.eliminate_zeros()
    branch, agent, mw = np.repeat(listed, np.diff(matrix.indptr)), matrix.indices, matrix.data
    areas = network.buses["area"].to_numpy()
    branches = network.branches[_BRANCH].assign(
        from_area=areas[network.from_at], to_area=areas[network.to_at]
    )
    agents, tie = tracer.agents.drop(columns="mw"), _is_tie(network)[branch]
    return {
        "usage": _paired(branches[_BRANCH], branch, agents.drop(columns="area"), agent).assign(
            mw=mw
        ),
        "ties": _paired(branches, branch[tie], agents, agent[tie]).assign(mw=mw[tie]),
    }


def factors_table(tracer: Tracer, listed: Ints) -> pd.DataFrame:
    network, gsdf = tracer.point.network, tracer.mean_gsdf(listed)
    ggdf, gldf = (side.mean_factors(listed, gsdf) for side in tracer.factors)
    pairs = network.branches[_BRANCH].iloc[listed].merge(network.buses[["bus"]], how="cross")
    return pairs.assign(gsdf=gsdf.ravel(), ggdf=ggdf.ravel(), gldf=gldf.ravel())


def charge_tables(tracer: Tracer, settlement: Settlement) -> dict[str, pd.DataFrame]:
    """`charges`, by agent, and `recovery`, by branch."""
    bill, branches = settlement.bill, tracer.point.network.branches
    cost = np.nan_to_num(floats(branches, "cost_per_year"))
    return {
        "charges": tracer.agents.assign(
            locational=bill.for_usage.sum(axis=0),
            stamp=bill.stamp.sum(axis=0),
            charge=bill.total.sum(axis=0),
        ),
        "recovery": branches[[*_BRANCH, "owner"]].assign(
            cost_per_year=cost, locational=cost - bill.stamp_by_branch, stamp=bill.stamp_by_branch
        ),
    }


def area_tables(tracer: Tracer, settlement: Settlement, costed: bool) -> dict[str, pd.DataFrame]:
    """`payments`, from each area's agents to each owner, and `areas`, with net positions."""
    own = tracer.point.network.buses["area"]
    names = pd.Index(sorted({*own, *tracer.owner_names}, key=lambda name: (len(name), name)))
    members = sparse.eye_array(len(names), format="csr")
    payers = members[names.get_indexer(pd.Index(tracer.agents["area"]))]
    owners = members[names.get_indexer(pd.Index(tracer.owner_names))]
    usage_mw, charge = (
        payers.T @ (owners.T @ by_owner).T
        for by_owner in (settlement.usage_mw, settlement.bill.total)
    )
    pairs = pd.MultiIndex.from_product([names, names], names=["payer", "owner"]).to_frame(False)
    payments = pairs.assign(usage_mw=usage_mw.ravel())
    if not costed:
        return {"payments": payments}
    abroad = charge - np.diag(charge.diagonal())
    pays, receives = abroad.sum(axis=1), abroad.sum(axis=0)
    return {
        "payments": payments.assign(charge=charge.ravel()),
        "areas": pd.DataFrame(
            {"area": names, "pays": pays, "receives": receives, "net": receives - pays}
        ),
    }


def _is_tie(network: Network) -> Flags:
    area = network.buses["area"].to_numpy()
    return np.asarray(area[network.from_at] != area[network.to_at], dtype=bool)


def _paired(left: pd.DataFrame, rows: Ints, right: pd.DataFrame, others: Ints) -> pd.DataFrame:
    return joined_by_position(left.take(rows), right.take(others))
