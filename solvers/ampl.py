"""Any executable that speaks the AMPL protocol, such as IDAES's Ipopt."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept

from rateio.solvers.interface import Lookup, Options, Solution, Status
from rateio.solvers.ipopt import TOLERANCES, require_continuous

_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc")
_STATUS_BY_HUNDRED: dict[int, Status] = {
    0: "acceptable",
    1: "acceptable",
    2: "infeasible",
    3: "unbounded",
    4: "limit",
}


class AmplSolver:
    """Writes an .nl file for each solve, so it also sees changes to the model's structure."""

    def __init__(self, model: Any, executable: Path, options: Options | None = None) -> None:
        self.name = str(executable)
        self._model = model
        self._solver = pyo.SolverFactory("ipopt", executable=str(executable))
        takes_ipopt_options = executable.stem.lower().startswith(("ipopt", "pounce"))
        self._options = {**(TOLERANCES if takes_ipopt_options else {}), **(options or {})}

    def solve(self) -> Solution:
        model = self._model
        require_continuous(model.component_data_objects(pyo.Var))
        with (
            _imported_suffixes(model) as suffixes,
            LoggingIntercept(None, "pyomo", logging.WARNING) as log,
        ):
            try:
                results = self._solver.solve(model, options=self._options, load_solutions=False)
            except InfeasibleConstraintException as error:
                return Solution("infeasible", str(error))
            except (ApplicationError, OSError, ValueError) as error:
                return Solution("failed", f"{error} {log.getvalue()[-400:]}".strip())
            code, message = results.solver.id, str(results.solver.message).replace("\\x3a", ":")
            if not isinstance(code, int):
                return Solution("failed", f"{self.name} wrote no solution")
            status = "optimal" if code == 0 else _STATUS_BY_HUNDRED.get(code // 100, "failed")
            if status not in ("optimal", "acceptable"):
                return Solution(status, message)
            model.solutions.load_from(results)
            duals, *at_bounds = (ComponentMap(suffix.items()) for suffix in suffixes)
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        return Solution(status, message, pyo.value(objective), _lookup(duals), _lookup(*at_bounds))


def _lookup(*sources: Any) -> Lookup:
    """The sum over suffixes, or NaN throughout when the solver returned none of them."""
    absent = 0.0 if any(map(len, sources)) else np.nan

    def look_up(items: Iterable[Any]) -> NDArray[np.float64]:
        return np.array([sum(source.get(item, absent) for source in sources) for item in items])

    return look_up


@contextmanager
def _imported_suffixes(model: Any) -> Iterator[list[Any]]:
    added = [name for name in _SUFFIXES if model.component(name) is None]
    for name in added:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    try:
        yield [model.component(name) for name in _SUFFIXES]
    finally:
        for name in added:
            model.del_component(name)
