"""One function for each command.

`study` is a TOML file, a shipped case's name or, where that is enough, a data file. `overrides`
maps dotted study keys to values, as `--set` does. `progress` is True for progress bars, or a
function of the task's name, the steps done and the steps in all. `language` is "en" or "pt-BR";
by default RATEIO_LANGUAGE decides.
"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rateio.base.journal import Listener, recording
from rateio.base.speaking import speaking
from rateio.reports.frame.console import print_line, progress_listener
from rateio.studies.inputs.context import Extension
from rateio.studies.job import Job, execute
from rateio.studies.loading import Source, open_document
from rateio.studies.provenance import with_provenance
from rateio.studies.result import Result

if TYPE_CHECKING:
    import pandas as pd

    from rateio.rules.own import ReactiveRule
    from rateio.studies.dispatch.model import DispatchModel
    from rateio.studies.market.opf import OpfModel

Overrides = Mapping[str, Any] | None
Progress = bool | Listener


def _run(
    command: str,
    study: Source | Sequence[Source],
    overrides: Overrides,
    progress: Progress,
    language: str | None,
) -> Result:
    with speaking(language), progress_listener(progress) as listener:
        return execute(command, study, overrides, listener)


def compare(
    study: Source = "ieee30-ancillary",
    overrides: Overrides = None,
    *,
    rules: "Mapping[str, ReactiveRule] | None" = None,
    extend: Extension | None = None,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Solve the market under each rule, and settle each dispatch under all of them.

    `rules` adds your own, by name, to those of the study. `extend` is a function that is given
    each rule's Pyomo instance before it is solved, to add your own constraints.
    """
    if not (rules or extend):
        return _run("compare", study, overrides, progress, language)
    from rateio.studies.market.own_rules import compare_with

    changes = dict(overrides or {})
    between = changes.pop("market.between", None)  # may name a rule that the study does not have
    with (
        speaking(language),
        progress_listener(progress) as listener,
        recording(listener) as journal,
    ):
        job = Job(open_document(study, "compare").study(changes), extend=extend)
        return with_provenance(compare_with(job, rules or {}, between), job.study, journal)


def check(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Read and validate a network and its series without solving."""
    return _run("check", study, overrides, progress, language)


def opf(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Solve the AC optimal power flow."""
    return _run("opf", study, overrides, progress, language)


def dispatch(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Solve the economic dispatch on the DC network."""
    return _run("dispatch", study, overrides, progress, language)


def powerflow(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Solve the AC or DC power flow."""
    return _run("powerflow", study, overrides, progress, language)


def outages(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Solve the AC state after each outage, and list those that violate an emergency limit."""
    return _run("outages", study, overrides, progress, language)


def nodal(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Compute nodal transmission charges, for one point or hour by hour."""
    return _run("nodal", study, overrides, progress, language)


def trace(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Trace who uses each branch, and charge for it."""
    return _run("trace", study, overrides, progress, language)


def tust(
    study: Source | Sequence[Source],
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Compute the TUST from a Programa Nodal deck, or from several. Not the official program."""
    return _run("tust", study, overrides, progress, language)


def peak(
    study: Source | Sequence[Source],
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Find the peak hours in load files, and split tariffs into peak and off-peak."""
    return _run("peak", study, overrides, progress, language)


def distribution(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Compute each consumer's hourly distribution tariff and storage benefit."""
    return _run("distribution", study, overrides, progress, language)


def run(
    study: Source,
    overrides: Overrides = None,
    *,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Run every section of a study, in order. Each one's result is in `parts`."""
    return _run("run", study, overrides, progress, language)


def opf_model(
    study: Source, overrides: Overrides = None, *, language: str | None = None
) -> "OpfModel":
    """Build the Pyomo model that `opf` would solve. Extend its `instance`, then call `solve()`."""
    from rateio.studies.market.opf import OpfModel

    with speaking(language), recording() as journal:
        return OpfModel(Job(open_document(study).study(overrides)), journal)


def dispatch_model(
    study: Source, overrides: Overrides = None, *, language: str | None = None
) -> "DispatchModel":
    """Build all that `dispatch` solves as one Pyomo model. Extend its `instance`, then `solve()`."""
    from rateio.studies.dispatch.model import DispatchModel

    with speaking(language), recording() as journal:
        return DispatchModel(Job(open_document(study).study(overrides)), journal)


def diff(a: Result | Source, b: Result | Source, *, language: str | None = None) -> Result:
    """Set result `b` against result `a` of the same command. Each is a Result or a saved folder."""
    from rateio.studies.diff.diff import diff as run_diff

    with speaking(language):
        return run_diff(a, b)


def sweep(
    study: Source,
    vary: Mapping[str, Any] | None = None,
    overrides: Overrides = None,
    *,
    checkpoint: Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    sample_table: "Source | pd.DataFrame | None" = None,
    extend: Extension | None = None,
    progress: Progress = False,
    language: str | None = None,
) -> Result:
    """Run a study's scenarios, or many values of its keys. The table `points` has a row for each.

    `vary` maps keys to lists, to "start:stop:count", or to distributions such as "normal(1, 0.05)"
    or SciPy's. `sample_table` has your own samples, with a column for each key. The other `sweep.*`
    keys go in `overrides`.
    With a `checkpoint` folder each point is saved as it finishes, and a second call resumes.
    `extend` is a function that is given each Pyomo instance before it is solved.
    """
    from rateio.studies.sweep.sweep import sweep as run_sweep

    changes = {**(overrides or {}), **({"sweep.vary": dict(vary)} if vary else {})}
    folder = None if checkpoint is None else Path(checkpoint)
    if isinstance(sample_table, str | os.PathLike):
        changes["sweep.sample_table"], sample_table = os.fspath(sample_table), None
    tell = partial(print_line, stderr=True) if progress is True else None
    with speaking(language), progress_listener(progress) as listener:
        return run_sweep(
            study, changes, folder, workers, scheduler, listener, extend, sample_table, tell
        )
