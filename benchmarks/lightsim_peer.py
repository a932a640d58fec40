"""lightsim2grid's contingency analysis. Runs in an environment of its own.

`python lightsim_peer.py CASE.npz ALGORITHM` takes out each branch in the case's `rows`, and prints
the CPU seconds. It writes the voltage magnitudes after each to `CASE.npy`, as zeros if it failed.
The algorithms with an outer loop enforce reactive limits.
"""

import sys
import time
from pathlib import Path

import numpy as np
from lightsim2grid.algorithm import ReactiveLimits
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

TOLERANCE_MVA = 0.01
MOST_ITERATIONS = 25

path, algorithm = Path(sys.argv[1]), sys.argv[2]
case = dict(np.load(path))
rows = case.pop("rows")
grid = init_from_matpower(case | {"baseMVA": float(case["baseMVA"])})
for plant, share in enumerate(case["gen"][:, 20]):
    if share:
        grid.add_gen_slackbus(plant, share)
grid.clear_outer_loops()
grid.add_outer_loop(ReactiveLimits())
grid.change_algorithm(algorithm)
start = case["bus"][:, 7] * np.exp(1j * np.radians(case["bus"][:, 8]))
solved = grid.ac_pf(start, MOST_ITERATIONS, TOLERANCE_MVA)
assert abs(abs(solved) - abs(start)).max() < 1e-4, "it does not find the intact state"

# It numbers the lines first, and then the transformers.
is_transformer = case["branch"][:, 8] != 0
numbers = np.argsort(np.argsort(is_transformer, kind="stable"))[rows]
began = time.process_time()
analysis = ContingencyAnalysisCPP(grid)
analysis.change_algorithm(algorithm)
analysis.add_multiple_n1(numbers.tolist())
analysis.compute(solved, MOST_ITERATIONS, TOLERANCE_MVA)
analysis.compute_flows()
print(time.process_time() - began)
order = {own[0]: k for k, own in enumerate(analysis.my_defaults())}
np.save(path.with_suffix(".npy"), abs(analysis.get_voltages())[[order[n] for n in numbers]])
