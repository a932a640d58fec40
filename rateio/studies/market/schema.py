"""The `[market]` and `[opf]` sections."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from rateio.base.errors import suggest
from rateio.base.language import _
from rateio.base.sections import InputPath, Section, Varying
from rateio.models.features.margins import MarginKeys
from rateio.models.features.reserve import ReserveKeys, ZoneKeys
from rateio.rules.flat import FlatSection
from rateio.rules.kinds import AnyRuleSection
from rateio.rules.regions import RegionsSection
from rateio.rules.rule import RuleSection
from rateio.studies.powerflow.schema import PowerflowStudy
from rateio.studies.security.schema import SecuritySection

PAPER_RULES = ("custo1", "custo2")
"""The names of the two rules that a study runs if it names none. Each is a key of `[market]`."""
TODAYS_RULE = "current"
"""The first of them, paid only at zero active power. A scheduled market runs it too."""
NO_RULE = "none"
AS_OPERATED, OPTIMISED = "as_operated", "optimised"
"""The states in which a rule is settled."""
_TSA_2026 = 10.41
# With P fixed no opportunity is lost, and the agencies' cases have no machine data.
_SCHEDULED_DEFAULTS: dict[str, dict[str, float | str]] = {
    "market.custo1": {"tsa": _TSA_2026},
    "market.custo2": {
        "form": "zhong",
        "loss_price": _TSA_2026,
        "opportunity_price": 0.0,
        "dead_band_power_factor": 0.95,
    },
}
_SCHEDULED_ENERGY_PRICE = 200.0
# A rule's name stands beside these in a summary, or among the choices of a `flows` key.
_TAKEN = (
    "format command title currency notes warnings versions inputs settings status optimum horizon "
    "tie_within form period_hours difference rules between assumptions active_power tables parts "
    "verdict ladder security widened_limits widened_rating_percent widened_voltage_pu "
    "submarkets submarkets_from todays_rule order_proved messages hours cases load_mwh "
    "file_notes state_files none opf dispatch powerflow ac dc given"
)


def label(name: str) -> str:
    """A rule's name as sentences and charts show it."""
    return _("Current") if name == TODAYS_RULE else name[:1].upper() + name[1:]


class Case(Section):
    """One of several cases that together stand for a year, or any other span."""

    file: InputPath
    """In place of `network.file`. The study's tables and edits apply to every case."""
    hours: float = Field(gt=0, le=8784)
    """How long this case lasts."""


class Rung(MarginKeys):
    """One rung of your own ladder. List them from the tightest to the loosest."""

    taps: bool | None = None
    """Lets taps move. By default, as `market.taps`."""
    banks: bool | None = None
    """Lets banks switch. By default, as `market.banks`."""
    round_to_steps: bool = False
    """Puts taps and banks on their steps."""


