"""`rateio check`: read and validate a study's network and series without solving anything."""

import numpy as np

from rateio.grid.arrays import floats
from rateio.grid.errors import name_some
from rateio.grid.journal import warn
from rateio.studies.job import Job
from rateio.studies.result import Result


def run(job: Job) -> Result:
    network, schedule = job.network, job.schedule
    load_mw = floats(network.buses, "load_mw")
    supplied = np.isin(network.island_of_bus, network.island_of_bus[network.generator_at])
    if (stranded := ~supplied & (load_mw > 0)).any():
        warn(f"No plant can reach the load at bus {name_some(network.buses['bus'][stranded])}.")
    summary = {
        "buses": len(network.buses),
        "branches": len(network.branches),
        "generators": len(network.generators),
        "islands": len(network.reference_at),
        "periods": schedule.periods,
        "load_mw": load_mw.sum(),
        "capacity_mw": floats(network.generators, "p_max_mw").sum(),
    }
    tables = {
        "buses": network.buses,
        "generators": network.generators,
        "branches": network.branches,
    }
    return Result(
        summary, {name: table.drop(columns="in_service") for name, table in tables.items()}
    )
