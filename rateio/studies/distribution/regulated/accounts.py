"""Each consumer as its bill sees it: its subgroup, its choices, and its energy and demand by month."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.calendar import DAY_TYPES, HOURS, WORKING, day_type_counts
from rateio.base.errors import Problems, name_some
from rateio.base.language import N_, _
from rateio.feeders.distributor import FREE, MONTHS, PLANT, Distributor, Findings, shortened
from rateio.feeders.tree import NONE
from rateio.formats.tables.reader import plain_name
from rateio.studies.distribution.regulated import subgroups as sub
from rateio.studies.distribution.schema import Regulated
from rateio.studies.distribution.tables import is_street_light
from rateio.tariffs.distribution.microgranular import blocks
from rateio.tariffs.distribution.regulated import Usage, post_of_hour

CHOICES = ("incentivised", "gd2", "white", "green", "blue")
_MINIMUM_MWH = np.array([0.030, 0.050, 0.100])
"""For one phase, for two phases and a neutral, and for three phases."""
_PHASES = (r"1|1_0|mono\w*", r"2|2_0|bi\w*", r"3|3_0|tri\w*")
_CLASS_PATTERNS = {
    sub.LOW_INCOME: r".*(baixa_renda|low_income).*",
    sub.HOME: r"resid.*",
    sub.RURAL: r"rural.*",
}


@dataclass(frozen=True, eq=False)
class Accounts:
    """Every array has a row for each consumer."""

    distributor: Distributor
    subgroup: Ints
    """Positions in SUBGROUPS."""
    qualifies: dict[str, Flags]
    """For each of the CHOICES, the consumers that could take it."""
    chosen: dict[str, Flags]
    net_metering: Flags
    minimum_mwh: Floats
    least_kw: Floats
    """The demand that it pays for even if it uses less: its contract, unless it is rural."""
    is_free: Flags
    is_plant: Flags
    demand_is_estimated: Flags
    day_kwh: Floats
    """(consumers, day types): what its curves draw in a day."""
    dear_kwh: Floats
    """(consumers, 2): what they draw in a working day's intermediate and peak hours."""
    exported_kwh: Floats
    """What they export in the year."""
    highest_kw: Floats
    """(consumers, 2): their highest hour, and their highest at peak. Only in group A."""
    days: Floats
    """(12, day types)"""

    def among(self, *subgroups: str) -> Flags:
        return np.isin(self.subgroup, [sub.SUBGROUPS.index(name) for name in subgroups])

    def names(self, at: Ints | Flags) -> str:
        return name_some(shortened(self.distributor.consumers["consumer"][at]), 3)

    def usage(self, at: Ints, posts: int, demands: int, *, net_metering: bool) -> Usage:
        drawn_mwh = self.drawn_mwh(at)
        by_post = np.repeat(drawn_mwh[None], posts, axis=0)
        if posts > 1:
            # Each kWh of a working day's curve stands for this much of the month's energy.
            per_kwh = _share(drawn_mwh, self.day_kwh[at] @ self.days.T) * self.days[:, WORKING]
            by_post[1:] = self.dear_kwh[at].T[1 - posts :, :, None] * per_kwh
            by_post[0] -= by_post[1:].sum(axis=0)
        exported_mwh = None
        if net_metering:
            exported_mwh = self._by_month(
                self.distributor.generation_kwh[at], self.exported_kwh[at]
            )
        demand_kw = self._demand_kw(at, drawn_mwh)[:demands] if demands else np.empty(0)
        return Usage(by_post, exported_mwh, self.minimum_mwh[at, None] * (drawn_mwh > 0), demand_kw)

    def drawn_mwh(self, at: Ints) -> Floats:
        year_kwh = self.day_kwh[at] @ self.days.sum(axis=0)
        return self._by_month(self.distributor.consumption_kwh[at], year_kwh)

    def _by_month(self, given_kwh: Floats, curve_kwh: Floats) -> Floats:
        """In MWh: a meter's own months, or else the curves' year in the shares of the given months."""
        given_kwh, even = given_kwh.clip(min=0), 1 / len(MONTHS)
        if self.distributor.metered:
            return np.asarray(given_kwh / 1000)
        if given_kwh.shape[1] == 1:
            return np.repeat(curve_kwh[:, None] * even / 1000, len(MONTHS), axis=1)
        total_kwh = given_kwh.sum(axis=1, keepdims=True)
        return (
            curve_kwh[:, None] / 1000 * np.where(total_kwh > 0, _share(given_kwh, total_kwh), even)
        )

    def _demand_kw(self, at: Ints, drawn_mwh: Floats) -> Floats:
        """(2, consumers, 12): the demand billed, and that at peak."""
        measured, (highest_kw, at_peak_kw) = (
            self.distributor.demand_kw,
            self.highest_kw[at].T[:, :, None],
        )
        # The curves are the mean of the year, so a month's demand follows its energy.
        used_kw = highest_kw * _share(drawn_mwh, drawn_mwh.mean(axis=1, keepdims=True))
        if measured is not None:
            read_kw = measured.reindex(at, fill_value=0.0).to_numpy()
            used_kw = np.where(self.demand_is_estimated[at, None], used_kw, read_kw)
        in_service = (drawn_mwh > 0) | self.is_plant[at, None]
        billed_kw = np.maximum(used_kw, self.least_kw[at, None]) * in_service
        return np.array([billed_kw, billed_kw * _share(at_peak_kw, highest_kw)])


