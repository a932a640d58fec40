"""The costs of a pandapower network, as its documentation defines them."""

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.pandapower.net import Net, number, word

_REACTIVE = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


def with_costs(name: str, net: Net, generators: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Where any cost is given, the others are zero.

    A consumer's cost is of what it draws, which is minus its output as a generator.
    """
    polynomials, curves = (
        table.set_axis(table["et"].astype(str) + " " + table["element"].astype(str))
        for table in (net["poly_cost"], net["pwl_cost"])
    )
    curves = curves.assign(quantity=word(curves, "power_type", "p"), points=word(curves, "points"))
    _require_one_cost(name, polynomials, curves)
    own = polynomials.reindex(generators["element"].where(generators["is_priced"]))
    _warn_of_differences(name, own, curves, generators)

    def coefficient(column: str, power: int) -> pd.Series:
        return number(own, column).set_axis(generators.index) * generators["cost_sign"] ** power

    points = _cost_points(curves, generators[generators["is_priced"]])
    piecewise = generators["generator"].isin(points["generator"][points["quantity"] == "p"])
    linear = coefficient("cp1_eur_per_mw", 1)
    unpriced = linear.isna() & ~piecewise
    costs = {
        "cost_per_h": coefficient("cp0_eur", 0) * curves.empty,  # dropped beside piecewise costs
        "cost_per_mwh": linear.mask(unpriced & (net.has_costs | ~generators["is_free"]), 0.0),
        "cost_per_mw2h": coefficient("cp2_eur_per_mw2", 2),
    }
    terms = pd.concat(
        generators[["generator"]].assign(
            quantity="q", power=power, coefficient=coefficient(column, power)
        )
        for power, column in enumerate(_REACTIVE)
    )
    terms = terms[terms["coefficient"].fillna(0) != 0]
    return {
        "generators": generators.assign(
            **{column: cost.mask(piecewise) for column, cost in costs.items()},
            lacks_cost=unpriced & generators["is_free"] & net.has_costs,
        ),
        "cost_terms": terms if (terms["power"] > 0).any() else terms[:0],
        "cost_points": points,
    }


def _require_one_cost(name: str, polynomials: pd.DataFrame, curves: pd.DataFrame) -> None:
    has_reactive = polynomials.reindex(columns=_REACTIVE).fillna(0).any(axis="columns")
    twice = []
    for quantity, stated in (("p", polynomials), ("q", polynomials[has_reactive])):
        elements = stated.index.append(curves.index[curves["quantity"] == quantity])
        twice += elements[elements.duplicated()].tolist()
    if twice:
        raise InputError(
            _(
                "{file}: {names} has two costs, which pandapower refuses too. Keep one row of "
                "poly_cost or pwl_cost for it.",
                file=name,
                names=name_some(dict.fromkeys(twice)),
            )
        )


def _warn_of_differences(
    name: str, polynomials: pd.DataFrame, curves: pd.DataFrame, generators: pd.DataFrame
) -> None:
    """`polynomials` has a row for each of `generators`."""
    live = generators["in_service"].to_numpy()
    even = ["cp0_eur", "cp2_eur_per_mw2", "cq0_eur", "cq2_eur_per_mvar2"]
    bent = polynomials.reindex(columns=even).fillna(0).any(axis="columns").to_numpy()
    bent = bent | generators["element"].isin(curves.index[curves["points"].map(len) > 1]).to_numpy()
    if (bent := bent & live & (generators["cost_sign"] < 0) & generators["is_priced"]).any():
        warn(
            _(
                "{file}: the cost of {names} is taken as a function of the power that it draws. "
                "pandapower 3.5 turns the sign of such a cost's constant and curvature, so its OPF "
                "may differ.",
                file=name,
                names=name_some(generators["element"][bent]),
            )
        )
    if len(curves) and (constant := number(polynomials, "cp0_eur", 0).to_numpy()[live].sum()):
        warn(
            _(
                "{file}: beside piecewise costs, the constant costs of {cost:,.2f} an hour are left "
                "out, as in pandapower.",
                file=name,
                cost=constant,
            )
        )


def _cost_points(curves: pd.DataFrame, generators: pd.DataFrame) -> pd.DataFrame:
    """Each stretch is [from, to, slope], and the first one's line passes through the origin."""
    rows = []
    owners = generators.set_index("element")[["generator", "cost_sign", "p_max_mw"]]
    for curve in curves.join(owners, how="inner").to_dict("records"):
        lower, upper, slope = np.array(curve["points"], dtype=float).T
        if (lower[1:] != upper[:-1]).any():
            raise ValueError(curve["points"])
        costs = np.cumsum([lower[0] * slope[0], *(upper - lower) * slope])
        outputs = np.append(lower[0], upper)
        # A load's stretches below 0 MW, where it never is, were written for pandapower's own signs.
        if curve["quantity"] == "p" and upper[-1] <= 0 and curve["p_max_mw"] <= 0:
            costs = costs * curve["cost_sign"]
        else:
            outputs = outputs * curve["cost_sign"]
        corners = zip(outputs, costs, strict=True)
        rows += [(curve["generator"], curve["quantity"], *corner) for corner in corners]
    return pd.DataFrame(rows, columns=["generator", "quantity", "output", "cost_per_h"])
