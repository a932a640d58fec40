"""Single operating points that stand for a whole schedule."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.errors import Problems, SolveError, name_some, suggest
from rateio.base.journal import recording, warn
from rateio.base.language import _
from rateio.base.memo import Memo
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.studies.dispatch.schema import DispatchSection
from rateio.tariffs.nodal.statistics import levels


class SinglePoints:
    """Loads are those of the system's peak period, unless they are the only thing that varies."""

    def __init__(
        self, dc: DcNetwork, rules: DispatchSection, schedule: Schedule, memo: Memo
    ) -> None:
        self._dc, self._schedule, self._memo = dc, schedule, memo
        self._rules = rules.model_copy(update={"ramps": False})
        shapes = schedule.load_shapes
        load_mw = shapes @ np.bincount(
            schedule.shape_of_bus, schedule.base_load_mw, shapes.shape[1]
        )
        self._peak_shapes = shapes[load_mw.argmax()]
        generation_varies = np.ptp(schedule.driven_mw, axis=0).any()
        self.level = "generation" if generation_varies else "load"
        self.level_mw: Floats = schedule.driven_mw.sum(axis=1) if generation_varies else load_mw

    def chosen(self, fixed_mw: Mapping[str, float]) -> OperatingPoint:
        """The point with these outputs. Under merit, other series-driven plants give their mean."""
        network, schedule = self._dc.network, self._schedule
        outputs = dict(zip(self._positions(fixed_mw), fixed_mw.values(), strict=True))
        others = [k for k, plant in enumerate(schedule.driven_at) if plant not in outputs]
        if others and self._rules.method == "merit":
            names = network.generators["generator"].iloc[schedule.driven_at[others]]
            warn(
                _(
                    "Plant {plants} is not fixed, and runs at the mean of its series.",
                    plants=name_some(names),
                )
            )
            outputs |= {schedule.driven_at[k]: schedule.driven_mw[:, k].mean() for k in others}
        rules = self._rules.model_copy(update={"curtailment_per_mwh": None})
        at, mw = np.array(list(outputs), dtype=np.int64), np.array(list(outputs.values()))
        return self._solve(rules, self._peak_shapes, at, mw)

    def of_the_paper(self) -> dict[str, OperatingPoint]:
        """Each series at its own maximum, minimum, mean, P50, P75 and P90; and all in proportion."""
        schedule = self._schedule
        shapes = levels(schedule.load_shapes) if self.level == "load" else {}
        cases = {
            name: (self._rules, shapes.get(name, self._peak_shapes), schedule.driven_at, mw)
            for name, mw in levels(schedule.driven_mw).items()
        }
        rules = self._rules.model_copy(update={"method": "proportional"})
        cases["proportional"] = rules, self._peak_shapes, schedule.driven_at[:0], np.zeros(0)
        points = {}
        for name, case in cases.items():
            try:
                with recording():  # warnings about a "period 1" that is no period would mislead
                    points[name] = self._solve(*case)
            except SolveError:
                warn(
                    _(
                        "The single point '{name}' is left out: no dispatch meets its load.",
                        name=name,
                    )
                )
        return points

    def _solve(
        self, rules: DispatchSection, shapes: Floats, at: Ints, mw: Floats
    ) -> OperatingPoint:
        single = replace(
            self._schedule,
            load_shapes=shapes[None],
            driven_at=at,
            driven_mw=mw[None],
            timestamps=None,
        )
        return next(Dispatcher(self._dc, rules, single, self._memo).windows()).point

    def _positions(self, fixed_mw: Mapping[str, float]) -> list[int]:
        plants, problems = self._dc.network.generators, Problems()
        known = {name: k for k, name in enumerate(plants["generator"])}
        least_mw, most_mw = floats(plants, "p_min_mw").clip(max=0), floats(plants, "p_max_mw")
        for name, mw in fixed_mw.items():
            if name not in known:
                problems.add(
                    _(
                        "nodal.fix: no plant '{name}' is in service. {hint}",
                        name=name,
                        hint=suggest(name, known),
                    )
                )
            elif not least_mw[known[name]] <= mw <= most_mw[known[name]]:
                problems.add(
                    _(
                        "nodal.fix: plant {name} cannot give {mw:g} MW. Choose from {least:g} to its "
                        "{most:g} MW.",
                        name=name,
                        mw=mw,
                        least=least_mw[known[name]],
                        most=most_mw[known[name]],
                    )
                )
            elif mw < floats(plants, "p_min_mw")[known[name]]:
                warn(_("nodal.fix holds plant {name} below its minimum.", name=name))
        problems.raise_any()
        return [known[name] for name in fixed_mw]
