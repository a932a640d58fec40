"""A screen's findings as result tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.network import Network
from rateio.grid.outages.names import FAILING, LOADING, STATUSES, UNSOLVED_AS_OPERATED
from rateio.grid.outages.outage import Outage
from rateio.grid.outages.screen import Finding, Screen
from rateio.studies.security.listing import Listing

_RANKED = (*FAILING, UNSOLVED_AS_OPERATED, *STATUSES[2:])
_NOISE_MW = 1e-3
_AMOUNTS = ("cut_off_load_mw", "cut_off_generation_mw", "beyond_capacity_mw")


def outage_tables(
    screen: Screen, listing: Listing, findings: Sequence[Finding], allowed: Sequence[Finding | None]
) -> dict[str, pd.DataFrame]:
    """`outages`, the gravest first, and `violations`, with every limit that each of them passes.

    `allowed` has, for each outage, the finding whose own violations are not held against it.
    """
    limits, names = screen.limits, np.array([outage.name for outage in listing.outages], object)
    beyond = [finding.beyond(limits, own) for finding, own in zip(findings, allowed, strict=True)]
    counts = np.array([len(passed) for passed, _past in beyond])
    passed, past = (np.concatenate(arrays) for arrays in zip(*beyond, strict=True))
    excess = np.concatenate(
        [
            f.excess[f.passed.searchsorted(own)]
            for f, (own, _past) in zip(findings, beyond, strict=True)
        ]
    )
    violations = limit_rows(screen, passed, excess).assign(past=past)
    violations.insert(0, "outage", pd.Series(names.repeat(counts), dtype="str"))
    violations["gravity"] = past * limits.gravity[passed]

    solved = np.where(counts > 0, "violation", "secure")
    outcomes = np.array([finding.outcome for finding in findings])
    screened = pd.DataFrame(
        {
            "outage": names,
            "status": np.where(outcomes == "solved", solved, outcomes),
            "outage_name": _described(screen.state, listing.outages),
            "limits_passed": counts,
            **{name: [getattr(finding, name) for finding in findings] for name in _AMOUNTS},
        }
    )
    others = pd.DataFrame(list(listing.not_screened.items()), columns=["outage", "status"])
    rows = pd.concat([screened, others]).astype({"outage": "str", "status": "str"})
    rows = rows.merge(violations.drop_duplicates("outage"), how="left", on="outage")
    rows = rows.assign(rank=-rows["status"].map(_RANKED.index)).sort_values(
        ["rank", "gravity", *_AMOUNTS], ascending=False, kind="stable", ignore_index=True
    )
    texts = ["limit", "element", "element_name", "outage_name"]
    rows = rows.fillna(dict.fromkeys(texts, "") | {"limits_passed": 0})
    worst = violations.columns.drop(["outage", "gravity"]).tolist()
    rows = rows.astype(dict.fromkeys(texts, "str") | {"limits_passed": "int64"})
    return {
        "outages": rows[["outage", "status", *worst, "limits_passed", *_AMOUNTS, "outage_name"]],
        "violations": violations.sort_values(
            "gravity", ascending=False, kind="stable", ignore_index=True
        ).drop(columns="gravity"),
    }


def warn_of_short_capacity(outages: pd.DataFrame) -> None:
    if (short := outages["beyond_capacity_mw"] > _NOISE_MW).any():
        warn(
            _(
                "After outage {names}, the plants that are left lack the capacity to make up the "
                "lost power, by up to {mw:,.1f} MW. Its flows are those of plants that could.",
                names=name_some(outages["outage"][short].unique()),
                mw=np.max(outages["beyond_capacity_mw"]),
            )
        )


def limit_rows(screen: Screen, passed: Ints, excess: Floats) -> pd.DataFrame:
    """For these positions in the screen's limits. `intact` is the value before any outage."""
    state, limits = screen.state, screen.limits
    before = limits.excess(screen.intact, Outage(), screen.intact.voltage)
    bound, sign = limits.bound[passed], limits.sign[passed]
    at = limits.at[passed] + len(state.buses) * (limits.kind[passed] == LOADING)
    elements = np.append(state.buses["bus"].astype(str), state.branches["branch"])
    words = np.append(state.buses["name"], _branch_names(state))
    return pd.DataFrame(
        {
            "limit": pd.array(limits.kind[passed], dtype="str"),
            "element": pd.array(elements[at], dtype="str"),
            "element_name": pd.array(words[at], dtype="str"),
            "value": bound + sign * excess,
            "bound": bound,
            "intact": bound + sign * before[passed],
        }
    )


def _branch_names(network: Network) -> list[str]:
    """By the names of their ends, or else their numbers."""
    buses = network.buses
    names = buses["name"].mask(buses["name"] == "", buses["bus"].astype(str)).to_numpy()
    return [f"{a} / {b}" for a, b in zip(names[network.from_at], names[network.to_at], strict=True)]


def _described(network: Network, outages: Sequence[Outage]) -> list[str]:
    of_branch, of_plant = (
        _branch_names(network),
        network.buses["name"].to_numpy()[network.generator_at],
    )
    words = ([*(of_branch[k] for k in o.branches), *of_plant[list(o.generators)]] for o in outages)
    return [" + ".join(filter(None, own)) for own in words]
