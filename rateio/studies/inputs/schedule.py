"""The loads and series-driven plants of a study, period by period."""

from collections.abc import Mapping

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.limits import MAX_PERIODS_TIMES_BUSES, require_within
from rateio.base.sections import Series
from rateio.grid.checks import question_no_load
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.studies.inputs.edits.factors import factors_on
from rateio.studies.inputs.schema import Load, SystemStudy
from rateio.studies.inputs.series import SeriesReader, Timeline

_LARGEST_LIKELY_FACTOR = 10.0


def schedule_series(study: SystemStudy) -> dict[str, Series]:
    loads: dict[str, Series] = {f"load.{name}": spec for name, spec in study.load.items()}
    return loads | {f"generation.{name}": spec for name, spec in study.generation.items()}


def load_schedule(study: SystemStudy, network: Network, reader: SeriesReader) -> Schedule:
    return build_schedule(study, network, *reader.read_all(schedule_series(study)))


def build_schedule(
    study: SystemStudy, network: Network, timeline: Timeline, values: Mapping[str, Floats]
) -> Schedule:
    size = timeline.periods * len(network.buses)
    require_within(
        size, MAX_PERIODS_TIMES_BUSES, _("Periods × buses"), _("Study fewer time.periods.")
    )
    load_mw, load_mvar = (floats(network.buses, name).copy() for name in ("load_mw", "load_mvar"))
    shapes, shape_of_bus = [np.ones(timeline.periods)], np.zeros(len(load_mw), dtype=np.int64)
    problems = Problems()
    # Series that name their buses come first, so that a general one takes the rest.
    for name, load in sorted(study.load.items(), key=lambda item: _is_general(item[1])):
        key = f"load.{name}"
        with problems.catching():
            members = _members(key, load, network, taken=shape_of_bus > 0)
            shape = values[key]
            if load.unit == "mw":
                factors = factors_on(study.network.scale, network, "buses", "load_mw")[members]
                if members.sum() == 1 and load_mw[members] == 0:
                    load_mw[members], load_mvar[members] = factors, 0.0
                if not factors.all():
                    raise InputError(
                        _("{key} is in MW, so network.scale cannot take its loads to 0.", key=key)
                    )
                total_mw = (load_mw[members] / factors).sum()  # or the factors would cancel out
                if total_mw <= 0:
                    raise InputError(
                        _("{key}: its buses have no load by which to share the MW.", key=key)
                    )
                shape = shape / total_mw * study.network.load_scale
            elif shape.max() > _LARGEST_LIKELY_FACTOR:
                warn(
                    _(
                        '{key} multiplies loads by up to {most:g}. If it is in MW, set unit = "mw".',
                        key=key,
                        most=shape.max(),
                    )
                )
            shape_of_bus[members] = len(shapes)
            shapes.append(shape)

    question_no_load(network, load_mw)
    driven_at = network.generator_positions(list(study.generation))
    driven_mw = np.zeros((timeline.periods, len(driven_at)))
    schedule = Schedule(
        timeline.period_hours, load_mw, load_mvar, np.column_stack(shapes), shape_of_bus,
        driven_at, driven_mw, timeline.timestamps,
    )  # fmt: skip
    capacity_mw = floats(network.generators, "p_max_mw")[driven_at]
    growth = factors_on(study.network.scale, network, "generators", "p_max_mw")[driven_at]
    for k, (name, generation) in enumerate(study.generation.items()):
        key = f"generation.{name}"
        if generation.unit == "share" and np.isinf(capacity_mw[k]):
            problems.add(_("{key} is a share of capacity, but the plant has no p_max_mw.", key=key))
            continue
        driven_mw[:, k] = values[key] * (
            capacity_mw[k] if generation.unit == "share" else growth[k]
        )
        outside = np.flatnonzero(
            (driven_mw[:, k] < 0) | (driven_mw[:, k] > capacity_mw[k] * (1 + 1e-9))
        )
        if len(outside):
            problems.add(
                _(
                    "{key} is {mw:g} MW in {when}, outside 0 to the plant's {capacity:g} MW. Check "
                    "its unit, normalise and scale.",
                    key=key,
                    mw=driven_mw[outside[0], k],
                    when=schedule.describe(outside[0]),
                    capacity=capacity_mw[k],
                )
            )
    problems.raise_any()
    return schedule


def _is_general(load: Load) -> bool:
    return load.buses is None and load.area is None


def _members(key: str, load: Load, network: Network, taken: Flags) -> Flags:
    if _is_general(load):
        if taken.all():
            raise InputError(
                _(
                    "{key}: every bus already follows another series. Name its buses or area.",
                    key=key,
                )
            )
        return ~taken
    members: Flags = (network.buses["area"] == load.area).to_numpy(copy=True)
    if load.area is not None and not members.any():
        areas = network.buses["area"].unique()
        raise InputError(
            _(
                "{key}: the network has no area '{area}'. {hint}",
                key=key,
                area=load.area,
                hint=suggest(load.area, areas),
            )
        )
    members[network.bus_positions(load.buses or [])] = True
    if (members & taken).any():
        twice = name_some(network.buses["bus"][members & taken])
        raise InputError(
            _("{key}: bus {buses} already follows another series. Keep one.", key=key, buses=twice)
        )
    return members
