"""The AC power flow: set points, starting points and reactive limits around Newton's method."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rateio.base.arrays import Complexes, Flags, Floats, floats
from rateio.base.errors import InputError, SolveError, name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import _, joined
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.newton import Iterate, Newton, bus_admittances
from rateio.grid.flows.reactive_limits import Limited, ReactiveLimits
from rateio.grid.flows.slack import Balance, choose_slacks, missing_generation, scheduled_output_mw
from rateio.grid.flows.start_angles import start_angles_rad
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule

_PLAUSIBLE_START_PU = 0.6  # from 1 pu
_SOURCE_REACTANCE_PU = 0.01
_WORST_BUSES = 5


@dataclass(frozen=True)
class AcSolution:
    point: OperatingPoint
    iterations: int
    """The most that any period took."""
    mismatch_mva: float


def solve_ac(
    network: Network,
    schedule: Schedule,
    balance: Balance = "reference",
    reactive_limits: bool = False,
) -> AcSolution:
    flow = _AcFlow(network, schedule, balance)
    solved: list[Iterate] = []
    for period in tracked(range(schedule.periods), _("Power flow")):
        solve = flow.within_limits if reactive_limits else flow.solve
        solved.append(solve(period, solved[-1].voltage if solved else None))
    if flow.locked.any():
        warn(
            _(
                "Bus {buses} went on and off its reactive limit, and is kept at it although its "
                "voltage is on the other side of the set point. Check the reactances near it.",
                buses=name_some(network.buses["bus"][flow.locked]),
            )
        )
    return AcSolution(
        flow.point(solved),
        max(iterate.iterations for iterate in solved),
        max(iterate.worst_pu for iterate in solved) * network.base_mva,
    )


def solve_as_operated(network: Network, schedule: Schedule, balance: Balance) -> OperatingPoint:
    """Within plants' reactive limits if it can be. If not, the caller widens them."""
    try:
        return solve_ac(network, schedule, balance, reactive_limits=True).point
    except SolveError:
        point = solve_ac(network, schedule, balance).point
    warn(
        _(
            "The power flow converges only without plants' reactive limits, so the state as "
            "operated passes some of them. They are widened."
        )
    )
    return point


