"""One digest against another, as the rows of three tables. `diff` and scenarios share them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.language import _
from rateio.studies.diff.digest import Digest

Digests = Mapping[str, Digest]
_PARTY = ["rule", "party", "name"]
_SAME_HOURS_SHARE = 1e-6


def differences(a: Mapping[str, float], b: Mapping[str, float]) -> pd.DataFrame:
    """A result that only one of them has is blank for the other."""
    names = list({**a, **b})
    values = {side: [own.get(name) for name in names] for side, own in (("a", a), ("b", b))}
    table = pd.DataFrame(values, dtype=float)
    table.insert(0, "result", pd.Series(names, dtype="str"))
    return table.assign(change=table["b"] - table["a"])


def standing(own: Digest, reference: Digest | None) -> dict[str, Any]:
    """Its cost, price and verdict, with their change from the reference."""
    row: dict[str, Any] = {
        "section": own.command,
        "rule": own.rule,
        "basis": own.facts.get("basis", ""),
        "hours": own.facts.get("hours"),
    }
    for name, change in (("cost", "cost_change"), ("price_per_mwh", "price_change")):
        value, before = getattr(own, name), getattr(reference, name, None)
        row |= {name: value, change: None if value is None or before is None else value - before}
    row["shed_mwh"] = own.of_rule("shed_mwh")
    return row | _verdict(own)


def _verdict(own: Digest) -> dict[str, Any]:
    """`caveat` is `unweighed` for a result of a version that measured no doubts."""
    difference, verdict = own.results.get("difference.total"), own.facts.get("verdict")
    if own.command != "compare" or difference is None:
        return {"cheaper": "", "saving": None, "convex_saving": None, "caveat": ""}
    sign, is_tie = -1 if difference < 0 else 1, abs(difference) <= own.results["tie_within"]
    flags = {
        "tie": is_tie,
        "reverses": verdict and verdict["reverses_in_convex_form"],
        "vanishes": verdict and not (is_tie or verdict["cheaper_in_convex_form"]),
        "too_close": verdict and verdict["too_close"],
        "unweighed": not (verdict or is_tie),
    }
    return {
        "cheaper": "" if is_tie else own.facts["between"][difference < 0],
        "saving": abs(difference),
        "convex_saving": sign * verdict["convex_difference"] if verdict else None,
        "caveat": " ".join(name for name, holds in flags.items() if holds),
    }


def standings_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))


def gains(a: Digests, b: Digests) -> pd.DataFrame | None:
    """Each party's net money in both. One that is absent from either has none there."""
    parts = []
    for section, own in b.items():
        if (
            section in a
            and (before := a[section].accounts) is not None
            and own.accounts is not None
        ):
            both = pd.concat(
                [
                    table.rename(columns={"net": side, "price_per_mwh": f"price_{side}"})
                    for side, table in (("b", own.accounts), ("a", before))
                ]
            )
            both = both[both["rule"].isin({*before["rule"]} & {*own.accounts["rule"]})]
            how = {"source": "first", "area": "first", "budget": "max", "a": "sum", "b": "sum"}
            table = both.groupby(_PARTY, as_index=False, sort=False).agg(
                how | {"price_a": "mean", "price_b": "mean"}
            )
            table.insert(0, "section", section)
            table.insert(list(table).index("b") + 1, "change", table["b"] - table["a"])
            parts.append(table)
    return pd.concat(parts, ignore_index=True) if parts else None


def mismatches(a: Digests, b: Digests, names: tuple[str, str]) -> list[str]:
    """Why a change from `a` to `b` may not mean what it seems to."""
    found = [text for name in b if name in a for text in _mismatches(a[name], b[name], *names)]
    return list(dict.fromkeys(found))


def _mismatches(a: Digest, b: Digest, first: str, second: str) -> Iterator[str]:
    def both(key: str) -> dict[str, Any]:
        """Empty unless each is known, and they differ."""
        one, other = a.facts.get(key), b.facts.get(key)
        differs = one is not None and other is not None and one != other
        return {"first": first, "second": second, "a": one, "b": other} if differs else {}

    if fields := both("currency"):
        yield _("NOT COMPARABLE: {first} is in {a}, and {second} in {b}.", **fields)
    if (fields := both("hours")) and np.abs(fields["a"] / fields["b"] - 1) > _SAME_HOURS_SHARE:
        yield _(
            "NOT COMPARABLE: {first} covers {a:,g} h, and {second} {b:,g} h. Costs and gains "
            "differ for that reason alone.",
            **fields,
        )
    if (fields := both("basis")) and "reactive" in (fields["a"], fields["b"]):
        yield _(
            "NOT COMPARABLE: of {first} and {second}, only one is a scheduled market, whose cost "
            "of energy is that of the losses alone.",
            first=first,
            second=second,
        )
    if fields := both("horizon"):
        yield _(
            "The market's horizon is {a} in {first}, and {b} in {second}. That alone can move costs "
            "and prices.",
            **fields,
        )
    if fields := both("between"):
        rules = {side: ", ".join(fields[side]) for side in "ab"}
        yield _("The rules compared are {a} in {first}, but {b} in {second}.", **fields | rules)
