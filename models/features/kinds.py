"""Every device and limit: each `Feature` that a file of this folder defines."""

from collections.abc import Mapping
from typing import Any

from rateio.base.arrays import Floats
from rateio.base.discovery import subclasses_beside
from rateio.grid.market import Market
from rateio.models.features.feature import Feature, System

FEATURES = subclasses_beside(__name__, Feature)


def system_of(study: Any, market: Market, values: Mapping[str, Floats]) -> System:
    kinds = (kind for kind in FEATURES if kind.is_in(study, market.network, ac=market.is_ac))
    return System(**vars(market), features=tuple(kind.of(study, market, values) for kind in kinds))
