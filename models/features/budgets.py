"""Energy budgets, such as the water that hydro plants may use in a day, with their water values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, NonNegativeFloat, model_validator

from rateio.base.arrays import Flags, Floats, Ints, by_period, floats
from rateio.base.errors import InputError, Problems
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.base.sections import Share, listed
from rateio.grid.market import Clearing, Market
from rateio.grid.schedule import Schedule
from rateio.grid.selection import PlantChoice
from rateio.grid.violations import Excess, outside
from rateio.models.data import Data, Solved, each, members
from rateio.models.features.feature import Draft, Feature, Findings, pull_per_mw2h

Energies = Annotated[list[NonNegativeFloat], BeforeValidator(listed)]
_HOURS = {"day": 24, "week": 168}
_BINDING_PER_MWH = 1e-3


class BudgetKeys(PlantChoice):
    """A limit on the energy that some plants give together."""

    max_mwh: Energies | None = None
    """The most that they may give in each span. A list has a value for each span."""
    min_mwh: Energies | None = None
    """The least that they must give."""
    capacity_factor: Share | None = None
    """In place of `max_mwh`: the most, as a share of their capacity times the hours."""
    every: Literal["day", "week", "month"] | None = None
    """The span that each limit is for. By default it is the whole study."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not (self.plants or self.source or self.area):
            raise ValueError(_("choose its plants, with `plants`, `source` or `area`"))
        if self.max_mwh and self.capacity_factor is not None:
            raise ValueError(_("give max_mwh or capacity_factor, not both"))
        if not (self.max_mwh or self.min_mwh) and self.capacity_factor is None:
            raise ValueError(_("give max_mwh, min_mwh or capacity_factor"))
        return self


@dataclass(frozen=True, eq=False)
class Budgets(Feature):
    """Its arrays have the shape (periods, budgets), and repeat a span's value in all its periods."""

    section = "budgets", BudgetKeys
    refused_in_a_schedule = "[budgets]"
    stretch_prices: ClassVar = {"energy_budget": 0.7}
    links_periods = needs_plan = True

    plants: dict[str, Flags]
    span: Ints
    """Numbered from 0, for each budget."""
    min_mwh: Floats
    max_mwh: Floats

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        plants, columns, problems = {}, [], Problems()
        for name, keys in study.budgets.items():
            with problems.catching():
                plants[name] = (
                    keys.chosen(market.network, f"budgets.{name}") & ~market.network.is_store
                )
                if not plants[name].any():
                    raise InputError(
                        _("{key} has only stores, which take no budget.", key=f"budgets.{name}")
                    )
                columns.append(_limits_mwh(keys, market, plants[name], f"budgets.{name}"))
        problems.raise_any()
        span, low, high = (np.column_stack(arrays) for arrays in zip(*columns, strict=True))
        return cls(plants, span, low, high)

    def add_limits(self, draft: Draft) -> None:
        """Σ P over a span lies within its limits ÷ Δt."""
        import pyomo.core as pyo

        def within_limits(m: Any, name: str, span: int) -> Any:
            plants, periods = m.budget_data[name, span]
            used = sum(m.p[g, t] for g in plants for t in periods)
            return m.budget_min[name, span], used, m.budget_max[name, span]

        model = draft.model
        model.budget_spans = pyo.Set(dimen=2, doc="(budget, span)")
        model.budget_data = pyo.Param(model.budget_spans, within=pyo.Any, doc="plants, periods")
        model.budget_min = pyo.Param(model.budget_spans, mutable=True)
        model.budget_max = pyo.Param(model.budget_spans, mutable=True)
        model.energy_budget = pyo.Constraint(model.budget_spans, rule=within_limits)

    def structure(self, market: Market) -> Data:
        data = {
            (name, span + 1): (
                tuple(market.plants[own]),
                (np.flatnonzero(spans == span) + 1).tolist(),
            )
            for (name, own), spans in zip(self.plants.items(), self.span.T, strict=True)
            for span in range(spans[-1] + 1)
        }
        return {"budget_spans": members(data), "budget_data": data}

    def values(self, market: Market) -> Data:
        keys, last = self.structure(market)["budget_data"], self._is_last.T
        per_pu = market.network.base_mva * market.schedule.period_hours
        limits = {"budget_min": self.min_mwh, "budget_max": self.max_mwh}
        return {name: each(keys, mwh.T[last] / per_pu) for name, mwh in limits.items()}

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        duals = solved.duals(solved.instance.energy_budget.values())
        row = self.span + np.r_[0, np.cumsum(self.span[-1] + 1)[:-1]]
        per_pu = market.network.base_mva * market.schedule.period_hours
        return {"water_value_per_mwh": 0.0 - duals[row] / per_pu}

    def on_plan(self, market: Market, plan: Clearing, stiffness: float) -> Feature:
        later = [
            self._after(self._each_mwh(market, mw.clip(-1e9, 1e9)))
            for mw in (plan.point.generation_mw, market.p_min_mw, market.p_max_mw)
        ]
        value = plan.found["water_value_per_mwh"]
        cap, floor = self.max_mwh - later[0], self.min_mwh - later[0]
        cap, floor = (
            np.where(value < -_BINDING_PER_MWH, floor, cap),
            np.where(value > _BINDING_PER_MWH, cap, floor),
        )
        size_mw = np.array(
            [
                abs(plan.point.generation_mw[:, own].sum(axis=1)).max()
                for own in self.plants.values()
            ]
        )
        return _Rationed(
            self.plants,
            np.diff(self.span, axis=0, prepend=-1) > 0,
            self.min_mwh - later[2],
            self.max_mwh - later[1],
            floor,
            cap,
            value,
            stiffness * pull_per_mw2h(plan, size_mw),
            np.zeros(len(self.plants)),
        )

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        beyond_mwh = outside(self._so_far_mwh(market, clearing), self.min_mwh, self.max_mwh)
        at_ends = np.where(self._is_last, beyond_mwh, -np.inf)
        yield Excess(N_("energy budget"), "MWh", N_("budget {name}"), list(self.plants), at_ends)

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        """The water value is what 1 MWh more of the limit would save. Under `min_mwh` it is below 0."""
        use = by_period(
            pd.DataFrame({"budget": list(self.plants)}),
            {
                "span": self.span + 1,
                "used_mwh": self._so_far_mwh(market, clearing),
                "min_mwh": np.where(np.isinf(self.min_mwh), np.nan, self.min_mwh),
                "max_mwh": np.where(np.isinf(self.max_mwh), np.nan, self.max_mwh),
                "water_value_per_mwh": clearing.found["water_value_per_mwh"],
            },
        )
        spans = use.groupby(["budget", "span"], sort=False)
        table = spans.last().rename(columns={"period": "last_period"})
        table.insert(0, "first_period", spans["period"].first())
        by_budget = table.groupby("budget", sort=False).agg(
            {"used_mwh": "sum", "water_value_per_mwh": "mean"}
        )
        # A rolling horizon may end a span with a little energy that the plan would have used.
        left_over = (table["max_mwh"] - table["used_mwh"]).clip(lower=0) * table[
            "water_value_per_mwh"
        ].clip(lower=0)
        return Findings(
            {"budgets": by_budget.to_dict("index"), "left_over_worth": left_over.sum()},
            {"budgets": table.reset_index(), "budget_use": use.drop(columns="water_value_per_mwh")},
        )

    @property
    def _is_last(self) -> Flags:
        return np.not_equal(np.diff(self.span, axis=0, append=-1), 0)

    def _each_mwh(self, market: Market, output_mw: Floats) -> Floats:
        sums_mw = np.column_stack([output_mw[:, own].sum(axis=1) for own in self.plants.values()])
        return np.asarray(sums_mw * market.schedule.period_hours)

    def _so_far_mwh(self, market: Market, clearing: Clearing) -> Floats:
        return _running(self._each_mwh(market, clearing.point.generation_mw), self.span)

    def _after(self, each_mwh: Floats) -> Floats:
        """The sum over the later periods of the same span."""
        return _running(each_mwh[::-1], self.span[::-1])[::-1] - each_mwh


