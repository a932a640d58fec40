"""A distributor straight from ANEEL's BDGD. Every row is kept, and whatever is odd is a finding."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import HOURS
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import (
    CAPTIVE,
    FLAT,
    FREE,
    PLANT,
    SOLAR,
    STREET_LIGHTING,
    Distributor,
    Findings,
    build_distributor,
    positions,
)
from rateio.feeders.tree import NONE
from rateio.formats.bdgd.network import (
    DEACTIVATED,
    BdgdNetwork,
    Tables,
    build_network,
    codes_of,
    declared_parent,
    unique_names,
)
from rateio.formats.bdgd.ranges import within_ranges
from rateio.formats.bdgd.tables import (
    CONSUMER_TABLES,
    DEMANDS,
    ENERGIES,
    QUARTER_HOURS,
    read_bdgd_tables,
)
from rateio.formats.bdgd.voltages import kv_of_codes
from rateio.formats.tables.reader import plain_name
from rateio.formats.tables.values import Dialect, parse_flags

_DAY_CODES = ("DU", "SA", "DO")
_CLASS_OF_PREFIX = {
    "RE": "residential", "CO": "commercial", "IN": "industrial", "RU": "rural",
    "PP": "public", "SP": "public", "IP": STREET_LIGHTING,
}  # fmt: skip
_CLASS_IN_PORTUGUESE = {
    "residential": "residencial", "commercial": "comercial", "public": "poder_publico",
    STREET_LIGHTING: "iluminacao_publica", "other": "outros",
}  # fmt: skip
_STEADY_PLANTS = ("CGH", "PCH", "UHE", "UTE", "UTN", "EOL")
_PLANTS = (*_STEADY_PLANTS, "UFV")
"""How a power plant's registration starts. That of a generator in net metering starts with GD."""
_LOW_INCOME = ("RE2", "RE3", "RE4", "RE5", "RE6", "REBR", "REQU", "REBP", "REMU")
_LEAST_A3A_KV = 30
_LOW_VOLTAGE = ("UCBT", "PIP", "UGBT")


def read_bdgd(
    path: Path, dialect: Dialect, findings: Findings, own_shapes: Mapping[str, Floats]
) -> Distributor:
    """`own_shapes` add to the base's typical curves, and replace those of the same name."""
    tables = within_ranges(read_bdgd_tables(path, dialect), findings)
    for name in ("SSDAT", "UCAT", "UGAT"):
        if len(tables[name]):
            warn(
                _(
                    "{base}: high voltage is not modelled, so {table} is not in the study.",
                    base=path.name,
                    table=name,
                )
            )
    network = build_network(tables, findings)
    shapes = {**_shapes(tables["CRVCRG"], findings), **own_shapes}
    consumers = _points(tables, CONSUMER_TABLES, network, findings)
    names = consumers["consumer"]
    findings.add(
        N_("Disconnected consumer"),
        names[consumers["SIT_ATIV"] == DEACTIVATED],
        N_("kept, with its energy"),
    )
    consumers["class"] = consumers["CLAS_SUB"].str[:2].map(_CLASS_OF_PREFIX).fillna("other")
    consumers["curve"] = _curves(consumers, shapes, findings)
    consumers["energy_market"] = _energy_markets(consumers, findings)
    # GRU_TAR marks only some of the homes that CLAS_SUB calls low-income.
    low_income = consumers["CLAS_SUB"].isin(_LOW_INCOME) & (
        consumers["GRU_TAR"].isin(["B1", "", "0"])
    )
    consumers["subgroup"] = consumers["GRU_TAR"].mask(low_income, "B1BR")
    consumers["phases"], consumers["contracted_kw"] = consumers["FAS_CON"], consumers["DEM_CONT"]
    generators = _points(tables, ("UGBT", "UGMT"), network, findings)
    consumers, exported_kwh = _with_generators(consumers, generators, findings)

    started = re.search(r"(19|20)\d\d", " ".join(tables["BASE"]["DAT_INC"]))
    code = re.search(r"\d+", " ".join(tables["BASE"]["DIST"]))
    demand_kw = consumers[DEMANDS]
    distributor = replace(
        build_distributor(
            network.elements, consumers, consumers[ENERGIES].to_numpy(), exported_kwh, shapes
        ),
        year=int(started[0]) if started else None,
        metered=True,
        demand_kw=demand_kw[(demand_kw > 0).any(axis="columns")].fillna(0.0),
        code=int(code[0]) if code else None,
    )
    _compare_transformers(distributor, consumers, findings)
    deactivated = network.elements["element"][network.elements["deactivated"]]
    return _without_idle_units(distributor, deactivated, findings)


