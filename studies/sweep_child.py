"""The process that solves a sweep's points: a line of JSON in, a line of JSON out.

A process of its own can be stopped at a time limit, and can crash without ending the sweep.
"""

import gc
import importlib
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

from rateio.grid.errors import InfeasibleError, InputError, SolveError
from rateio.grid.journal import recording
from rateio.studies.job import Job, versions
from rateio.studies.loading import Document
from rateio.studies.memo import Memo


def evaluate(command: str, study_json: str, folder: Path, memo: Memo) -> dict[str, Any]:
    status, message, results = "", "", {}
    with recording() as journal:
        try:
            study = Document("the point", folder, json.loads(study_json)).study()
            result = Job(study, memo).result(command)
            status, results = result.summary["status"], result.headline
        except InfeasibleError as error:
            status, message = "infeasible", str(error)
        except SolveError as error:
            status, message = "failed", str(error)
        except InputError as error:
            status, message = "invalid", str(error)
        except Exception as error:  # one point's fault must not stop the others
            status, message = "crashed", repr(error)
    texts = [
        " ".join(text.replace(str(folder), "").split()) for text in (message, *journal.warnings)
    ]
    return {
        "status": status,
        "message": texts[0],
        "results": results,
        "warnings": texts[1:],
        "rateio": versions()["rateio"],
    }


def serve(command: str, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent stops this process
    gc.set_threshold(100_000)
    replies = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)  # whatever a solver prints must not reach the replies
    importlib.import_module(f"rateio.studies.{command}")
    print("ready", file=replies, flush=True)
    memo = Memo()
    for study_json in sys.stdin:
        print(json.dumps(evaluate(command, study_json, folder, memo)), file=replies, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], Path(sys.argv[2]))
