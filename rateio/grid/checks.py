"""Named consistency checks, and the one way from tables to a `Network`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.columns import complete
from rateio.base.errors import InputError, name_some
from rateio.base.faults import ROW, row_faults
from rateio.base.journal import note_on_file, warn
from rateio.base.language import N_, _, joined
from rateio.grid.columns import GENERATOR_KINDS, MAY_BE_UNLIMITED, TABLES
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.network import Network, NetworkTables
from rateio.grid.storage import as_generators

_BUS_KINDS = {"1": "pq", "2": "pv", "3": "reference", "referencia": "reference",
              "referência": "reference", "ref": "reference", "slack": "reference",
              "swing": "reference", "folga": "reference", "vθ": "reference"}  # fmt: skip
_IDS = {"buses": "bus", "generators": "generator", "branches": "branch", "storage": "storage"}
_PLACES = {
    "buses": N_("{origin}, row {number} (bus {bus}): {fault}"),
    "generators": N_("{origin}, row {number} (generator {generator}): {fault}"),
    "branches": N_("{origin}, row {number} (branch {branch}): {fault}"),
    "storage": N_("{origin}, row {number} (store {storage}): {fault}"),
}
_PLANT_TABLES = ("cost_terms", "cost_points", "capability")
_RANGES = (
    ("buses", "vm_min_pu", "vm_max_pu"),
    ("generators", "p_min_mw", "p_max_mw"),
    ("generators", "q_min_mvar", "q_max_mvar"),
    ("branches", "angle_min_deg", "angle_max_deg"),
    ("branches", "tap_min", "tap_max"),
    ("storage", "initial_mwh", "energy_mwh"),
)
_NOT_NEGATIVE = {
    "buses": ("vm_min_pu",),
    "generators": ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "reserve_max_mw", "slack_weight"),
    "branches": ("rating_mva", "cost_per_year"),
    "cost_terms": ("power",),
    "banks": ("units",),
    "storage": ("power_mw", "energy_mwh", "initial_mwh"),
}
_POSITIVE = {
    "buses": ("vm_max_pu",),
    "generators": ("rated_mva", "rated_power_factor", "xd_pu", "running_units"),
    "branches": ("tap", "tap_min"),
    "storage": ("charge_efficiency", "discharge_efficiency", "rated_mva"),
}


@dataclass(frozen=True)
class _Draft:
    source: NetworkTables
    tables: dict[str, pd.DataFrame]

    def faults(self, table: str, wrong: ArrayLike, message: str, /, **shown: str) -> list[str]:
        """The message may quote the row's `{columns}`. With `low="p_min_mw"`, `{low}` is that
        column's name and `{low_value}` its cell."""
        if not np.any(wrong):
            return []
        rows, origin = self.tables[table], self.source.origins.get(table, table)
        rows = rows.assign(**{f"{field}_value": rows[name] for field, name in shown.items()})
        return row_faults(origin, rows, wrong, message, _PLACES.get(table, ROW), **shown)


def has_buses(draft: _Draft) -> Iterator[str]:
    if not draft.tables["buses"]["in_service"].any():
        yield _(
            "{origin}: no bus is in service.", origin=draft.source.origins.get("buses", "buses")
        )
    if not 0 < draft.source.base_mva < np.inf:
        yield _("The MVA base is {base}. It must be a positive number.", base=draft.source.base_mva)


def unique_ids(draft: _Draft) -> Iterator[str]:
    for table, key in _IDS.items():
        repeated = draft.tables[table][key].duplicated()
        yield from draft.faults(
            table, repeated, N_("this {key} appears twice. Rename or remove one."), key=key
        )


def known_references(draft: _Draft) -> Iterator[str]:
    buses, plants = draft.tables["buses"]["bus"], draft.tables["generators"]["generator"]
    links = [("generators", "bus", buses), ("banks", "bus", buses), ("branches", "from_bus", buses)]
    links += [("branches", "to_bus", buses), *((t, "generator", plants) for t in _PLANT_TABLES)]
    for table, column, known in [*links, ("storage", "bus", buses)]:
        unknown = ~_among(draft.tables[table][column], known)
        message = N_("{link} {link_value} does not exist. Add it, or correct this row.")
        yield from draft.faults(table, unknown, message, link=column)


