"""Finding the nonlinear solver that a name stands for, and trying each solver out."""

import os
import shutil
import sysconfig
from pathlib import Path
from typing import Any

import pyomo.core as pyo

from rateio.solvers.interface import Options, Solver, SolverError


def nonlinear_solver(model: Any, name: str = "auto", options: Options | None = None) -> Solver:
    """`auto` is IDAES's Ipopt where it is installed, and otherwise the one in casadi."""
    if name == "casadi" or (name == "auto" and idaes_ipopt() is None):
        from rateio.solvers.casadi_ipopt import CasadiIpopt

        return CasadiIpopt(model, options)
    from rateio.solvers.ampl import AmplSolver

    return AmplSolver(model, _executable(name), options)


def idaes_ipopt() -> Path | None:
    if "IDAES_DATA" in os.environ:
        home = Path(os.environ["IDAES_DATA"])
    elif os.name == "nt" and "LOCALAPPDATA" in os.environ:
        home = Path(os.environ["LOCALAPPDATA"]) / "idaes"
    else:
        home = Path.home() / ".idaes"
    found = shutil.which("ipopt", path=home / "bin")
    return Path(found) if found else None


def try_solver(name: str) -> str | None:
    """Solve a problem whose answer is known. Returns what went wrong, or None."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.least = pyo.Constraint(expr=model.x >= 3)
    model.cost = pyo.Objective(expr=model.x**2)
    try:
        if name == "highs":
            from rateio.solvers.highs import Highs

            solution = Highs(model, {}).solve()
        else:
            solution = nonlinear_solver(model, name).solve()
    except (SolverError, ImportError) as error:
        return str(error)
    return (
        None
        if abs(solution.objective - 9) < 1e-4
        else f"It missed a known answer: {solution.message}"
    )


def _executable(name: str) -> Path:
    if name in ("auto", "idaes"):
        if path := idaes_ipopt():
            return path
        raise SolverError(
            "IDAES's Ipopt is not installed. In Rateio's folder run `pip install \".[idaes]\"` and "
            "`idaes get-extensions`, or use --solver casadi, which needs nothing more."
        )
    if found := shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts")):
        return Path(found).absolute()
    raise SolverError(
        f"The solver '{name}' is not an executable here. Use casadi, idaes, or the path of an "
        "AMPL-protocol solver. `rateio solvers` shows which work."
    )
