"""The `[dispatch]` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rateio.base.language import _
from rateio.base.sections import Section
from rateio.studies.market.schema import MarketStudy

DispatchMethod = Literal["merit", "proportional"]


class DispatchSection(Section):
    """Economic dispatch on the DC network."""

    method: DispatchMethod = "merit"
    """At least cost, or with all plants at one share of their capacity."""
    by_area: bool = False
    """In a proportional dispatch, each area meets its own load and losses."""
    losses: Literal["none", "fixed", "marginal"] = "fixed"
    """`fixed` losses are loads. `marginal` ones also move the merit order and the prices."""
    branch_limits: bool = False
    """Keep flows within the branches' ratings and angle limits."""
    ramps: bool = False
    """Keep changes of output within the plants' ramp limits."""
    reserve: bool | None = None
    """Hold the reserve of `[market.reserve]` and `[market.reserves]`. By default, only where the
    study has zones of reserve."""
    curtailment_per_mwh: float | None = Field(None, ge=0)
    """The cost of spilling a series-driven plant's output. With none, it is never spilt."""
    shedding_per_mwh: float | None = Field(None, gt=0)
    """The cost of load that is not served. With none, all must be served."""
    use_taps: bool = False
    """Divide each susceptance by its tap, as MATPOWER does and the tariff references do not."""

    @model_validator(mode="after")
    def _limits_need_merit(self) -> Self:
        optimised = self.branch_limits or self.ramps or self.losses == "marginal"
        priced = self.curtailment_per_mwh is not None or self.shedding_per_mwh is not None
        if self.method == "proportional" and (optimised or priced):
            raise ValueError(
                _(
                    "a proportional dispatch takes no limits, marginal losses, curtailment or "
                    "shedding; remove those keys or use the merit method"
                )
            )
        return self


class DispatchStudy(MarketStudy):
    dispatch: DispatchSection = Field(default_factory=DispatchSection)
