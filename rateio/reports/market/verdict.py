"""Which rule costs less, why, and how far to trust that."""

from itertools import pairwise

from rateio.base.language import N_, _, joined, translated
from rateio.reports.frame.page import money
from rateio.reports.market.names import pair_of, rule_labels
from rateio.studies.market.verdict.order import largest_doubt, proves, ranking
from rateio.studies.result import Result

_CENT = 0.005
_LESS_AND_MORE = {
    "energy": (N_("{amount} less for energy"), N_("{amount} more for energy")),
    "reserve": (N_("{amount} less for reserve"), N_("{amount} more for reserve")),
    "reactive": (N_("{amount} less for reactive power"), N_("{amount} more for reactive power")),
    "shedding": (N_("{amount} less for unserved load"), N_("{amount} more for unserved load")),
}
_REVERSES = N_(
    "{cheaper} costs {saving} less than {dearer} as the rules are written, but the order "
    "reverses in the convex form, where moving reactive power back and forth earns nothing: "
    "there it costs {excess} more."
)
_VANISHES = N_(
    "{cheaper} costs {saving} less than {dearer} as the rules are written, but that saving vanishes "
    "in the convex form, where moving reactive power back and forth earns nothing."
)
_DOUBTS = {
    "churn": N_("churn alone moves a cost by {amount}"),
    "local optima": N_("another local optimum moved a cost by {amount}"),
    "outages": N_("they fail different outages, and securing one moved its cost by {amount}"),
    "rationing": N_("the rolling horizon left water worth {amount} unused"),
    "rounding": N_("rounding taps and banks to their steps moved a cost by {amount}"),
}


def verdict(result: Result) -> list[str]:
    found, labels = result.summary, rule_labels(result)
    order = ranking(found, list(labels))
    costs = {name: money(result, found[name]["total"]) for name in order}
    opening: list[str]
    if len(order) == 1:
        opening = [_("{rule} costs {cost}.", rule=labels[order[0]], cost=costs[order[0]])]
    elif len(order) == 2:
        opening = _finding(result)
    else:
        ranked = joined((f"{labels[name]} ({costs[name]})" for name in order), ", ")
        opening = [_("From the cheapest to the dearest: {rules}.", rules=ranked)]
        first, *rest = _finding(result)
        opening = [first, *opening, *rest] if _reverses(result) else [*opening, first, *rest]
    sentences = [
        *opening,
        *other_close_calls(result),
        *(_churn(result, name) for name in labels),
        *paid_beside_offered(result),
        _price_or_dispatch(result) if len(order) > 1 else "",
        *proof(result),
    ]
    return [sentence for sentence in sentences if sentence]


def bound_sentences(result: Result, name: str | None = None) -> list[str]:
    """Of `opf`, or of one rule of a comparison. Nothing where no bound was asked for."""
    found = result.summary[name] if name else result.summary
    if "lower_bound" not in found:
        return []
    if found["lower_bound"] is None:
        cause = translated(found.get("no_bound_because") or "")
        sentence = joined(filter(None, [_("There is no lower bound."), cause]))
    else:
        gap = found["objective"] - found["lower_bound"]
        sentence = _(
            "No dispatch can cost less than {bound}, so the one found is within {gap} "
            "({share:.3%}) of the best.",
            bound=money(result, found["lower_bound"]),
            gap=money(result, gap),
            share=gap / max(abs(found["objective"]), _CENT),
        )
        if "reactive_offered" in found:
            sentence = joined([sentence, _("That is the cost as offered, not as paid.")])
    return [joined([rule_labels(result)[name], sentence], ": ") if name else sentence]


def _reverses(result: Result) -> bool:
    """Or the saving vanishes, which is as much a reason to say so first."""
    found = result.summary.get("verdict", {})
    return bool(found.get("reverses_in_convex_form") or found.get("vanishes_in_convex_form"))


def _finding(result: Result) -> list[str]:
    """On the pair. Whatever undoes the saving stands in the first sentence, and its parts after."""
    found, labels = result.summary, rule_labels(result)
    cheaper, dearer = ranking(found, pair_of(result))
    close = close_call(result, cheaper, dearer)
    if not _reverses(result):
        return [close, _saving(result)]
    reversal = _(
        _REVERSES if found["verdict"]["reverses_in_convex_form"] else _VANISHES,
        cheaper=labels[cheaper],
        dearer=labels[dearer],
        saving=money(result, abs(found["difference"]["total"])),
        excess=money(result, abs(found["verdict"]["convex_difference"])),
    )
    return [reversal, close, _saving(result)]


def close_call(result: Result, cheaper: str, dearer: str) -> str:
    """Nothing for a tie or a clear difference, nor for a result that did not measure its doubts."""
    found, labels = result.summary, rule_labels(result)
    gap = found[dearer]["total"] - found[cheaper]["total"]
    doubt, cause = largest_doubt(found, cheaper, dearer)
    if not (cause and "verdict" in found and found["tie_within"] < gap < doubt):
        return ""
    return _(
        "{cheaper} and {dearer} are too close to tell apart: {cheaper} costs {gap} less, but {cause}.",
        cheaper=labels[cheaper],
        dearer=labels[dearer],
        gap=money(result, gap),
        cause=_(_DOUBTS[cause], amount=money(result, doubt)),
    )


def other_close_calls(result: Result) -> list[str]:
    """Between neighbours in the order, besides the pair."""
    order = ranking(result.summary, list(rule_labels(result)))
    steps = (step for step in pairwise(order) if set(step) != set(pair_of(result)))
    return [close_call(result, *step) for step in steps]


