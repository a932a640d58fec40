"""`[write_state]`: a result's solved states, as files that it carries."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from rateio.base.arrays import floats
from rateio.base.errors import InputError, SolveError
from rateio.base.journal import recording, warn
from rateio.base.language import _
from rateio.formats.anarede.changes.changes import Changes
from rateio.formats.files import decode, read_file
from rateio.formats.matpower.writer import matpower_case
from rateio.grid.flows.admittance import branch_powers, phasors
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.flows.state import require_solved, stored_state
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.outages.limits import emergency_band_pu, emergency_rating_mva
from rateio.grid.schedule import Schedule
from rateio.studies.inputs.context import Context
from rateio.studies.market.schema import MarketStudy
from rateio.studies.powerflow.periods import chosen_period
from rateio.studies.result import Result

_FAR_PU = 0.005
_FAR_FLOW_PU = 0.1


def require_writable(job: Context[MarketStudy], command: str) -> None:
    """Refuses before a long solve what could not be written after it."""
    study = job.study
    if command == "compare" and len(study.market.cases) > 1:
        raise InputError(_("write_state needs one network, and market.cases has several."))
    if command == "powerflow" and study.powerflow.model == "dc":
        raise InputError(_("write_state needs voltages, which the DC model does not find."))
    if "anarede" in study.write_state.formats:
        _anarede_case(job, command)
    if study.write_state.period:
        chosen_period(job.schedule, study.write_state.period, "write_state.period")


def with_states(result: Result, job: Context[MarketStudy], command: str) -> Result:
    """With a file for each of its `operating_points` and each format, listed in `state_files`."""
    section, files, listed = job.study.write_state, dict(result.attachments), []
    changes = Changes(*_anarede_case(job, command)) if "anarede" in section.formats else None
    for name, stem in _stems(list(result.operating_points)).items():
        point = result.operating_points[name]
        period = int(point.load_mw.sum(axis=1).argmax())
        period = section.period - 1 if section.period and point.periods > 1 else period
        state = _state(point, period, _controls_of(result, name, period))
        about: dict[str, Any] = {"of": name, "period": result.summary.get("period", period + 1)}
        try:
            require_solved(state)
        except SolveError as error:
            warn(_("The state of {name} is not written. {cause}", name=name, cause=error.args[0]))
            continue
        if "matpower" in section.formats:
            limited = _with_emergency_limits(state) if section.emergency_limits else state
            files[f"{stem}.m"] = matpower_case(limited, stem, job.study.market.security.shared_by)
            listed.append({"file": f"{stem}.m", **about})
        if changes:
            files[f"{stem}.pwf"] = records = changes.records(state, f"{stem}.pwf")
            gaps = _checked_gaps(changes.applied(records), state, f"{stem}.pwf")
            listed.append({"file": f"{stem}.pwf", **about, **gaps})
    return replace(result, summary={**result.summary, "state_files": listed}, attachments=files)


def _anarede_case(job: Context[MarketStudy], command: str) -> tuple[str, str]:
    cases = [case.file for case in job.study.market.cases.values()]
    path = cases[0] if cases and command == "compare" else job.study.network.file
    name, data = read_file(path) if path else ("", b"")
    if not name.lower().endswith(".pwf"):
        raise InputError(
            _(
                "ANAREDE change records need a .pwf case to change, and this network is not one. "
                "Write a MATPOWER case in their place."
            )
        )
    return name, decode(name, data, job.dialect.encoding)


def _stems(names: list[str]) -> dict[str, str]:
    """MATLAB takes a file's name for that of a function, and Windows ignores its case."""
    if len(names) == 1:
        return {names[0]: "state"}
    letters = (
        unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in names
    )
    stems = [re.sub(r"\W", "_", f"state_{name[:50].lower()}") for name in letters]
    if len(set(stems)) < len(stems):
        stems = [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]
    return dict(zip(names, stems, strict=True))


def _controls_of(result: Result, name: str, period: int) -> pd.DataFrame | None:
    if (controls := result.tables.get("controls")) is None:
        return None
    return controls[(controls["period"] == period + 1) & (controls.get("rule", name) == name)]


def _state(point: OperatingPoint, period: int, controls: pd.DataFrame | None) -> Network:
    """With the taps and banks that the `controls` table says were chosen."""
    state = stored_state(point, period)
    if controls is None:
        return state
    taps, banks = (
        controls[controls["control"] == kind].set_index("element") for kind in ("tap", "bank")
    )
    branches, buses = state.branches, state.buses
    tap = branches["branch"].map(taps["chosen"]).fillna(branches["tap"])
    more_mvar = buses["bus"].astype(str).map(banks["chosen"] - banks["stored"]).fillna(0.0)
    return replace(
        state,
        branches=branches.assign(tap=tap),
        buses=buses.assign(shunt_mvar=buses["shunt_mvar"] + more_mvar),
    )


def _with_emergency_limits(state: Network) -> Network:
    low_pu, high_pu = emergency_band_pu(state)
    return replace(
        state,
        buses=state.buses.assign(vm_min_pu=low_pu, vm_max_pu=high_pu),
        branches=state.branches.assign(rating_emergency_mva=emergency_rating_mva(state)),
    )


def _checked_gaps(written: Network, state: Network, file: str) -> dict[str, float]:
    """How far a power flow of what was written is from the state's voltages and flows."""
    buses = state.buses.set_index("bus")
    voltage = phasors(floats(buses, "vm_pu"), floats(buses, "va_deg"))
    flows_mw = pd.Series(
        branch_powers(state, voltage)[0].real * state.base_mva, state.branches["branch"]
    )
    wanted_pu = written.buses["bus"].map(buses["vm_pu"])
    wanted_mw = written.branches["branch"].map(flows_mw).astype(float)
    gaps = []
    for limits in (True, False):  # a state may itself be outside them
        with suppress(SolveError), recording():
            point = solve_ac(written, Schedule.steady(written), reactive_limits=limits).point
            assert point.vm_pu is not None
            gap_pu, gap_mw = (
                (wanted_pu - point.vm_pu[0]).abs(),
                (wanted_mw - point.p_from_mw[0]).abs(),
            )
            gaps.append({"gap_pu": gap_pu.max(), "gap_mw": gap_mw.max()})
            if gap_pu.max() <= _FAR_PU and not gap_mw.max() > _FAR_FLOW_PU * state.base_mva:
                return gaps[-1]
    if not gaps:
        warn(_("The case changed by {file} has no power flow. Use the MATPOWER case.", file=file))
        return {}
    nearest = min(gaps, key=lambda gap: gap["gap_pu"])
    warn(
        _(
            "A power flow of the case changed by {file} differs from the state by up to "
            "{gap_pu:.4f} pu and {gap_mw:,.1f} MW. The format's columns round each value, which a "
            "MATPOWER case does not.",
            file=file,
            **nearest,
        )
    )
    return nearest
