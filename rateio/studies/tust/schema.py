"""The `[tust]` section."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from rateio.base.sections import InputPath, InputPaths, Section, Share
from rateio.studies.inputs.schema import SystemStudy


class Site(Section):
    """One more new plant, whose bus is a value, so that a sweep can [rank sites](tust.md#ranking-sites)."""

    bus: int | None = None
    """The bus that it joins."""
    mw: PositiveFloat | None = None
    """Its contracted MW."""


class TustSection(Section):
    """The TUST from a deck of ANEEL's Programa Nodal. Money is in R$ a year."""

    deck: InputPath | None = None
    """The .DC file, or its folder. The deck's other files have the same name and lie beside it."""
    later_decks: InputPaths = Field(default_factory=list)
    """The decks of the next cycles, in order, over which to project each plant's tariff."""
    revenue: float | None = Field(None, gt=0)
    """What the tariffs recover in R$ a year, half from plants and half from load. By default the .R61's."""
    demand_factor: float | None = Field(None, gt=0, le=1)
    """The share of contracted demand that the national dispatch meets. By default the .REU's."""
    regional_share: Share | None = None
    """The regional dispatch's weight in the blend (PDR). By default the .R61's."""
    generation_credit: float | None = Field(None, ge=0)
    """Taken off generation's half, in R$ a year, being collected through the TUSDg. By default the .R61's."""
    load_surcharge: float | None = Field(None, ge=0)
    """Added to the loads' half in the blend, in R$ a year. By default, what plants leave unpaid."""
    inflation: float | None = Field(None, ge=-0.5, le=1)
    """The IAT, as a share. It raises stabilised tariffs and widens the band. By default the .R61's."""
    risk: Share | None = None
    """What the band allows beyond inflation, each way, as a share. By default the .R61's."""
    previous_weight: Share | None = None
    """The weight of last cycle's tariff in the band's centre (PTC). By default the .R61's."""
    plant: str | None = None
    """The name or CEG code of a plant whose tariff to explain step by step."""
    hourly: InputPath | None = None
    """ONS's hourly energy balance by subsystem, to price the national dispatch in each hour."""
    compare: InputPath | None = None
    """An official .NOS, .NDN or .NDR to set beside the result."""
    costs: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Corrects a circuit's total in the .tra, in thousand R$, as in `tust.costs.5101-5732-1`."""
    new_plants: dict[int, PositiveFloat] = Field(default_factory=dict)
    """What if a plant of these MW joined this bus, as in `tust.new_plants.536`."""
    new_loads: dict[int, PositiveFloat] = Field(default_factory=dict)
    """What if a load of these MW, at peak and off-peak, joined this bus."""
    site: Site = Site()


class TustStudy(SystemStudy):
    tust: TustSection = Field(default_factory=TustSection)
