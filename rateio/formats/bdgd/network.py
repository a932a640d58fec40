"""A BDGD's equipment as a tree, found by following its segments and closed switches."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.language import N_
from rateio.feeders.distributor import Findings, positions
from rateio.feeders.tree import NONE, grow
from rateio.formats.bdgd.voltages import kv_of_codes, kv_to_neutral

Tables = Mapping[str, pd.DataFrame]
_KIND_OF_TABLE = {
    "SSDMT": "mv_line", "UNSEMT": "switch", "UNREMT": "switch",
    "SSDBT": "lv_line", "RAMLIG": "service_drop", "UNSEBT": "switch", "UNREBT": "switch",
}  # fmt: skip
_OWN, _NOT_STATED = "PD", ("", "0")
_CONSUMERS, DEACTIVATED, _OPEN, _CLOSED = "CS", "DS", "A", "F"


@dataclass(frozen=True, eq=False)
class Level:
    """The network at one voltage. Positions are in the table of all elements."""

    nodes: "pd.Series[str]"
    element_of_node: Ints
    sources: "pd.Series[str]"
    """The codes of its feeders or transformers, which start at position `first`."""
    first: int

    def reaching(self, nodes: "pd.Series[str]") -> Ints:
        """The element that feeds each node, or NONE."""
        return np.append(self.element_of_node, NONE)[positions(self.nodes, nodes)]

    def source_named(self, codes: "pd.Series[str]") -> Ints:
        at = positions(self.sources, codes)
        return np.where(at == NONE, NONE, at + self.first)


@dataclass(frozen=True, eq=False)
class BdgdNetwork:
    elements: pd.DataFrame
    medium: Level
    low: Level


def declared_parent(rows: pd.DataFrame, medium: Level, low: Level | None = None) -> Ints:
    """The transformer that a row names, else its feeder, else the root."""
    feeder = medium.source_named(rows["CTMT"])
    transformer = low.source_named(rows["UNI_TR_MT"]) if low else feeder
    return np.where(transformer == NONE, feeder, transformer)


def codes_of(table: pd.DataFrame) -> "pd.Series[str]":
    """COD_ID, or the row's number where that is blank."""
    rows = "row " + pd.Series(table.index, table.index).astype("str")
    return table["COD_ID"].mask(table["COD_ID"] == "", rows)


def unique_names(table: pd.DataFrame, prefix: str, findings: Findings) -> "pd.Series[str]":
    """With #2, #3 and so on after a repeat."""
    names = prefix + codes_of(table)
    turn = names.groupby(names, sort=False).cumcount() + 1
    names = names.mask(turn > 1, names + "#" + turn.astype("str"))
    findings.add(N_("Repeated ID"), names[turn > 1], N_("kept apart with a number after #"))
    return names


def build_network(tables: Tables, findings: Findings) -> BdgdNetwork:
    circuits, units = tables["CTMT"], tables["UNTRMT"]
    _report_third_parties(tables, findings)
    substations, substation_of_feeder = _substations(tables, findings)
    kv = kv_of_codes(circuits["TEN_NOM"])
    feeders = pd.DataFrame(
        {
            "element": unique_names(circuits, "CTMT:", findings),
            "kind": "switch",
            "parent": substation_of_feeder,
            "node": circuits["PAC_INI"],
            "code": circuits["COD_ID"],
            "kv": kv,
            "neutral_kv": kv / np.sqrt(3),
            "deactivated": False,
        }
    )
    mv_edges = _edges(tables, ("SSDMT", "UNSEMT", "UNREMT"), findings)
    medium, mv_elements = _level(feeders, mv_edges, len(substations), tables, findings)

    transformers = _transformers(units, findings)
    # The two ends are in no fixed order.
    ends = [medium.reaching(units[end]) for end in ("PAC_1", "PAC_2")]
    turned = (ends[0] == NONE) & (ends[1] != NONE)
    parent = np.where(turned, ends[1], ends[0])
    orphans = transformers["element"][parent == NONE]
    findings.add(N_("Orphan transformer"), orphans, N_("hung from the feeder that it names"))
    transformers["parent"] = np.where(parent == NONE, declared_parent(units, medium), parent)
    transformers["node"] = units["PAC_2"].mask(turned, units["PAC_1"])
    lv_edges = _edges(tables, ("SSDBT", "RAMLIG", "UNSEBT", "UNREBT"), findings)
    first = len(substations) + len(mv_elements)
    low, lv_elements = _level(transformers, lv_edges, first, tables, findings, medium)

    elements = pd.concat([substations, mv_elements, lv_elements], ignore_index=True)
    blanks = {"setting": "urban", "load_loss_kw": 0.0, "no_load_loss_kw": 0.0}
    elements = elements.fillna(blanks).assign(deactivated=elements["deactivated"].eq(True))
    return BdgdNetwork(elements, medium, low)


