"""Made-up files in the layout of ANEEL's tariffs and components."""

from support import ROOT

NONE = "Não se aplica"
OFF, MIDDLE, PEAK = "Fora ponta", "Intermediário", "Ponta"
HOME = ("B1", "Convencional", "Residencial", NONE, "MWh")
# Subgroup, modality, subclass, post and unit: TUSD and TE.
RATES = {
    HOME: (400, 300),
    ("B1", "Convencional", "Baixa Renda", NONE, "MWh"): (320, 280),
    ("B1", "Branca", "Residencial", OFF, "MWh"): (200, 250),
    ("B1", "Branca", "Residencial", MIDDLE, "MWh"): (500, 250),
    ("B1", "Branca", "Residencial", PEAK, "MWh"): (1000, 400),
    ("B2", "Convencional", NONE, NONE, "MWh"): (380, 270),
    ("B3", "Convencional", NONE, NONE, "MWh"): (450, 300),
    ("B4", "Convencional", "Iluminação pública – B4a", NONE, "MWh"): (220, 165),
    ("A4", "Verde", NONE, OFF, "MWh"): (100, 250),
    ("A4", "Verde", NONE, PEAK, "MWh"): (1100, 400),
    ("A4", "Verde", NONE, NONE, "kW"): (20, 0),
    ("A4", "Azul", NONE, OFF, "MWh"): (100, 250),
    ("A4", "Azul", NONE, PEAK, "MWh"): (100, 400),
    ("A4", "Azul", NONE, OFF, "kW"): (20, 0),
    ("A4", "Azul", NONE, PEAK, "kW"): (50, 0),
    ("A4", "Geração", NONE, NONE, "kW"): (3, 0),
}
SHARES = {"TUSD_FioB": 0.5, "TUSD_RB": 0.15, "TUSDG_T": 0.1, "TUSD_PT": 0.05, "TUSD_CDE": 0.2}
"""Of every TUSD."""


def lines(
    rates=RATES,
    first="2020-01-01",
    last="2030-12-31",
    *,
    name="LUZ",
    cnpj="01234567000189",
    base="Tarifa de Aplicação",
    detail=NONE,
    agent=NONE,
    shares=None,
):
    """Of tariffs, or with `shares` of components."""
    for (subgroup, modality, subclass, post, unit), (tusd, te) in rates.items():
        start = ["", "REH 1", name, cnpj, first, last, base, subgroup, modality, NONE, subclass]
        ends = [[unit, agent, number(tusd), number(te)]]
        if shares:
            parts = {code: share * tusd for code, share in shares.items()} | {"TE_ENERGIA": te}
            ends = [[f"R$/{unit}", agent, code, number(value)] for code, value in parts.items()]
        yield from (";".join(f'"{cell}"' for cell in [*start, detail, post, *end]) for end in ends)


def number(value):
    return f"{value:.2f}".replace(".", ",").removeprefix("0")


def write(path, *parts, encoding="utf-8"):
    rows = [line for part in parts for line in part]
    kind = "components" if "R$/" in rows[0] else "tariffs"
    header = (ROOT / "cases" / "feeder-demo" / f"{kind}.csv").read_text("utf-8").splitlines()[0]
    path.write_text("\n".join([header, *rows, ""]), encoding=encoding)
    return str(path)


def both_files(folder):
    """The keys of `distribution.regulated`, with components that have ANEEL's row of totals."""
    return {
        "tariffs": write(folder / "tariffs.csv", lines()),
        "components": write(folder / "components.csv", lines(shares=SHARES | {"TUSD": 1})),
    }
