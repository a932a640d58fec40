"""Power flow and OPF beside pandapower's own results, on seeded random networks.

pandapower needs pandas 2, so it gets an environment and a process of its own.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
from harness import Row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pandapower_results import cost_gap, flow_gaps

ENVIRONMENT = Path(
    os.environ.get("PANDAPOWER_ENV", Path(tempfile.gettempdir()) / "rateio-pandapower")
)
NETWORKS = 30


def peer_python():
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    if not any(ENVIRONMENT.glob("**/site-packages/pandapower")):
        subprocess.run([python, "-m", "pip", "install", "--quiet", "pandapower==3.5.6"], check=True)
    return python


def measure():
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("pandapower_peer.py")
        subprocess.run([peer_python(), "-I", script, folder, str(NETWORKS)], check=True)
        flows = np.array([flow_gaps(path) for path in Path(folder).glob("flow-*.json")])
        costs = np.abs([cost_gap(path) for path in Path(folder).glob("opf-*.json")])
    for what, gaps, unit, most in (
        ("Power flow: largest gap in a complex voltage", flows[:, 0], " pu", 1e-7),
        ("Power flow: largest gap in a source's output", flows[:, 1], " MVA", 1e-4),
        ("OPF: largest gap in cost, as a share", costs, "", 1e-5),
    ):
        peer = f"{len(gaps)} networks that pandapower solves"
        yield Row(
            what, f"{gaps.max():.0e}{unit}", peer, f"{most:.0e}{unit}", bool(gaps.max() < most)
        )
