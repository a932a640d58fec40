"""The body of a sampled sweep's report."""

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.sweep.charts import scatters
from rateio.reports.sweep.samples import agents, charts, failures
from rateio.reports.sweep.samples.view import View

_MOST_PANELS = 12


def sections(view: View) -> list[Section]:
    keys, shown = view.keys_in_order[:_MOST_PANELS], view.result.summary["shown"][:2]
    by_input = Section(
        _("Input by input"), [scatters(view.points, view.labels, keys, name) for name in shown]
    )
    found = [
        Section(_("How sure"), [charts.spread(view), charts.convergence(view)]),
        Section(_("What matters most"), [*_ranking(view), charts.regions(view)]),
        *agents.sections(view),
    ]
    # A hypercube's report has always opened with these.
    is_hypercube = view.result.summary["design"] == "latin-hypercube"
    return [by_input, *found] if is_hypercube else [*found, by_input]


def _ranking(view: View) -> list[str | Table | Chart]:
    ranked = view.ranked()
    if ranked.empty:
        return [_("No input can be ranked: the result does not move, or there are too few cases.")]
    measures = {"rank_correlation": _("Rank correlation")}
    meaning: list[str] = [
        _(
            "A rank correlation is 1 if the result always rises with the input, −1 if it always "
            "falls, and 0 if neither. An input whose values are names has no sign. An effect that "
            "rises and then falls is missed, and --design sobol finds it."
        )
    ]
    if view.has_indices:
        measures = {"total": _("Total index"), "first_order": _("First-order index")}
        meaning = [
            _(
                "A Sobol' index is the share of the result's variance that is due to one input. The "
                "first-order index counts the input alone, and the total index adds what it does "
                "together with the others. An input whose total index is near 0 can be left fixed."
            )
        ]
        if view.is_unsettled:
            meaning.append(
                _(
                    "THESE INDICES HAVE NOT SETTLED: a true one lies between 0 and 1. Raise "
                    "--samples. A result with rare, very large values needs many."
                )
            )
    elif len(view.keys) > len(view.result.summary["settings"].get("sweep", {}).get("vary", ())):
        meaning.append(_("Columns of a table of samples that move together share the credit."))
    columns = {_("Input"): [view.labels.of(key).label for key in ranked.index]}
    for name, header in measures.items():
        ends = zip(ranked[f"{name}_low"], ranked[f"{name}_high"], strict=True)
        columns[header] = ranked[name].tolist()
        columns[_("{measure}: 95% interval", measure=header)] = [
            _("{low:z.2f} to {high:z.2f}", low=low, high=high) for low, high in ends
        ]
    table = Table(view.labels.of(view.main).name, pd.DataFrame(columns), decimals=2)
    return [joined([*meaning, *failures.on_the_indices(view)]), charts.ranking(view), table]
