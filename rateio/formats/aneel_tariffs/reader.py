"""One distributor's rows of ANEEL's files, as published, cut down or saved from a spreadsheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags
from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.language import N_, _
from rateio.formats.aneel_tariffs.companies import Wanted, choose, plain_cnpj
from rateio.formats.cell_grid import Grid
from rateio.formats.files import read_file
from rateio.formats.tables.cells import read_grids
from rateio.formats.tables.faults import RowChecks, no_rows
from rateio.formats.tables.reader import parse_table, plain_name
from rateio.formats.tables.values import Dialect

# The two files name most of their columns differently, so each is read under either name.
_COMPANY = {
    "name": Column("SigAgente", "text", None, aliases="SigNomeAgente"),
    "cnpj": Column("NumCNPJDistribuidora", "text", None, aliases="NumCPFCNPJ"),
}
_SCOPE = {
    "base": Column("DscBaseTarifaria", "text", None),
    "detail": Column("DscDetalhe", "text", "", aliases="DscDetalheConsumidor"),
    "agent": Column("SigAgenteAcessante", "text", "", aliases="SigNomeAgenteAcessante"),
}
_LINE = {
    "subgroup": Column("DscSubGrupo", "text", None, aliases="DscSubGrupoTarifario"),
    "modality": Column("DscModalidadeTarifaria", "text", None),
    "subclass": Column("DscSubClasse", "text", "", aliases="DscSubClasseConsumidor"),
    "post": Column("NomPostoTarifario", "text", "", aliases="DscPostoTarifario"),
    "unit": Column("DscUnidadeTerciaria", "text", None, aliases="DscUnidade"),
}
_DATES = {
    "first": Column("DatInicioVigencia", "timestamp"),
    "last": Column("DatFimVigencia", "timestamp"),
}
_TARIFF = {"tusd": Column("VlrTUSD"), "te": Column("VlrTE")}
_COMPONENT = {
    "component": Column("DscComponenteTarifario", "text"),
    "value": Column("VlrComponenteTarifario", "number", nan),
}
_APPLIED, _NOT_APPLICABLE = "tarifa_de_aplicacao", "nao_se_aplica"
_AS_PUBLISHED = re.compile(rb'([^;\n]*;){2}"?Sig\w*Agente"?;"?Num\w*CNPJ\w*"?;')
_SMALL_BYTES = 1_000_000

_Choice = Callable[[str, pd.DataFrame], str]
"""From a file's name and its companies, the CNPJ to read."""


@dataclass(frozen=True, eq=False)
class Published:
    """The rows that apply to ordinary consumers. Each has its `file` and `row`, the `first` and
    `last` day in force, and the plain names of its `subgroup, modality, subclass, post, unit`."""

    name: str
    cnpj: str
    tariffs: pd.DataFrame
    """With `tusd` and `te`."""
    components: pd.DataFrame | None
    """With `component`, `value` and whether the file's name marks it as `estimated`."""


def read_published(
    tariffs: Sequence[Path], components: Sequence[Path], wanted: Wanted, dialect: Dialect
) -> Published:
    """The first file settles the distributor. The others must hold its CNPJ, as names change."""
    first = _read(tariffs[0], _TARIFF, lambda file, found: choose(file, found, wanted), dialect)
    name, cnpj = first.sort_values("first")[["name", "cnpj"]].iloc[-1]

    def the_same(file: str, companies: pd.DataFrame) -> str:
        if cnpj not in set(companies["cnpj"]):
            raise InputError(
                _(
                    "{file} has nothing of {name}, whose CNPJ is {cnpj}. It has {names}.",
                    file=file,
                    name=name,
                    cnpj=cnpj,
                    names=name_some(companies["name"].unique(), 4),
                )
            )
        return str(cnpj)

    rows = pd.concat([first, *(_read(path, _TARIFF, the_same, dialect) for path in tariffs[1:])])
    parts = [
        _read(path, _COMPONENT, the_same, dialect).assign(estimated="estim" in path.name.lower())
        for path in components
    ]
    return Published(name, cnpj, rows, pd.concat(parts) if parts else None)


