"""A distributor from plain tables: elements, consumers and typical curves."""

from collections.abc import Mapping
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.base.columns import Column, complete
from rateio.base.errors import Problems, name_some
from rateio.base.language import N_, _
from rateio.feeders import distributor as model
from rateio.feeders.distributor import Distributor, build_distributor, positions
from rateio.feeders.tree import NONE, depths
from rateio.formats.tables.faults import RowChecks
from rateio.formats.tables.reader import plain_name, read_table
from rateio.formats.tables.values import Dialect

_BY_MONTH = [f"energy_{month}_kwh" for month in model.MONTHS]
_ELEMENTS = (
    *model.ELEMENTS,
    Column("parent", "text", None, "What feeds it, or `transmission`", "pai montante"),
)
_CONSUMERS = (
    *model.CONSUMERS,
    Column("element", "text", None, "What it is connected to", "elemento"),
    Column(
        "energy_kwh",
        "number",
        nan,
        "Mean monthly consumption",
        "consumo energia consumo_medio consumo_mensal consumo_medio_mensal",
    ),
    *(
        Column(name, "number", nan, "That month's", f"ene_{month} consumo_{month}")
        for month, name in zip(model.MONTHS, _BY_MONTH, strict=True)
    ),
    Column("generation_kwh", "number", 0.0, "Mean monthly generation", "geracao"),
)
_CURVES = (
    Column("curve", "text", None, "Name", "curva tipologia classe class"),
    Column("day_type", "text", None, "One of DAY_TYPES", "tipo_dia tipo_de_dia tip_dia dia day"),
    Column("hour", "integer", None, "0 to 23, or 1 to 24", "hora"),
    Column("load", "number", None, "On any scale", "carga demanda load_kw carga_kw"),
)
_WORDS = {
    "subestacao": "substation", "transformador": "transformer", "trafo": "transformer",
    "rede_mt": "mv_line", "linha_mt": "mv_line", "rede_bt": "lv_line", "linha_bt": "lv_line",
    "ramal": "service_drop", "chave": "switch", "urbana": "urban", "urbano": "urban",
    "subterranea": "underground", "subterraneo": "underground", "particular": "private",
    "du": "working", "util": "working", "dia_util": "working", "sa": "saturday",
    "sabado": "saturday", "do": "sunday", "domingo": "sunday",
    "cativo": model.CAPTIVE, "acr": model.CAPTIVE, "livre": model.FREE, "acl": model.FREE,
    "usina": model.PLANT,
}  # fmt: skip


def read_distributor(paths: Mapping[str, Path], dialect: Dialect) -> Distributor:
    """`paths` has `elements`, `consumers` and perhaps `curves`."""
    columns = {"elements": _ELEMENTS, "consumers": _CONSUMERS, "curves": _CURVES}
    problems, tables = Problems(), {}
    for name, path in paths.items():
        with problems.catching():
            tables[name] = read_table(path, columns[name], dialect, sheet=_sheet(paths, name))
    problems.raise_any()
    return from_tables(tables, {name: path.name for name, path in paths.items()})


def read_curves(path: Path, dialect: Dialect) -> dict[str, Floats]:
    problems = Problems()
    shapes = _shapes(path.name, read_table(path, _CURVES, dialect), problems)
    problems.raise_any()
    return shapes


def from_tables(tables: Mapping[str, pd.DataFrame], origins: Mapping[str, str]) -> Distributor:
    problems = Problems()
    elements = _elements(origins["elements"], complete(tables["elements"], _ELEMENTS), problems)
    shapes = _shapes(origins["curves"], tables["curves"], problems) if "curves" in tables else {}

    given = tables["consumers"]
    by_month = any(name in given for name in _BY_MONTH)
    used = [column for column in _CONSUMERS if by_month or column.name not in _BY_MONTH]
    consumers = complete(given, used)
    checks = RowChecks(origins["consumers"], consumers, problems)
    checks.unique("consumer")
    checks.not_negative(["energy_kwh", "generation_kwh", "contracted_kw", *_BY_MONTH])
    market = _one_of(consumers, "energy_market", model.ENERGY_MARKETS, checks)
    at = positions(elements["element"], consumers["element"])
    message = N_("'{value}' is not in {elements}. Add it there.")
    checks.refuse(at == NONE, "element", message, elements=origins["elements"])
    consumption_kwh = 12 * consumers[["energy_kwh"]].to_numpy()
    if by_month:
        months = consumers[_BY_MONTH].to_numpy()
        no_months = np.isnan(months).all(axis=1, keepdims=True)
        consumption_kwh = np.where(no_months, consumption_kwh / 12, months)
    lacking = np.isnan(consumption_kwh).any(axis=1)
    checks.refuse(
        lacking, "consumer", N_("'{value}' needs energy_kwh, or the energy of all twelve months.")
    )
    problems.raise_any()

    curve = consumers["curve"].mask(consumers["curve"] == "", consumers["class"])
    generation_kwh = 12 * consumers[["generation_kwh"]].to_numpy()
    consumers = consumers.assign(at=at, curve=curve, energy_market=market)
    return build_distributor(elements, consumers, consumption_kwh, generation_kwh, shapes)


