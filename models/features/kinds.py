"""Every device and limit: each `Feature` that a file of this folder defines."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from rateio.base.arrays import Floats
from rateio.base.discovery import subclasses_beside
from rateio.base.errors import InputError, Problems
from rateio.base.language import _
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.models.features.feature import Feature, System

FEATURES = subclasses_beside(__name__, Feature)


def kinds_in(study: Any, network: Network, *, ac: bool) -> list[type[Feature]]:
    return [kind for kind in FEATURES if kind.is_in(study, network, ac=ac)]


def system_of(study: Any, market: Market, values: Mapping[str, Floats]) -> System:
    """The faults of all the features' keys are gathered in one error."""
    kinds, problems, features = kinds_in(study, market.network, ac=market.is_ac), Problems(), []
    if market.is_scheduled and (
        keys := [k.refused_in_a_schedule for k in kinds if k.refused_in_a_schedule]
    ):
        raise InputError(
            _(
                "A scheduled market keeps the case's active power and its elements in service, so it "
                "cannot have {keys}. Remove that, or let the market dispatch the plants.",
                keys=", ".join(keys),
            )
        )
    for kind in kinds:
        with problems.catching():
            market = kind.applied_to(study, market)
    for kind in kinds:
        with problems.catching():
            features.append(kind.of(study, market, values))
    problems.raise_any()
    own = {field.name: getattr(market, field.name) for field in fields(market)}
    return System(**own, features=tuple(features))
