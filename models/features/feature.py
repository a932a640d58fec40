"""What the rest of Rateio may ask of a device or a limit. `ramps.py` is a short example.

Arrays with two axes have periods first. Models are in per unit, and all else is in MW and money.
A file imports Pyomo only inside its methods, as every command loads its study keys.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import pandas as pd

from rateio.base.arrays import Complexes, Flags, Floats, in_period
from rateio.base.sections import Section
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import Excess
from rateio.models.data import Data, Solved

Term = Callable[..., Any]
"""Takes the model and an index, as a Pyomo rule does. Gives an expression, or 0."""


@dataclass
class Draft:
    """An abstract model that is being declared, with the sums to which features add terms."""

    model: Any
    network: Literal["dc", "ac", "cone"]
    injections: dict[str, list[Term]] = field(default_factory=lambda: {"p": [], "q": []})
    """By bus and period: the power that enters the bus."""
    reserves: list[Term] = field(default_factory=list)
    """By plant and period: what it holds ready above its output."""
    costs: list[Term] = field(default_factory=list)
    """By period: money per hour, which `Feature.payments` must settle to the same sum."""
    steering: list[Term] = field(default_factory=list)
    """By period: small costs that pick one of many equal answers. Results leave them out."""
    end_voltages: list[Term] = field(default_factory=list)
    """By branch, end and period, with the near and far voltage: those that the AC branch sees."""
    shared_by_range: list[str] = field(default_factory=list)
    """Variables that, in a dispatch where they tie in cost, give in proportion to their range."""

    def flow(self, m: Any, branch: str, end: str, t: int) -> Any:
        """The active power into a branch at its "from" or "to" end. In DC it is that at mid-branch."""
        if self.network == "dc":
            return m.flow[branch, t] if end == "from" else -m.flow[branch, t]
        return m.p_flow[branch, end, t]

    def squared_voltage(self, m: Any, bus: int, t: int) -> Any:
        return m.vm[bus, t] ** 2 if self.network == "ac" else m.w[bus, t]

    def committed(self, m: Any, plant: str, t: int) -> Any:
        """P + R"""
        return sum((reserve(m, plant, t) for reserve in self.reserves), m.p[plant, t])


@dataclass
class Findings:
    """What a feature adds to a result."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    columns: dict[str, dict[str, Floats]] = field(default_factory=dict)
    """For the tables `generators` and `buses`, and `periods` where the result has it."""


@dataclass(frozen=True, eq=False)
class Feature:
    """A device or a limit, with its data for a study. This base does nothing."""

    section: ClassVar[tuple[str, type[Section]] | None] = None
    """The name and the keys of its sections in a study, such as `[budgets.NAME]`, if it has any."""
    in_fast_path: ClassVar[bool] = False
    """Whether the merit order has it. Any other sends a dispatch to the whole model."""
    refused_in_a_schedule: ClassVar[str] = ""
    """Its study key, if a scheduled market cannot have it."""
    stretch_prices: ClassVar[Mapping[str, float | None]] = {}
    """When a study has no solution, constraints stretch at these prices, by default 1, and the
    cheapest are named as the cause. One with None does not stretch."""
    leaves_q_open: ClassVar[bool] = False
    """Whether many values of Q cost the same with it, so that Q needs a steering cost."""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return bool(cls.section and getattr(study, cls.section[0]))

    @classmethod
    def varying(cls, study: Any) -> dict[str, Any]:
        """The parts of the study, by key, whose numbers and series `of` needs for each period."""
        return {}

    @classmethod
    def applied_to(cls, study: Any, market: Market) -> Market:
        """The market with the limits that it changes. All features do this before any is made."""
        return market

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        """`values` has the study's numeric keys, each by period and plant."""
        return cls()

    def add_variables(self, draft: Draft) -> None:
        """Comes before the network. Add terms to the draft's sums here."""

    def add_limits(self, draft: Draft) -> None:
        """Comes after the network, and after every feature's variables."""

    def structure(self, market: Market) -> Data:
        """Its sets and fixed parameters. Markets of one structure share a built model."""
        return {}

    def values(self, market: Market) -> Data:
        """Its mutable parameters, which a rolling horizon loads again for each period."""
        return {}

    def start(self, market: Market) -> dict[str, Floats]:
        """Where Ipopt starts its variables, if not at 0."""
        return {}

    @property
    def links_periods(self) -> bool:
        return False

    @property
    def needs_plan(self) -> bool:
        """Whether a rolling horizon must first solve all the periods at once, to ration it."""
        return False

    def on_plan(self, market: Market, plan: Clearing, stiffness: float) -> "Feature":
        """What rolls in its place. It may leave the plan, at a price that `stiffness` multiplies."""
        return self

    def period(self, position: int, before: "tuple[Self, Clearing] | None") -> Self:
        """For one period of a rolling horizon, given itself and the outcome of the period before."""
        return in_period(self, position)

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        """What it adds to `Clearing.found`, from which the methods below work."""
        return {}

    def network_in(self, position: int, network: Network, found: Mapping[str, Floats]) -> Network:
        """The network of one period, as this feature leaves it."""
        return network

    def load_cut(self, market: Market, found: Mapping[str, Floats]) -> Any:
        """The load that it takes off each bus, as MW + j·Mvar."""
        return 0j

    def excesses(self, market: Market, clearing: Clearing) -> Iterable[Excess]:
        """The check of its limits, which must not use the model."""
        return ()

    def advice(self, market: Market, failing: Flags) -> Iterable[str]:
        """Sentences for a study that has no solution. `failing` marks the periods at fault."""
        return ()

    def payments(self, market: Market, clearing: Clearing) -> dict[str, Floats]:
        """Money per hour, by the name of each part of the total cost."""
        return {}

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        """`rule` is the name that warnings give to this solve."""
        return Findings()