class _AcFlow:
    def __init__(self, network: Network, schedule: Schedule, balance: Balance) -> None:
        self.network, self.schedule, self.balance = network, schedule, balance
        self.admittances = bus_admittances(network)
        self.slacks = slacks = choose_slacks(network, schedule, balance, several=True)
        plants, at = network.generators, network.generator_at
        buses = np.arange(len(network.buses))

        self.holds_angle = np.isin(buses, slacks.reference_at) | slacks.dead
        willing = plants["holds_voltage"].to_numpy(dtype=bool)
        self.regulated = np.isin(buses, at[willing]) & (network.buses["kind"] != "pq").to_numpy()
        self.regulated |= self.holds_angle
        self.regulating = self.regulated[at] & (willing | ~np.isin(at, at[willing]))
        self.set_pu = _set_points_pu(network, self.regulated) * ~slacks.dead
        # A dead bus is held at no voltage, by a slack of its own that stays at zero.
        owners = np.concatenate([slacks.reference_at, np.flatnonzero(slacks.dead)])
        self.slack_order = np.argsort(owners)
        of_dead = network.incidence(np.flatnonzero(slacks.dead)).T
        columns = sparse.hstack([network.incidence(at).T @ slacks.shares, of_dead], format="csc")
        self.participation = columns[:, self.slack_order].tocoo()
        self.newton = Newton(self.admittances, self.participation, self.holds_angle)

        self.output_mw = scheduled_output_mw(network, schedule)
        fixed_mvar = network.sum_at_buses(floats(plants, "q_mvar") * ~self.regulating, at)
        generation = network.sum_at_buses(self.output_mw, at) + 1j * fixed_mvar
        load = schedule.load_mw + 1j * schedule.load_mvar
        self.scheduled = (generation - load) / network.base_mva
        q_min_pu, q_max_pu = (
            np.bincount(at, np.where(self.regulating, floats(plants, limit), 0), len(buses))
            / network.base_mva
            for limit in ("q_min_mvar", "q_max_mvar")
        )
        bounded = (
            self.regulated & ~self.holds_angle & (np.isfinite(q_min_pu) | np.isfinite(q_max_pu))
        )
        self.limits = ReactiveLimits(
            self.newton, self.regulated, bounded, self.set_pu, q_min_pu, q_max_pu
        )
        self.locked = np.zeros_like(bounded)

    def solve(self, period: int, previous: Complexes | None) -> Iterate:
        iterate = self._unlimited(period, previous)
        if not iterate.converged:
            raise self._divergence(period, iterate)
        return iterate

    def within_limits(self, period: int, previous: Complexes | None) -> Iterate:
        unlimited, attempts = self._unlimited(period, previous), []
        for attempt in self._limited_attempts(period, unlimited):
            attempts.append(attempt)
            if attempt.iterate.converged and not attempt.locked.any():
                break
        if solved := [attempt for attempt in attempts if attempt.iterate.converged]:
            best = min(solved, key=lambda attempt: attempt.locked.sum())
            self.locked |= best.locked
            return replace(best.iterate, iterations=unlimited.iterations + best.iterate.iterations)
        if not unlimited.converged:
            raise self._divergence(period, unlimited)
        remedy = _(
            "It converges without the reactive limits at bus {buses}. Widen them, or use the DC "
            "model.",
            buses=name_some(self.network.buses["bus"][attempts[0].side != 0]),
        )
        raise self._divergence(period, attempts[0].iterate, remedy)

    def _unlimited(self, period: int, previous: Complexes | None) -> Iterate:
        attempts = []
        for start in self._starts(period, previous, np.zeros_like(self.regulated)):
            attempts.append(self.newton.solve(self.scheduled[period], start, self.regulated))
            if attempts[-1].converged:
                return attempts[-1]
        return min(attempts, key=lambda attempt: attempt.worst_pu)

    def _limited_attempts(self, period: int, unlimited: Iterate) -> Iterator[Limited]:
        """Plain switching is the quickest, and is enough where no plants are closely tied."""
        scheduled = self.scheduled[period]
        if unlimited.converged:
            yield self.limits.switch(
                scheduled, unlimited.voltage, np.zeros(len(scheduled), np.int64)
            )
        for start in self._starts(period, None, self.limits.bounded):
            yield self.limits.from_inside(scheduled, start)

    def point(self, solved: list[Iterate]) -> OperatingPoint:
        network, schedule, base_mva = self.network, self.schedule, self.network.base_mva
        voltage = np.array([iterate.voltage for iterate in solved])
        slack_pu = np.array([iterate.slack for iterate in solved])[:, np.argsort(self.slack_order)]
        slack_mw = slack_pu[:, : len(self.slacks.reference_at)] * base_mva
        bus_mvar = (self.newton.sent(voltage) - self.scheduled).imag * base_mva
        into_from, into_to = (power * base_mva for power in branch_powers(network, voltage))
        return OperatingPoint(
            network,
            schedule.period_hours,
            self.output_mw + slack_mw @ self.slacks.shares.T,
            schedule.load_mw,
            p_from_mw=into_from.real,
            p_to_mw=into_to.real,
            shunt_mw=floats(network.buses, "shunt_mw") * abs(voltage) ** 2,
            generation_mvar=np.where(
                self.regulating,
                _shared_mvar(network, bus_mvar, self.regulating),
                floats(network.generators, "q_mvar"),
            ),
            load_mvar=schedule.load_mvar,
            q_from_mvar=into_from.imag,
            q_to_mvar=into_to.imag,
            vm_pu=np.asarray(abs(voltage), dtype=np.float64),
            va_deg=np.degrees(np.angle(voltage)),
        )

    def _held(self, voltage: Complexes, holding: Flags) -> Complexes:
        return np.where(holding, self.set_pu * np.exp(1j * np.angle(voltage)), voltage)

    def _starts(
        self, period: int, previous: Complexes | None, yielding: Flags
    ) -> Iterator[Complexes]:
        """The last period's voltages, the stored ones, and then 1 pu at the DC angles."""
        if previous is not None:
            yield self._held(previous, self.regulated)
        stored_pu, stored_rad = floats(self.network.buses, "vm_pu"), start_angles_rad(self.network)
        held_rad = np.radians(floats(self.network.buses, "va_deg"))
        stored_rad = np.where(self.holds_angle, held_rad, stored_rad)
        stored = np.where(stored_pu > 0, stored_pu, 1.0) * np.exp(1j * stored_rad)
        yield self._smoothed(period, stored, yielding)
        yield self._held(stored, self.regulated)
        with suppress(InputError):  # the DC network may be singular where the AC one is not
            dc, island = DcNetwork(self.network, use_taps=True), self.network.island_of_bus
            injection_mw = self.scheduled[period].real * self.network.base_mva
            # The surplus is meant for losses, so it is drawn everywhere, not at one bus.
            injection_mw -= (dc.island_sums(injection_mw) / np.bincount(island))[island]
            dc_rad = np.radians(dc.angles_deg(injection_mw))
            turn_rad = np.zeros(island.max() + 1)
            turn_rad[island[self.holds_angle]] = (held_rad - dc_rad)[self.holds_angle]
            start_rad = np.where(self.holds_angle, held_rad, dc_rad + turn_rad[island])
            yield self._smoothed(period, np.exp(1j * start_rad), yielding)

    def _smoothed(self, period: int, voltage: Complexes, yielding: Flags) -> Complexes:
        """The load buses at the voltages that the regulated buses and their own currents imply.

        Rounded voltages across a tiny impedance make mismatches that throw Newton's method off.
        A `yielding` bus has its set point behind a small reactance, so that tied ones agree.
        """
        voltage, free = self._held(voltage, self.regulated), ~self.regulated | yielding
        behind = np.where(yielding, -1j / _SOURCE_REACTANCE_PU, 0j)
        rows, smooth = (self.admittances + sparse.diags_array(behind)).tocsr()[free], voltage.copy()
        with suppress(RuntimeError):  # singular at resonance
            currents = (self.scheduled[period, free] / voltage[free]).conj()
            imposed = rows @ (voltage * ~free) - (behind * voltage)[free]
            smooth[free] = splu(rows[:, free].tocsc()).solve(currents - imposed)
        return smooth if (abs(abs(smooth[free]) - 1) < _PLAUSIBLE_START_PU).all() else voltage

    def _divergence(self, period: int, nearest: Iterate, remedy: str = "") -> SolveError:
        mismatch_mva = nearest.mismatch * self.network.base_mva
        # Three digits of the worst, as a small network may fail by less than a kW.
        decimals = 1 + int((abs(mismatch_mva).max() < 10.0 ** np.arange(1, -10, -1)).sum())
        mismatch_mva = mismatch_mva.round(decimals) + 0j
        numbers = self.network.buses["bus"].to_numpy()
        worst = [
            _(
                "bus {bus} ({mw:,.9g} MW, {mvar:,.9g} Mvar)",
                bus=numbers[k],
                mw=mismatch_mva[k].real,
                mvar=mismatch_mva[k].imag,
            )
            for k in np.argsort(-abs(mismatch_mva))[:_WORST_BUSES]
            if mismatch_mva[k]
        ]
        where = _(
            "The AC power flow does not converge in {period}. At its nearest, the worst mismatches "
            "are at {buses}.",
            period=self.schedule.describe(period),
            buses=joined(worst, ", "),
        )
        remedy = (
            missing_generation(self.network, self.schedule, self.slacks)
            or remedy
            or _("Check the data near them, or lower the load, or use the DC model.")
        )
        return SolveError(joined([where, remedy]))


