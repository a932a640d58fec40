"""The `[powerflow]` section."""

from typing import Literal

from pydantic import Field

from rateio.base.sections import Section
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


class PowerflowStudy(FeatureStudy):
    powerflow: PowerflowSection = Field(default_factory=PowerflowSection)