def real_numbers(draft: _Draft) -> Iterator[str]:
    """NaN only where it means "not given", and infinity only where it means "no limit"."""
    for table, columns in TABLES.items():
        rows = len(draft.tables[table])
        for column in (column for column in columns if rows and column.kind == "number"):
            values = floats(draft.tables[table], column.name)
            allowed = np.isfinite(values) | (values == column.default)
            if isinstance(column.default, float) and np.isnan(column.default):
                allowed |= np.isnan(values)
            if column.name in MAY_BE_UNLIMITED:
                allowed |= values == np.inf
            message = N_("{column} is {column_value}. Give a finite number.")
            yield from draft.faults(table, ~allowed, message, column=column.name)


def ordered_limits(draft: _Draft) -> Iterator[str]:
    for table, low, high in _RANGES:
        rows = draft.tables[table]
        message = N_("{low} {low_value:g} is above {high} {high_value:g}. Correct one of them.")
        crossed = (floats(rows, low) > floats(rows, high)) & rows["in_service"].to_numpy()
        yield from draft.faults(table, crossed, message, low=low, high=high)


def right_signs(draft: _Draft) -> Iterator[str]:
    for rules, wrong, message in (
        (_NOT_NEGATIVE, np.less, N_("{column} is {column_value:g}. It must be 0 or more.")),
        (_POSITIVE, np.less_equal, N_("{column} is {column_value:g}. It must be above 0.")),
    ):
        for table, names in rules.items():
            for name in names:
                yield from draft.faults(
                    table, wrong(floats(draft.tables[table], name), 0), message, column=name
                )
    above_one = floats(draft.tables["generators"], "rated_power_factor") > 1
    yield from draft.faults("generators", above_one, N_("rated_power_factor cannot be above 1."))


def known_words(draft: _Draft) -> Iterator[str]:
    unknown = ~_among(draft.tables["buses"]["kind"], ["", "pq", "pv", "reference"])
    yield from draft.faults("buses", unknown, N_("kind is '{kind}'. Use pq, pv or reference."))
    for table in ("cost_terms", "cost_points"):
        unknown = ~_among(draft.tables[table]["quantity"], ["p", "q"])
        yield from draft.faults(table, unknown, N_("quantity is '{quantity}'. Use p or q."))


def distinct_ends(draft: _Draft) -> Iterator[str]:
    branches = draft.tables["branches"]
    looped = (branches["from_bus"] == branches["to_bus"]) & branches["in_service"]
    yield from draft.faults("branches", looped, N_("both ends are at bus {to_bus}. Correct one."))


def whole_cost_curves(draft: _Draft) -> Iterator[str]:
    points = draft.tables["cost_points"]
    if points.empty:
        return
    curve = ["generator", "quantity"]
    alone = ~points.duplicated(curve, keep=False)
    yield from draft.faults(
        "cost_points", alone, N_("the curve of {generator} needs a second point.")
    )
    plants = draft.tables["generators"]
    both = plants[list(POLYNOMIAL_COLUMNS)].notna().any(axis="columns")
    both &= plants["generator"].isin(points["generator"][points["quantity"] == "p"])
    yield from draft.faults(
        "generators", both, N_("it has cost_points as well as a cost here. Keep one.")
    )
    repeated = points.duplicated([*curve, "output"]) & ~points.duplicated(
        [*curve, "output", "cost_per_h"]
    )
    yield from draft.faults("cost_points", repeated, N_("{generator} has two costs at {output:g}."))