@dataclass(frozen=True, eq=False)
class _Rationed(Feature):
    """Budgets in a rolling horizon. Each limit is on the energy used since the span began.

    Energy is charged at the plan's water value. Leaving the planned range, from `floor_mwh` to
    `cap_mwh`, has a price that grows with the distance, so later periods give back what one took.
    `least_mwh` and `most_mwh` cannot be passed, and in a span's last period they are its limits.
    """

    stretch_prices: ClassVar = {"energy_budget": 0.7, "planned_energy": None}

    plants: dict[str, Flags]
    opens_span: Flags
    least_mwh: Floats
    most_mwh: Floats
    floor_mwh: Floats
    cap_mwh: Floats
    value_per_mwh: Floats
    pull_per_mw2h: Floats
    """(budgets,)"""
    used_mwh: Floats
    """(budgets,): before this period."""

    def add_limits(self, draft: Draft) -> None:
        import pyomo.core as pyo

        def used(m: Any, name: str, t: int) -> Any:
            return sum(m.p[g, t] for g in m.budget_plants[name])

        model = draft.model
        model.budget_names = pyo.Set()
        model.budget_plants = pyo.Param(model.budget_names, within=pyo.Any)
        for name in ("least", "most", "floor", "cap", "value", "pull"):
            model.add_component(f"budget_{name}", pyo.Param(model.budget_names, mutable=True))
        each = (model.budget_names, model.periods)
        model.off_plan = pyo.Var(*each)
        model.energy_budget = pyo.Constraint(
            *each, rule=lambda m, b, t: (m.budget_least[b], used(m, b, t), m.budget_most[b])
        )
        model.planned_energy = pyo.Constraint(
            *each,
            rule=lambda m, b, t: (
                m.budget_floor[b],
                used(m, b, t) - m.off_plan[b, t],
                m.budget_cap[b],
            ),
        )
        draft.steering.append(
            lambda m, t: sum(
                m.budget_value[b] * used(m, b, t) + m.budget_pull[b] / 2 * m.off_plan[b, t] ** 2
                for b in m.budget_names
            )
        )

    def structure(self, market: Market) -> Data:
        plants = {name: tuple(market.plants[own]) for name, own in self.plants.items()}
        return {"budget_names": members(plants), "budget_plants": plants}

    def values(self, market: Market) -> Data:
        base = market.network.base_mva
        limits = {
            "least": self.least_mwh,
            "most": self.most_mwh,
            "floor": self.floor_mwh,
            "cap": self.cap_mwh,
        }
        arrays = {
            name: (mwh - self.used_mwh) / base / market.schedule.period_hours
            for name, mwh in limits.items()
        }
        arrays |= {"value": self.value_per_mwh * base, "pull": self.pull_per_mw2h * base**2}
        return {f"budget_{name}": each(self.plants, array) for name, array in arrays.items()}

    def period(self, position: int, before: tuple[Self, Clearing] | None) -> Self:
        own = super().period(position, before)
        so_far_mwh = before[0]._after_mwh(before[1])[0] if before else self.used_mwh
        return replace(own, used_mwh=so_far_mwh * ~own.opens_span[0])

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        return {"water_value_per_mwh": self.value_per_mwh}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        beyond_mwh = outside(self._after_mwh(clearing), self.least_mwh, self.most_mwh)
        yield Excess(N_("energy budget"), "MWh", N_("budget {name}"), list(self.plants), beyond_mwh)

    def _after_mwh(self, clearing: Clearing) -> Floats:
        output_mwh = clearing.point.generation_mw * clearing.point.period_hours
        sums_mwh: Floats = np.column_stack(
            [output_mwh[:, own].sum(axis=1) for own in self.plants.values()]
        )
        return self.used_mwh + sums_mwh


