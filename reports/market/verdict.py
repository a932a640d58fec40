"""Which rule costs less, and why."""

from rateio.reports.frame.page import money
from rateio.reports.market.names import pair_of, rule_labels
from rateio.studies.result import Result

_PARTS = {"energy": "energy", "reserve": "reserve", "reactive": "reactive power"}


def verdict(result: Result) -> list[str]:
    labels = rule_labels(result)
    totals = {label: result.summary[name]["total"] for name, label in labels.items()}
    if len(totals) == 1:
        return [f"{label} costs {money(result, total)}." for label, total in totals.items()]
    ranked = (
        f"{rule} ({money(result, totals[rule])})" for rule in sorted(totals, key=totals.__getitem__)
    )
    ranking = [f"From the cheapest to the dearest: {', '.join(ranked)}."] * (len(totals) > 2)
    return [*ranking, *_of_the_pair(result)]


def _of_the_pair(result: Result) -> list[str]:
    found, labels, (first, second) = result.summary, rule_labels(result), pair_of(result)
    change = found["difference"]
    if abs(change["total"]) <= found["tie_within"]:
        return [
            f"{labels[first]} and {labels[second]} cost the same, "
            f"{money(result, found[first]['total'])}, within the solver's accuracy."
        ]
    cheaper, dearer, sign = (second, first, -1) if change["total"] < 0 else (first, second, 1)
    savings = sorted(((sign * change[part], label) for part, label in _PARTS.items()), reverse=True)
    reasons = [
        f"{money(result, abs(saving))} {'less' if saving > 0 else 'more'} for {label}"
        for saving, label in savings
        if abs(saving) >= 0.005
    ]
    listing = " and ".join(filter(None, [", ".join(reasons[:-1]), *reasons[-1:]]))
    dearer_total = found[dearer]["total"]
    share = f" ({abs(change['total'] / dearer_total):.3%})" if abs(dearer_total) >= 0.005 else ""
    cross = result.tables["cross_settlement"].set_index(["dispatch", "prices"])["total"].to_dict()
    repriced = cross[first, second] - cross[first, first]

    def effect(amount: float) -> str:
        return f"{'adds' if amount > 0 else 'saves'} {money(result, abs(amount))}"

    return [
        f"{labels[cheaper]} costs {money(result, abs(change['total']))}{share} less than "
        f"{labels[dearer]}, because it pays {listing}.",
        f"Paying {labels[first]}'s dispatch at {labels[second]}'s prices {effect(repriced)}; "
        f"changing the dispatch to suit them then {effect(change['total'] - repriced)}.",
    ]
