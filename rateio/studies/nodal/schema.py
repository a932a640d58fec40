"""The `[nodal]` section."""

from pydantic import Field, field_validator

from rateio.base.language import _
from rateio.base.sections import Section, Share
from rateio.studies.dispatch.schema import DispatchMethod, DispatchStudy


class NodalSection(Section):
    """Nodal transmission charges."""

    flows: str = "dispatch"
    """Which solve is priced: `dispatch`, `opf`, `powerflow`, or the name of one of the market's rules."""
    dispatch: DispatchMethod | None = None
    """`proportional` prices that single point. By default hours follow `dispatch.method`."""
    fix: dict[str, float] = Field(default_factory=dict)
    """Price the single point at which these plants give these MW, as in `nodal.fix.102`."""
    generation_share: Share = 0.5
    """The share of the revenue that plants pay. Loads pay the rest."""
    weighting: list[float] | None = None
    """ANEEL's weighting factor: the loadings at which it is 0 and 1, such as `[0, 1]`."""
    remove_negatives: bool = True
    """Lift negative charges to zero, at the expense of the others on the same side."""
    discount: Share = 0.5
    """The share of its charge that an `incentivised` plant is let off."""
    hourly: bool = False
    """Also give every agent's charge in every period, as the table `hourly`."""

    @field_validator("weighting")
    @classmethod
    def _rising(cls, limits: list[float] | None) -> list[float] | None:
        if limits is not None and not (len(limits) == 2 and 0 <= limits[0] < limits[1] <= 2):
            raise ValueError(_("give a lower and a higher loading as shares, such as [0.3, 0.6]"))
        return limits


class NodalStudy(DispatchStudy):
    nodal: NodalSection = Field(default_factory=NodalSection)
