"""The dispatch with its Pyomo instance in the user's hands."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rateio.base.errors import SolveError
from rateio.base.journal import Journal, recording
from rateio.grid.flows.dc import DcNetwork
from rateio.models.data import Data
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.models.dispatch.solving import WholeDispatch
from rateio.models.shared.additions import Additions
from rateio.solvers.interface import Solution
from rateio.studies.dispatch.dispatch import whole_result
from rateio.studies.dispatch.schema import DispatchStudy
from rateio.studies.dispatch.system import dispatch_system, needs_whole_model
from rateio.studies.inputs.context import Context
from rateio.studies.result import Result
from rateio.studies.user_model import UserModel


class DispatchModel(UserModel):
    """The dispatch of a study, with every period."""

    _command = "dispatch"

    def __init__(self, job: Context[DispatchStudy], journal: Journal) -> None:
        self._job, self._system = job, dispatch_system(job, by_angles=True)
        system = self._system.with_feature(Additions(every_dual=True))
        self._whole = WholeDispatch(system, job.study.dispatch, by_angles=True)
        if job.study.dispatch.losses == "fixed":
            # A study with no solution still gives a model, which may be wanted to find out why.
            with recording(), suppress(SolveError):
                self._whole.set_losses(self._losses_of_the_study_mw())
        super().__init__(job.study, journal, self._whole.instance)

    def _abstract(self) -> Any:
        return self._whole.draft().model

    def _data(self) -> Data:
        return self._whole.data()

    def _solve(self) -> Result:
        try:
            return whole_result(self._job, self._whole.system, self._whole.solve())
        except SolveError:
            with recording():
                self._losses_of_the_study_mw()  # names the fault, if it is the study's own
            raise

    def _settle(self, instance: Any, solution: Solution) -> Result:
        result = whole_result(self._job, self._whole.system, self._whole.settle(instance, solution))
        return replace(result, summary={**result.summary, "status": "feasible"})

    def _losses_of_the_study_mw(self) -> Any:
        job, rules = self._job, self._job.study.dispatch
        if needs_whole_model(job):
            return (
                WholeDispatch(self._system, rules, by_angles=False).solve().clearing.point.loss_mw
            )
        dispatcher = Dispatcher(
            DcNetwork(job.network, rules.use_taps), rules, job.schedule, job.memo
        )
        return np.concatenate([window.point.loss_mw for window in dispatcher.windows()])
