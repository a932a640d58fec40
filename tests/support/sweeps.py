"""A study whose sweeps can be worked out by hand, and workers that cost nothing to start."""

import json
import threading

import pytest

from rateio.base.memo import Memo
from rateio.studies.sweep.child import evaluate
from rateio.studies.sweep.workers import Worker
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

    def run(worker, order):
        memo = vars(worker).setdefault("memo", Memo())
        with turn:
            outcome = evaluate(order.command, order.study_json, worker._folder, memo, order.keep)
        return json.loads(json.dumps(outcome))

    patch.setenv("RATEIO_CORES", "1")
    patch.setattr(Worker, "run", run)
