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
    FLAT,
    SOLAR,
    STREET_LIGHTING,
    Distributor,
    Findings,
    build_distributor,
    positions,
)
from rateio.feeders.tree import NONE, sum_by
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
from rateio.formats.bdgd.tables import CONSUMER_TABLES, ENERGIES, QUARTER_HOURS, read_bdgd_tables
from rateio.formats.tables.reader import plain_name
from rateio.formats.tables.values import Dialect

_DAY_CODES = ("DU", "SA", "DO")
_CLASS_OF_PREFIX = {
    "RE": "residential", "CO": "commercial", "IN": "industrial", "RU": "rural",
    "PP": "public", "SP": "public", "IP": STREET_LIGHTING,
}  # fmt: skip
_CLASS_IN_PORTUGUESE = {
    "residential": "residencial", "commercial": "comercial", "public": "poder_publico",
    STREET_LIGHTING: "iluminacao_publica", "other": "outros",
}  # fmt: skip
_NOT_SOLAR = ("CGH", "PCH", "UHE", "UTE", "EOL")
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

    generators = _points(tables, ("UGBT", "UGMT"), network, findings)
    host = _hosts(consumers, generators)
    plants = generators[host == NONE]
    findings.add(N_("Generator without a consumer"), plants["consumer"], N_("listed as a consumer"))
    host[host == NONE] = len(consumers) + np.arange(len(plants))
    plants = plants.assign(**dict.fromkeys(ENERGIES, 0.0), **{"class": "generator"}, curve=FLAT)
    consumers = pd.concat([consumers, plants], ignore_index=True)
    steady = host[generators["CEG_GD"].str.startswith(_NOT_SOLAR)]
    consumers["generation_curve"] = np.where(consumers.index.isin(steady), FLAT, SOLAR)

    started = re.search(r"(19|20)\d\d", " ".join(tables["BASE"]["DAT_INC"]))
    distributor = build_distributor(
        network.elements,
        consumers,
        consumers[ENERGIES].to_numpy(),
        sum_by(generators[ENERGIES].to_numpy(), host, len(consumers)),
        shapes,
        int(started[0]) if started else None,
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


def _hosts(consumers: pd.DataFrame, generators: pd.DataFrame) -> Ints:
    """Of the consumers with a generator's registration at its node, the one that used most."""
    order = np.argsort(-consumers[ENERGIES].to_numpy().sum(axis=1), kind="stable")
    keys = [table["CEG_GD"] + " " + table["PAC"] for table in (consumers, generators)]
    host = np.append(order, NONE)[positions(keys[0].take(order), keys[1])]
    return np.where(generators["CEG_GD"] == "", NONE, host)


def _compare_transformers(distributor: Distributor, rows: pd.DataFrame, findings: Findings) -> None:
    at = distributor.transformer_of_consumer()
    reached = distributor.elements["element"].take(at).set_axis(rows.index)
    differs = (at != NONE) & (rows["UNI_TR_MT"] != "") & (reached != "UNTRMT:" + rows["UNI_TR_MT"])
    findings.add(
        N_("Consumer wired to another transformer than it names"),
        rows["consumer"][differs],
        N_("priced as wired"),
    )
