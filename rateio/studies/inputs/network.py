"""The network that a study describes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.memo import Memo
from rateio.formats.networks import read_network, read_network_tables
from rateio.formats.tables.overlay import overlaid
from rateio.formats.tables.values import Dialect
from rateio.grid.checks import build_network, completed_tables
from rateio.grid.columns import TABLES
from rateio.grid.network import Network, NetworkTables
from rateio.studies.inputs.edits.cells import edited
from rateio.studies.inputs.edits.factors import scale
from rateio.studies.inputs.schema import NetworkSection


def load_network(section: NetworkSection, dialect: Dialect, memo: Memo) -> Network:
    files = section.model_dump(include={"file", "base_mva", *TABLES})
    source = memo.get("network files", (files, dialect), lambda: read_tables(section, dialect))
    return memo.get("network", (section, dialect), lambda: build_network(_edited(source, section)))


def read_tables(section: NetworkSection, dialect: Dialect) -> NetworkTables:
    """Every row and column, in service or not, with the study's tables laid over its file."""
    paths = {name: path for name in TABLES if (path := getattr(section, name))}
    if section.file:
        source = read_network(section.file, dialect)
        if section.base_mva not in (None, source.base_mva):
            raise InputError(
                _(
                    "network.base_mva is {given:g}, but {file} is on {own:g} MVA. Remove the key.",
                    given=section.base_mva,
                    file=section.file.name,
                    own=source.base_mva,
                )
            )
        problems = Problems()
        for name, path in paths.items():
            with problems.catching():
                source = overlaid(source, name, path, dialect)
        problems.raise_any()
    elif "buses" in paths:
        source = read_network_tables(paths, dialect)
    else:
        raise InputError(
            _("The study has no network. Set network.file, or network.buses and its tables.")
        )

    return replace(
        source, tables=completed_tables(source), base_mva=section.base_mva or source.base_mva
    )


def _edited(source: NetworkTables, section: NetworkSection) -> NetworkTables:
    tables = edited(source.tables, section.add, section.edit, section.set)
    if section.load_scale != 1:
        tables["buses"][["load_mw", "load_mvar"]] *= section.load_scale
    if section.branch_cost_per_mw_year is not None:
        _cost_by_rating(tables["branches"], section.branch_cost_per_mw_year)
    scale(tables, section.scale)
    branches = tables["branches"]
    if (idle := ~branches["in_service"] & (branches["cost_per_year"] > 0)).any():
        warn(
            _(
                "Branch {branches} is out of service, so its yearly cost of {cost:,.2f} is left "
                "out of the revenue.",
                branches=name_some(branches["branch"][idle]),
                cost=branches["cost_per_year"][idle].sum(),
            )
        )
    return replace(source, tables=tables)


def _cost_by_rating(branches: pd.DataFrame, cost_per_mw_year: float) -> None:
    rated = np.isfinite(branches["rating_mva"])
    uncosted = branches["cost_per_year"].isna()
    unrated = uncosted & ~rated & branches["in_service"]
    if unrated.any():
        raise InputError(
            _(
                "Branch {branches} has no rating, so network.branch_cost_per_mw_year cannot cost "
                "it. Give it rating_mva or cost_per_year.",
                branches=name_some(branches["branch"][unrated]),
            )
        )
    branches["cost_per_year"] = branches["cost_per_year"].mask(
        uncosted & rated, cost_per_mw_year * branches["rating_mva"]
    )