class MarketSection(Section):
    """The market that `compare` and `opf` solve."""

    active_power: Literal["dispatched", "scheduled"] = "dispatched"
    """`scheduled` keeps each plant's `p_mw`, and changes the [defaults](national.md#defaults)."""
    taps: bool | None = None
    """Lets taps with a range move. By default, only in a scheduled market."""
    banks: bool | None = None
    """Lets banks switch. By default, only in a scheduled market."""
    round_to_steps: bool = True
    """Puts taps and banks on their steps, and solves again."""
    cases: dict[str, Case] = Field(default_factory=dict)
    submarkets: dict[str, list[str]] = Field(default_factory=dict)
    """The areas of each submarket, whose load shares its payments. `"1-99"` is a range."""
    horizon: Literal["rolling", "joint"] | None = None
    """Each period given the one before, or all at once. Where the rules allow, it is joint by default
    with budgets or storage, and for `opf` also with ramps. Otherwise it is rolling."""
    energy_price: Varying | None = None
    """Ψ_P, per MWh. By default, each plant's own cost curves."""
    pld: Varying = 0.0
    """The spot price per MWh, which reserve payments are net of."""
    bound: bool = False
    """Also solves the cone relaxation, for a cost that no dispatch can beat."""
    curtailment: bool = False
    """Lets a series-driven plant give less than its series."""
    shedding_per_mwh: float | None = Field(None, gt=0)
    """The cost of load that is not served, which is cut at its own power factor. With none, all
    must be served."""
    reserve: ReserveKeys = ReserveKeys()
    reserves: dict[str, ZoneKeys] = Field(default_factory=dict)
    margins: MarginKeys = MarginKeys()
    ladder: bool | None = None
    """Also solves each rule on each rung of a [ladder of margins](national.md#the-ladder). By
    default, only if the study has its own `rungs`."""
    rungs: dict[str, Rung] = Field(default_factory=dict)
    secure: bool = False
    """Finds an answer that [withstands each outage](security.md) of `[market.security]`."""
    security: SecuritySection = SecuritySection()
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
        sections = {name: (f"market.{name}", getattr(self, name)) for name in PAPER_RULES}
        if not self.is_scheduled:
            return sections
        key, flat = sections[PAPER_RULES[0]]
        return {TODAYS_RULE: (key, flat.model_copy(update={"only_at_zero_power": True}))} | sections

    @property
    def is_scheduled(self) -> bool:
        return self.active_power == "scheduled"

    def scheduled_defaults(self, key: str) -> dict[str, float | str]:
        """Those that a schedule changes, in the section with this key."""
        return _SCHEDULED_DEFAULTS.get(key, {}) if self.is_scheduled else {}

    def pair(self) -> list[str]:
        """The rules of `difference`. Fewer than two where the study has only one."""
        names = list(self.rule_sections())
        return self.between or (list(PAPER_RULES) if {*PAPER_RULES} <= {*names} else names[:2])

    @property
    def sets_out_a_comparison(self) -> bool:
        return (
            bool(len(self.rules) > 1 or self.cases or self.ladder)
            or set(PAPER_RULES) <= self.model_fields_set
        )

    @field_validator("rules")
    @classmethod
    def _usable_names(cls, rules: dict[str, RuleSection]) -> dict[str, RuleSection]:
        for name in rules:
            if name in _TAKEN.split() or not re.fullmatch(r"\w[\w -]*", name):
                raise ValueError(
                    _(
                        "a rule cannot be named '{name}'; use letters, digits, spaces, - and _, "
                        "and no word that results use for something else",
                        name=name,
                    )
                )
        return rules

    @model_validator(mode="after")
    def _defaults_of_a_schedule(self) -> Self:
        """Filled in as defaults are, so that they do not count as set by the user."""
        filled = vars(self)
        for name in ("taps", "banks"):
            filled[name] = self.is_scheduled if filled[name] is None else filled[name]
        filled["ladder"] = bool(self.rungs) if self.ladder is None else self.ladder
        if self.is_scheduled and self.energy_price is None:
            filled["energy_price"] = _SCHEDULED_ENERGY_PRICE
        for name in PAPER_RULES:
            filled[name] = keys = filled[name].model_copy()
            defaults = self.scheduled_defaults(f"market.{name}")
            vars(keys).update({k: v for k, v in defaults.items() if k not in keys.model_fields_set})
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = list(self.rule_sections())
        if self.between and not len({*self.between} & {*names}) == 2:
            raise ValueError(
                _("`between` takes two of the study's rules. {hint}", hint=suggest("", names))
            )
        scheduled_only = {
            "cases": self.cases,
            "margins": self.margins.hold_anything,
            "ladder": self.ladder,
        }
        for key in [
            key for key, given in scheduled_only.items() if given and not self.is_scheduled
        ]:
            raise ValueError(_('`{key}` needs active_power = "scheduled", or --scheduled', key=key))
        if AS_OPERATED in self.rungs:
            raise ValueError(
                _("every ladder starts with {name}; give your rung another name", name=AS_OPERATED)
            )
        return self


class OpfSection(Section):
    """One solve of the market."""

    rule: str = NO_RULE
    """How reactive power is paid: `none`, or the name of one of the market's rules."""


class MarketStudy(PowerflowStudy):
    market: MarketSection = Field(default_factory=MarketSection)
    opf: OpfSection = Field(default_factory=OpfSection)
