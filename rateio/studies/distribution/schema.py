"""The `[distribution]` section. Default costs, prices and time constants are assumptions."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rateio.base.limits import MAX_CONSUMERS
from rateio.base.sections import InputPath, InputPaths, Section, Share, listed
from rateio.studies.peak.schema import PeakStudy

Chosen = Annotated[
    bool | list[str],
    BeforeValidator(lambda value: value if isinstance(value, bool) else listed(value)),
]
"""All the consumers that qualify, none, or those with these names."""


class Costs(Section):
    """What the network and its energy cost. The defaults are assumed round figures in R$."""

    transmission_per_kw_year: float = Field(120.0, ge=0)
    """Paid each year on the distributor's peak."""
    substation_per_kw: float = Field(400.0, ge=0)
    """Investment for each kW of rating."""
    transformer_per_kw: float = Field(300.0, ge=0)
    """The same, for a distribution transformer."""
    mv_line_per_kw_km: float = Field(25.0, ge=0)
    """Investment for each kW of rating and km of urban overhead line."""
    lv_line_per_kw_km: float = Field(700.0, ge=0)
    """The same, at low voltage."""
    service_drop_per_kw_km: float = Field(800.0, ge=0)
    """The same, for a service drop."""
    rural_factor: float = Field(0.6, ge=0)
    """Multiplies the investment in a rural element."""
    underground_factor: float = Field(6.0, ge=0)
    """Multiplies the investment in an underground element."""
    wacc: float = Field(0.08, ge=0, le=1)
    """The yearly return on capital."""
    life_years: float = Field(25.0, gt=0)
    """Over which an investment is paid back."""
    om_rate: float = Field(0.04, ge=0, le=1)
    """Yearly operation and maintenance, as a share of the investment."""
    energy_per_mwh: float = Field(250.0, ge=0)
    """The energy tariff, TE. It also prices losses."""
    charges_per_mwh: float = Field(100.0, ge=0)
    """Sector charges."""


class Revenue(Section):
    """The regulated yearly revenue of a kind of element, in place of its unit cost."""

    transmission: float | None = Field(None, ge=0)
    """The yearly revenue that the distributor pays for transmission."""
    substation: float | None = Field(None, ge=0)
    """The yearly revenue of all substations."""
    mv_line: float | None = Field(None, ge=0)
    """The yearly revenue of all MV lines."""
    transformer: float | None = Field(None, ge=0)
    """The yearly revenue of all distribution transformers."""
    lv_line: float | None = Field(None, ge=0)
    """The yearly revenue of all LV lines."""
    service_drop: float | None = Field(None, ge=0)
    """The yearly revenue of all service drops."""


class Thermal(Section):
    """The thermal weights. The default durations are assumed."""

    weights: Literal["both", "element"] = "element"
    """Weigh only the element's curve, or both as the paper does, which can reward using more."""
    peak_hours: float = Field(3.0, gt=0)
    """The peak's length, T_p."""
    transformer_hours: float = Field(3.0, gt=0)
    """The time constant of transformers, substations and transmission."""
    line_hours: float = Field(0.25, gt=0)
    """The time constant of lines."""


class Storage(Section):
    """The benefit of storage in fixed windows. The defaults are the paper's."""

    charge_hours: int = Field(8, ge=1, le=19)
    """Consecutive hours of charging."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """Of charging."""
    discharge_efficiency: float = Field(0.98, gt=0, le=1)
    """Of discharging."""
    taxes: float = Field(0.3671, ge=0, le=2)
    """The benefit is multiplied by one plus this."""
    energy_term: Literal["paper", "exact"] = "paper"
    """Price the energy lost as TE·(1 − ε), or exactly, as TE·(1/ε − 1)."""
    day_type: Literal["working", "saturday", "sunday"] = "working"
    """Whose tariffs the battery works on."""


class Battery(Section):
    """A battery at each consumer, run at least cost. Its size and price are assumed.

    Its efficiencies and taxes are those of `storage`.
    """

    enabled: bool = True
    """Batteries are studied when the study has this section, unless this is false."""
    energy_kwh: float = Field(5.0, gt=0)
    """What it can store."""
    power_kw: float = Field(2.5, gt=0)
    """The most that it draws or delivers."""
    share_of_daily_use: float | None = Field(None, gt=0, le=10)
    """Size each battery to this share of its owner's mean day, with the same ratio of power to
    energy."""
    price_per_kwh: float = Field(3000.0, gt=0)
    """The installed price for each kWh that it can store."""
    may_export: bool = False
    """Lets it deliver more than its owner uses."""
    route: Literal["auto", "highs"] = "auto"
    """`highs` solves every schedule as a Pyomo model, which takes far longer for the same cost."""
    adoption: Annotated[list[Share], BeforeValidator(listed), Field(max_length=50)] = Field(
        default_factory=list
    )
    """Shares of consumers, such as `[0.05, 0.2]`, at which to find the tariffs' response."""
    tolerance: float = Field(0.05, gt=0, le=1)
    """Tariffs have settled when no owner could gain this share of its bill by another schedule,
    nor all owners twice this share of their saving before tariffs move."""
    max_rounds: int = Field(200, ge=1, le=100_000)
    """Rounds of schedules and tariffs, at each share."""


