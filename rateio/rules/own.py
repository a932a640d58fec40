"""A user's own rule: the small public class that they write against, and its adapter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType, SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import InstanceOf

from rateio.base.arrays import Floats, by_period, floats
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.market import Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.rule import Parameters, Rule, RuleSection, bus_price_per_mvarh, q_of

_VARYING = ("name", "p_mw", "q_mvar", "previous_q_mvar")
_CHORDS_TRIED = 20
_FARTHEST_TRIED = 1e3  # MW or Mvar, for a plant with no limit


class ReactiveRule:
    """Your own way of paying for reactive power, for `rateio.compare(study, rules={...})`.

    Subclass it and write `cost_per_hour`. The rest is optional.
    """

    convex: bool = False
    """Set it if the cost is convex in `p_mw` and `q_mvar`. Only then is there a lower bound."""
    memory: bool = False
    """Set it to get `plant.previous_q_mvar`. The horizon must then be rolling."""
    series: Mapping[str, ArrayLike] = MappingProxyType({})
    """Values by period, such as `{"price": [7, 9, 9]}`, which arrive as `plant.price`."""
    pays: Mapping[str, Any] = MappingProxyType({})
    """The keys that every rule takes: `plants`, `source`, `area` and `availability_price`."""

    def cost_per_hour(self, plant: Any) -> Any:
        """What the dispatch minimises for one plant in one period, in money per hour.

        `plant` has `name`, `p_mw`, `q_mvar` and the columns of the network's table of plants.
        Return a smooth formula, or a list of them of which the largest counts. It is called with
        Pyomo variables to dispatch and with numbers to settle, so it cannot branch on what varies.
        """
        raise NotImplementedError

    def payment_per_hour(self, plants: pd.DataFrame) -> ArrayLike | None:
        """What each row of `plants` is paid per hour, if that is not its cost.

        There is a row for each period and plant, with `period`, `generator`, `bus`, `p_mw`,
        `q_mvar`, `vm_pu`, `price_per_mvarh` and `cost_per_hour`.
        """
        return None


class OwnSection(RuleSection):
    """Has no `kind`, so no study file can name it."""

    written: InstanceOf[ReactiveRule]

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        network, periods, written = market.network, market.schedule.periods, self.written
        series = np.zeros((periods, len(network.generators), len(written.series)))
        for k, (name, given) in enumerate(written.series.items()):
            series[..., k] = _by_period(key, name, given, periods)[:, None]
        rows = network.generators.rename(columns={"generator": "name"}).to_dict("records")
        # A model's recipe is kept by the class of its rule, so each user's rule gets a class.
        attributes = {
            "written": written,
            "key": key,
            "rows": {row["name"]: row for row in rows},
            "is_convex": bool(written.convex),
        }
        kind = type(type(written).__name__, (_Own,), attributes)
        stored_mvar = np.nan_to_num(floats(network.generators, "q_mvar"))
        rule: _Own = kind(
            series, np.tile(stored_mvar, (periods, 1)), chosen=self.chosen(network, key)
        )
        rule.try_out(market)
        return rule


@dataclass(frozen=True, eq=False)
class _Own(Rule):
    is_built_in = False
    written: ClassVar[ReactiveRule]
    key: ClassVar[str]
    rows: ClassVar[Mapping[str, dict[str, Any]]]

    series: Floats
    """(periods, plants, series)"""
    q_before_mvar: Floats
    """Only the first period's counts; later ones follow from the dispatch."""

    @classmethod
    def add_payment(cls, model: Any) -> None:
        """Minimising presses own_cost, in money ÷ base_mva, down onto the largest formula."""
        import pyomo.core as pyo
        from pyomo.common.errors import PyomoException

        each = (model.paid_plants, model.periods)
        for name in cls._given_names():
            model.add_component(f"given_{name}", pyo.Param(*each, mutable=True))
        model.own_cost = pyo.Var(*each)

        def above_each(m: Any) -> Iterator[Any]:
            for at in m.own_cost:
                given = [m.component(f"given_{name}")[at] for name in cls._given_names()]
                try:
                    pieces = cls._pieces(at[0], m.base_mva * m.p[at], m.base_mva * m.q[at], given)
                except (PyomoException, TypeError) as error:
                    if isinstance(error, TypeError) and "Pyomo" not in str(error):
                        raise
                    raise InputError(
                        _(
                            "The rule {name} needs the value of something that varies, as `if`, "
                            "`max` and `math` do. Return a list of formulas, of which the largest "
                            "counts, and take functions such as sqrt from pyomo.environ.",
                            name=cls.key,
                        )
                    ) from error
                yield from (m.own_cost[at] - piece / m.base_mva >= 0 for piece in pieces)

        model.define_own_cost = pyo.ConstraintList(rule=above_each)
        model.reactive_payment = pyo.Expression(
            model.periods,
            rule=lambda m, t: m.base_mva * sum(m.own_cost[g, t] for g in m.paid_plants),
        )

    def parameters(self, base_mva: float) -> Parameters:
        given = self._given(self.q_before_mvar)
        return {f"given_{name}": given[..., k] for k, name in enumerate(self._given_names())}

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        return self._settled(point, self._before_mvar(point))[1]

    def offered_per_hour(self, point: OperatingPoint) -> Floats | None:
        cost, payment = self._settled(point, self._before_mvar(point))
        return None if payment is cost else cost

    def steady_payment_per_hour(self, point: OperatingPoint) -> Floats:
        return self._settled(point, q_of(point))[1]

    @property
    def has_memory(self) -> bool:
        return bool(self.written.memory)

    def period(self, position: int, before: tuple[Self, OperatingPoint] | None = None) -> Self:
        rule = super().period(position)
        return rule if before is None else replace(rule, q_before_mvar=q_of(before[1])[-1:])

    def try_out(self, market: Market) -> None:
        """On numbers, for each plant. Chords catch most false claims of convexity, but not all."""
        generators, rng = market.network.generators, np.random.default_rng(0)
        limits = generators[["p_min_mw", "q_min_mvar", "p_max_mw", "q_max_mvar"]].to_numpy(float)
        limits = np.nan_to_num(limits, posinf=_FARTHEST_TRIED, neginf=-_FARTHEST_TRIED)
        given, names = self._given(self.q_before_mvar), list(self.rows)
        for at in np.flatnonzero(self.pays(market.network)):
            for period in rng.integers(len(given), size=_CHORDS_TRIED if self.is_convex else 1):
                one, other = limits[at, :2] + rng.random((2, 2)) * (limits[at, 2:] - limits[at, :2])
                start, middle, end = (
                    self._cost(names[at], p_mw, q_mvar, given[period, at])
                    for p_mw, q_mvar in (one, (one + other) / 2, other)
                )
                bulge = middle - (start + end) / 2
                if self.is_convex and bulge > 1e-9 * (1 + abs(start) + abs(end)):
                    raise InputError(
                        _(
                            "The rule {name} says that it is convex, but its cost for plant "
                            "{plant} is not. Remove `convex = True`.",
                            name=self.key,
                            plant=names[at],
                        )
                    )

    @classmethod
    def _given_names(cls) -> list[str]:
        return [*cls.written.series, *["previous_q_mvar"] * bool(cls.written.memory)]

    def _given(self, before_mvar: Floats) -> Floats:
        return np.dstack([self.series, before_mvar]) if self.has_memory else self.series

    def _before_mvar(self, point: OperatingPoint) -> Floats:
        return np.vstack([self.q_before_mvar[:1], q_of(point)[:-1]])

    @classmethod
    def _pieces(cls, name: str, p_mw: Any, q_mvar: Any, given: Sequence[Any]) -> list[Any]:
        varying = dict(zip(cls._given_names(), given, strict=True), p_mw=p_mw, q_mvar=q_mvar)
        cost = cls.written.cost_per_hour(SimpleNamespace(**cls.rows[name] | varying))
        pieces = list(cost) if isinstance(cost, list | tuple) else [cost]
        if not pieces or any(
            piece is None or (isinstance(piece, float) and not np.isfinite(piece))
            for piece in pieces
        ):
            raise InputError(
                _(
                    "The rule {name} gives no finite cost for plant {plant}. Return 0 for a plant "
                    "that it does not pay.",
                    name=cls.key,
                    plant=name,
                )
            )
        return pieces

    def _cost(self, name: str, p_mw: float, q_mvar: float, given: Floats) -> float:
        return float(max(self._pieces(name, float(p_mw), float(q_mvar), given.tolist())))

    def _settled(self, point: OperatingPoint, before_mvar: Floats) -> tuple[Floats, Floats]:
        """The cost and the payment, which are one object unless the user says otherwise."""
        network, p_mw, q_mvar = point.network, point.generation_mw, q_of(point)
        paid, given, names = self.pays(network), self._given(before_mvar), list(self.rows)
        cost = np.zeros_like(q_mvar)
        for t, at in np.argwhere(np.broadcast_to(paid, cost.shape)):
            cost[t, at] = self._cost(names[at], p_mw[t, at], q_mvar[t, at], given[t, at])
        assert point.vm_pu is not None
        columns = {
            "p_mw": p_mw,
            "q_mvar": q_mvar,
            "vm_pu": point.vm_pu[:, network.generator_at],
            "price_per_mvarh": bus_price_per_mvarh(point),
            "cost_per_hour": cost,
        }
        plants = by_period(
            network.generators.loc[paid, ["generator", "bus"]],
            {name: values[:, paid] for name, values in columns.items()},
        )
        own = self.written.payment_per_hour(plants.copy())
        if own is None:
            return cost, cost
        if isinstance(own, pd.Series) and own.index.is_unique and len(own) == len(plants):
            own = own.reindex(plants.index)  # the user may have sorted the rows
        amounts = np.asarray(own, dtype=float)
        unpriced = point.price_per_mvarh is None  # a power flow, where a payment may be unknown
        if amounts.shape != (len(plants),) or not (unpriced or np.isfinite(amounts).all()):
            raise InputError(
                _(
                    "The payment_per_hour of the rule {name} must give a finite number for each "
                    "of the {rows:,} rows.",
                    name=self.key,
                    rows=len(plants),
                )
            )
        payment = np.zeros_like(cost)
        payment[:, paid] = amounts.reshape(point.periods, -1)
        return cost, payment


def _by_period(key: str, name: str, given: ArrayLike, periods: int) -> Floats:
    values = np.asarray(given, dtype=float)
    if name in _VARYING or not name.isidentifier():
        raise InputError(
            _("The rule {name} cannot call a series '{series}'.", name=key, series=name)
        )
    if values.shape != (periods,) or not np.isfinite(values).all():
        raise InputError(
            _(
                "The series {series} of the rule {name} needs one finite number for each period, "
                "and the study has {periods:,}.",
                series=name,
                name=key,
                periods=periods,
            )
        )
    return values
