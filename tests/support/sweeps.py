"""A study whose sweeps can be worked out by hand, and workers that cost nothing to start."""

import threading
from functools import partial

import pytest

from rateio.base.processes.worker import attempt
from rateio.studies.sweep import workers
from support import write_study

TSA, LOAD = "market.custo1.tsa", "network.load_scale"
REGIONS = "form = 'zhong'\nloss_price = 8\nopportunity_price = 3\nreference_supplying_mvar = 10\n"


def one_plant_study(folder, market=f"[market.custo2]\n{REGIONS}"):
    """One plant must give 14 Mvar: Custo1 pays 14·TSA, and Custo2 pays 8·14 + ½·3·4² = 136."""
    return write_study(
        folder,
        market,
        buses={"bus": [1], "load_mw": [50], "load_mvar": [14]},
        generators={"generator": ["g"], "bus": [1], "p_max_mw": [100], "cost_per_mwh": [2]},
    )


def solve_here(patch: pytest.MonkeyPatch):
    """Points are solved in this process, where child processes are not what is being tested."""
    turn = threading.Lock()

    class Here:
        def __init__(self, prepare):
            self._function = prepare()

        def call(self, order, time_limit_s):
            with turn:
                return attempt(partial(self._function, order), None)

        def wait_until_ready(self):
            pass

        close = wait_until_ready

    patch.setenv("RATEIO_CORES", "1")
    patch.setattr(workers, "Worker", Here)


def local_cluster(count):
    """Its workers are threads of this process."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=count, threads_per_worker=1, processes=False, protocol="tcp://",
        host="127.0.0.1", dashboard_address=None, worker_dashboard_address=None, silence_logs=50,
    )  # fmt: skip