def _running(each_mwh: Floats, span: Ints) -> Floats:
    """Sums from the start of each span."""
    columns = zip(each_mwh.T, span.T, strict=True)
    return np.column_stack([pd.Series(mwh).groupby(own).cumsum() for mwh, own in columns])


def _limits_mwh(
    keys: BudgetKeys, market: Market, plants: Flags, key: str
) -> tuple[Ints, Floats, Floats]:
    """By period: its span, and that span's least and most."""
    span, whole_hours = _spans(keys.every, market.schedule, key)
    hours = np.bincount(span) * market.schedule.period_hours
    share = np.where(
        hours < whole_hours - 1.001, hours / whole_hours, 1.0
    )  # a clock may skip an hour
    limits = [np.full(len(hours), -np.inf), np.full(len(hours), np.inf)]
    for side, (name, given) in enumerate((("min_mwh", keys.min_mwh), ("max_mwh", keys.max_mwh))):
        if given and len(given) not in (1, len(hours)):
            raise InputError(
                _(
                    "{key} has {given} values, and the study has {spans} spans. Give one, or one for each.",
                    key=f"{key}.{name}",
                    given=len(given),
                    spans=len(hours),
                )
            )
        if given:
            limits[side] = np.array(given) * share
    if (keys.min_mwh or keys.max_mwh) and (share < 1).any():
        warn(
            _(
                "{key}: the study covers only {share:.0%} of one of its spans, which gets that share "
                "of its limits.",
                key=key,
                share=share.min(),
            )
        )
    if keys.capacity_factor is not None:
        capacity_mw = floats(market.network.generators, "p_max_mw")[plants].sum()
        if np.isinf(capacity_mw):
            raise InputError(
                _("{key} has a capacity_factor, so each of its plants needs p_max_mw.", key=key)
            )
        limits[1] = keys.capacity_factor * capacity_mw * hours
    if (limits[0] > limits[1]).any():
        raise InputError(_("{key}: min_mwh is above the most that it allows.", key=key))
    return span, limits[0][span], limits[1][span]


def _spans(every: str | None, schedule: Schedule, key: str) -> tuple[Ints, Floats]:
    """Each period's span, and each span's whole hours. Weeks count from the study's first day."""
    starts, hours = schedule.timestamps, schedule.period_hours
    if every is None:
        return np.zeros(schedule.periods, dtype=np.int64), np.array([schedule.periods * hours])
    if every == "month" and starts is None:
        raise InputError(_("{key} is monthly, so the study needs series with dates.", key=key))
    if every == "month" and starts is not None:
        span = pd.factorize(starts.year * 12 + starts.month)[0]
        return span, 24.0 * starts.days_in_month.to_numpy()[np.unique(span, return_index=True)[1]]
    if hours > _HOURS[every]:
        raise InputError(_("{key} has spans that are shorter than a period.", key=key))
    elapsed_h = np.arange(schedule.periods) * hours
    if starts is not None:
        elapsed_h = (starts - starts[0].normalize()).total_seconds().to_numpy() / 3600
    span = pd.factorize((elapsed_h + 1e-9) // _HOURS[every])[0]
    return span, np.full(span[-1] + 1, float(_HOURS[every]))
