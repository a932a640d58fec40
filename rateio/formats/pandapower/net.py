"""The tables of a file that `pandapower.to_json` wrote, read as plain data.

pandapower's own loader imports whatever modules the file names, and cannot be installed beside
pandas 3.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

_LINKS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "element", "et")


class Net:
    def __init__(self, text: str) -> None:
        content = json.loads(text)["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        self.base_mva, self.hertz = (float(unwrapped(content[key])) for key in ("sn_mva", "f_hz"))
        self.options: dict[str, Any] = dict(content.get("user_pf_options") or {})
        self.tables: dict[str, pd.DataFrame] = {}
        for name, entry in content.items():
            is_table = isinstance(entry, dict) and entry.get("_class") == "DataFrame"
            if is_table and not name.startswith(("res_", "_")):
                split = json.loads(entry["_object"])
                if split["data"]:
                    cells = np.array(split["data"], dtype=object)  # ragged rows fail below
                    table = pd.DataFrame(cells, split["index"], split["columns"])
                    self.tables[name] = table.infer_objects()
        self.has_costs = "poly_cost" in self.tables or "pwl_cost" in self.tables
        """If so it is meant for an OPF, and a limit that it does not state is no limit."""
        self.bus = self._with_inner_buses(self.tables["bus"])
        self.kv = number(self.bus, "vn_kv")

    def __getitem__(self, name: str) -> pd.DataFrame:
        """An absent table is empty, with the columns that link it to others."""
        if name not in self.tables:
            return pd.DataFrame(np.zeros((0, len(_LINKS)), dtype=np.int64), columns=_LINKS)
        return self.tables[name]

    def is_live(self, buses: pd.Series) -> pd.Series:
        return buses.isin(self.bus.index[flag(self.bus, "in_service")])

    def _with_inner_buses(self, bus: pd.DataFrame) -> pd.DataFrame:
        """An extended ward's source and a star point are numbered after the last bus."""
        for name, host in (("xward", "bus"), ("trafo3w", "hv_bus")):
            if len(rows := self[name]):
                inner = bus.index.max() + 1 + np.arange(len(rows))
                self.tables[name] = rows.assign(inner_bus=inner)
                copies = bus.loc[rows[host]].set_axis(inner)
                live = flag(rows, "in_service").to_numpy()
                if name == "xward":
                    live = live & flag(copies, "in_service").to_numpy()
                bus = pd.concat([bus, copies.assign(name=names(name, rows), in_service=live)])
        return bus


def unwrapped(entry: Any) -> Any:
    """A NumPy number or array, or a tuple, is saved wrapped in its type."""
    return entry["_object"] if isinstance(entry, dict) else entry


def names(kind: str, rows: pd.DataFrame) -> pd.Index:
    return f"{kind} " + rows.index.astype(str)


def number(table: pd.DataFrame, column: str, default: float = np.nan) -> pd.Series:
    if column not in table:
        return pd.Series(float(default), table.index)
    return table[column].astype(float).fillna(float(default))


def flag(table: pd.DataFrame, column: str, default: bool = True) -> pd.Series:
    return number(table, column, default).astype(bool)


def word(table: pd.DataFrame, column: str, default: str = "") -> pd.Series:
    if column not in table:
        return pd.Series(default, table.index, dtype=object)
    return table[column].astype(object).fillna(default)


def with_characteristics(net: Net, kind: str, table: str, switch: str, step: str) -> pd.DataFrame:
    """A table's rows, with the values of their present step where a table of steps gives them."""
    rows = net[kind].assign(tabled=flag(net[kind], switch, False))
    if not rows["tabled"].any():
        return rows
    steps = net[table].astype({"id_characteristic": float, "step": float})
    chosen = rows[rows["tabled"]]
    wanted = zip(number(chosen, "id_characteristic_table"), number(chosen, step), strict=True)
    found = steps.set_index(["id_characteristic", "step"]).loc[list(wanted)].set_axis(chosen.index)
    values = {str(name): number(found, str(name)).reindex(rows.index) for name in found}
    return rows.assign(**{name: new.fillna(number(rows, name)) for name, new in values.items()})
