"""The list of outages to screen: the study's own, else the network file's, else the usual one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from rateio.base.columns import Column, complete
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.faults import row_faults
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.tables.reader import read_table
from rateio.grid.circuits import circuit_keys, circuit_numbers, first_positions
from rateio.grid.columns import CIRCUIT, CONTINGENCIES, FROM_BUS, TO_BUS
from rateio.grid.network import Network
from rateio.grid.outages.outage import Outage, unit_name, usual_outages
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.network import read_tables
from rateio.studies.security.criteria import min_kv_of
from rateio.studies.security.schema import SecuritySection

_ENDS = tuple(Column(c.name, "number", float("nan"), "", c.aliases) for c in (FROM_BUS, TO_BUS))
_TYPED = (*(c for c in CONTINGENCIES if c.name != "unmodelled"), *_ENDS, CIRCUIT)
_NOT_SCREENED = {
    "absent": N_("Outage {names} is not screened, as nothing that it names is in service."),
    "not_modelled": N_(
        "Outage {names} is not screened, as it has an event other than the opening of a circuit."
    ),
}


@dataclass(frozen=True)
class Listing:
    origin: Literal["study", "case", "usual"]
    outages: list[Outage]
    not_screened: dict[str, str]
    """The status of each listed outage that cannot be applied, by its name."""

    def without(self, skipped: Sequence[bool], status: str) -> "Listing":
        pairs = list(zip(self.outages, skipped, strict=True))
        names = {outage.name: status for outage, skip in pairs if skip}
        kept = [outage for outage, skip in pairs if not skip]
        return Listing(self.origin, kept, self.not_screened | names)


def listed_outages(section: SecuritySection, job: Context[Any], state: Network) -> Listing:
    """`state` stores the outputs by which the usual list picks its plants. Refuses an empty list."""
    if (section.file, section.branches, section.generators) != (None, None, None):
        listing = Listing("study", *_resolved(_own_rows(section, job), state))
        remedy = _("Name a branch or a generator that is in service under [market.security].")
    elif section.use_case_list and len(state.contingencies):
        listing = Listing("case", *_resolved(complete(state.contingencies, CONTINGENCIES), state))
        remedy = _("Set market.security.use_case_list = false to screen the usual list.")
    else:
        outages = usual_outages(state, min_kv_of(section, state), section.largest_plants)
        listing = Listing("usual", outages, {})
        remedy = _("Lower market.security.min_kv, or give a list of your own.")
    for status, notice in _NOT_SCREENED.items():
        if names := [name for name, found in listing.not_screened.items() if found == status]:
            warn(_(notice, names=name_some(names)))
    if not listing.outages:
        raise InputError(_("There is no outage to screen. {remedy}", remedy=remedy))
    return listing


def _resolved(rows: pd.DataFrame, state: Network) -> tuple[list[Outage], dict[str, str]]:
    rows = rows.assign(
        units=rows["units"].fillna(1.0),
        branch_at=pd.Index(state.branches["branch"]).get_indexer(pd.Index(rows["branch"])),
        plant_at=pd.Index(state.generators["generator"]).get_indexer(pd.Index(rows["generator"])),
    )
    events: dict[str, list[dict[Any, Any]]] = {}
    for row in rows.to_dict("records"):
        name = row["outage"] or row["branch"] or unit_name(row["generator"], row["units"])
        events.setdefault(name, []).append(row)
    outages, not_screened, running = [], {}, state.generators["running_units"].tolist()
    for name, own in events.items():
        branches = tuple(dict.fromkeys(row["branch_at"] for row in own if row["branch_at"] >= 0))
        plants = {
            row["plant_at"]: min(row["units"] / running[row["plant_at"]], 1.0)
            for row in own
            if row["plant_at"] >= 0
        }
        if any(row["unmodelled"] for row in own):
            not_screened[name] = "not_modelled"
        elif branches or plants:
            outages.append(Outage(name, branches, plants))
        else:
            not_screened[name] = "absent"
    return outages, not_screened


def _own_rows(section: SecuritySection, job: Context[Any]) -> pd.DataFrame:
    """Their names are checked against every element of the network, in service or not."""
    files = job.study.network, job.dialect
    every = job.memo.get("elements", files, lambda: read_tables(*files)).tables
    problems, parts = Problems(), []
    if section.file:
        with problems.catching():
            rows = complete(read_table(section.file, _TYPED, job.dialect), _TYPED)
            parts.append(_checked(section.file.name, rows, every["branches"], every["generators"]))
    for key, column in (("branches", "branch"), ("generators", "generator")):
        names, known = getattr(section, key) or [], every[key][column]
        for name in [name for name in names if name not in known.array]:
            problems.add(
                _(
                    "market.security.{key}: the network has no '{name}'. {hint}",
                    key=key,
                    name=name,
                    hint=suggest(name, known),
                )
            )
        parts.append(pd.DataFrame({column: pd.array(names, dtype="str")}))
    problems.raise_any()
    return pd.concat([complete(part, CONTINGENCIES) for part in parts])


def _checked(
    origin: str, rows: pd.DataFrame, branches: pd.DataFrame, plants: pd.DataFrame
) -> pd.DataFrame:
    """The rows of a table, with a name for each branch that is given by its ends."""
    for column, known_names in (("branch", branches["branch"]), ("generator", plants["generator"])):
        spaced = rows[column].str.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a report
        rows = rows.assign(**{column: rows[column].where(rows[column].isin(known_names), spaced)})
    by_ends = (rows["branch"] == "") & rows[["from_bus", "to_bus"]].notna().any(axis="columns")
    ends, known_ends = ([table["from_bus"], table["to_bus"]] for table in (rows, branches))
    known, numbered = circuit_keys(*known_ends), rows["circuit"] != ""
    at = pd.Series(first_positions(known, circuit_keys(*ends)), rows.index).mask(
        numbered,
        first_positions(
            circuit_keys(*known_ends, circuit_numbers(branches)),
            circuit_keys(*ends, rows["circuit"]),
        ),
    )
    names = at.map(branches["branch"].reset_index(drop=True))
    named = rows.assign(branch=rows["branch"].mask(by_ends & (at >= 0), names))
    is_branch, is_plant = (rows["branch"] != "") | by_ends, rows["generator"] != ""
    repeated = is_plant & (rows["outage"] != "") & rows.duplicated(["outage", "generator"])
    problems = Problems()
    for wrong, message in (
        (is_branch == is_plant,
         N_("give it either a branch or a generator. Rows with one `outage` trip together.")),
        (by_ends & (at < 0),
         N_("the network has no such branch from {from_bus:.0f} to {to_bus:.0f}. Correct it.")),
        (by_ends & ~numbered & circuit_keys(*ends).isin(known[known.duplicated()]),
         N_("several branches join {from_bus:.0f} and {to_bus:.0f}. Give its circuit.")),
        (~rows["branch"].isin(["", *branches["branch"]]),
         N_("the network has no branch '{branch}'. `rateio check` lists their names.")),
        (~rows["generator"].isin(["", *plants["generator"]]),
         N_("the network has no generator '{generator}'. `rateio check` lists their names.")),
        (rows["units"].notna() & ~((rows["units"] >= 1) & (rows["units"] % 1 == 0) & is_plant),
         N_("units is {units:g}. It must be a whole number of a generator's units, 1 or more.")),
        (repeated, N_("this outage already has {generator}. Give its units in one row.")),
    ):  # fmt: skip
        problems.add(*row_faults(origin, rows, wrong, message))
    problems.raise_any()
    return named
