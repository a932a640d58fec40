"""The boundary tariff (TUST-FR): each group of assets is paid for by its own users."""

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.grid.flows.dc_balance import ratio


def boundary_tariffs(
    revenue: Floats, user_mw: Floats, group_at: Ints, user_at: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each group's MW and tariff, and each user's tariff, which is the same in both posts.

    `user_mw` is peak plus off-peak MUST. User `user_at[k]` belongs to group `group_at[k]`.
    """
    group_mw = np.bincount(group_at, user_mw[user_at], len(revenue)).astype(float)
    of_group = ratio(revenue / KW_MONTHS_PER_MW_YEAR, group_mw)
    return group_mw, of_group, np.bincount(user_at, of_group[group_at], len(user_mw)).astype(float)