def accounts_of(
    distributor: Distributor, load_kw: Floats, keys: Regulated, year: int, findings: Findings
) -> Accounts:
    consumers, days = distributor.consumers, day_type_counts(year)
    if distributor.consumption_kwh.shape[1] == 1:  # one mean month stands for all twelve
        days = np.tile(days.mean(axis=0), (len(MONTHS), 1))
    free, plant = distributor.in_market(FREE), distributor.in_market(PLANT)
    subgroup = _subgroups(distributor, findings)

    def among(names: tuple[str, ...]) -> Flags:
        return np.isin(subgroup, [sub.SUBGROUPS.index(name) for name in names]) & ~plant

    group_a, has_minimum = among(sub.GROUP_A), among((*sub.WITH_WHITE, sub.LOW_INCOME))
    day_kwh, dear_kwh, exported_kwh = _curve_sums(load_kw, keys.peak_start_hour, days.sum(axis=0))
    exports = distributor.generates if distributor.metered else exported_kwh > 0
    net_metering = exports & ~free & ~plant
    qualifies = {
        "incentivised": free & group_a,
        "gd2": net_metering,
        "white": among(sub.WITH_WHITE) & ~free,
        "green": among(sub.WITH_GREEN),
        "blue": group_a,
    }
    drawn_kw = load_kw[:, group_a].clip(min=0)
    at_peak = post_of_hour(keys.peak_start_hour, 2)[:, None]
    highest_kw = np.zeros((len(consumers), 2))
    highest_kw[group_a] = np.column_stack(
        [kw.max(axis=(0, 2)) for kw in (drawn_kw, drawn_kw * at_peak)]
    )
    estimated = group_a & day_kwh.any(axis=1)
    if distributor.demand_kw is not None:
        estimated[distributor.demand_kw.index] = False
        findings.add(
            N_("Consumer of group A with no measured demand"),
            consumers["consumer"][estimated],
            N_("billed on its curve's highest hour, or on its contract if that is more"),
        )
    rural = _looked_up(consumers["class"], _subgroup_of_class) == sub.SUBGROUPS.index(sub.RURAL)
    return Accounts(
        distributor,
        subgroup,
        qualifies,
        _choices(consumers["consumer"], keys, qualifies),
        net_metering,
        has_minimum * _minimum_mwh(distributor, has_minimum, findings),
        np.nan_to_num(floats(consumers, "contracted_kw")) * ((group_a & ~rural) | plant),
        free,
        plant,
        estimated,
        day_kwh,
        dear_kwh,
        exported_kwh,
        highest_kw,
        days,
    )


def _curve_sums(
    load_kw: Floats, peak_start_hour: int, days: Floats
) -> tuple[Floats, Floats, Floats]:
    count, in_post = load_kw.shape[1], np.eye(3)[post_of_hour(peak_start_hour, 3)[WORKING], 1:]
    day_kwh, dear_kwh = np.empty((count, len(DAY_TYPES))), np.empty((count, 2))
    exported_kwh = np.empty(count)
    for rows in blocks(count):
        drawn_kw = load_kw[:, rows].clip(min=0)
        day_kwh[rows], dear_kwh[rows] = (drawn_kw @ np.ones(HOURS)).T, drawn_kw[WORKING] @ in_post
        exported_kwh[rows] = days @ ((drawn_kw - load_kw[:, rows]) @ np.ones(HOURS))
    return day_kwh, dear_kwh, exported_kwh