def _substations(tables: Tables, findings: Findings) -> tuple[pd.DataFrame, Ints]:
    units, feeders = tables["UNTRAT"], tables["CTMT"]
    rating_kva = 1000 * units["POT_NOM"].where(units["POT_NOM"] > 0)
    others_sites = tables["SUB"]["COD_ID"][_is_anothers(tables["SUB"])]
    unstated = units["POS"].isin(_NOT_STATED)
    private = _is_anothers(units) | (unstated & units["SUB"].isin(others_sites))
    known = pd.DataFrame(
        {
            "element": unique_names(units, "UNTRAT:", findings),
            "setting": np.where(private, "private", "urban"),
            "rating_kva": rating_kva,
            # Unlike a distribution transformer's, these losses are in percent.
            "load_loss_kw": rating_kva * (units["PER_TOT"] - units["PER_FER"]).clip(lower=0) / 100,
            "no_load_loss_kw": rating_kva * units["PER_FER"].mask(private, 0) / 100,
            "deactivated": units["SIT_ATIV"] == DEACTIVATED,
        }
    )
    at = positions(units["COD_ID"], feeders["UNI_TR_AT"])
    names = "SUB:" + feeders["SUB"].mask(feeders["SUB"] == "", feeders["COD_ID"])
    codes, assumed = names[at == NONE].factorize()
    at[at == NONE] = len(known) + codes
    findings.add(N_("Substation not in the base"), assumed, N_("assumed, with no losses"))
    setting = np.where(assumed.isin("SUB:" + others_sites), "private", "urban")
    unknown = pd.DataFrame({"element": assumed, "setting": setting})
    table = pd.concat([known, unknown], ignore_index=True)
    return table.assign(kind="substation", parent=NONE), at


def _is_anothers(rows: pd.DataFrame) -> "pd.Series[bool]":
    return ~rows["POS"].isin([_OWN, *_NOT_STATED])


def _report_third_parties(tables: Tables, findings: Findings) -> None:
    """That consumers own their own equipment is usual. Any other owner is worth a look."""
    names = [
        f"{name}:" + codes_of(table[_is_anothers(table) & (table["POS"] != _CONSUMERS)])
        for name, table in tables.items()
        if "POS" in table and len(table)
    ]
    findings.add(N_("Asset of a third party"), pd.concat(names), N_("given no cost"))