def _saving(result: Result) -> str:
    found, labels, (first, second) = result.summary, rule_labels(result), pair_of(result)
    change = found["difference"]
    if abs(change["total"]) <= found["tie_within"]:
        return _(
            "{first} and {second} cost the same, {cost}, within the solver's accuracy.",
            first=labels[first],
            second=labels[second],
            cost=money(result, found[first]["total"]),
        )
    cheaper, dearer, sign = (second, first, -1) if change["total"] < 0 else (first, second, 1)
    savings = sorted(
        ((sign * change[part], part) for part in _LESS_AND_MORE if part in change), reverse=True
    )
    *reasons, last = (
        _(_LESS_AND_MORE[part][saving < 0], amount=money(result, abs(saving)))
        for k, (saving, part) in enumerate(savings)
        if abs(saving) >= _CENT or k == 0
    )
    saved, dearer_total = money(result, abs(change["total"])), found[dearer]["total"]
    if abs(dearer_total) >= _CENT:
        share = abs(change["total"] / dearer_total)
        saved = _("{amount} ({share:.3%})", amount=saved, share=share)
    return _(
        "{cheaper} costs {saving} less than {dearer}, because it pays {reasons}.",
        cheaper=labels[cheaper],
        saving=saved,
        dearer=labels[dearer],
        reasons=_("{some} and {last}", some=joined(reasons, ", "), last=last) if reasons else last,
    )


def _churn(result: Result, name: str) -> str:
    """Set beside the other rule of the pair, or for a rule outside it, beside the pair's first."""
    found, labels = result.summary, rule_labels(result)
    own = found[name]
    if not (own.get("movement_gain") or 0) > 0:
        return ""
    sentences = [
        _(
            "{rule} gains {gain} by churn: it pays less when reactive output moves from period to "
            "period, and its dispatch moves {moved:,.0f} Mvar.",
            rule=labels[name],
            gain=money(result, own["movement_gain"]),
            moved=own["reactive_movement_mvar"],
        )
    ]
    other = next((rule for rule in pair_of(result) if rule != name), None)
    if other:
        moved = found[other]["reactive_movement_mvar"]
        sentences.append(_("That of {rule} moves {moved:,.0f}.", rule=labels[other], moved=moved))
    if convex := own.get("convex_form"):
        cost = money(result, convex["total"])
        sentences.append(_("In the convex zhong form the same dispatch costs {cost}.", cost=cost))
        if other and abs(excess := convex["total"] - found[other]["total"]) > found["tie_within"]:
            fields = {"amount": money(result, abs(excess)), "rule": labels[other]}
            sentences.append(
                _("That is {amount} more than {rule}.", **fields)
                if excess > 0
                else _("That is {amount} less than {rule}.", **fields)
            )
    return joined(sentences)


def paid_beside_offered(result: Result) -> list[str]:
    return [
        _(
            "{rule} pays {paid} for reactive power that its dispatch counted at {offered}.",
            rule=shown,
            paid=money(result, own["reactive"]),
            offered=money(result, own["reactive_offered"]),
        )
        for name, shown in rule_labels(result).items()
        if (own := result.summary[name]).get("reactive_offered") is not None
    ]


def _price_or_dispatch(result: Result) -> str:
    found, labels, (first, second) = result.summary, rule_labels(result), pair_of(result)
    if abs(found["difference"]["total"]) <= found["tie_within"]:
        return ""
    cross = result.tables["cross_settlement"].set_index(["dispatch", "prices"])["total"].to_dict()
    repriced = cross[first, second] - cross[first, first]

    def effect(change: float) -> str:
        amount = money(result, abs(change))
        return (
            _("adds {amount}", amount=amount) if change > 0 else _("saves {amount}", amount=amount)
        )

    return _(
        "Paying {first}'s dispatch at {second}'s prices {effect}; changing the dispatch to suit "
        "them then {next_effect}.",
        first=labels[first],
        second=labels[second],
        effect=effect(repriced),
        next_effect=effect(found["difference"]["total"] - repriced),
    )


def proof(result: Result) -> list[str]:
    """Whether the order of the rules is proved or only found, and each one's bound."""
    found, labels = result.summary, rule_labels(result)
    order = ranking(found, list(labels))
    bounds = [sentence for name in order for sentence in bound_sentences(result, name)]
    if len(order) == 1:
        return bounds
    if not bounds:
        return [_("The order is only found, not proved. `--bound` tries to prove it.")]
    steps = {pair: proves(found, *pair) for pair in pairwise(order)}
    sentences = [
        _("The order is proved: no better dispatch could reverse it.")
        if all(steps.values())
        else _("The order is only found, not proved.")
    ]
    pair = ranking(found, pair_of(result))
    if not all(steps.values()):
        steps = {(pair[0], pair[1]): proves(found, *pair)} | steps
    for (cheaper, dearer), proved in steps.items():
        names = {"cheaper": labels[cheaper], "dearer": labels[dearer]}
        offering = [labels[r] for r in (cheaper, dearer) if "reactive_offered" in found[r]]
        if proved:
            step = _("{cheaper} costs less than the lower bound of {dearer}.", **names)
        elif offering:
            step = _(
                "{rule} does not pay what it minimises, so no bound places it.", rule=offering[0]
            )
        elif found[dearer]["lower_bound"] is None:
            step = _("{dearer} has no lower bound to set against {cheaper}.", **names)
        else:
            step = _("The lower bound of {dearer} is not above the cost of {cheaper}.", **names)
        sentences.append(step)
    return [joined(dict.fromkeys(sentences)), *bounds]
