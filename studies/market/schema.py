"""The `[market]` and `[opf]` sections."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from rateio.base.errors import suggest
from rateio.base.sections import Section, Series, Share, Varying
from rateio.rules.flat import FlatSection
from rateio.rules.kinds import AnyRuleSection
from rateio.rules.regions import RegionsSection
from rateio.rules.rule import RuleSection

PAPER_RULES = ("custo1", "custo2")
"""The names of the two rules that a study runs if it names none. Each is a key of `[market]`."""
NO_RULE = "none"
# A rule's name stands beside these in a summary, or among the choices of a `flows` key.
_TAKEN = (
    "format command title currency notes warnings versions inputs settings status optimum horizon "
    "tie_within form period_hours difference rules between assumptions active_power tables parts "
    "messages hours cases load_mwh none opf dispatch powerflow ac dc given"
)


def label(name: str) -> str:
    """A rule's name as sentences and charts show it."""
    return name[:1].upper() + name[1:]


class Reserve(Section):
    """Operating reserve. The requirement is the sum of its two keys."""

    share_of_load: Share = 0.0
    """Reserve required, as a share of each period's load."""
    required_mw: float | Series = 0.0
    """Reserve required, in MW."""
    response_time_h: float | None = Field(None, ge=0)
    """η: a plant's reserve must fit its upward ramp within this time."""
    offer: Varying = 0.0
    """Price per MWh of a plant whose service was satisfactory."""
    declared_cost: Varying | None = None
    """INC: price per MWh of one whose service was not."""
    satisfactory: Varying = 1.0
    """1 where the service was satisfactory, and 0 where it was not."""


class MarketSection(Section):
    """The market that `compare` and `opf` solve."""

    horizon: Literal["rolling", "joint"] | None = None
    """Each period given the one before, or all at once. By default `compare` is rolling, and `opf`
    is joint where ramps link its periods and its rule allows."""
    energy_price: Varying | None = None
    """Ψ_P, per MWh. By default, each plant's own cost curves."""
    pld: Varying = 0.0
    """The spot price per MWh, which reserve payments are net of."""
    curtailment: bool = False
    """Lets a series-driven plant give less than its series."""
    reserve: Reserve = Reserve()
    rules: dict[str, AnyRuleSection] = Field(default_factory=dict)
    """The rules to compare, by name. With none, they are `custo1` and `custo2`."""
    between: list[str] | None = Field(None, min_length=2, max_length=2)
    """The two rules of `difference` and of a break-even: the second minus the first. By default
    `custo1` and `custo2` where there are both, else the first two."""
    custo1: FlatSection = FlatSection()
    custo2: RegionsSection = RegionsSection()

    def rule_sections(self) -> dict[str, tuple[str, RuleSection]]:
        """Each rule by name, with the key of its section."""
        if self.rules:
            return {name: (f"market.rules.{name}", rule) for name, rule in self.rules.items()}
        return {name: (f"market.{name}", getattr(self, name)) for name in PAPER_RULES}

    def pair(self) -> list[str]:
        """The rules of `difference`. Fewer than two where the study has only one."""
        names = list(self.rule_sections())
        return self.between or (list(PAPER_RULES) if {*PAPER_RULES} <= {*names} else names[:2])

    @property
    def sets_out_a_comparison(self) -> bool:
        return len(self.rules) > 1 or set(PAPER_RULES) <= self.model_fields_set

    @field_validator("rules")
    @classmethod
    def _usable_names(cls, rules: dict[str, RuleSection]) -> dict[str, RuleSection]:
        for name in rules:
            if name in _TAKEN.split() or not re.fullmatch(r"\w[\w -]*", name):
                raise ValueError(
                    f"a rule cannot be named '{name}'; use letters, digits, spaces, - and _, "
                    "and no word that results use for something else"
                )
        return rules

    @model_validator(mode="after")
    def _known_pair(self) -> Self:
        names = list(self.rule_sections())
        for name in self.between or ():
            if name not in names or self.pair()[0] == self.pair()[1]:
                raise ValueError(f"`between` takes two of the study's rules. {suggest('', names)}")
        return self


class OpfSection(Section):
    """One solve of the market."""

    rule: str = NO_RULE
    """How reactive power is paid: `none`, or the name of one of the market's rules."""