class Day(Section):
    """Tariffs for one date, beside the year's."""

    date: datetime.date | None = None
    """Such as `2024-01-31`."""
    mean_c: float | None = Field(None, ge=-60, le=60)
    """Its mean temperature everywhere. By default it is kriged from `weather`."""
    max_c: float | None = Field(None, ge=-60, le=60)
    """Its highest temperature."""


class Supply(Section):
    """Takes costs from a transmission bus of this study, in place of those in `costs`."""

    bus: int | None = None
    """The bus that feeds the distributor."""
    cost_from: Literal["nodal", "trace", "peak"] | None = None
    """Whose charge on that bus, per MW of its demand, is the transmission cost."""
    prices_from: str | None = None
    """Whose prices at that bus, weighted by the distributor's load, make the energy tariff: `opf`,
    `dispatch`, or one of the market's rules. Its reserve and reactive payments join the charges."""


class Regulated(Section):
    """Today's bills under ANEEL's tariffs, to compare with the microgranular ones.

    A key that chooses consumers takes `true` for all that qualify, or a list of their names.
    """

    tariffs: InputPaths = Field(default_factory=list)
    """ANEEL's file of distributors' tariffs, or several."""
    components: InputPaths = Field(default_factory=list)
    """ANEEL's file of the tariffs' components, or several. They replace the assumed costs."""
    distributor: str | None = None
    """Its CNPJ or its name in those files; by default the BDGD's, or the only one there."""
    tariffs_on: datetime.date | None = None
    """Bill the whole year at the tariffs and rules of this date; by default at each day's own."""
    peak_start_hour: int = Field(18, ge=1, le=20)
    """The peak is three hours from this one, on working days."""
    incentivised: Chosen = False
    """Free consumers of group A that buy incentivised energy, and so get a discount on the TUSD."""
    incentive_discount: Share = 0.5
    """That discount."""
    gd2: Chosen = False
    """Consumers whose generator was requested after 7 January 2023 (GD II). They pay some Fio B."""
    white: Chosen = False
    """Captive consumers of group B on the white tariff. Low-income homes and lighting do not qualify."""
    green: Chosen = False
    """Consumers of group A on the green tariff. By default each is on the cheaper of the two."""
    blue: Chosen = False
    """Consumers of group A on the blue tariff."""


class DistributionSection(Section):
    """Hourly distribution tariffs for every consumer, and the benefit of storage."""

    bdgd: InputPath | None = None
    """ANEEL's BDGD: a .gdb folder, a folder of its tables as CSV, or a .zip of either."""
    elements: InputPath | None = None
    """The table of substations, transformers and lines, in place of a BDGD."""
    consumers: InputPath | None = None
    """The table of consumers."""
    curves: InputPath | None = None
    """The table of typical curves. Over a BDGD, it replaces those of the same name."""
    synthetic: int | None = Field(None, ge=10, le=MAX_CONSUMERS)
    """Study a synthetic distributor with this many consumers, in place of the files."""
    measurements: InputPath | None = None
    """Meter readings. A consumer measured on all three day types takes its own curves."""
    unmeasured: Literal["typical", "neural"] = "typical"
    """Where the other consumers' curves come from."""
    weather: InputPath | None = None
    """Weather stations' temperatures, for the neural network."""
    model: InputPath | None = None
    """The `load_model.csv` of an earlier run. Without it the network is trained."""
    seed: int = Field(0, ge=0, lt=2**32)
    """For training, and for a synthetic distributor."""
    year: int | None = Field(None, ge=1990, le=2100)
    """Whose calendar counts the day types; by default the BDGD's, else 2024."""
    power_factor: float = Field(0.92, gt=0, le=1)
    """Turns ratings in kVA into kW."""
    asset_revenue: float | None = Field(None, ge=0)
    """Yearly revenue for distribution assets and their operation; by default their yearly cost."""
    loss_revenue: float | None = Field(None, ge=0)
    """Yearly revenue for losses; by default the computed losses at the energy tariff."""
    recovery: Literal["by_kind", "together"] = "by_kind"
    """Each kind of element recovers its own cost, or one factor scales the signals of all."""
    exports: Literal["tariff", "energy"] = "tariff"
    """Exported energy earns the whole tariff, or only its energy part."""
    floor_at_zero: bool = False
    """Give no negative capacity or loss tariff where power flows backward."""
    explain: str | None = None
    """A consumer whose tariff is broken down by element. The start of a long name is enough."""
    costs: Costs = Field(default_factory=Costs)
    revenue: Revenue = Field(default_factory=Revenue)
    thermal: Thermal = Field(default_factory=Thermal)
    storage: Storage = Field(default_factory=Storage)
    battery: Battery = Field(default_factory=lambda: Battery(enabled=False))
    day: Day = Field(default_factory=Day)
    supply: Supply = Field(default_factory=Supply)
    regulated: Regulated = Field(default_factory=Regulated)


class DistributionStudy(PeakStudy):
    distribution: DistributionSection = Field(default_factory=DistributionSection)
