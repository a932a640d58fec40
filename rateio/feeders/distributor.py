"""A distributor: its tree of elements, its consumers and their energy, and what was odd in them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.base.columns import Column, complete
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.limits import MAX_CONSUMERS, require_within
from rateio.feeders.tree import NONE, Tree, depths

ROOT = "transmission"
LINES = ("mv_line", "lv_line", "service_drop")
KINDS = ("substation", "transformer", *LINES, "switch")
SETTINGS = ("urban", "rural", "underground", "private")
SOLAR, FLAT = "solar", "flat"
STREET_LIGHTING = "street lighting"
CAPTIVE, FREE, PLANT = ENERGY_MARKETS = ("captive", "free", "plant")
"""A captive consumer buys its energy from the distributor, and a free one from another seller.
A power plant sells its own."""
MONTHS = tuple(f"{month:02}" for month in range(1, 13))

LATITUDE = Column("latitude", "number", nan, "Degrees north", "lat")
LONGITUDE = Column("longitude", "number", nan, "Degrees east", "lon long")
ELEMENTS = (
    Column("element", "text", None, "Name", "elemento"),
    Column("kind", "text", None, "One of KINDS", "tipo type"),
    Column("setting", "text", "urban", "One of SETTINGS", "instalacao"),
    Column("rating_kva", "number", nan, "Blank is its own peak", "potencia capacidade"),
    Column("length_km", "number", nan, "Of a line", "comprimento extensao"),
    Column(
        "load_loss_kw",
        "number",
        0.0,
        "At its rating",
        "perda perda_carga perda_cobre perdas_em_carga",
    ),
    Column(
        "no_load_loss_kw", "number", 0.0, "In every hour", "perda_vazio perda_ferro perdas_em_vazio"
    ),
    LATITUDE,
    LONGITUDE,
)
CONSUMERS = (
    Column("consumer", "text", None, "Name", "consumidor uc unidade_consumidora"),
    Column("class", "text", "residential", "Consumption class", "classe"),
    Column("curve", "text", "", "Its typical curve; blank is its class's", "curva tipologia"),
    Column("generation_curve", "text", SOLAR, "Its generation's curve", "curva_geracao"),
    Column("energy_market", "text", CAPTIVE, "One of ENERGY_MARKETS", "ambiente_contratacao"),
    Column("subgroup", "text", "", "Of its regulated tariff, such as B1", "subgrupo gru_tar"),
    Column("phases", "text", "", "1, 2 or 3, or its wires, such as ABN", "fases fas_con"),
    Column("contracted_kw", "number", nan, "In group A", "demanda_contratada dem_cont"),
)


def built_in_shapes() -> dict[str, Floats]:
    """A flat curve, and an assumed solar one: a half sine wave from 06:00 to 18:00."""
    solar = -np.diff(np.cos(np.pi * (np.arange(HOURS + 1).clip(6, 18) - 6) / 12))
    return {FLAT: np.ones((len(DAY_TYPES), HOURS)), SOLAR: np.tile(solar, (len(DAY_TYPES), 1))}


def positions(names: "pd.Series[str]", wanted: "pd.Series[str]") -> Ints:
    """Where each wanted name first is among `names`, or NONE."""
    among, sought = (pa.array(texts, pa.large_string()) for texts in (names, wanted))
    return np.array(pc.index_in(sought, value_set=among).fill_null(NONE), dtype=np.int64)


def shortened(names: "pd.Series[str]") -> "pd.Series[str]":
    """A BDGD names consumers by long hashes, whose start is enough to tell them apart."""
    return names.str.replace(r"([0-9a-fA-F]{12})[0-9a-fA-F]{20,}", r"\1…", regex=True)


class Findings:
    """What is odd in the data and what was done about it. Each kind gets one warning."""

    def __init__(self) -> None:
        self._tables = [pd.DataFrame(columns=["finding", "item", "treatment"], dtype="str")]

    def add(self, finding: str, items: Iterable[str], treatment: str) -> None:
        """Both texts are marked with `N_`. The table keeps their English, in lower case."""
        names = pd.Series(items, dtype="str")
        if len(names):
            examples = ", ".join([*shortened(names.head(3)), *["…"] * (len(names) > 3)])
            warn(
                _(
                    "{finding}: {count:,} ({examples}), {treatment}.",
                    finding=_(finding),
                    count=len(names),
                    examples=examples,
                    treatment=_(treatment),
                )
            )
            stored = finding[0].lower() + finding[1:]
            rows = {"finding": stored, "item": names, "treatment": str.__str__(treatment)}
            self._tables.append(pd.DataFrame(rows))

    def extend(self, other: "Findings") -> None:
        self._tables += other._tables

    def table(self) -> pd.DataFrame:
        return pd.concat(self._tables, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Distributor:
    elements: pd.DataFrame
    """In the tree's order. The first is the transmission system."""
    tree: Tree
    consumers: pd.DataFrame
    consumer_at: Ints
    consumption_kwh: Floats
    """(consumers, 12) by month, or (consumers, 1) for the whole year."""
    generation_kwh: Floats
    shapes: Mapping[str, Floats]
    """Typical curves of any scale, each (day types, 24)."""
    year: int | None = None
    metered: bool = False
    """The two energies are what the meter saw each way, without what was used as it was made."""
    demand_kw: pd.DataFrame | None = None
    """The highest demand in each month, of the consumers that have it measured, by position."""
    code: int | None = None
    """ANEEL's number for the distributor."""

    @property
    def generates(self) -> Flags:
        return np.asarray(self.generation_kwh.any(axis=1))

    def in_market(self, market: str) -> Flags:
        return (self.consumers["energy_market"] == market).to_numpy()

    def transformer_of_consumer(self) -> Ints:
        """NONE for a consumer at medium voltage."""
        is_transformer = (self.elements["kind"] == "transformer").to_numpy()
        return self.tree.nearest(is_transformer)[self.consumer_at]

    def feeder_of_consumer(self) -> Ints:
        """The first element below the substations, or NONE for a consumer at one of them."""
        is_source = self.elements["kind"].isin([ROOT, "substation"]).to_numpy()
        return self.tree.nearest(is_source[self.tree.parent] & ~is_source)[self.consumer_at]

    def consumer_positions_deg(self) -> Floats:
        """Latitude and longitude of the nearest element above that has them, else their mean."""
        known = self.elements[["latitude", "longitude"]].dropna().reindex(self.elements.index)
        located = self.tree.nearest(known["latitude"].notna().to_numpy())[self.consumer_at]
        return np.where(located[:, None] == NONE, known.mean(), known.to_numpy()[located])


