"""Getting started: the shipped cases, copies of them to edit, and which solvers work."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd

from rateio.base.errors import InputError, suggest
from rateio.base.journal import recording
from rateio.base.language import _
from rateio.formats.networks import SYSTEM_SHEET
from rateio.formats.results.folders import replacing
from rateio.formats.results.workbook import write_workbook
from rateio.grid.columns import TABLES
from rateio.grid.network import NetworkTables
from rateio.studies.inputs.network import read_tables
from rateio.studies.inputs.schema import NetworkSection
from rateio.studies.job import Job, commands_of
from rateio.studies.loading import open_document, shipped_cases

_WORKBOOK = "network.xlsx"


def list_cases() -> pd.DataFrame:
    """The shipped cases, with the commands that each is set up for."""
    studies = {name: open_document(path).study() for name, path in shipped_cases().items()}
    rows = [(name, ", ".join(commands_of(study)), study.title) for name, study in studies.items()]
    return pd.DataFrame(rows, columns=["case", "commands", "title"])


def init(case: str, folder: str | os.PathLike[str], *, workbook: bool = False) -> Path:
    """Copy a shipped case into a folder, to edit. Returns the study file. Overwrites nothing.

    With `workbook`, the network is written as one workbook in place of CSV tables.
    """
    if case not in shipped_cases():
        raise InputError(
            _(
                "There is no shipped case '{case}'. {hint}",
                case=case,
                hint=suggest(case, shipped_cases()),
            )
        )
    source, folder = shipped_cases()[case], Path(folder)
    with replacing(folder) as scratch:
        for file in source.parent.glob("*.*"):
            shutil.copyfile(file, scratch / file.name)
        if workbook:
            _gather_network(case, scratch / source.name)
    return folder / source.name


def list_solvers() -> pd.DataFrame:
    """Tries each solver on a small problem whose answer is known."""
    from rateio.solvers.choice import automatic_solver, try_solver

    uses = {"highs": _("Economic dispatch"), "casadi": _("AC models"), "idaes": _("AC models")}
    uses[automatic_solver()] = _("AC models (the default)")
    faults = {name: try_solver(name) for name in uses}
    rows = [(name, use, faults[name] is None, faults[name] or "") for name, use in uses.items()]
    return pd.DataFrame(rows, columns=["solver", "use", "works", "detail"])


def write_network_workbook(source: NetworkTables, path: Path) -> None:
    """Every column, as a form to fill in. A blank stands for no limit."""
    sheets = {
        name: source.tables[name].replace([float("inf"), float("-inf")], float("nan"))
        for name in TABLES
    }
    write_workbook(sheets | {SYSTEM_SHEET: pd.DataFrame({"base_mva": [source.base_mva]})}, path)


def _gather_network(case: str, study_file: Path) -> None:
    job = Job(open_document(study_file).study())
    paths = {name: path for name in TABLES if (path := getattr(job.study.network, name))}
    if not paths:
        raise InputError(
            _("The case {case} has no transmission network to write as a workbook.", case=case)
        )
    with recording():
        source = read_tables(
            NetworkSection(**paths, base_mva=job.study.network.base_mva), job.dialect
        )
    write_network_workbook(source, study_file.with_name(_WORKBOOK))
    text = study_file.read_text("utf-8")
    for name, path in paths.items():
        text = re.sub(
            rf'^{name} = "{re.escape(path.name)}".*\n', "", text, count=1, flags=re.MULTILINE
        )
        path.unlink()
    study_file.write_text(
        text.replace("[network]\n", f'[network]\nfile = "{_WORKBOOK}"\n'), "utf-8"
    )
