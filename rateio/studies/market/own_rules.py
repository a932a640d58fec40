"""Rules written in Python, added to a study's own for one comparison."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import Field, ValidationError

from rateio.base.errors import InputError
from rateio.base.journal import Listener, recording
from rateio.base.language import _
from rateio.rules.flat import FlatSection
from rateio.rules.own import OwnSection, ReactiveRule
from rateio.rules.rule import RuleSection
from rateio.studies.job import Job, with_provenance
from rateio.studies.loading import Source, open_document
from rateio.studies.market.schema import MarketSection
from rateio.studies.result import Result


class _WithOwnRules(MarketSection):
    own: dict[str, OwnSection] = Field(exclude=True)

    def rule_sections(self) -> dict[str, tuple[str, RuleSection]]:
        return super().rule_sections() | {name: (name, own) for name, own in self.own.items()}


def compare_with(
    rules: Mapping[str, ReactiveRule],
    source: Source,
    overrides: Mapping[str, Any] | None,
    listener: Listener | None,
) -> Result:
    """The result holds only numbers and names, so it is saved and reported without the code."""
    changes = dict(overrides or {})
    between = changes.pop("market.between", None)  # may name a rule that the study does not have
    with recording(listener) as journal:
        study = open_document(source, "compare").study(changes)
        market = _extended(study.market, rules, between)
        result = Job(study.model_copy(update={"market": market})).result("compare")
        summary = dict(result.summary)
        for name, rule in rules.items():
            summary[name] = {**summary[name], "python_class": type(rule).__name__}
        return with_provenance(replace(result, summary=summary), study, journal)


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
    own = {name: OwnSection(written=rule) for name, rule in rules.items()}
    try:
        MarketSection(rules=dict.fromkeys(own, FlatSection()))  # the same names are allowed
        return _WithOwnRules(**keys | ({"between": between} if between else {}), own=own)
    except ValidationError as error:
        faults = (fault.get("ctx", {}).get("error", fault["msg"]) for fault in error.errors())
        raise InputError(*map(str, faults)) from None
