"""A study as the data of the whole dispatch model."""

import numpy as np

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.base.limits import require_within
from rateio.grid.capability import Sides
from rateio.grid.costs import cost_curves
from rateio.grid.market import Market, output_limits_mw
from rateio.models.dispatch.offers import OfferBook
from rateio.models.features.feature import System
from rateio.models.features.kinds import kinds_in, system_of
from rateio.studies.dispatch.schema import DispatchStudy
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.features import feature_keys
from rateio.studies.market.prices import varying_values

_MOST_ELEMENTS = 2_000_000  # each takes a few kilobytes in Pyomo


def needs_whole_model(job: Context[DispatchStudy]) -> bool:
    """Whether the study has anything that the merit order lacks."""
    kinds = kinds_in(job.study, job.network, ac=False)
    if job.study.dispatch.method != "merit":  # which honours no limit of any plant either
        return bool(feature_keys(job.study, job.network))
    return bool(job.extend) or not all(kind.in_fast_path for kind in kinds)


def dispatch_system(job: Context[DispatchStudy], *, by_angles: bool = False) -> System:
    network, rules = job.network, job.study.dispatch
    if rules.method != "merit":
        raise InputError(
            _(
                "A proportional dispatch has no model, and so no budgets, storage, outages or "
                'interfaces. Set dispatch.method = "merit".'
            )
        )
    schedule, values = varying_values(job, ac=False)
    size = len(network.generators) + len(network.buses) * bool(rules.shedding_per_mwh)
    if by_angles or rules.losses == "marginal":
        size = sum(map(len, (network.buses, network.branches, network.generators)))
    what = _("The size of the model, periods × the elements that have a variable,")
    require_within(schedule.periods * size, _MOST_ELEMENTS, what, _("Study fewer time.periods."))
    OfferBook(
        network, schedule, rules.curtailment_per_mwh, None
    )  # refuses costs that it cannot take

    low_mw, high_mw = output_limits_mw(network, schedule, curtailed=False)
    price, none = np.zeros_like(low_mw), np.zeros(0)
    if rules.curtailment_per_mwh is not None:
        low_mw[:, schedule.driven_at], price[:, schedule.driven_at] = 0, -rules.curtailment_per_mwh
    sides, costs = Sides(none.astype(int), none, none, none), {"p": cost_curves(network)}
    market = Market(network, schedule, False, sides, low_mw, high_mw, price, costs, none, 0.0)
    return system_of(job.study, market, values)
