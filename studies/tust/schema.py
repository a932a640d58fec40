"""The `[tust]` section."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rateio.base.sections import InputPath, Section, Share


class TustSection(Section):
    """The TUST from a deck of ANEEL's Programa Nodal. Money is in R$ a year."""

    deck: InputPath | None = None
    """The .DC file. The .GER, .tra and any .nbd of the same name lie beside it."""
    revenue: float | None = Field(None, gt=0)
    """What the tariffs recover, half from generation and half from load. It is required."""
    demand_factor: float = Field(0.7247, gt=0, le=1)
    """The share of contracted demand that the national dispatch meets. The default is 2023-2024's."""
    regional_share: Share = 0.9
    """The regional dispatch's weight in the blend. The default is 2023-2024's."""
    generation_credit: float = Field(0.0, ge=0)
    """Taken off generation's half, being collected through the TUSDg."""
    load_surcharge: float = Field(0.0, ge=0)
    """Added to the loads' half in the blend, being what stabilised plant tariffs leave unpaid."""
    compare: InputPath | None = None
    """An official .NOS, .NDN or .NDR to set beside the result."""
    costs: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Corrects a circuit's total in the .tra, in thousand R$, as in `tust.costs.5101-5732-1`."""
    new_plants: dict[int, PositiveFloat] = Field(default_factory=dict)
    """What if a plant of these MW joined this bus, as in `tust.new_plants.536`."""
    new_loads: dict[int, PositiveFloat] = Field(default_factory=dict)
    """What if a load of these MW, at peak and off-peak, joined this bus."""

    @model_validator(mode="after")
    def _credit_leaves_the_floor(self) -> Self:
        if self.revenue and self.generation_credit >= self.revenue / 4:
            raise ValueError(
                "generation_credit must be under a quarter of the revenue, or the floor on tariffs "
                "alone would collect too much; both are in R$ a year"
            )
        return self
