"""The dispatch with its Pyomo instance in the user's hands."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rateio.base.errors import InputError, SolveError
from rateio.base.journal import Journal, recording
from rateio.base.language import _, current_language
from rateio.base.limits import require_within
from rateio.base.speaking import speaking
from rateio.grid.capability import Sides
from rateio.grid.costs import cost_curves
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.market import Market, output_limits_mw
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.models.dispatch.offers import OfferBook
from rateio.models.dispatch.solving import WholeDispatch
from rateio.models.features.feature import System
from rateio.models.features.kinds import system_of
from rateio.solvers.writing import write_model
from rateio.studies.dispatch.dispatch import result_of
from rateio.studies.dispatch.schema import DispatchStudy
from rateio.studies.inputs.context import Context
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result

_MOST_ELEMENTS = 2_000_000  # each takes a few kilobytes in Pyomo


class DispatchModel:
    """The Pyomo model of a study's dispatch, to extend before solving."""

    def __init__(self, job: Context[DispatchStudy], journal: Journal) -> None:
        network, schedule, rules = job.network, job.schedule, job.study.dispatch
        if rules.method != "merit":
            raise InputError(
                _('A proportional dispatch has no model. Set dispatch.method = "merit".')
            )
        require_within(
            schedule.periods * sum(map(len, (network.buses, network.branches, network.generators))),
            _MOST_ELEMENTS,
            _("The size of the model, periods × (buses + branches + plants),"),
            _("Study fewer time.periods."),
        )
        self._job, self._journal, self._language = job, journal, current_language()
        self._dc = DcNetwork(network, rules.use_taps)
        self._whole = WholeDispatch(_system(job), rules)
        if rules.losses == "fixed":
            self._start_from_the_study()

    @property
    def instance(self) -> Any:
        """In per unit on `instance.base_mva`, with every period."""
        return self._whole.instance

    def solve(self) -> Result:
        """Solve the instance as it now stands. The result is like that of `rateio.dispatch`."""
        job = self._job
        with speaking(self._language), recording() as journal:
            try:
                window = self._whole.solve()
            except SolveError:
                with recording():
                    list(self._dispatcher().windows())  # names the fault, if it is the study's own
                raise
            result = labelled(result_of(job, [window], self._whole.solver), "dispatch", job.study)
        both = replace(self._journal, warnings=self._journal.warnings + journal.warnings)
        return with_provenance(result, job.study, both)

    def write(self, path: str | os.PathLike[str]) -> Path:
        """As .lp, .mps or .nl. Fixed losses are those of the last solve, or else of the study."""
        with speaking(self._language):
            return write_model(self.instance, Path(path))

    def _dispatcher(self) -> Dispatcher:
        job = self._job
        return Dispatcher(self._dc, job.study.dispatch, job.schedule, job.memo)

    def _start_from_the_study(self) -> None:
        """A study with no solution still gives a model, which may be wanted to find out why."""
        with recording(), suppress(SolveError):
            losses_mw = [window.point.loss_mw for window in self._dispatcher().windows()]
            self._whole.set_losses(np.concatenate(losses_mw))


def _system(job: Context[DispatchStudy]) -> System:
    network, schedule, spill_price = (
        job.network,
        job.schedule,
        job.study.dispatch.curtailment_per_mwh,
    )
    OfferBook(network, schedule, spill_price, None)  # refuses what a dispatch cannot take
    low_mw, high_mw = output_limits_mw(network, schedule, curtailed=False)
    price, none = np.zeros_like(low_mw), np.zeros(0)
    if spill_price is not None:
        low_mw[:, schedule.driven_at], price[:, schedule.driven_at] = 0, -spill_price
    sides, costs = Sides(none.astype(int), none, none, none), {"p": cost_curves(network)}
    market = Market(network, schedule, False, sides, low_mw, high_mw, price, costs, none, 0.0)
    return system_of(job.study, market, {})
