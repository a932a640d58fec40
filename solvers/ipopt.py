"""What both routes to Ipopt share."""

from collections.abc import Iterable
from typing import Any

from rateio.solvers.interface import Options, SolverError

# Ipopt's own defaults would accept a mismatch of 0.01 per unit as "acceptable".
TOLERANCES: Options = {"constr_viol_tol": 1e-6, "acceptable_constr_viol_tol": 1e-5}


def require_continuous(variables: Iterable[Any]) -> None:
    for variable in variables:
        if not variable.fixed and not variable.is_continuous():
            raise SolverError(
                f"{variable.name} is discrete, and Ipopt would treat it as continuous. "
                "Fix it, and solve once for each value."
            )
