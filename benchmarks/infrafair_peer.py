"""InfraFair as a peer. It is AGPL and needs pandas 2, so it gets its own environment and process."""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

import numpy as np
import pandas as pd
from harness import process_cost

ENVIRONMENT = Path(
    os.environ.get("INFRAFAIR_ENV", Path(tempfile.gettempdir()) / "rateio-infrafair")
)
_SETTINGS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 50,
    "Generation Socialized Cost Responsibility (%)": 50,
    "Asset Types": "Transmission line:1",
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Snapshots Results": 0,
    "Agent Results": 1,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 0,
    "Cost of Unused Capacity": 0,
}
# Its time in files is taken out, so that calculation is set against calculation.
_DRIVER = """
import sys, time
import pandas as pd
from InfraFair.InfraFair import InfraFair_run

in_files = []
def timed(function):
    def call(*arguments, **options):
        start = time.perf_counter()
        result = function(*arguments, **options)
        in_files.append(time.perf_counter() - start)
        return result
    return call

pd.read_excel, pd.DataFrame.to_csv = timed(pd.read_excel), timed(pd.DataFrame.to_csv)
start = time.perf_counter()
InfraFair_run(sys.argv[1], "case", "settings")
print("\\n", time.perf_counter() - start - sum(in_files))
"""


def _python():
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "InfraFair==1.3.2", "pandas<3"]
    subprocess.run(install, check=True, capture_output=True)
    return python


def run_infrafair(point, folder):
    """Seconds of calculation, seconds in all, and each side's mean usage of shape (buses, branches).

    InfraFair sorts the branches, so the usage is returned in the network's order by their names.
    """
    network, hours = point.network, range(1, point.periods + 1)
    branches = network.branches

    def snapshots(name, values):
        return {f"{name} sn{hour}": row for hour, row in zip(hours, values, strict=True)}

    lines = pd.DataFrame(
        {"Line": branches["from_bus"].astype(str) + "-" + branches["to_bus"].astype(str)}
    )
    lines["ID"] = lines.groupby("Line").cumcount() + 1
    nodes = {"Node": network.buses["bus"], "Country": "A"}
    nodes |= snapshots("Generation", point.bus_generation_mw) | snapshots("Demand", point.load_mw)
    attributes = lines.assign(
        Capacity=branches["rating_mva"], Cost=branches["cost_per_year"], Type=1
    )
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        pd.DataFrame(nodes).to_excel(book, sheet_name="Network")
        lines.assign(**snapshots("Flow", point.flow_mw)).to_excel(book, sheet_name="Flows")
        attributes.to_excel(book, sheet_name="Assets attributes")
    settings = _SETTINGS | {"Number of Snapshots": point.periods}
    pd.DataFrame(settings.items(), columns=["Inputs", "Value"]).to_excel(folder / "settings.xlsx")

    whole_seconds, _, output = process_cost(_python(), "-c", _DRIVER, folder)
    place = np.argsort(lines.sort_values(["Line", "ID"]).index)
    usage_mw = [
        pd.read_csv(
            folder / "Overall results" / f"{side} agents overall flow contribution per asset.csv",
            index_col=0,
        ).drop(index="Total").to_numpy()[:, place]
        for side in ("Generation", "Demand")
    ]  # fmt: skip
    return float(output.split()[-1]), whole_seconds, usage_mw