def pull_per_mw2h(plan: Clearing, size_mw: Floats) -> Floats:
    """How fast the price rises as a device of this size leaves its plan: 5% for each 1% of it."""
    usual_per_mwh = 1 + np.nanmedian(np.abs(np.asarray(plan.point.price_per_mwh)))
    return np.asarray(5 * usual_per_mwh / size_mw.clip(min=1))


Wanted = TypeVar("Wanted", bound=Feature)


@dataclass(frozen=True, eq=False)
class System(Market):
    """A market with its devices and limits."""

    features: tuple[Feature, ...] = ()

    def feature(self, kind: type[Wanted]) -> Wanted | None:
        return next((feature for feature in self.features if isinstance(feature, kind)), None)

    def with_feature(self, feature: Feature) -> Self:
        """In place of any other of its kind."""
        others = (other for other in self.features if type(other) is not type(feature))
        return replace(self, features=(*others, feature))

    @property
    def links_periods(self) -> bool:
        return any(feature.links_periods for feature in self.features)

    def period(self, position: int, before: "tuple[Self, Clearing] | None" = None) -> Self:
        features = (
            feature.period(position, before and (before[0].features[k], before[1]))
            for k, feature in enumerate(self.features)
        )
        return replace(super().period(position), features=tuple(features))

    def found_in(self, solved: Solved) -> dict[str, Floats]:
        return {k: v for feature in self.features for k, v in feature.read(self, solved).items()}

    def served_mva(self, found: Mapping[str, Floats]) -> Complexes:
        """Each bus's load, as MW + j·Mvar, less what features take off it."""
        cut = sum(feature.load_cut(self, found) for feature in self.features)
        return np.asarray(self.schedule.load_mw + 1j * self.schedule.load_mvar - cut)

    def network_in(self, position: int, network: Network, found: Mapping[str, Floats]) -> Network:
        for feature in self.features:
            network = feature.network_in(position, network, found)
        return network

    def networks(self, found: Mapping[str, Floats]) -> list[tuple[slice, Network]]:
        """Each run of periods, with the network that it has."""
        runs: list[tuple[slice, Network]] = []
        for position in range(self.schedule.periods):
            start, network = (
                position,
                self.network_in(position, self.network_by_period[position], found),
            )
            if runs and runs[-1][1] is network:
                start = runs.pop()[0].start
            runs.append((slice(start, position + 1), network))
        return runs


def with_findings(
    tables: dict[str, pd.DataFrame], system: System, clearing: Clearing, rule: str
) -> dict[str, Any]:
    """Adds each feature's tables and columns to these, and gives what they add to the summary."""
    summary: dict[str, Any] = {}
    for feature in system.features:
        findings = feature.findings(system, clearing, rule)
        summary |= findings.summary
        tables |= findings.tables
        for name, columns in findings.columns.items():
            if name in tables:
                tables[name] = tables[name].assign(**{n: a.ravel() for n, a in columns.items()})
    return summary
