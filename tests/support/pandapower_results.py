"""How far Rateio is from the results that pandapower saved in a network's own file."""

import json

import numpy as np
import pandas as pd

import rateio


def saved(path, table):
    entry = json.loads(path.read_text())["_object"].get(table)
    split = json.loads(entry["_object"]) if entry else {"data": [], "index": [], "columns": []}
    return pd.DataFrame(split["data"], split["index"], split["columns"])


def flow_gaps(path):
    """The largest gap in complex voltage (pu), and in any source's complex output (MVA)."""
    tables = rateio.powerflow(path).tables
    ours, theirs = tables["buses"].set_index("bus"), saved(path, "res_bus").dropna()
    switches = saved(path, "switch").reindex(columns=["et", "bus", "element"])
    joined = theirs.index.isin(
        switches[["bus", "element"]][switches["et"] == "b"].to_numpy().ravel()
    )
    theirs = theirs[~joined | theirs.index.isin(ours.index)]
    ours = ours.loc[theirs.index]
    voltage = ours["vm_pu"] * np.exp(1j * np.radians(ours["va_deg"]))
    voltage -= theirs["vm_pu"] * np.exp(1j * np.radians(theirs["va_degree"]))

    expected = {}
    for kind in ("ext_grid", "gen", "sgen"):
        for index, row in saved(path, f"res_{kind}").iterrows():
            expected[f"{kind} {index}"] = complex(row["p_mw"], row["q_mvar"])
    for index, row in saved(path, "res_dcline").iterrows():
        for end in ("from", "to"):
            expected[f"dcline {index} {end}"] = -complex(row[f"p_{end}_mw"], row[f"q_{end}_mvar"])
    plants = tables["generators"].set_index("generator").loc[list(expected)]
    output = plants["p_mw"] + 1j * plants["q_mvar"] - list(expected.values())
    return abs(voltage).max(skipna=False), abs(output).max(skipna=False)


def cost_gap(path):
    """Rateio's least cost over pandapower's, minus 1."""
    return (
        rateio.opf(path).summary["objective"] / json.loads(path.read_text())["_object"]["cost"] - 1
    )
