"""What a sweep's numbers cover, and the terms that its first sentences use."""

from rateio.base.language import N_, _, joined
from rateio.reports.market.names import pair_labels, pair_of
from rateio.studies.result import Result

_KINDS = {
    "flat": N_("{rule} pays one tariff for reactive power."),
    "regions": N_("{rule} pays for reactive power by its losses and its opportunity cost."),
    "auction": N_("{rule} pays the highest accepted offer for reactive power."),
    "marginal": N_("{rule} pays each bus's marginal price for reactive power."),
}
_OF_THE_PAPER = {"custo1": "flat", "custo2": "regions", "current": "flat"}


def heading(result: Result, kind: str) -> str:
    """With the hours, as the study's title may give others."""
    least, most = result.summary.get("hours", (0, None))
    return _("{kind}, {hours:,g} h", kind=kind, hours=most) if least == most else kind


def scope(result: Result) -> list[str]:
    least, most = result.summary.get("hours", (None, None))
    periods = result.summary.get("settings", {}).get("time", {}).get("periods")
    if least != most:
        text = _("The points cover from {least:,g} h to {most:,g} h.", least=least, most=most)
        return [joined([text, _("Their costs differ for that reason too.")])]
    if periods is None or "time.periods" in result.summary["varied"]:
        return []
    if most is None:
        return [_("Each point solves only the study's periods 1 to {periods:,}.", periods=periods)]
    return [
        _(
            "Each point solves only the study's first {hours:,g} h, as time.periods is {periods}.",
            hours=most,
            periods=periods,
        )
    ]


def rules(result: Result) -> list[str]:
    """What the two rules are, and which way their difference is taken."""
    if not any("difference" in name for name in result.summary["shown"]):
        return []
    written = result.summary.get("settings", {}).get("market", {}).get("rules", {})
    kinds = [written.get(n, {}).get("kind", _OF_THE_PAPER.get(n)) for n in pair_of(result)]
    first, second = names = pair_labels(result)
    told = [_(_KINDS[kind], rule=n) for n, kind in zip(names, kinds, strict=True) if kind in _KINDS]
    sign = _(
        "A difference is {second} − {first}, so below zero {second} costs less.",
        first=first,
        second=second,
    )
    return [joined([*told, sign] if len(set(kinds)) > 1 else [sign])]


def churn() -> str:
    return _(
        "Churn is moving reactive power back and forth between periods, which a rule as written may "
        "reward. In the rule's convex form, churn earns nothing."
    )