def _shapes(table: pd.DataFrame, findings: Findings) -> dict[str, Floats]:
    """Hourly means of each curve that has one whole, non-negative row for each day type."""
    shapes, faulty = {}, []
    for name, rows in table.drop_duplicates().groupby("COD_ID"):
        by_day = rows.set_index(rows["TIP_DIA"])[QUARTER_HOURS]
        values = by_day.reindex(_DAY_CODES).to_numpy() if by_day.index.is_unique else np.zeros(1)
        if (values >= 0).all() and values.any():
            shapes[str(name)] = values.reshape(len(_DAY_CODES), HOURS, -1).mean(axis=2)
        else:
            faulty.append(str(name))
    findings.add(N_("Incomplete, repeated, zero or negative curve"), faulty, N_("not used"))
    return shapes


def _curves(
    consumers: pd.DataFrame, shapes: Mapping[str, Floats], findings: Findings
) -> "pd.Series[str]":
    """Each one's own typical curve, else one named for its subclass or class, else a flat one."""
    named = {plain_name(name): name for name in shapes if plain_name(name)}
    curve = consumers["TIP_CC"].where(consumers["TIP_CC"].isin(shapes))
    shapeless, classes = curve.isna(), consumers["class"]
    for names in (consumers["CLAS_SUB"], classes, classes.replace(_CLASS_IN_PORTUGUESE)):
        found = {name: named.get(plain_name(name)) for name in names.unique()}
        curve = curve.fillna(names.map(found).astype("str"))
    for lacking, treatment in (
        (shapeless & curve.notna(), N_("given the one named for its class")),
        (curve.isna(), N_("given a flat one")),
    ):
        findings.add(
            N_("Consumer without a typical curve"), consumers["consumer"][lacking], treatment
        )
    return curve.fillna(FLAT)


def _without_idle_units(
    distributor: Distributor, deactivated: "pd.Series[str]", findings: Findings
) -> Distributor:
    """A deactivated transformer has no cost or loss, unless energy shows that it was in service."""
    if deactivated.empty:
        return distributor
    elements, energies = (
        distributor.elements,
        (distributor.consumption_kwh, distributor.generation_kwh),
    )
    has_energy = np.hstack(energies).any(axis=1, keepdims=True).astype(float)
    loaded = distributor.tree.sum_below(has_energy, distributor.consumer_at)[:, 0] > 0
    names = elements["element"]
    off = names.isin(deactivated)
    findings.add(
        N_("Deactivated transformer"), names[off & ~loaded], N_("given no cost and no loss")
    )
    findings.add(
        N_("Deactivated transformer with energy below it"),
        names[off & loaded],
        N_("kept in service"),
    )
    idle = off & ~loaded
    elements = elements.assign(
        setting=elements["setting"].mask(idle, "idle"),
        no_load_loss_kw=elements["no_load_loss_kw"].mask(idle, 0.0),
    )
    return replace(distributor, elements=elements)


def _points(
    tables: Tables, names: tuple[str, ...], network: BdgdNetwork, findings: Findings
) -> pd.DataFrame:
    """Consumers or generators, each with a name of its own and the element that it is `at`."""
    parts = []
    for name in names:
        table, low = tables[name], network.low if name in _LOW_VOLTAGE else None
        at = (low or network.medium).reaching(table["PAC"])
        declared = declared_parent(table, network.medium, low)
        # A consumer's COD_ID is a hash that people search by. Other tables count from 1.
        is_named = name.startswith("UC") & (table["COD_ID"] != "")
        code = codes_of(table)
        part = table.assign(
            COD_ID=code.where(is_named, f"{name}:" + code),
            at=np.where(at == NONE, declared, at),
            orphan=at == NONE,
        )
        parts.append(part.assign(CLAS_SUB="IP") if name == "PIP" else part)
    points = pd.concat(parts, ignore_index=True)
    points["consumer"] = named = unique_names(points, "", findings)
    findings.add(
        N_("Orphan consumer or generator"),
        named[points["orphan"]],
        N_("connected to the transformer that it names, else its feeder, else transmission"),
    )
    energies = points[ENERGIES]
    findings.add(
        N_("Blank energy"), named[energies.isna().any(axis="columns")], N_("taken as zero")
    )
    findings.add(N_("Negative energy"), named[(energies < 0).any(axis="columns")], N_("kept"))
    return points.fillna(dict.fromkeys(ENERGIES, 0.0))


