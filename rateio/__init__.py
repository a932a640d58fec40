"""Rateio: what a power network costs to run, and who pays for it.

The names in `__all__` are the public interface; the subpackages may change between releases.
Each loads on first use, which keeps `rateio --help` quick.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

# In a checkout without links, as on Windows, models/, solvers/ and cases/ are one folder up.
if not Path(__path__[0], "models").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

if TYPE_CHECKING:
    from rateio.base.errors import InfeasibleError, InputError, RateioError, SolveError
    from rateio.commands import (
        check,
        compare,
        diff,
        dispatch,
        dispatch_model,
        distribution,
        nodal,
        opf,
        opf_model,
        outages,
        peak,
        powerflow,
        run,
        sweep,
        trace,
        tust,
    )
    from rateio.models.shared.additions import inject
    from rateio.reports.saving import figures, load_result, report, save
    from rateio.rules.own import ReactiveRule
    from rateio.studies.result import Result
    from rateio.studies.starting import init, list_cases, list_solvers

__all__ = [
    "InfeasibleError",
    "InputError",
    "RateioError",
    "ReactiveRule",
    "Result",
    "SolveError",
    "check",
    "compare",
    "diff",
    "dispatch",
    "dispatch_model",
    "distribution",
    "figures",
    "init",
    "inject",
    "list_cases",
    "list_solvers",
    "load_result",
    "nodal",
    "opf",
    "opf_model",
    "outages",
    "peak",
    "powerflow",
    "report",
    "run",
    "save",
    "sweep",
    "trace",
    "tust",
]
_HOMES = (
    "base.errors",
    "studies.result",
    "commands",
    "reports.saving",
    "studies.starting",
    "rules.own",
    "models.shared.additions",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rateio' has no attribute '{name}'")
    modules = (importlib.import_module(f"rateio.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return sorted(__all__)
