"""Times `rateio.opf` on each file named on standard input, for whichever Rateio is importable."""

import json
import sys
import time

import casadi

import rateio

made, make = [], casadi.nlpsol


def nlpsol(name, plugin, problem, settings):
    """Keeps each Ipopt, to ask it afterwards how long it ran."""
    made.append(make(name, plugin, problem, settings | {"record_time": True}))
    return made[-1]


def seconds_in(ipopt):
    try:
        return ipopt.stats()["t_proc_total"]
    except (RuntimeError, KeyError):  # it never ran
        return 0.0


if __name__ == "__main__":
    casadi.nlpsol = nlpsol
    for line in sys.stdin:
        made.clear()
        start = time.process_time()
        try:
            summary = rateio.opf(line.strip(), {"solver.name": "casadi"}).summary
            found = {key: summary[key] for key in ("status", "objective", "worst_violation_pu")}
        except rateio.RateioError as error:
            found = {"status": str(error).splitlines()[0]}
        found |= {"seconds": time.process_time() - start, "in_ipopt": sum(map(seconds_in, made))}
        print(json.dumps(found), flush=True)