def _energy_markets(consumers: pd.DataFrame, findings: Findings) -> "pd.Series[str]":
    free = parse_flags(consumers["LIV"])
    findings.add(
        N_("Consumer neither free nor captive"),
        consumers["consumer"][free.isna() & (consumers["LIV"] != "")],
        N_("taken as captive"),
    )
    return pd.Series(CAPTIVE, consumers.index).mask(free == 1, FREE)


def _with_generators(
    consumers: pd.DataFrame, generators: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, Floats]:
    """The consumers, then each generator that is no consumer's own, and what each one exported."""
    host, registration = _hosts(consumers, generators), generators["CEG_GD"]
    is_plant, hostless = registration.str.startswith(_PLANTS).to_numpy(), host[:, 0] == NONE
    alone, sells = N_("Generator without a consumer"), N_("listed as a plant, with no credit")
    for finding, odd, treatment in (
        (alone, hostless & ~is_plant, N_("listed as a consumer")),
        (alone, hostless & is_plant, sells),
        (N_("Power plant at a consumer"), ~hostless & is_plant, sells),
    ):
        findings.add(finding, generators["consumer"][odd], treatment)
    apart = hostless | is_plant
    host[apart] = len(consumers) + np.arange(apart.sum())[:, None]
    listed = generators.assign(
        **dict.fromkeys(ENERGIES, 0.0),
        **{"class": "generator"},
        curve=FLAT,
        generation_curve=np.where(registration.str.startswith(_STEADY_PLANTS), FLAT, SOLAR),
        energy_market=np.where(is_plant, PLANT, CAPTIVE),
        subgroup=np.where(
            is_plant & (kv_of_codes(generators["TEN_CON"]) >= _LEAST_A3A_KV), "A3A", ""
        ),
        phases="",
        contracted_kw=generators["DEM_CONT"].where(
            generators["DEM_CONT"] > 0, generators["POT_INST"]
        ),
    )
    rows = pd.concat([consumers.assign(generation_curve=SOLAR), listed[apart]], ignore_index=True)
    exported_kwh = np.zeros((len(rows), len(ENERGIES)))
    np.add.at(exported_kwh, (host, np.arange(len(ENERGIES))), generators[ENERGIES].to_numpy())
    return rows, exported_kwh


def _hosts(consumers: pd.DataFrame, generators: pd.DataFrame) -> Ints:
    """(generators, 12): the consumer with a generator's registration at its node, or NONE.

    A consumer that changed its status has several rows. Each month goes to the one that drew most
    in it, else to the one that drew most in the year.
    """
    registered = consumers[consumers["CEG_GD"] != ""]
    keys, sought = (table["CEG_GD"] + " " + table["PAC"] for table in (registered, generators))
    drawn_kwh, hosts = registered[ENERGIES].to_numpy(), []
    for month_kwh in drawn_kwh.T:
        order = np.lexsort((-drawn_kwh.sum(axis=1), -month_kwh))
        hosts.append(np.append(registered.index[order], NONE)[positions(keys.take(order), sought)])
    return np.column_stack(hosts)


def _compare_transformers(distributor: Distributor, rows: pd.DataFrame, findings: Findings) -> None:
    at = distributor.transformer_of_consumer()
    reached = distributor.elements["element"].take(at).set_axis(rows.index)
    differs = (at != NONE) & (rows["UNI_TR_MT"] != "") & (reached != "UNTRMT:" + rows["UNI_TR_MT"])
    findings.add(
        N_("Consumer wired to another transformer than it names"),
        rows["consumer"][differs],
        N_("priced as wired"),
    )
