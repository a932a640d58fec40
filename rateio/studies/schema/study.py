"""A whole study."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rateio.base.errors import suggest
from rateio.base.language import _
from rateio.base.sections import Section
from rateio.studies.dispatch.schema import DispatchSection
from rateio.studies.distribution.schema import DistributionSection
from rateio.studies.market.schema import NO_RULE, MarketSection, OpfSection
from rateio.studies.nodal.schema import NodalSection
from rateio.studies.peak.schema import PeakSection
from rateio.studies.powerflow.schema import PowerflowSection
from rateio.studies.schema.inputs import (
    Files,
    Generation,
    Load,
    NetworkSection,
    SolverSection,
    Time,
)
from rateio.studies.sweep.schema import SweepSection
from rateio.studies.trace.schema import TraceSection
from rateio.studies.tust.schema import TustSection

STUDY_FORMAT = 1


class Study(Section):
    """Paths are relative to the study file."""

    format: Literal[1]
    """The version of this format."""
    title: str = ""
    """Heads the report; by default the file's name."""
    notes: list[str] = Field(default_factory=list)
    """Origin and assumptions, repeated in every result."""
    currency: str = "R$"
    """The label on money. Nothing is converted."""
    files: Files = Field(default_factory=Files)
    network: NetworkSection = Field(default_factory=NetworkSection)
    time: Time = Field(default_factory=Time)
    load: dict[str, Load] = Field(default_factory=dict)
    generation: dict[str, Generation] = Field(default_factory=dict)
    solver: SolverSection = Field(default_factory=SolverSection)
    market: MarketSection = Field(default_factory=MarketSection)
    opf: OpfSection = Field(default_factory=OpfSection)
    dispatch: DispatchSection = Field(default_factory=DispatchSection)
    powerflow: PowerflowSection = Field(default_factory=PowerflowSection)
    nodal: NodalSection = Field(default_factory=NodalSection)
    trace: TraceSection = Field(default_factory=TraceSection)
    tust: TustSection = Field(default_factory=TustSection)
    peak: PeakSection = Field(default_factory=PeakSection)
    distribution: DistributionSection = Field(default_factory=DistributionSection)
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
