"""A study's Pyomo model in a user's hands: what the dispatch's and the AC market's have in common."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, SolveError, name_some
from rateio.base.journal import Journal, recording
from rateio.base.language import _, current_language
from rateio.base.speaking import speaking
from rateio.models.data import Data
from rateio.models.shared.additions import added_constraints
from rateio.solvers.interface import Solution
from rateio.solvers.writing import write_model
from rateio.studies.inputs.schema import SystemStudy
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result

_MISSED_SHARE = 1e-5


class UserModel:
    _command: ClassVar[str]

    def __init__(self, study: SystemStudy, journal: Journal, instance: Any) -> None:
        self._study, self._journal, self._language = study, journal, current_language()
        self._instance, self._parameters = instance, _parameter_values(instance)

    @property
    def instance(self) -> Any:
        """The built model, in per unit on `instance.base_mva`."""
        return self._instance

    @property
    def abstract(self) -> Any:
        """A new `AbstractModel`, for `abstract.create_instance(data)`."""
        return self._abstract()

    @property
    def data(self) -> dict[None, Data]:
        """The study's data, as `create_instance` takes it."""
        return {None: self._data()}

    def solve(self) -> Result:
        """Solve the instance as it now stands. The result's table `duals` has every constraint's."""
        return self._result(self._solve)

    def settle(self, instance: Any = None) -> Result:
        """Check and settle the values that another solver left in this instance, or in one of yours.

        Prices come from its `dual` suffix, if it has one.
        """
        solved = self.instance if instance is None else instance
        return self._result(lambda: self._settle(solved, _solution_in(solved)))

    def write(self, path: str | os.PathLike[str]) -> Path:
        """As .nl, or a dispatch also as .lp or .mps."""
        with speaking(self._language):
            return write_model(self.instance, Path(path))

    def _abstract(self) -> Any:
        raise NotImplementedError

    def _data(self) -> Data:
        raise NotImplementedError

    def _solve(self) -> Result:
        raise NotImplementedError

    def _settle(self, instance: Any, solution: Solution) -> Result:
        raise NotImplementedError

    def _result(self, compute: Callable[[], Result]) -> Result:
        with speaking(self._language), recording() as journal:
            now = _parameter_values(self.instance)
            if changed := [name for name in now if now[name] != self._parameters[name]]:
                raise InputError(
                    _(
                        "The parameter {names} was changed on the instance, where settlement and "
                        "checks would not see it. Change the study's data through `overrides`.",
                        names=name_some(changed),
                    )
                )
            try:
                result = labelled(compute(), self._command, self._study)
            finally:
                self._parameters = _parameter_values(self.instance)
        both = replace(self._journal, warnings=self._journal.warnings + journal.warnings)
        return with_provenance(result, self._study, both)


def _parameter_values(instance: Any) -> dict[str, Any]:
    return {
        name: parameter.extract_values()
        for name, parameter in instance.component_map(pyo.Param).items()
        if parameter.mutable and name in instance.recipe_components
    }


def _solution_in(instance: Any) -> Solution:
    """Rateio's own check covers the model's constraints, so only the added ones are tried here."""
    if not hasattr(instance, "recipe_components"):
        raise InputError(_("The instance must be made from this model's `abstract` and `data`."))
    (objective,) = instance.component_data_objects(pyo.Objective, active=True)
    for variable in instance.component_data_objects(pyo.Var):
        if variable.value is None and variable.lb is not None and variable.lb == variable.ub:
            variable.set_value(variable.lb)  # solvers may leave out what cannot move
    cost = pyo.value(objective, exception=False)
    if cost is None:
        raise InputError(
            _("The instance holds no solution. Solve it, and load the solver's results.")
        )
    for row in (row for rows in added_constraints(instance) for row in rows.values() if row.active):
        if (miss := -row.slack()) > _MISSED_SHARE * max(1, abs(pyo.value(row.body))):
            raise SolveError(
                _(
                    "The solution misses the added constraint {name} by {miss:.4g}.",
                    name=row.name,
                    miss=miss,
                )
            )
    suffix = getattr(instance, "dual", {})

    def duals(rows: Iterable[Any]) -> Floats:
        return np.array(
            [suffix.get(row, 0.0 if len(suffix) else np.nan) for row in rows], dtype=float
        )

    return Solution("optimal", "", cost, duals)
