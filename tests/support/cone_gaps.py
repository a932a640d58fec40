"""PGLib's published gaps of the cone relaxation."""

import re

from support import PGLIB


def pglib_cone_gaps():
    """{case: (buses, gap in %)}, for the typical cases of up to 600 buses."""
    row = r"\| pglib_opf_(\w+) \| (\d+) \| \d+ (?:\| \S+ ){3}\| (\S+) \|"
    found = re.findall(row, (PGLIB / "BASELINE.md").read_text("utf-8"))
    typical = [(name, int(buses), gap) for name, buses, gap in found if "__" not in name]
    return {name: (buses, float(gap)) for name, buses, gap in typical if buses <= 600}