def require_few_enough_consumers(count: int) -> None:
    require_within(count, MAX_CONSUMERS, _("The consumer count"), _("Study fewer substations."))


def build_distributor(
    elements: pd.DataFrame,
    consumers: pd.DataFrame,
    consumption_kwh: Floats,
    generation_kwh: Floats,
    shapes: Mapping[str, Floats],
) -> Distributor:
    """`elements.parent` and `consumers.at` hold positions in `elements`, or NONE for the root."""
    require_few_enough_consumers(len(consumers))
    parent = np.concatenate([[NONE], elements["parent"].to_numpy(dtype=np.int64) + 1])
    depth = depths(parent)
    if (depth == NONE).any():
        raise InputError(
            _(
                "Element {names} never reaches the transmission system: its parents form a loop. "
                "Correct the column parent.",
                names=name_some(elements["element"][depth[1:] == NONE]),
            )
        )
    order = np.argsort(depth, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    root = pd.DataFrame({"element": [ROOT], "kind": [ROOT]})
    table = pd.concat([complete(root, ELEMENTS), complete(elements, ELEMENTS)], ignore_index=True)
    return Distributor(
        table.take(order).reset_index(drop=True),
        Tree(np.concatenate([[NONE], position[parent[order[1:]]]]), depth[order]),
        complete(consumers, CONSUMERS).reset_index(drop=True),
        position[consumers["at"].to_numpy(dtype=np.int64) + 1],
        consumption_kwh,
        generation_kwh,
        built_in_shapes() | dict(shapes),
    )
