"""How far a result's tables are from the official program's reports, which lie beside the deck."""

import re

import pandas as pd

_POINT = re.compile(r"^.{40}\s*(\d+) +\d+ +\| *(\d+) .*\|.{16}( +\d+\.\d+)", re.MULTILINE)


def listed(path):
    options = {"sep": ";", "decimal": ",", "index_col": False, "skipinitialspace": True}
    return pd.read_csv(path, encoding="latin-1", **options)


def plant_errors(tables, deck):
    printed = listed(deck.with_suffix(".TUH.csv")).set_index("USINA")["TUST RB"]
    return (tables["charges"].set_index("plant")["final_tariff"] - printed).abs()


def controlled_errors(tables, deck):
    printed = listed(deck.with_suffix(".NBC.csv")).set_index("Número")["T_C N"]
    ours = tables["controlled"].set_index("bus")["controlled"]
    return (ours.reindex(printed.index) - printed).abs()


def boundary_errors(tables, deck):
    rows = _POINT.findall(deck.with_suffix(".NTC").read_text("latin-1"))
    printed = pd.Series({(int(code), int(bus)): float(tariff) for code, bus, tariff in rows})
    ours = tables["connections"].set_index(["code", "bus"])["boundary"]
    return (ours.reindex(printed.index) - printed).abs()
