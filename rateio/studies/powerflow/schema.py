"""The `[powerflow]` and `[write_state]` sections."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rateio.base.sections import Section, listed
from rateio.studies.inputs.features import FeatureStudy


class PowerflowSection(Section):
    """The power flow of each plant's `p_mw`, which `trace` uses too."""

    model: Literal["ac", "dc"] = "ac"
    """Newton-Raphson, or the lossless linear model."""
    reactive_limits: bool = False
    """A bus gives up its voltage when its plants reach a reactive limit, as ANAREDE's QLIM."""
    balance: Literal["reference", "proportional"] = "reference"
    """Who makes up any shortfall: the reference bus, or all plants in proportion to `p_mw`."""
    use_taps: bool = True
    """In the DC model, divide each susceptance by the tap, as MATPOWER does."""


class WriteStateSection(Section):
    """The [solved states](states.md) that `powerflow`, `outages`, `opf` and `compare` also save."""

    formats: Annotated[list[Literal["matpower", "anarede"]], BeforeValidator(listed)] = Field(
        default_factory=list
    )
    """A whole MATPOWER case, or the records that change the study's ANAREDE case."""
    period: int | None = Field(None, ge=1)
    """Which period is written. By default, the one with the most load."""
    emergency_limits: bool = False
    """Puts the emergency band in MATPOWER's VMIN and VMAX, for a program that checks outages."""


class PowerflowStudy(FeatureStudy):
    powerflow: PowerflowSection = Field(default_factory=PowerflowSection)
    write_state: WriteStateSection = WriteStateSection()
