"""MATPOWER files as PYPOWER cases, read without Rateio's own reader."""

import re

import numpy as np


def pypower_case(path):
    text = re.sub(r"%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", text)[1])}
    for name, matrix in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[(.*?)\]", text, re.DOTALL):
        rows = matrix.split(";")
        case[name] = np.array([row.split() for row in rows if row.strip()], dtype=float)
    # PYPOWER takes a short generator table for the old format, and drops the angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    return case
