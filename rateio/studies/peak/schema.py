"""The `[peak]` section."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rateio.base.language import _
from rateio.base.sections import InputPath, InputPaths, Section, Share, listed
from rateio.studies.inputs.schema import SystemStudy


def _leaves_an_hour(window: list[int]) -> list[int]:
    if (window[1] + 1) % 24 == window[0]:
        raise ValueError(_("both hours are included, so this leaves no hour off peak"))
    return window


Hour = Annotated[int, Field(ge=0, le=23)]
Month = Annotated[int, Field(ge=1, le=12)]
Window = Annotated[list[Hour], Field(min_length=2, max_length=2), AfterValidator(_leaves_an_hour)]


class PeakSection(Section):
    """Peak hours, and peak and off-peak transmission tariffs."""

    files: InputPaths = Field(default_factory=list)
    """Load by area: ONS files or plain series. By default, the study's own loads by area."""
    days: Literal["working", "all"] = "working"
    """Which days count."""
    holidays: Annotated[list[date], BeforeValidator(listed)] = Field(default_factory=list)
    """Local holidays, besides the national ones."""
    months: Annotated[list[Month], BeforeValidator(listed)] = Field(default_factory=list)
    """A season, such as `[12, 1, 2]`. By default every month."""
    tolerance: float = Field(0.0, ge=0, lt=1)
    """An hour within this share of the day's maximum counts as a maximum."""
    threshold: float | None = Field(None, gt=0, le=1)
    """Count the hours that reach this share of the year's maximum, such as 0.95, in place of each
    day's maximum."""
    window_hours: int = Field(3, ge=1, le=23)
    """The length of the window that is chosen where none is given."""
    windows: dict[str, Window] = Field(default_factory=dict)
    """By area, or for `all`: the first and last peak hour, both included, such as `[18, 20]`."""
    om_share: Share = 0.0
    """The share of operation and maintenance in each post's cost."""
    ratios: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """By area, or for `all`: the ratio of peak to off-peak tariff, in place of the computed one."""
    buses: InputPath | None = None
    """A table of each bus's yearly revenue and contracted demands."""
    revenue_from: Literal["nodal", "trace", "tust"] | None = None
    """Take those from this command's result on the same study, in place of a table."""
    cycles: InputPath | None = None
    """A table of demands and tariffs over several tariff cycles, for the elasticity."""


class PeakStudy(SystemStudy):
    peak: PeakSection = Field(default_factory=PeakSection)