def whole_controls(draft: _Draft) -> Iterator[str]:
    branches, banks = draft.tables["branches"], draft.tables["banks"]
    one_limit = np.isnan(floats(branches, "tap_min")) != np.isnan(floats(branches, "tap_max"))
    yield from draft.faults("branches", one_limit, N_("give both tap_min and tap_max, or neither."))
    positions = np.nan_to_num(floats(branches, "tap_positions"), nan=2)
    message = N_("tap_positions is {tap_positions:g}. It must be a whole number, 2 or more.")
    yield from draft.faults("branches", (positions < 2) | (positions % 1 != 0), message)
    if banks.empty:
        return
    beyond = ~banks["units_on"].between(0, banks["units"]) & ~banks["in_bus_shunt"]
    yield from draft.faults("banks", beyond, N_("units_on is {units_on:g}, of {units} units."))


def whole_stores(draft: _Draft) -> Iterator[str]:
    stores = draft.tables["storage"]
    for name in ("charge_efficiency", "discharge_efficiency"):
        message = N_("{column} is {column_value:g}. It cannot be above 1: write 95% as 0.95.")
        yield from draft.faults("storage", floats(stores, name) > 1, message, column=name)
    taken = _among(stores["storage"], draft.tables["generators"]["generator"])
    yield from draft.faults("storage", taken, N_("a plant has this name too. Rename one."))


CHECKS: tuple[Callable[[_Draft], Iterator[str]], ...] = (
    has_buses,
    unique_ids,
    known_references,
    real_numbers,
    ordered_limits,
    right_signs,
    known_words,
    distinct_ends,
    whole_cost_curves,
    whole_controls,
    whole_stores,
)


def build_network(source: NetworkTables) -> Network:
    """Fill defaults, run every check, and keep what is in service."""
    tables = completed_tables(source)
    draft = _Draft(source, tables)
    faults = [joined([fault, f"[{check.__name__}]"]) for check in CHECKS for fault in check(draft)]
    if faults:
        raise InputError(*faults)

    buses = _rows(tables["buses"], tables["buses"]["in_service"].to_numpy())
    generators = _connected(tables["generators"], "generator", ["bus"], buses)
    branches = _connected(tables["branches"], "branch", ["from_bus", "to_bus"], buses)
    _fill(buses, "kind", lambda: np.where(buses["bus"].isin(generators["bus"]), "pv", "pq"))
    from_at = pd.Index(buses["bus"]).get_indexer(pd.Index(branches["from_bus"]))
    _fill(branches, "owner", lambda: buses["area"].to_numpy()[from_at])
    banks = _rows(tables["banks"], _among(tables["banks"]["bus"], buses["bus"]))
    if len(banks):
        added_mvar = banks["units_on"] * banks["unit_mvar"] * ~banks["in_bus_shunt"]
        added_mvar = buses["bus"].map(added_mvar.groupby(banks["bus"]).sum()).astype(float)
        buses["shunt_mvar"] += added_mvar.fillna(0.0)
        banks["in_bus_shunt"] = True
    _hold_branch_shunts(buses, tables["branches"], branches)
    kept = {"buses": buses, "generators": generators, "branches": branches, "banks": banks}
    kept["storage"] = stores = _connected(tables["storage"], "storage", ["bus"], buses)
    if len(stores):
        added = complete(as_generators(stores), TABLES["generators"])
        kept["generators"] = pd.concat([generators, added], ignore_index=True)
    for name in _PLANT_TABLES:
        kept[name] = _rows(tables[name], _among(tables[name]["generator"], generators["generator"]))
    return Network(source.base_mva, **kept, contingencies=source.contingencies)


def _hold_branch_shunts(buses: pd.DataFrame, every: pd.DataFrame, live: pd.DataFrame) -> None:
    """Makes each bus's `shunt_mvar` hold the own shunts of its branches in service, and no other's."""
    for end in ("from", "to"):
        if floats(every, f"{end}_shunt_mvar").any():
            wanted_mvar, held_mvar = (
                buses["bus"].map(rows.groupby(f"{end}_bus")[f"{end}_shunt_mvar"].sum()).fillna(0.0)
                for rows in (live, every[every["in_bus_shunts"]])
            )
            buses["shunt_mvar"] += wanted_mvar - held_mvar
            live["in_bus_shunts"] |= live[f"{end}_shunt_mvar"] != 0


