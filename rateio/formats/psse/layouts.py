"""The order of a .raw file's sections, and of the fields in each record, by version.

A field is written as its name in PSS/E's manual, with its default after `=`. A name that ends in
`#` is a whole number, and one that ends in `$` is text. A plain number skips that many fields.
"""

from rateio.base.language import N_

VERSIONS = range(30, 36)
HEADER = "IC#=0 SBASE=100 REV=0 XFRRAT=0 NXFRAT=0"
NOT_MODELLED = {
    "vsc": N_("VSC DC lines"),
    "multi-terminal": N_("multi-terminal DC lines"),
    "facts": N_("FACTS devices"),
    "gne": N_("GNE devices"),
    "induction": N_("induction machines"),
    "substation": N_("the switches within substations"),
}
SHUNT_BLOCKS = 8


def sections(version: int) -> list[str]:
    """In the file's order."""
    order = (
        ("bus", 30), ("load", 30), ("fixed shunt", 31), ("generator", 30), ("branch", 30),
        ("switch", 34), ("transformer", 30), ("area", 30), ("dc", 30), ("vsc", 30),
        ("correction", 30), ("multi-terminal", 30), ("multi-section", 30), ("zone", 30),
        ("transfer", 30), ("owner", 30), ("facts", 30), ("gne", 32), ("induction", 33),
        ("substation", 34),
    )  # fmt: skip
    names = [name for name, since in order if version >= since]
    names.insert(names.index("vsc" if version == 30 else "facts") + 1, "switched shunt")
    return names


def layouts(version: int) -> dict[str, str]:
    """By the kind of line. Every version has every field that Rateio uses, if only at its default."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    ratings = f"RATEA=0 RATEB=0 RATEC=0 {since(34, '9')}"
    blocks = " ".join(f"{since(35, f'S{k}#=1')} N{k}#=0 B{k}=0" for k in range(1, SHUNT_BLOCKS + 1))
    return {
        "bus": "I# NAME$= BASKV=0 IDE#=1 "
        + since(31, "AREA#=1 2 VM=1 VA=0", "GL=0 BL=0 AREA#=1 1 VM=1 VA=0 1")
        + since(33, " NVHI=0 NVLO=0 EVHI=0 EVLO=0"),
        "load": "I# 1 STATUS#=1 2 PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0"
        + since(34, " 3 DGENP=0 DGENQ=0 DGENF#=0"),
        "fixed shunt": "I# 1 STATUS#=1 GL=0 BL=0",
        "generator": f"I# ID$=1 PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG#=0 {since(35, '1')} 6 STAT#=1 1 "
        f"PT=9999 PB=-9999 {since(35, '1')} {since(31, '8 WMOD#=0 WPF=1')}",
        "branch": f"I# J# CKT$=1 R=0 X B=0 {since(34, '1')} {ratings} GI=0 BI=0 GJ=0 BJ=0 STAT#=1",
        "switch": f"I# J# CKT$=1 X=0.0001 {ratings} STAT#=1",
        "transformer": "I# J# K#=0 CKT$=1 CW#=1 CZ#=1 CM#=1 MAG1=0 MAG2=0 2 STAT#=1"
        + since(34, " 9 ZCOD#=0"),
        "impedances": "R12=0 X12 SBASE12=0 R23=0 X23=0 SBASE23=0 R31=0 X31=0 SBASE31=0",
        "winding": f"WINDV=0 NOMV=0 ANG=0 {ratings} COD#=0 CONT#=0 {since(35, '1')} RMA=1.1 RMI=0.9 2 "
        "NTP#=33 TAB#=0",
        "area": "I# 3 ARNAME$=",
        "dc": "NAME$ MDC#=0 RDC SETVL VSCHD 1 RCOMP=0",
        "converter": "IP# NB# ANMX ANMN RC XC EBAS TR=1 TAP=1 TMX=1.5 TMN=0.51 "
        f"{since(35, '6', '5')} XCAP=0",
        "switched shunt": f"I# {since(35, '1')} MODSW#=1 {since(32, '1 STAT#=1')} 3 {since(35, '1')} 2 "
        f"BINIT=0 {blocks}",
    }
