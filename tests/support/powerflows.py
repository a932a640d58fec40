"""What any power flow with reactive limits must satisfy."""

import pandas as pd


def assert_limits_hold(point):
    network = point.network
    plants = network.generators.assign(q_mvar=point.generation_mvar[0])
    buses = network.buses.assign(solved_pu=point.vm_pu[0]).set_index("bus")
    sums = plants.groupby("bus")[["q_mvar", "q_min_mvar", "q_max_mvar"]].sum()
    rows = pd.concat([sums, plants.groupby("bus")["vm_set_pu"].first()], axis="columns")
    rows = rows.join(buses).query("kind == 'pv'")
    rise_pu = rows["solved_pu"] - rows["vm_set_pu"].fillna(rows["vm_pu"])
    above_least, below_most = (
        rows["q_mvar"] - rows["q_min_mvar"],
        rows["q_max_mvar"] - rows["q_mvar"],
    )
    assert min(above_least.min(), below_most.min()) > -1e-4
    assert (above_least[rise_pu > 1e-10] < 1e-4).all()
    assert (below_most[rise_pu < -1e-10] < 1e-4).all()
