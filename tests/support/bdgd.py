"""Made-up bases in the form of ANEEL's BDGD."""

import pandas as pd

MUX = "Mux_Energia_401_2024-12-31_V11_20250806-1857.gdb.zip"
SEGMENT = "COD_ID PAC_1 PAC_2 FAS_CON COMP UNI_TR_MT"
POINT = "COD_ID PAC UNI_TR_MT CEG_GD kwh"


def table(columns, *rows, **constant):
    made = pd.DataFrame(list(rows), columns=columns.split()).assign(**constant)
    if "kwh" in made:
        made = made.assign(**{f"ENE_{m:02}": made["kwh"] for m in range(1, 13)}).drop(columns="kwh")
    return made


def small_base():
    """Feeder F: m0 - m1 - switch - m2. An open switch would close a ring. Ends are in any order."""
    lines = {"TIP_CND": "c", "CTMT": "F"}
    curve = {f"POT_{k:02}": 4.0 if k in (73, 74) else 1.0 for k in range(1, 97)}
    homes = {"TIP_CC": "home", "CLAS_SUB": "RE1", "CTMT": "F", "CEP": "99999-123", "BRR": "Vila X"}
    return {
        "BASE": table("DAT_INC", ["01/01/2023"]),
        "CRVCRG": table("TIP_DIA", ["DU"], ["SA"], ["DO"], COD_ID="home").join(pd.DataFrame([curve] * 3)),
        "SEGCON": table("COD_ID R1 CNOM", ["c", 0.5, 100.0]),
        "UNTRAT": table("COD_ID POT_NOM PER_FER PER_TOT", ["S", 10.0, 0.1, 0.6]),
        "CTMT": table("COD_ID PAC_INI TEN_NOM UNI_TR_AT", ["F", "m0", "49", "S"]),
        "SSDMT": table(SEGMENT, ["1", "m1", "m0", "ABC", 2000.0, " "], **lines),
        "UNSEMT": table("COD_ID PAC_1 PAC_2 P_N_OPE", ["1", "m1", "m2", "F"], ["2", "m0", "m2", "A"]),
        "UNTRMT": table(
            "COD_ID PAC_1 PAC_2", ["T", "m2", "b0"], ["U", "u0", "m1"], ["V", "far", "v0"],
            POT_NOM=75.0, PER_FER=300.0, PER_TOT=1400.0, TEN_LIN_SE=0.38, CTMT="F",
        ),
        "SSDBT": table(
            SEGMENT, ["1", "b0", "b1", "ABCN", 40.0, "T"], ["2", "b1", "b0", "ABCN", 40.0, "T"],
            ["3", "x", "y", "ABCN", 40.0, "U"], **lines,
        ),
        "RAMLIG": table(SEGMENT, ["1", "m1", "b1", "AN", 20.0, "T"], **lines),  # m1 is LV here
        "UCBT_tab": table(
            POINT, ["a", "m1", "T", "GD.1", 200.0], ["a", "m1", "T", "GD.1", 0.0],
            ["lost", "nowhere", "U", " ", 100.0], ["moved", "u0", "T", " ", 100.0], **homes,
        ),
        "UCMT_tab": table(POINT, ["mill", "m2", " ", " ", 9000.0], TIP_CC="none", CLAS_SUB="IN"),
        "PIP": table(POINT, ["1", "b1", "T", " ", 50.0], TIP_CC="home"),
        "UGBT_tab": table(POINT, ["g", "m1", "T", "GD.1", 80.0]),
        "UGMT_tab": table(POINT, ["dam", "m1", " ", "CGH.1", 730.0]),
    }  # fmt: skip


def write_csv(folder, base):
    folder.mkdir(exist_ok=True)
    for name, rows in base.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def one_house(**transformer):
    """A steady 2 kW through 100 m of 1 Ω/km, 100 A line, from a transformer with 60 W of iron loss."""
    line = {"TIP_CND": "c", "CTMT": "F"}
    unit = {"POT_NOM": 15.0, "PER_FER": 60.0, "PER_TOT": 300.0, "TEN_LIN_SE": 0.38, **transformer}
    return {
        "BASE": table("DAT_INC", ["01/01/2023"]),
        "CRVCRG": small_base()["CRVCRG"].head(0),
        "SEGCON": table("COD_ID R1 CNOM", ["c", 1.0, 100.0]),
        "CTMT": table("COD_ID PAC_INI TEN_NOM", ["F", "m0", "49"]),
        "SSDMT": table(SEGMENT, ["1", "m0", "m1", "ABC", 1000.0, " "], **line),
        "UNTRMT": table("COD_ID PAC_1 PAC_2", ["T", "m1", "b0"], **unit),
        "SSDBT": table(SEGMENT, ["1", "b0", "b1", "AN", 100.0, "T"], **line),
        "UCBT_tab": table("COD_ID PAC TIP_CC CLAS_SUB", ["house", "b1", " ", "RE1"], **steady(2)),
    }


def steady(kw):
    """The monthly energies of a constant flow in 2023."""
    return {f"ENE_{m:02}": 24.0 * kw * pd.Period(f"2023-{m}").days_in_month for m in range(1, 13)}
