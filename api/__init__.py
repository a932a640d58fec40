"""Rateio: what a power network costs to run, and who pays for it.

The names in `__all__` are the public interface; the subpackages may change between releases.
Each loads on first use, which keeps `rateio --help` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rateio.commands import *  # noqa: F403

_HOMES = {
    "commands": "check compare dispatch distribution nodal opf peak powerflow run trace tust",
    "grid.errors": "InfeasibleError InputError RateioError SolveError",
    "reports.saving": "figures load_result save",
    "studies.result": "Result",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'rateio' has no attribute '{name}'")
    return getattr(importlib.import_module(f"rateio.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
