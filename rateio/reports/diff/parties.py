"""Who gains and who loses, from a result's table `parties`."""

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.frame.page import Table, money
from rateio.studies.diff.diff import NAMES
from rateio.studies.result import Result

_NAMES = {
    "plant": N_("Plant {name}"),
    "store": N_("Store {name}"),
    "load": N_("Load in {name}"),
    "bus": N_("Load at bus {name}"),
    "network": N_("The network"),
    "distributor": N_("Distributor {name}"),
    "consumer": N_("Consumer {name}"),
    "class": N_("Class {name}"),
}
_GROUPS = {
    "plant": N_("Plants"),
    "store": N_("Stores"),
    "load": N_("Loads"),
    "bus": N_("Loads"),
    "network": N_("The network"),
    "distributor": N_("Distributors"),
    "consumer": N_("Consumers"),
    "class": N_("Consumers"),
}
BASES = {
    "profit": N_(
        "A gain is more profit for a plant or a store, or a lower bill for a load. Energy is valued "
        "at bus prices, with no contracts and no cost of investment. The network keeps what loads "
        "pay and plants do not receive."
    ),
    "earnings": N_(
        "A gain is more earnings for a plant, or a lower bill for a load, with energy valued at bus "
        "prices. A result saved by an earlier version lacks the plants' costs, so this is not profit."
    ),
    "reactive": N_("A gain is more payment for reactive power to a plant, or less from a load."),
    "charges": N_("A gain is a lower charge for the year."),
}
_NOISE_SHARE = 1e-6
_MOST_GROUPS = 14
_EACH_WAY = 4


def gains_in(result: Result, standing: pd.DataFrame) -> pd.DataFrame:
    """Those of one section and of its first rule, with a `label` and with noise taken to 0."""
    columns = ["scenario", "party", "name", "source", "area", "budget", "a", "b", "change"]
    if "parties" not in result.tables:
        return pd.DataFrame(columns=[*columns, "price_a", "price_b", "label"])
    rows: pd.DataFrame = result.tables["parties"]
    rows = rows[rows[["section", "rule"]].eq(standing.iloc[0][["section", "rule"]]).all(axis=1)]
    if "scenario" not in rows:
        rows = rows.assign(scenario=standing["scenario"].iloc[-1])
    noise = max(0.005, _NOISE_SHARE * rows[["a", "b"]].abs().to_numpy().max(initial=0))
    labels = [
        _(_NAMES[party], name=name) for party, name in zip(rows["party"], rows["name"], strict=True)
    ]
    return rows.assign(change=rows["change"].mask(rows["change"].abs() < noise, 0.0), label=labels)


def pooled(gains: pd.DataFrame) -> pd.DataFrame:
    """Plants that share a budget count as one: which of them uses the water is nearly a tie."""
    shares = (gains["budget"] != "") & gains.duplicated(["scenario", "budget"], keep=False)
    pools = gains["budget"].map(lambda name: _("Plants on budget {name}", name=name))
    rows = gains.assign(label=gains["label"].mask(shares, pools))
    return pd.DataFrame(
        rows.groupby(["scenario", "label"], as_index=False, sort=False)["change"].sum()
    )


def quoted(scenario: object) -> str:
    """A name such as `dry` or `one line out` would run into its sentence. A diff's A and B do not."""
    return str(scenario) if scenario in NAMES else f"'{scenario}'"


def amount(result: Result, value: float) -> str:
    return money(result, abs(value), 0 if abs(value) >= 1000 else 2)


def sentence(result: Result, gains: pd.DataFrame, scenario: str, basis: str) -> str:
    own = pooled(gains[gains["scenario"] == scenario]).sort_values("change")
    if not own["change"].any():
        return (
            _("Nobody gains or loses in {scenario}.", scenario=quoted(scenario)) if len(own) else ""
        )

    def size(change: float) -> str:
        shown = amount(result, change)
        return _("{amount} a year", amount=shown) if basis == "charges" else shown

    wordings = (
        (own.iloc[-1], 1, N_("The largest gain in {scenario} is {amount} ({party}).")),
        (own.iloc[0], -1, N_("The largest loss in {scenario} is {amount} ({party}).")),
    )
    return joined(
        _(text, scenario=quoted(scenario), amount=size(row["change"]), party=row["label"])
        for row, sign, text in wordings
        if sign * row["change"] > 0
    )


def extremes(result: Result, gains: pd.DataFrame) -> Table:
    """Of each scenario; or if there is one, several each way."""
    currency, gains = result.summary["currency"], pooled(gains)
    if gains["scenario"].nunique() == 1:
        moved = gains[gains["change"] != 0].sort_values("change", ascending=False)
        ends = (
            moved
            if len(moved) <= 2 * _EACH_WAY
            else moved.iloc[[*range(_EACH_WAY), *range(-_EACH_WAY, 0)]]
        )
        rows = pd.DataFrame({_("Who"): ends["label"], _("Gain"): ends["change"]})
        return Table(_("Who gains and loses most ({currency})", currency=currency), rows)
    found = []
    for scenario, own in gains.groupby("scenario", sort=False):
        row: list[object] = [scenario]
        for sign in (1, -1):
            most = own.iloc[(sign * own["change"]).argmax()]
            row += [most["label"], abs(most["change"])] if sign * most["change"] > 0 else ["–", 0.0]
        found.append(row)
    headers = [_("Scenario"), _("Gains most"), _("Gain"), _("Loses most"), _("Loss")]
    caption = _("Who gains and loses most ({currency})", currency=currency)
    return Table(caption, pd.DataFrame(found, columns=headers))


def by_group(gains: pd.DataFrame) -> pd.DataFrame:
    """Groups by scenarios: plants by source and loads by area, where those are known and few."""
    whole = gains["party"].map({party: _(name) for party, name in _GROUPS.items()})
    sources = gains["source"].map(lambda source: _("Plants: {source}", source=source))
    groups = whole.mask((gains["party"] == "plant") & (gains["source"] != ""), sources)
    detailed = groups.mask(gains["party"].isin(["load", "class"]), gains["label"])
    chosen = next((own for own in (detailed, groups) if own.nunique() <= _MOST_GROUPS), whole)
    ordered = gains.assign(group=chosen).sort_values(
        "party", key=lambda party: party.map(list(_GROUPS).index), kind="stable"
    )
    table = ordered.pivot_table("change", "group", "scenario", "sum", fill_value=0.0, sort=False)
    return table.reindex(columns=gains["scenario"].unique())


def every_party(result: Result, gains: pd.DataFrame) -> Table:
    rows = gains.sort_values("change", key=abs, ascending=False)
    columns = {
        **({_("Scenario"): rows["scenario"]} if rows["scenario"].nunique() > 1 else {}),
        _("Who"): rows["label"],
        _("Before"): rows["a"],
        _("After"): rows["b"],
        _("Gain"): rows["change"],
    }
    caption = _(
        "What each earns less what it pays ({currency}), largest change first",
        currency=result.summary["currency"],
    )
    if (rows["budget"] != "").any():
        shared = _("Plants on one budget share its energy almost at will, so trust only their sum.")
        caption = joined([caption, shared], ". ")
    return Table(caption, pd.DataFrame(columns), 15, searchable=True)
