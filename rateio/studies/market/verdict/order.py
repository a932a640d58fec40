"""The order of the rules, read from a summary: whether it is proved, found, or too close to tell."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

_TIE_SHARE = 1e-6  # of the total; a smaller difference is the solver's noise


def tie_within(total: float) -> float:
    return max(0.005, _TIE_SHARE * abs(total))


def verdict_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """On the two rules of `between`."""
    first, second = summary["between"]
    cheaper, dearer = ranking(summary, [first, second])
    difference, noise = summary["difference"]["total"], summary["tie_within"]
    is_tie, (doubt, cause) = abs(difference) <= noise, largest_doubt(summary, cheaper, dearer)
    convex = _convex_total(summary[second]) - _convex_total(summary[first])
    convex_cheaper = None if abs(convex) <= noise else first if convex > 0 else second
    return {
        "cheaper": None if is_tie else cheaper,
        "too_close": not is_tie and abs(difference) < doubt,
        "doubt": doubt,
        "doubt_from": cause,
        "convex_difference": convex,
        "cheaper_in_convex_form": convex_cheaper,
        "reverses_in_convex_form": not is_tie and convex_cheaper == dearer,
        "vanishes_in_convex_form": not is_tie and convex_cheaper is None,
    }


def largest_doubt(
    summary: Mapping[str, Any], cheaper: str, dearer: str
) -> tuple[float, str | None]:
    """The most that one cause was seen to move their difference, in a way that could close it.

    Better rounding or rationing could only lower the dearer rule's cost, and less churn only raise
    the cheaper one's. A bound that proves the order leaves those of churn and of unlike security.
    """
    low, high = summary[cheaper], summary[dearer]
    doubts = {"churn": low.get("movement_gain") or 0.0}
    if not proves(summary, cheaper, dearer):
        doubts["local optima"] = max(own.get("local_optimum_gain", 0.0) for own in (low, high))
        doubts["rounding"] = high.get("rounding_cost", 0.0)
        doubts["rationing"] = high.get("left_over_worth", 0.0)
    if low.get("failing_outages") != high.get("failing_outages") and "security_cost" in low:
        doubts["outages"] = max(own["security_cost"] for own in (low, high))
    cause = max(doubts, key=doubts.__getitem__)
    return (doubts[cause], cause) if doubts[cause] > 0 else (0.0, None)


def _convex_total(own: Mapping[str, Any]) -> float:
    return float(own.get("convex_form", {}).get("solved_total", own["total"]))


def ranking(summary: Mapping[str, Any], names: list[str]) -> list[str]:
    """From the cheapest rule to the dearest."""
    return sorted(names, key=lambda name: summary[name]["total"])


def proves(summary: Mapping[str, Any], cheaper: str, dearer: str) -> bool:
    """Whether no dispatch under the dearer rule can match what was found under the cheaper.

    A better dispatch need not lower a payment that it does not minimise, so that proves nothing.
    """
    bound = summary[dearer].get("lower_bound")
    if bound is None or any("reactive_offered" in summary[name] for name in (cheaper, dearer)):
        return False
    return bool(bound - summary[cheaper]["total"] > summary["tie_within"])


def order_proved(summary: Mapping[str, Any]) -> bool:
    return all(proves(summary, *pair) for pair in pairwise(ranking(summary, summary["rules"])))
