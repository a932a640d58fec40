"""A branch's own shunts count at its buses while it is in service, and only once."""

import pytest

from support import make_network

BRANCHES = {
    "from_bus": [1, 1],
    "to_bus": [2, 2],
    "x_pu": [0.1, 0.1],
    "from_shunt_mvar": [-30.0, -5.0],
    "to_shunt_mvar": [0.0, -7.0],
}


@pytest.mark.parametrize(
    ("held", "typed_mvar"), [([False, False], [10, 0]), ([True, True], [-25, -7])]
)
@pytest.mark.parametrize(("second_is_on", "expected_mvar"), [(True, [-25, -7]), (False, [-20, 0])])
def test_they_count_while_the_branch_is_in_service(held, typed_mvar, second_is_on, expected_mvar):
    network = make_network(
        buses={"bus": [1, 2], "shunt_mvar": typed_mvar},
        branches=BRANCHES | {"in_bus_shunts": held, "in_service": [True, second_is_on]},
    )
    assert network.buses["shunt_mvar"].tolist() == expected_mvar
    again = make_network(buses=network.buses, branches=network.branches)
    assert again.buses["shunt_mvar"].tolist() == expected_mvar
