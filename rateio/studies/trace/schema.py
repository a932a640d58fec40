"""The `[trace]` section."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rateio.base.sections import InputPath, Section, Share, listed
from rateio.studies.nodal.schema import NodalStudy


class GivenFlows(Section):
    """A state solved elsewhere, in the layout of Rateio's own result tables."""

    branches: InputPath | None = None
    """`branch` or `from_bus, to_bus`, and `p_from_mw`; maybe `p_to_mw` and `period`."""
    generators: InputPath | None = None
    """`generator, p_mw` and maybe `period`. By default, the study's own outputs."""
    buses: InputPath | None = None
    """`bus, load_mw`, and maybe `vm_pu` and `period`. By default, the study's own loads."""


class TraceSection(Section):
    """Who uses each branch, and what they pay for it."""

    method: Literal["bialek", "ggdf"] = "bialek"
    """Proportional sharing, or generalised distribution factors."""
    flows: str | None = None
    """Which flows are traced: `dc`, `ac`, `given`, `opf`, `dispatch`, or the name of one of the
    market's rules. By default `given` where the study has them, `dispatch` where it has storage,
    outages, budgets or interfaces, and else `dc`."""
    given: GivenFlows = GivenFlows()
    basis: Literal["gross", "net", "average"] = "gross"
    """Bialek's lossless flows, which put the losses on loads, on plants, or half on each."""
    rule: Literal["module", "zero-counterflow", "mw-mile", "postage-stamp"] = "module"
    """How a branch's cost is shared among its users."""
    generation_share: Share = 0.5
    """The share of every cost that the generation side pays. Loads pay the rest."""
    over_time: Literal["hourly", "summed"] = "hourly"
    """Average each period's charges, or add up the usage first."""
    net_buses: bool = False
    """Set each bus's generation against its load, and trace only the difference."""
    branches: Annotated[list[str], BeforeValidator(listed)] | None = None
    """The branches whose users are listed; by default all. Charges always cover all."""
    side_by_side: bool | None = None
    """Also charge by nodal, GGDF, Bialek and stamp. By default, unless the case is very large."""
    tolerance_mw: float = Field(0.01, gt=0)
    """The imbalance allowed at a bus, for flows that were rounded."""


class TraceStudy(NodalStudy):
    trace: TraceSection = Field(default_factory=TraceSection)
