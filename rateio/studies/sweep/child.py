"""What a sweep's worker does with each point."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rateio.base.errors import InfeasibleError, InputError, SolveError, suggest
from rateio.base.journal import recording, warn
from rateio.base.language import _, to_json
from rateio.base.limits import MAX_KEPT_ROWS, Shortage, shortages_explained
from rateio.base.memo import Memo
from rateio.studies.job import Job, module_of
from rateio.studies.loading import Document
from rateio.studies.result import Result
from rateio.studies.sweep.extension import unpacked
from rateio.studies.sweep.inputs import Order
from rateio.studies.sweep.outcome import Outcome, new_outcome, stored_digests


def evaluator(command: str, folder: Path) -> Callable[[Order], Outcome]:
    """Its outcomes pass through JSON, so that a new one equals one from the checkpoint."""
    module_of(command)  # now, so that the imports count towards no point's time limit
    memo = Memo()
    return lambda order: json.loads(json.dumps(evaluate(order, folder, memo)))


def evaluate(order: Order, folder: Path, memo: Memo) -> Outcome:
    status, message, found, request = "", "", dict[str, Any](), order.request
    with recording() as journal:
        try:
            with shortages_explained():
                study = Document(_("the point"), folder, json.loads(order.study_json)).study()
                extend = unpacked(folder / request.extension) if request.extension else None
                result = Job(study, memo, extend).result(request.command)
                result = replace(result, summary={**result.summary, "warnings": journal.warnings})
                status = result.summary["status"]
                found = {"results": result.headline, "tables": _kept(result, request.keep)}
                found |= stored_digests(result, with_accounts=request.with_accounts)
        except Shortage as error:  # no fault of the point's, so resuming tries it again
            status, message = "crashed", str(error)
        except InfeasibleError as error:
            status, message = "infeasible", str(error)
        except SolveError as error:
            status, message = "failed", str(error)
        except InputError as error:
            status, message = "invalid", str(error)
        except Exception as error:  # one point's fault must not stop the others
            status, message = "crashed", repr(error)
    outcome = new_outcome(status, message, journal.warnings, str(folder))
    file_notes = list(map(to_json, journal.file_notes))
    return outcome | found | {"file_notes": file_notes}


def _kept(result: Result, names: Sequence[str]) -> dict[str, str]:
    """Each as JSON text, which is small to hold until the sweep ends."""
    known = dict(result.tables)
    for command, part in result.parts.items():
        known |= {f"{command}.{name}": table for name, table in part.tables.items()}
    kept = {}
    for name in names:
        if name not in known:
            warn(
                _(
                    "sweep.keep: there is no table '{name}'. {hint}",
                    name=name,
                    hint=suggest(name, known),
                )
            )
        elif len(known[name]) > MAX_KEPT_ROWS:
            warn(
                _(
                    "sweep.keep: table '{name}' has over {most:,} rows, and is not kept.",
                    name=name,
                    most=MAX_KEPT_ROWS,
                )
            )
        else:
            kept[name] = json.dumps(known[name].to_dict("list"), default=str)
    return kept
