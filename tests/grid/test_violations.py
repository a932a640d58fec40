"""The check without the model, on states that are worked by hand."""

import numpy as np
import pytest

from rateio.grid.operating_point import OperatingPoint
from rateio.grid.violations import ac_excesses
from support import make_network


@pytest.mark.parametrize("vm_pu", [(1.1, 1.0), (1.0, 1.1)])
def test_a_rating_holds_at_whichever_end_carries_more(vm_pu):
    """0.1 pu across 0.1 pu is a current of 1 pu: 110 MVA at the high end and 100 at the low."""
    network = make_network(
        buses={"bus": [1, 2]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "rating_mva": [105]},
    )
    none, at_buses, flow = np.zeros((1, 0)), np.zeros((1, 2)), np.zeros((1, 1))
    point = OperatingPoint(
        network, 1, none, at_buses, flow, flow,
        generation_mvar=none, load_mvar=at_buses, vm_pu=np.array([vm_pu]), va_deg=at_buses,
    )  # fmt: skip
    amounts = {excess.limit: excess.amount for excess in ac_excesses(network, point)}
    assert amounts["branch rating"].item() == pytest.approx(5)
