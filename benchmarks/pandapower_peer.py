"""Seeded random networks, saved with pandapower's own results. Runs in pandapower's environment.

`python pandapower_peer.py FOLDER COUNT` writes `flow-SEED.json` and `opf-SEED.json`.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp

VERSION = "3.5.6"


def random_network(seed, for_opf):
    """A 110 kV ring with feeders at 20 and 10 kV. Each seed draws its own odd equipment.

    With an odd seed, lines have conductance to earth.
    """
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 10, 100]), f_hz=rng.choice([50, 60]))
    limits = {"min_vm_pu": 0.9, "max_vm_pu": 1.1} if for_opf else {}

    def bus(kv, **options):
        return pp.create_bus(net, kv, index=3 * len(net.bus) + 1, **limits, **options)

    def line(first, second, km):
        ohms = rng.uniform(0.05, 0.15), rng.uniform(0.3, 0.4)
        extra = {"g_us_per_km": rng.uniform(0, 1) * (seed % 2), "parallel": rng.integers(1, 3)}
        return pp.create_line_from_parameters(
            net, first, second, km, *ohms, rng.uniform(8, 40), rng.uniform(0.12, 0.4), **extra
        )

    ring = [bus(110) for _ in range(rng.integers(5, 10))]
    for first, second in zip(ring, np.roll(ring, 1), strict=True):
        line(first, second, rng.uniform(10, 40))
    for at in ring[1:]:
        pp.create_load(net, at, rng.uniform(3, 15), rng.uniform(0, 4), scaling=rng.uniform(0.8, 1))
    low = _add_transformers(net, rng, ring, bus)
    _add_ties(net, rng, ring, bus, line)
    _add_sources(net, rng, ring, low, for_opf)
    if for_opf:
        _add_costs(net, rng)
    return net


def _add_transformers(net, rng, ring, bus):
    def taps(*sides):
        kind = rng.choice(["Ratio", "Symmetrical", "Ideal"])
        return {
            "tap_side": rng.choice(sides), "tap_neutral": 0, "tap_pos": rng.integers(-3, 4),
            "tap_min": -9, "tap_max": 9, "tap_changer_type": kind,
            "tap_step_percent": 0 if kind == "Ideal" else 1.25, "tap_step_degree": rng.choice([0, 3]),
        }  # fmt: skip

    shift = rng.choice([0, 30, 150]) if rng.random() < 0.5 else 0
    low = [bus(20), bus(20), bus(10)]
    pp.create_transformer_from_parameters(
        net, rng.choice(ring), low[0], 40, 110, 20.5, 0.3, 12, 25, 0.2, shift, **taps("hv", "lv"),
        tap2_side="lv", tap2_neutral=0, tap2_pos=rng.integers(-1, 2), tap2_step_percent=0.5,
        tap2_step_degree=0, tap2_changer_type="Ratio",
        leakage_resistance_ratio_hv=rng.uniform(0.2, 0.8),
        leakage_reactance_ratio_hv=rng.uniform(0.2, 0.8),
    )  # fmt: skip
    three = taps("hv", "mv", "lv")
    pp.create_transformer3w_from_parameters(
        net, rng.choice(ring), *low[1:], 112, 20, 10.2, 60, 40, 25, *rng.uniform(9, 13, 3),
        *rng.uniform(0.25, 0.35, 3), 30, 0.5, shift_lv_degree=shift, **three,
        tap_at_star_point=three["tap_changer_type"] != "Ideal" and rng.random() < 0.5,
    )  # fmt: skip
    if rng.random() < 0.2:
        pp.create_switch(net, low[2], 0, "t3", closed=False)
    for at in low:
        pp.create_load(net, at, rng.uniform(2, 12), rng.uniform(0, 3))
    pp.create_shunt(net, low[0], -rng.uniform(0, 2), 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_motor(net, low[1], 1.5, 0.85, efficiency_percent=94, loading_percent=80)
    return low


def _add_ties(net, rng, ring, bus, line):
    def pair():
        return rng.choice(ring, 2, replace=False)

    if rng.random() < 0.6:
        ends = pair()
        pp.create_switch(net, rng.choice(ends), line(*ends, 60), "l", closed=False)
    if rng.random() < 0.3:
        line(ring[2], bus(110, in_service=False), 50)
    if rng.random() < 0.6:
        ends = {f"{part}_pu": rng.uniform(0, 0.01) for part in ("gf", "bf", "gt", "bt")}
        pp.create_impedance(net, *pair(), 0.02, 0.1, 60, **ends)
    for z_ohm in rng.choice([0, 0, 0.5], 2):
        beyond = bus(110)
        pp.create_switch(net, ring[3], beyond, "b", z_ohm=z_ohm)
        pp.create_load(net, beyond, 2, 0.5)
        line(beyond, rng.choice(ring[2:4]), 15)


def _add_sources(net, rng, ring, low, for_opf):
    def ranges(least_mw, most_mw, mvar):
        limits = {
            "min_p_mw": least_mw,
            "max_p_mw": most_mw,
            "min_q_mvar": -mvar,
            "max_q_mvar": mvar,
        }
        return limits if for_opf else {}

    grid = {**ranges(-100, 300, 200), "controllable": rng.random() < 0.3}
    pp.create_ext_grid(net, ring[0], 1.02, 5, **grid)
    if rng.random() < 0.3:
        pp.create_ext_grid(net, ring[0], 1.02, 5, **grid)
    if rng.random() < 0.3:
        pp.create_ext_grid(net, ring[-1], 1.02, 4, **grid)
    pp.create_gen(net, ring[2], 20, 1.01, controllable=rng.random() < 0.7, **ranges(0, 90, 80))
    if rng.random() < 0.4:
        pp.create_gen(net, ring[0], 10, 1.02, controllable=True, **ranges(0, 30, 20))
    for at in (low[0], ring[2]):
        pp.create_sgen(net, at, 4, 1, controllable=rng.random() < 0.5, **ranges(0, 8, 3))
    pp.create_storage(net, low[1], 1, 10, controllable=rng.random() < 0.5, **ranges(-2, 2, 1))
    pp.create_ward(net, ring[1], 2, 1, 1, -0.5)
    if rng.random() < 0.5:
        pp.create_xward(net, rng.choice(ring), 2, 1, 0.5, 0.2, 3, 60, 1.015)
    if not for_opf and rng.random() < 0.6:  # its OPF moves a DC line, and Rateio's does not
        pp.create_dcline(net, ring[1], ring[3], rng.uniform(-15, 15), 1.5, 0.2, 1.015, 1.005)


def _add_costs(net, rng):
    piecewise = rng.random() < 0.3
    for kind in ("ext_grid", "gen", "sgen", "storage"):
        rows = net[kind]
        for index in rows.index[rows["controllable"] | (kind in ("ext_grid", "gen"))]:
            price = rng.uniform(20, 80)
            if kind == "storage":
                pp.create_poly_cost(net, index, kind, -price)
            elif piecewise and kind == "gen":
                pp.create_pwl_cost(net, index, kind, [[0, 15, price], [15, 90, price + 20]])
            else:
                squares = {"cp2_eur_per_mw2": rng.uniform(0, 0.2), "cq2_eur_per_mvar2": 0.02}
                pp.create_poly_cost(net, index, kind, price, 10, **({} if piecewise else squares))
    for kind in ("line", "trafo", "trafo3w"):
        if rng.random() < 0.7:
            net[kind]["max_loading_percent"] = rng.uniform(70, 100)


def save(net, path):
    """Without the empty tables and the catalogue of standard types, which are most of the file."""
    saved = json.loads(pp.to_json(net))
    content = saved["_object"]
    for name, entry in list(content.items()):
        is_table = isinstance(entry, dict) and entry.get("_class") == "DataFrame"
        if name == "std_types" or (is_table and net[name].empty):
            del content[name]
        elif is_table:
            del entry["dtype"]
    content["cost"] = float(net.get("res_cost", 0))
    path.write_text(json.dumps(saved, separators=(",", ":")), encoding="utf-8")


def main(folder, count):
    assert pp.__version__ == VERSION
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    tight = {f"PDIPM_{name}TOL": 1e-8 for name in ("GRAD", "COMP", "COST", "FEAS")}
    for seed in range(count):
        for name in ("flow", "opf"):
            net = random_network(seed, name == "opf")
            try:
                if name == "opf":
                    pp.runopp(net, init="pf", numba=False, **tight)
                else:
                    pp.runpp(net, numba=False, tolerance_mva=1e-9)
            except (pp.LoadflowNotConverged, pp.OPFNotConverged):
                continue
            save(net, folder / f"{name}-{seed}.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
