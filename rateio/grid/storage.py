"""The table of stores. Each is also a row of the network's generators, which may draw power."""

from math import nan

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.columns import Column

STORAGE = (
    Column("storage", "text", None, "The store's name", "bateria battery armazenamento"),
    Column("bus", "integer", None, "Bus number", "barra barramento"),
    Column("power_mw", "number", None, "The most that it draws or gives", "potencia"),
    Column("energy_mwh", "number", None, "The most that it holds", "energia capacidade"),
    Column(
        "charge_efficiency",
        "number",
        None,
        "The share of what it draws that is stored, up to 1",
        "eficiencia_de_carga rendimento_de_carga",
    ),
    Column(
        "discharge_efficiency",
        "number",
        None,
        "The share of what leaves the store that reaches the bus, up to 1",
        "eficiencia_de_descarga rendimento_de_descarga",
    ),
    Column(
        "initial_mwh",
        "number",
        nan,
        "What it holds at the start, and must hold at the end; blank is the best level",
        "energia_inicial",
    ),
    Column(
        "rated_mva",
        "number",
        nan,
        "Its inverter's rating; with none it has no reactive power",
        "potencia_aparente",
    ),
    Column("in_service", "flag", True, "In service", "status em_servico ligado estado"),
)


def as_generators(storage: pd.DataFrame) -> pd.DataFrame:
    """A power flow leaves them idle."""
    power_mw, reach_mvar = floats(storage, "power_mw"), np.nan_to_num(floats(storage, "rated_mva"))
    return pd.DataFrame(
        {
            "generator": storage["storage"],
            "bus": storage["bus"],
            "p_min_mw": -power_mw,
            "p_max_mw": power_mw,
            "q_min_mvar": 0.0 - reach_mvar,
            "q_max_mvar": reach_mvar,
            "rated_mva": storage["rated_mva"],
            "source": "storage",
            "holds_voltage": False,
            "slack_weight": 0.0,
        }
    )