def _set_points_pu(network: Network, regulated: Flags) -> Floats:
    """Each bus's first stated set point, or else its stored voltage."""
    stated = network.generators["vm_set_pu"].groupby(network.generator_at)
    spread = stated.max() - stated.min()
    if clashing := [at for at in spread.index[spread > 1e-6] if regulated[at]]:
        buses = name_some(network.buses["bus"].iloc[clashing])
        warn(
            _(
                "The plants at bus {buses} have different voltage set points. The first is used.",
                buses=buses,
            )
        )
    set_pu = stated.first().reindex(network.buses.index).fillna(network.buses["vm_pu"])
    if (wrong := regulated & (set_pu <= 0)).any():
        raise InputError(
            _(
                "Bus {buses} must hold a voltage that is not positive. Correct vm_set_pu of its "
                "plant.",
                buses=name_some(network.buses["bus"][wrong]),
            )
        )
    return set_pu.to_numpy(dtype=float)


def _shared_mvar(network: Network, bus_mvar: Floats, regulating: Flags) -> Floats:
    """The plants of a bus run at the same share of their reactive range."""
    at = network.generator_at

    def at_bus(values: Floats) -> Floats:
        return network.sum_at_buses(values * regulating, at)[..., at]

    limits = network.generators[["q_min_mvar", "q_max_mvar"]].to_numpy(dtype=float).T
    # An unlimited plant gets a range just wide enough to give everything itself.
    reach = abs(bus_mvar[:, at]) + at_bus(np.where(np.isinf(limits), 0, abs(limits)).sum(axis=0))
    low, high = (np.where(np.isinf(limit), np.sign(limit) * reach, limit) for limit in limits)
    weight = np.where(at_bus(high - low) > 0, high - low, 1.0)
    return np.asarray(
        low + (bus_mvar[:, at] - at_bus(low)) * weight / at_bus(weight).clip(min=1e-12)
    )