def _transformers(units: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    private = _is_anothers(units)
    names = unique_names(units, "UNTRMT:", findings)
    load_loss_w = units["PER_TOT"] - units["PER_FER"]
    findings.add(
        N_("Transformer without valid losses"), names[~(load_loss_w > 0)], N_("given no load loss")
    )
    return pd.DataFrame(
        {
            "element": names,
            "kind": "transformer",
            "setting": np.where(private, "private", "urban"),
            "rating_kva": units["POT_NOM"].where(units["POT_NOM"] > 0),
            "load_loss_kw": load_loss_w.clip(lower=0) / 1000,
            # Another's transformer is behind a meter, which already counts this loss.
            "no_load_loss_kw": units["PER_FER"].mask(private, 0) / 1000,
            "latitude": units["latitude"],
            "longitude": units["longitude"],
            "code": units["COD_ID"],
            "kv": units["TEN_LIN_SE"],
            "neutral_kv": kv_to_neutral(units),
            "deactivated": units["SIT_ATIV"] == DEACTIVATED,
        }
    )


def _edges(tables: Tables, names: tuple[str, ...], findings: Findings) -> pd.DataFrame:
    parts = []
    for name in names:
        table = tables[name]
        table = table.assign(
            element=unique_names(table, f"{name}:", findings), kind=_KIND_OF_TABLE[name]
        )
        if "P_N_OPE" in table:
            state = table["P_N_OPE"].str[:1]
            unknown = table["element"][~state.isin([_OPEN, _CLOSED])]
            findings.add(N_("Switch neither open nor closed"), unknown, N_("taken as closed"))
            table = table[state != _OPEN]
        parts.append(table)
    texts = ["TIP_CND", "FAS_CON", "TIP_INST", "POS"]
    return pd.concat(parts, ignore_index=True).fillna(dict.fromkeys(texts, ""))


def _level(
    sources: pd.DataFrame,
    edges: pd.DataFrame,
    first: int,
    tables: Tables,
    findings: Findings,
    above: Level | None = None,
) -> tuple[Level, pd.DataFrame]:
    """Grow from each feeder head or transformer. Returns the sources, then the edges, as elements."""
    ends = pd.concat([sources["node"], edges["PAC_1"], edges["PAC_2"]], ignore_index=True)
    codes, nodes = ends.mask(ends.isin(["", "0"])).factorize()
    # Blank ends are not one node, which would join every segment that has one.
    blank = codes == NONE
    codes[blank] = len(nodes) + np.arange(blank.sum())
    at, first_end, second_end = np.split(codes, [len(sources), len(sources) + len(edges)])
    count, off = len(nodes) + int(blank.sum()), sources["deactivated"].to_numpy(dtype=bool)
    if off.any():
        # A deactivated transformer feeds only what no active one reaches.
        replaced = off & (grow(at[~off], first_end, second_end, count).link_of_node[at] != NONE)
        at[replaced] = count + np.arange(replaced.sum())
        count += int(replaced.sum())
    growth = grow(at, first_end, second_end, count)
    fed_by = growth.link_of_node[: len(nodes)]
    level = Level(
        pd.Series(nodes), np.where(fed_by == NONE, NONE, fed_by + first), sources["code"], first
    )
    orphan = growth.parent_of_edge == NONE
    declared = declared_parent(edges, above, level) if above else declared_parent(edges, level)
    parent = np.where(orphan, declared, growth.parent_of_edge + first)
    names = pd.concat([sources["element"], edges["element"]], ignore_index=True)
    findings.add(
        N_("Loop"), names[growth.closes_loop], N_("opened at this element, whose cost counts")
    )
    findings.add(
        N_("Orphan segment"), edges["element"][orphan], N_("carries no load; its cost counts")
    )

    source = _source_above(np.where(parent < first, NONE, parent - first), len(sources))
    kv, neutral_kv = (np.append(sources[name], np.nan)[source] for name in ("kv", "neutral_kv"))
    lines = _lines(edges, kv, neutral_kv, tables["SEGCON"], findings).assign(parent=parent)
    return level, pd.concat([sources, lines], ignore_index=True)


def _source_above(parent_of_edge: Ints, sources: int) -> Ints:
    """Follow parents, which are numbered with the sources first, to a source or NONE."""
    top = np.concatenate([np.arange(sources), parent_of_edge, [NONE]])
    while (top >= sources).any():
        top = top[top]
    return np.asarray(top[sources:-1])


def _lines(
    edges: pd.DataFrame,
    kv: Floats,
    neutral_kv: Floats,
    conductors: pd.DataFrame,
    findings: Findings,
) -> pd.DataFrame:
    """Rating and loss at the conductor's nominal current, with the phases balanced."""
    at = positions(conductors["COD_ID"], edges["TIP_CND"])
    amperes, ohm_per_km = (np.append(conductors[name], np.nan)[at] for name in ("CNOM", "R1"))
    is_line, named = edges["kind"] != "switch", edges["FAS_CON"].str.count("[ABC]")
    findings.add(
        N_("Line without phases"), edges["element"][is_line & (named == 0)], N_("given one")
    )
    phases = named.clip(1, 3).to_numpy()
    neutral = edges["FAS_CON"].str.contains("N").to_numpy()
    # Two phases of a star return by the neutral. The halves of one winding cancel there.
    returns = neutral & ((phases == 1) | ((phases == 2) & np.isclose(neutral_kv * np.sqrt(3), kv)))
    carried_kv = np.select(
        [phases == 3, returns | (phases == 1)], [np.sqrt(3) * kv, phases * neutral_kv], kv
    )
    rating_kva, wires = carried_kv * amperes, phases + returns
    findings.add(
        N_("Line without a length"),
        edges["element"][is_line & edges["COMP"].isna()],
        N_("given no cost"),
    )
    length_km = edges["COMP"].fillna(0).to_numpy() / 1000
    rated = (rating_kva > 0) & ~np.isnan(ohm_per_km)
    unknown = edges["element"][is_line & ~rated]
    findings.add(N_("Unknown conductor or voltage"), unknown, N_("given no losses"))
    installed = edges["TIP_INST"].str
    settings = {
        "private": _is_anothers(edges),
        "underground": installed.contains("SUBT"),
        "rural": installed.contains("RUR"),
    }
    return edges[["element", "kind"]].assign(
        setting=np.select(list(settings.values()), list(settings), "urban"),
        rating_kva=np.where(rated, rating_kva, np.nan),
        length_km=length_km,
        load_loss_kw=np.where(rated, wires * amperes**2 * ohm_per_km * length_km / 1000, 0),
    )