def _sheet(paths: Mapping[str, Path], name: str) -> str | None:
    """Tables that share a workbook are on sheets named after them."""
    return name if list(paths.values()).count(paths[name]) > 1 else None


def _elements(origin: str, table: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    checks = RowChecks(origin, table, problems)
    checks.unique("element")
    checks.refuse(
        table["element"] == model.ROOT,
        "element",
        N_("'{value}' names the root. Choose another name."),
    )
    kind = _one_of(table, "kind", model.KINDS, checks)
    setting = _one_of(table, "setting", model.SETTINGS, checks)
    checks.not_negative(["rating_kva", "length_km", "load_loss_kw", "no_load_loss_kw"])
    checks.refuse(
        table["rating_kva"] == 0, "rating_kva", N_("'{value}' carries nothing. Correct it.")
    )
    too_lossy = table["load_loss_kw"] > table["rating_kva"]
    checks.refuse(
        too_lossy, "load_loss_kw", N_("'{value}' is above the rating. Give it in kW, not W.")
    )
    unmeasured = kind.isin(model.LINES) & table["length_km"].isna()
    checks.refuse(unmeasured, "element", N_("'{value}' is a line, so it needs length_km."))
    checks.between("latitude", -90, 90)
    checks.between("longitude", -180, 180)
    parent = positions(table["element"], table["parent"])
    orphan = (parent == NONE) & ~table["parent"].str.lower().isin([model.ROOT, "transmissão"])
    checks.refuse(
        orphan, "parent", N_("'{value}' is not an element. Name one, or '{root}'."), root=model.ROOT
    )
    checks.refuse(
        depths(parent) == NONE,
        "element",
        N_("'{value}' is in or under a loop of parents. Open it."),
    )
    return table.assign(kind=kind, setting=setting, parent=parent)


def _shapes(origin: str, table: pd.DataFrame, problems: Problems) -> dict[str, Floats]:
    checks = RowChecks(origin, table, problems)
    day_type = _one_of(table, "day_type", DAY_TYPES, checks)
    first_hour = int(table["hour"].min() > 0 and table["hour"].max() == HOURS)
    checks.between("hour", first_hour, first_hour + HOURS - 1)
    checks.not_negative(["load"])
    table = table.assign(day_type=day_type)
    RowChecks(origin, table, problems).unique("curve", "day_type", "hour")
    cells = pd.MultiIndex.from_product([DAY_TYPES, range(first_hour, first_hour + HOURS)])
    shapes = {}
    for name, rows in table.drop_duplicates(["curve", "day_type", "hour"]).groupby("curve"):
        load = rows.set_index(["day_type", "hour"])["load"].reindex(cells)
        if load.isna().any():
            lacking = name_some((f"{day} {hour}" for day, hour in cells[load.isna()]), 4)
            problems.add(
                _(
                    "{origin}: curve '{name}' lacks the hours {lacking}. Complete it.",
                    origin=origin,
                    name=name,
                    lacking=lacking,
                )
            )
        elif not load.any():
            problems.add(
                _(
                    "{origin}: curve '{name}' is zero throughout. Give it a shape.",
                    origin=origin,
                    name=name,
                )
            )
        shapes[str(name)] = load.to_numpy(dtype=float).reshape(len(DAY_TYPES), HOURS)
    return shapes


def _one_of(
    table: pd.DataFrame, column: str, choices: tuple[str, ...], checks: RowChecks
) -> "pd.Series[str]":
    plain = {text: plain_name(text) for text in table[column].unique()}
    words = table[column].map({text: _WORDS.get(name, name) for text, name in plain.items()})
    checks.refuse(
        ~words.isin(choices),
        column,
        N_("'{value}' is not one of {choices}."),
        choices=", ".join(choices),
    )
    return words
