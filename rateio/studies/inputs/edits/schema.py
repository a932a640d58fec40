"""The sections under `[network]` that change its tables."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    AllowInfNan,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    WrapSerializer,
)

from rateio.base.language import _
from rateio.base.sections import Section
from rateio.grid.columns import TABLES
from rateio.grid.selection import Names

EVERY_ROW = "all"
UNNAMED = "#"
"""Begins the label of a group that has no name, such as `#2` for the second of a list."""
_COLUMNS = {column.name for columns in TABLES.values() for column in columns}


def _one_value(value: Any) -> Any:
    if isinstance(value, dict | list | tuple):
        raise ValueError(
            _(
                "a column takes one value for all periods, not a series. A plant follows a series "
                "under [generation.NAME], loads follow one under [load.NAME], and [outages.NAME] "
                "derates a plant or a branch in some periods"
            )
        )
    return value


Cell = Annotated[bool | Annotated[float, AllowInfNan()] | str, BeforeValidator(_one_value)]
Rows = dict[str, dict[str, Cell]]


class NetworkEdits(Section):
    """Single cells, as `network.edit.generators.NAME.COLUMN`. The name `all` sets every row."""

    buses: Rows = Field(default_factory=dict)
    """By bus number."""
    generators: Rows = Field(default_factory=dict)
    """By plant."""
    branches: Rows = Field(default_factory=dict)
    """By branch."""
    storage: Rows = Field(default_factory=dict)
    """By store."""


class NetworkAdditions(NetworkEdits):
    """New rows, as `network.add.generators.NAME = { bus = 7, p_max_mw = 100 }`."""


class Group(Section):
    """The keys that pick some rows of a table. Any other key is a column to change in them."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Cell] = Field(init=False)
    listing_key: ClassVar[str]

    area: Names | None = None

    @property
    def names(self) -> list[str] | None:
        names: list[str] | None = getattr(self, self.listing_key)
        return names

    @property
    def cells(self) -> dict[str, Any]:
        return self.model_extra or {}

    def under(self, name: str) -> Self:
        """With a name and no key that picks, it is the row of that name, as in `network.edit`."""
        if name in ("", EVERY_ROW) or name[0] == UNNAMED or self.model_fields_set - {*self.cells}:
            return self
        return self.model_copy(update={self.listing_key: [name]})


class BusGroup(Group):
    listing_key = "buses"
    buses: Names | None = None


class PlantGroup(Group):
    listing_key = "plants"
    plants: Names | None = None
    source: Names | None = None


class BranchGroup(Group):
    listing_key = "branches"
    branches: Names | None = None


class StoreGroup(Group):
    listing_key = "stores"
    stores: Names | None = None


def named_groups(written: Any, label: str = "") -> Any:
    """One group, a list of them, or groups under names, as one table by name and in order.

    `label` stands for the name of a group that has none.
    """
    groups: dict[str, Any] = {}
    if isinstance(written, list | tuple) and all(isinstance(item, dict) for item in written):
        for number, item in enumerate(written, start=1):
            groups |= named_groups(item, f"{label or UNNAMED}{number}")
    elif isinstance(written, dict):
        for key, value in written.items():
            if isinstance(value, dict) and key not in _COLUMNS:
                groups[key] = value
            else:
                groups[label] = groups.get(label, {}) | {key: value}
    else:
        return written
    return groups


def _kept_in_order(
    groups: Any, dump: SerializerFunctionWrapHandler, info: SerializationInfo
) -> Any:
    """As a list for a sweep's workers, which get the keys of every table sorted."""
    return dump(groups) if info.mode_is_json() else [{k: v} for k, v in dump(groups).items()]


Kind = TypeVar("Kind", bound=Group)
Groups = Annotated[
    dict[str, Kind],
    BeforeValidator(lambda written: named_groups(written)),
    WrapSerializer(_kept_in_order),
]


class GroupEdits(Section):
    """Sets columns in groups of rows, as `generators = { source = "wind", cost_per_mwh = 0 }`. Each
    key takes one [group](studies.md#changing-the-network), a list of them, or groups by name."""

    key: ClassVar[str] = "network.set"

    buses: Groups[BusGroup] = Field(default_factory=dict)
    """Picked by `buses` or `area`."""
    generators: Groups[PlantGroup] = Field(default_factory=dict)
    """Picked by `plants`, `source` or `area`."""
    branches: Groups[BranchGroup] = Field(default_factory=dict)
    """Picked by `branches`, or by an `area` that holds both ends."""
    storage: Groups[StoreGroup] = Field(default_factory=dict)
    """Picked by `stores` or `area`."""

    def each(self) -> Iterator[tuple[str, str, Group]]:
        """Every group, after its table and its key."""
        for table, groups in self:
            for name, group in groups.items():
                yield table, f"{self.key}.{table}.{name}".rstrip("."), group.under(name)


class GroupFactors(GroupEdits):
    """Multiplies columns in groups of rows, as `generators = { source = "thermal", cost_per_mwh =
    1.5 }`. A factor on `cost_per_mwh` multiplies a plant's whole cost curve."""

    key: ClassVar[str] = "network.scale"
