"""The sections that describe the system: files, network, time, loads and generation."""

import codecs
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from rateio.base.language import _
from rateio.base.limits import MAX_PERIODS
from rateio.base.sections import InputPath, Section, Series, listed
from rateio.studies.inputs.edits.schema import (
    GroupEdits,
    GroupFactors,
    NetworkAdditions,
    NetworkEdits,
)


class Files(Section):
    """Settles what a table cannot settle itself."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a file whose only numbers look like 1.234."""
    date_order: Literal["dmy", "mdy"] | None = None
    """For a file whose only dates look like 03/04."""
    encoding: str | None = None
    """For text that is not UTF-8, UTF-16 or Windows-1252, such as `cp850`."""
    utc_offset_hours: float | None = Field(None, ge=-14, le=14)
    """The local clock, such as -4 in Manaus. Times that state another clock are converted to it."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(encoding or "utf-8").name)
        except LookupError:
            raise ValueError(_("no text encoding has this name")) from None
        return encoding


class NetworkSection(Section):
    """One network file, or tables, or a file with tables laid over it."""

    file: InputPath | None = None
    """A MATPOWER .m or .mat, an ANAREDE .pwf, a PSS/E .raw, a workbook or a pandapower .json."""
    buses: InputPath | None = None
    """The table of buses."""
    generators: InputPath | None = None
    """The table of plants. Over a file, it adds columns such as costs."""
    branches: InputPath | None = None
    """The table of branches."""
    cost_terms: InputPath | None = None
    """Further terms of plants' cost polynomials."""
    cost_points: InputPath | None = None
    """Points of piecewise-linear costs."""
    capability: InputPath | None = None
    """Corners of capability polygons."""
    banks: InputPath | None = None
    """Switched capacitors and reactors."""
    storage: InputPath | None = None
    """Batteries and other stores of energy."""
    base_mva: float | None = Field(None, gt=0)
    """The base of per-unit values in tables; 100 unless the network file says."""
    load_scale: float = Field(1.0, ge=0)
    """Multiplies every load."""
    branch_cost_per_mw_year: float | None = Field(None, ge=0)
    """Gives each branch with no cost of its own this cost for each MW of its rating."""
    add: NetworkAdditions = NetworkAdditions()
    edit: NetworkEdits = NetworkEdits()
    set: GroupEdits = GroupEdits()
    scale: GroupFactors = GroupFactors()


class Time(Section):
    """The periods studied. By default, all those of the series, or one."""

    period_hours: float | None = Field(None, gt=0, le=8784)
    """A period's length; by default the step of dated series, else 1."""
    start: datetime | None = None
    """Where dated series are taken from."""
    periods: int | None = Field(None, ge=1, le=MAX_PERIODS)
    """How many periods are taken."""
    resample: Literal["hold", "linear"] | None = None
    """Brings series to `period_hours`. Rows are repeated, or with `linear` loads and outputs are
    interpolated while prices are repeated. Longer periods take the mean of their rows."""
    series_hours: float | None = Field(None, gt=0, le=8784)
    """The length of a row in series that have no clock. `resample` takes 1 by default."""


class Load(Series):
    """A series that some loads follow. Reactive load keeps its ratio to active load."""

    unit: Literal["factor", "mw"] = "factor"
    """A factor on the network's loads, or their total in MW."""
    buses: Annotated[list[int], BeforeValidator(listed)] | None = None
    """The buses that follow it. With neither this nor `area`, all the others."""
    area: str | None = None
    """The area that follows it."""


class Generation(Series):
    """The output available from the plant that the section is named after."""

    unit: Literal["mw", "share"] = "mw"
    """MW, or a share of the plant's capacity."""


class SolverSection(Section):
    """The nonlinear solver. Linear and quadratic dispatch always use HiGHS."""

    name: str = "auto"
    """`casadi`, `idaes`, or an AMPL-protocol executable; `auto` is `idaes` where installed."""
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Passed to it, as in `solver.options.max_iter`."""
    time_limit_s: float | None = Field(default=None, gt=0)
    """The most wall time that one nonlinear solve may take, over all its attempts."""


class SystemStudy(Section):
    """The part of a study that every question reads. Each question adds its own sections."""

    model_config = ConfigDict(defer_build=True)  # only the whole study is ever validated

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
