"""PyPSA's optimum of the dispatch in a JSON file. Prints its cost, and the CPU seconds it took."""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def solve(case):
    buses, plants, lines = (pd.DataFrame(case[name]) for name in ("buses", "plants", "lines"))
    names, network = buses["bus"].astype(str).to_numpy(), pypsa.Network()
    network.set_snapshots(range(len(case["shape"])))
    network.add("Bus", names)
    loads_mw = pd.DataFrame(np.outer(case["shape"], buses["load_mw"]), columns=names)
    network.add("Load", names, bus=names, p_set=loads_mw)
    network.add(
        "Generator",
        plants["generator"].to_numpy(),
        bus=plants["bus"].astype(str).to_numpy(),
        p_nom=plants["p_max_mw"].to_numpy(),
        marginal_cost=plants["cost_per_mwh"].to_numpy(),
    )
    network.add(
        "Line",
        lines["branch"].to_numpy(),
        bus0=lines["from_bus"].astype(str).to_numpy(),
        bus1=lines["to_bus"].astype(str).to_numpy(),
        x=lines["x_pu"].to_numpy(),
        s_nom=lines["rating_mva"].to_numpy(),
    )

    def water(network, _snapshots):
        used = network.model["Generator-p"].loc[:, case["hydro"]].sum()
        network.model.add_constraints(used <= case["max_mwh"], name="water")

    network.optimize(
        solver_name="highs", extra_functionality=water, io_api="direct", output_flag=False
    )
    return network.objective


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    case = json.loads(Path(sys.argv[1]).read_text())
    solve(case | {"shape": case["shape"][:2]})  # the imports
    start = time.process_time()
    objective = solve(case)
    print(json.dumps({"objective": objective, "seconds": time.process_time() - start}))