def _read(path: Path, values: dict[str, Column], chosen: _Choice, dialect: Dialect) -> pd.DataFrame:
    name, data = read_file(path)
    if len(data) > _SMALL_BYTES and _AS_PUBLISHED.match(data):
        data = _without_other_companies(name, data, chosen, dialect)
    grid = _grid(name, data, dialect)
    own = _own_rows(grid, chosen, dialect)
    grid = _without(grid, own.index[~own])
    scope = _parsed(grid, _SCOPE, dialect).apply(_plain)
    applies = (scope["base"] == _APPLIED) & (scope["detail"] == "") & (scope["agent"] == "")
    if not applies.any():
        raise InputError(
            _(
                "{file} has no row of this distributor whose base is 'Tarifa de Aplicação', and whose "
                "detail and accessing agent are 'Não se aplica'. Only those rows are used.",
                file=name,
            )
        )
    table = _parsed(
        _without(grid, scope.index[~applies]), _COMPANY | _LINE | _DATES | values, dialect
    )
    problems = Problems()
    stated = table.rename(columns={key: c.name for key, c in (_DATES | values).items()})
    checks = RowChecks(name, stated, problems)
    message = N_("the tariff ends before it starts. Correct its dates.")
    checks.refuse(table["last"] < table["first"], _DATES["last"].name, message)
    for column in values.values():
        if column.kind == "number":
            checks.finite(column.name)
    problems.raise_any()
    table[list(_LINE)] = table[list(_LINE)].apply(_plain)
    return table.assign(
        unit=table["unit"].str.removeprefix("r_"),
        cnpj=table["cnpj"].map(plain_cnpj),
        file=name,
        row=table.index,
    )


def _without_other_companies(name: str, data: bytes, chosen: _Choice, dialect: Dialect) -> bytes:
    """A national file with every other company's lines left blank, so that rows keep their numbers.

    Parsing a million rows takes ten times as long as this. Only each company's first line is parsed.
    """
    lines = np.array(data.split(b"\n"), dtype=object)
    company = pd.factorize(
        np.array([b";".join(line.split(b";", 4)[2:4]) for line in lines], object)
    )[0]

    def only(kept: Flags) -> bytes:
        return b"\n".join(np.where(kept | (company == company[0]), lines, b"").tolist())

    firsts = only(~pd.Series(company).duplicated().to_numpy())
    own = _own_rows(_grid(name, firsts, dialect), chosen, dialect)
    return only(np.isin(company, company[own.index[own] - 1]))


def _grid(name: str, data: bytes, dialect: Dialect) -> Grid:
    grids = [grid for grid in read_grids(name, data, dialect.encoding).values() if not grid.hidden]
    if len(grids) != 1:
        raise InputError(_("{table} needs exactly one sheet.", table=name))
    return grids[0]


def _own_rows(grid: Grid, chosen: _Choice, dialect: Dialect) -> "pd.Series[bool]":
    companies = _parsed(grid, _COMPANY, dialect)
    if companies.empty:
        raise InputError(no_rows(grid.origin))
    cnpjs = companies["cnpj"].map({text: plain_cnpj(text) for text in companies["cnpj"].unique()})
    return cnpjs == chosen(grid.origin, companies.assign(cnpj=cnpjs).drop_duplicates())


def _without(grid: Grid, rows: pd.Index) -> Grid:
    return replace(grid, cells=grid.cells.drop(index=rows))


def _parsed(grid: Grid, columns: dict[str, Column], dialect: Dialect) -> pd.DataFrame:
    """Under our names. A cell may be blank where its column has a default, but no column absent."""
    table = parse_table(grid, list(columns.values()), dialect, others="ignore")
    if absent := [column.name for column in columns.values() if column.name not in table]:
        raise InputError(
            *(
                _("{table}: column {column} is missing.", table=grid.origin, column=c)
                for c in absent
            )
        )
    return table.rename(columns={column.name: key for key, column in columns.items()})


def _plain(texts: "pd.Series[str]") -> "pd.Series[str]":
    """Without accents or capitals, and blank for 'Não se aplica'."""
    names = {text: plain_name(text) for text in texts.unique()}
    return texts.map(names).replace(_NOT_APPLICABLE, "")
