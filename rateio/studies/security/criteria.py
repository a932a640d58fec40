"""The limits that a study watches after an outage."""

import numpy as np

from rateio.base.arrays import floats
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.network import Network
from rateio.grid.outages.limits import Limits
from rateio.studies.security.schema import USUAL_MIN_KV, SecuritySection


def min_kv_of(section: SecuritySection, network: Network) -> float:
    if section.min_kv is not None:
        return section.min_kv
    return USUAL_MIN_KV if network.buses["base_kv"].notna().any() else 0.0


def watched_limits(section: SecuritySection, network: Network) -> Limits:
    """Refuses to watch nothing, as every outage would then pass."""
    min_kv = min_kv_of(section, network)
    limits = Limits(network, min_kv, section.voltage_tolerance_pu, section.rating_tolerance)
    if not len(limits.buses):
        raise InputError(
            _(
                "No energised bus has {min_kv:g} kV or more, so no limit would be watched after an "
                "outage. Lower market.security.min_kv, or --min-kv, to {highest:g} or less.",
                min_kv=min_kv,
                highest=np.nanmax(floats(network.buses, "base_kv")[network.supplied], initial=0),
            )
        )
    return limits
