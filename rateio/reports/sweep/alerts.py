"""What undoes a sweep's numbers, read from the columns of `points`. Older results lack them."""

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import _, joined, plural
from rateio.reports.diff.parties import quoted
from rateio.reports.sweep import terms


def column(points: pd.DataFrame, name: str) -> pd.Series:
    """Under `run` it stands after its command's name, and the first of those is taken."""
    found = [own for own in points if own in (name, f"compare.{name}", f"opf.{name}")]
    return points[found[0]] if found else pd.Series(float("nan"), points.index)


def holds(points: pd.DataFrame, name: str) -> "pd.Series[bool]":
    """A column with blanks is text."""
    return column(points, name).astype(str) == "True"


def limits_and_costs(points: pd.DataFrame) -> list[str]:
    sentences: list[str] = []
    if (widened := column(points, "widened_limits") > 0).any():
        found: list[str] = [
            _(
                "LIMITS WERE WIDENED {where}, because the network as operated passes them. Such a "
                "result may be one that nobody can run.",
                where=_where(points, widened),
            )
        ]
        for name, least, text in (
            ("widened_rating_percent", 100.5, _rating),
            ("widened_voltage_pu", 0.0005, _voltage),
        ):
            if (sizes := column(points, name)).max() >= least:
                found.append(text(sizes.max(), _where(points, sizes == sizes.max())))
        found.append(_("To list them, add the table `widened` to sweep.keep."))
        sentences.append(joined(found))
    if (overridden := holds(points, "costs_overridden")).any():
        sentences.append(
            _(
                "PLANTS' OWN COSTS ARE NOT USED {where}, because market.energy_price is paid in "
                "their place. A change to those costs changes nothing.",
                where=_where(points, overridden),
            )
        )
    return sentences


def churn_changes_the_order(points: pd.DataFrame) -> bool:
    return bool((holds(points, "verdict.reverses_in_convex_form") | _vanishes(points)).any())


def _vanishes(points: pd.DataFrame) -> "pd.Series[bool]":
    named, in_convex = (column(points, f"verdict.cheaper{end}") for end in ("", "_in_convex_form"))
    return (named != "") & (in_convex == "")


def doubts_on_the_order(points: pd.DataFrame) -> list[str]:
    sentences: list[str] = []
    if (reverses := holds(points, "verdict.reverses_in_convex_form")).any():
        where = _where(points, reverses)
        sentences.append(
            _("The order of the rules reverses in the convex form {where}.", where=where)
        )
    if (vanishes := _vanishes(points)).any():
        where = _where(points, vanishes)
        sentences.append(_("The saving vanishes in the convex form {where}.", where=where))
    sentences += [terms.churn()] if sentences else []
    if (close := holds(points, "verdict.too_close")).any():
        sentences.append(
            _("The rules are too close to tell apart {where}.", where=_where(points, close))
        )
    return [joined(sentences)] if sentences else []


def _rating(percent: float, where: str) -> str:
    return _(
        "A branch may carry {percent:,.0f}% of its rating {where}.", percent=percent, where=where
    )


def _voltage(gap_pu: float, where: str) -> str:
    return _(
        "A bus may be {gap:.3f} pu outside its voltage limits {where}.", gap=gap_pu, where=where
    )


def _where(points: pd.DataFrame, chosen: "pd.Series[bool]") -> str:
    if "scenario" in points and points["scenario"].is_unique:
        return _("in {scenarios}", scenarios=name_some(map(quoted, points["scenario"][chosen])))
    return plural(
        "at {count} of the {all:,} points",
        "at {count:,} of the {all:,} points",
        chosen.sum(),
        all=len(points),
    )
