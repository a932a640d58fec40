"""Rules written in Python, added to a study's own for one comparison."""

from collections.abc import Mapping
from dataclasses import replace

from pydantic import Field, ValidationError

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.rules.flat import FlatSection
from rateio.rules.own import OwnSection, ReactiveRule
from rateio.rules.rule import RuleSection
from rateio.studies.inputs.context import Context
from rateio.studies.market.schema import MarketSection, MarketStudy
from rateio.studies.result import Result


class _WithOwnRules(MarketSection):
    own: dict[str, OwnSection] = Field(exclude=True)

    def rule_sections(self) -> dict[str, tuple[str, RuleSection]]:
        return super().rule_sections() | {name: (name, own) for name, own in self.own.items()}


def compare_with(
    job: Context[MarketStudy], rules: Mapping[str, ReactiveRule], between: object
) -> Result:
    """The result holds only numbers and names, so it is saved and reported without the code."""
    market = _extended(job.study.market, rules, between)
    result = job.for_study(job.study.model_copy(update={"market": market})).result("compare")
    summary = dict(result.summary)
    for name, rule in rules.items():
        summary[name] = {**summary[name], "python_class": type(rule).__name__}
    return replace(result, summary=summary)


def _extended(
    market: MarketSection, rules: Mapping[str, ReactiveRule], between: object
) -> MarketSection:
    for name, rule in rules.items():
        if not isinstance(rule, ReactiveRule):
            raise InputError(
                _("The rule {name} must be an instance of a rateio.ReactiveRule.", name=name)
            )
        if name in market.rule_sections():
            raise InputError(
                _("The study already has a rule named {name}. Choose another name.", name=name)
            )
    keys = {name: getattr(market, name) for name in market.model_fields_set}
    try:
        own = {name: OwnSection(written=rule, **rule.pays) for name, rule in rules.items()}
        MarketSection(rules=dict.fromkeys(own, FlatSection()))  # the same names are allowed
        return _WithOwnRules(**keys | ({"between": between} if between else {}), own=own)
    except ValidationError as error:
        faults = (
            fault.get("ctx", {}).get("error", f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}")
            for fault in error.errors()
        )
        raise InputError(*map(str, faults)) from None