def _subgroups(distributor: Distributor, findings: Findings) -> Ints:
    """The one that is stated, else the usual one for the consumer's class and voltage."""
    consumers = distributor.consumers
    spellings = {name.upper(): name for name in sub.SUBGROUPS} | sub.OTHER_SPELLINGS
    positions = {text: sub.SUBGROUPS.index(name) for text, name in spellings.items()}
    stated = _looked_up(consumers["subgroup"], lambda text: positions.get(text.upper(), NONE))
    usual = _looked_up(consumers["class"], _subgroup_of_class)
    usual[distributor.transformer_of_consumer() == NONE] = sub.SUBGROUPS.index(sub.MEDIUM_VOLTAGE)
    usual[is_street_light(consumers["class"])] = sub.SUBGROUPS.index(sub.LIGHTING)
    findings.add(
        N_("Consumer without a known subgroup"),
        consumers["consumer"][(stated == NONE) & _is_expected(distributor, "subgroup")],
        N_("billed in the usual one for its class and voltage"),
    )
    return np.where(stated == NONE, usual, stated)


def _subgroup_of_class(name: str) -> int:
    found = (key for key, words in _CLASS_PATTERNS.items() if re.fullmatch(words, plain_name(name)))
    return sub.SUBGROUPS.index(next(found, sub.OTHER_B))


def _minimum_mwh(distributor: Distributor, has_minimum: Flags, findings: Findings) -> Floats:
    connection = _looked_up(distributor.consumers["phases"], _connection)
    unknown = has_minimum & (connection == NONE) & _is_expected(distributor, "phases")
    findings.add(
        N_("Consumer without known phases"),
        distributor.consumers["consumer"][unknown],
        N_("given the minimum bill of one phase"),
    )
    return _MINIMUM_MWH.take(connection.clip(min=0))


def _connection(text: str) -> int:
    """A position in _MINIMUM_MWH. Two phases without a neutral count as one."""
    word = plain_name(text)
    if re.fullmatch("[abc]{1,3}n?", word):
        return 2 if len(word.rstrip("n")) == 3 else int(len(word) == 3)
    return next((k for k, words in enumerate(_PHASES) if re.fullmatch(words, word)), NONE)


def _is_expected(distributor: Distributor, column: str) -> Flags:
    """Plain tables may leave a column blank for its default. A BDGD states it for each consumer."""
    if distributor.metered:
        return (distributor.consumers["class"] != "generator").to_numpy()
    return (distributor.consumers[column] != "").to_numpy()


def _choices(
    names: "pd.Series[str]", keys: Regulated, qualifies: dict[str, Flags]
) -> dict[str, Flags]:
    problems, chosen = Problems(), {}
    for key in CHOICES:
        if isinstance(wanted := getattr(keys, key), bool):
            chosen[key] = qualifies[key] & wanted
            continue
        # An ID stands for all its rows, of which some may not qualify.
        ids = names.str.replace(r"#\d+$", "", regex=True)
        chosen[key] = qualifies[key] & (names.isin(wanted) | ids.isin(wanted)).to_numpy()
        known = {*names[chosen[key]], *ids[chosen[key]]}
        if others := [name for name in wanted if name not in known]:
            problems.add(
                _(
                    "distribution.regulated.{key} names {names}, but no consumer of that name "
                    "qualifies. Give whole names, and see who qualifies in the page of study keys.",
                    key=key,
                    names=name_some(others, 4),
                )
            )
    for key, other in (("green", "blue"), ("blue", "green")):
        if getattr(keys, key) is True and getattr(keys, other) is not True:
            chosen[key] &= ~chosen[other]
    if (both := chosen["green"] & chosen["blue"]).any():
        problems.add(
            _(
                "distribution.regulated.green and blue both hold {names}. Keep each in one.",
                names=name_some(shortened(names[both]), 4),
            )
        )
    problems.raise_any()
    return chosen


def _looked_up(texts: "pd.Series[str]", position_of: Callable[[str], int]) -> Ints:
    codes, used = texts.factorize()
    return np.take([position_of(text) for text in used], codes)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