def question_no_load(network: Network, load_mw: Floats) -> None:
    """`load_mw` is each bus's, once the study's series have given theirs."""
    if not load_mw.any() and (floats(network.generators, "p_min_mw") >= 0).all():
        warn(
            _(
                "The network has NO LOAD at any bus. If it should have some, check that the table of "
                "buses has a column load_mw, and that network.load_scale is not 0."
            )
        )


def completed_tables(source: NetworkTables) -> dict[str, pd.DataFrame]:
    """Every table with every column, in one spelling."""
    tables = {}
    for name, columns in TABLES.items():
        given = source.tables.get(name)
        tables[name] = (
            _empty(name).copy() if given is None or given.empty else complete(given, columns)
        )
    branches = tables["branches"]
    _fill(branches, "branch", lambda: np.arange(1, len(branches) + 1).astype(str))
    if not floats(branches, "rating_mva").all():
        branches["rating_mva"] = branches["rating_mva"].replace(0.0, np.inf)
    _respell(tables["buses"], "kind", lambda kind: _BUS_KINDS.get(kind.lower(), kind.lower()))
    if not _among(tables["generators"]["kind"], GENERATOR_KINDS).all():
        tables["generators"] = _with_kinds(tables["generators"])
    for name in ("cost_terms", "cost_points"):
        _respell(tables[name], "quantity", str.lower)
    return tables


@cache
def _empty(name: str) -> pd.DataFrame:
    return complete(pd.DataFrame(), TABLES[name])


def _among(values: "pd.Series[Any]", known: Any) -> Flags:
    """As `isin`, which takes long to start on text."""
    if values.empty:
        return np.zeros(0, dtype=bool)
    members = set(known.tolist() if isinstance(known, pd.Series) else known)
    return np.fromiter(map(members.__contains__, values.tolist()), dtype=bool)


def _rows(table: pd.DataFrame, chosen: Flags) -> pd.DataFrame:
    return (table if chosen.all() else table[chosen]).reset_index(drop=True)


def _fill(table: pd.DataFrame, column: str, otherwise: Callable[[], Any]) -> None:
    """Fills a column's blank texts."""
    texts = table[column].to_numpy()
    if (blank := texts == "").any():
        table[column] = pd.array(np.where(blank, otherwise(), texts).tolist(), dtype="str")


def _respell(table: pd.DataFrame, column: str, spelt: Callable[[str], str]) -> None:
    texts = table[column].tolist()
    new = {text: spelt(text) for text in set(texts) if isinstance(text, str)}
    if any(text != spelling for text, spelling in new.items()):
        table[column] = pd.array([new.get(text, text) for text in texts], dtype="str")


def _with_kinds(generators: pd.DataFrame) -> pd.DataFrame:
    """Any other `kind`, such as `hydro`, names a plant's source."""
    given = generators["kind"]
    is_source = ~given.str.lower().isin(GENERATOR_KINDS)
    doubtful = is_source & given.str.contains(
        "compens|conver|equiv|svc|statcom|hvdc|^cer$", case=False
    )
    if doubtful.any():
        warn(
            _(
                "Generators of kind {kinds} count as plants, which rules pay. If they are the "
                "network's equipment, write compensator, converter or equivalent.",
                kinds=name_some(given[doubtful].unique()),
            )
        )
    source = generators["source"].mask(is_source & (generators["source"] == ""), given)
    return generators.assign(kind=given.str.lower().mask(is_source, "plant"), source=source)


def _connected(table: pd.DataFrame, key: str, ends: list[str], buses: pd.DataFrame) -> pd.DataFrame:
    live_ends = np.all([_among(table[end], buses["bus"]) for end in ends], axis=0)
    in_service = table["in_service"].to_numpy()
    if (in_service & ~live_ends).any():
        stranded = table[in_service & ~live_ends]
        # A branch with a dead end could carry nothing. Only its cost would be missed.
        is_idle = key == "branch" and not (stranded["cost_per_year"] > 0).any()
        (note_on_file if is_idle else warn)(
            _(
                "Left out, being at a bus that is out of service: {key} {names}.",
                key=key,
                names=name_some(stranded[key]),
            )
        )
    return _rows(table, in_service & live_ends)
