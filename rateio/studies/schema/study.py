"""A whole study."""

from typing import Any, Self

from pydantic import Field, model_validator

from rateio.base.errors import suggest
from rateio.base.language import _
from rateio.studies.distribution.schema import DistributionStudy
from rateio.studies.market.schema import NO_RULE
from rateio.studies.schema.sweep import SweepSection
from rateio.studies.trace.schema import TraceStudy
from rateio.studies.tust.schema import TustStudy

STUDY_FORMAT = 1


class Study(DistributionStudy, TustStudy, TraceStudy):
    """Paths are relative to the study file."""

    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """[Scenarios](scenarios.md), each a set of changes to this study, for `rateio sweep`."""
    scenario: str | None = None
    """Runs that one scenario alone, under any command. `--scenario` sets it."""
    sweep: SweepSection = Field(default_factory=SweepSection)

    @model_validator(mode="after")
    def _known_rules(self) -> Self:
        """Each of these keys takes the name of a rule, or one of its own words."""
        for key, given, words in (
            ("opf.rule", self.opf.rule, NO_RULE),
            ("nodal.flows", self.nodal.flows, "dispatch opf powerflow"),
            ("trace.flows", self.trace.flows, "dc ac given opf dispatch"),
            (
                "distribution.supply.prices_from",
                self.distribution.supply.prices_from,
                "opf dispatch",
            ),
        ):
            choices = [*words.split(), *self.market.rule_sections()]
            if given is not None and given not in choices:
                raise ValueError(
                    _(
                        "{key} cannot be '{given}'. {hint}",
                        key=key,
                        given=given,
                        hint=suggest(given, choices),
                    )
                )
            if self.market.cases and given in self.market.rule_sections() and key != "opf.rule":
                raise ValueError(
                    _("{key} needs one network, and market.cases has several.", key=key)
                )
        return self
