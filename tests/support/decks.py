"""A small made-up deck, small enough to price by hand.

Buses 1 (NE) and 2 (SE) are joined by the one costed circuit. Bus 3 hangs from bus 2.
"""

import rateio

REVENUE = 48_000_000


def bus(number, name, submarket, peak="", off_peak="", kind=" ", agent=""):
    contracts = f"{peak:>5}     {off_peak:>5} 20{submarket:2}{agent:>3}"
    return f"{number:5} L{kind}  {name:12}".ljust(58) + contracts.rstrip()


def circuit(first, second, number=1, r="", x="10.", state=" ", phase=""):
    return f"{first:5}     {second:5}{number:2}{state}  {r:>6}{x:>6}".ljust(53) + f"{phase:>5}"


def plant(name, mw, sites, flags="    ", month="", step="", ceg=""):
    return f"{name:32}{mw:>9}{flags:10}{month:>2}{ceg:15}{step:1} {sites}"


def asset(first, second, capacity, costs):
    return f"{first:5} {'':12} {second:5} {'':12}  1 {capacity:>6} {costs}"


def deck_texts():
    network = [
        "TITU", "Ciclo de demonstração", "DBAR", "(Num)OETGb(   nome   )",
        bus(1, "SERTÃO", 3, "20.", "40.", kind="2"),
        bus(2, "SÃO PAULO", 2, "80.", "260."),
        bus(3, "RAMAL", 2),
        "99999", "DLIN", circuit(1, 2), circuit(1, 2, 2, state="D"), circuit(2, 3), "99999", "FIM",
    ]  # fmt: skip
    plants = [
        "((( Nome da Usina",
        plant("UHE SÃO JOÃO", "400.00", "    1"),
        plant("UTE DUPLA", "100.00", "    275.00    325.00"),
        plant("PCH DISTRIBUIDA", "300.00", "    3", flags="   S"),
    ]
    costs = ["( No)", asset(2, 1, "400.", "    800.00    100.00    100.00")]
    places = [
        "1      SERTÃO - 500     500     -9,50     -40,25",
        "2      SP - 500   500  -23.5  -46.6",
    ]
    files = {"DC": network, "GER": plants, "tra": costs, "nbd": places}
    return {suffix: "\n".join(lines) + "\n" for suffix, lines in files.items()}


def r61(revenue="48.000.000,00", half="24.000.000,00", credit="0,00", pdr="50,00", iat="5,00"):
    return f"""\
            Geração             Consumo             Total
 RAP    {half}   {half}   {revenue}
    Piso tarifário G:  50,00% da TEU
    Piso tarifário C:  50,00% da TEU
    Redução na TUST dos geradores devido a TUSDg:     {credit} R$/ano
    Risco:               3,00 %
    IAT:                 {iat} %
    PTC:                80,00 %
    PDR:                {pdr} %
"""


def reu(factor="100.0"):
    return f"  Fator de Demanda\n   TUST (Ponta):       {factor}\n        (Fora Ponta):  {factor}\n"


def controlled(tariffs):
    rows = [
        f"{number:7}  BARRA".ljust(78) + f"{tariff:10.3f}" for number, tariff in tariffs.items()
    ]
    return [" CICLO 2022-2023", " X-----X", "   NUM.X  NOME", " X-----X", "", *rows, " X-----X"]


def stabilised(tariffs):
    rows = [f"  {name:32}{tariff:12.3f}  {kind:>13}" for name, (tariff, kind) in tariffs.items()]
    return [" CICLO 2023-2024", " X-----X", "   USINA  TUST", " X-----X", "", *rows]


def user(number, code, peak="", off_peak=""):
    return f"{number:<5} {'BARRA':12} {code:<4} {peak:>6} {off_peak:>6}"


def agents(names):
    rows = [f"{k:4} {name:32}{10 * k:5}" for k, name in enumerate(names, start=1)]
    return [f"{1:4} {'TRANSMISSORA':32} 6000", "99999", *rows, "9999"]


def consumer(number, name, peak, off_peak):
    return f"{number:5}       {name:88}{peak:5}{off_peak:5}"


def whole_deck_texts():
    """The same MW at the same buses, with a plant of each class and all the optional files."""
    files = {
        "GER": [
            plant("UHE COTISTA", "100.00", "    1", flags="c"),
            plant("EOL ESTÁVEL", "100.00", "    1", step="2", ceg="000002-2"),
            plant("UHE PRIMEIRO PASSO", "50.00", "    1", step="1"),
            plant("UHE SEGUNDO PASSO", "50.00", "    1", step="2"),
            plant("EOL TETO", "60.00", "    1"),
            plant("UFV TARDIA", "40.00", "    1", month="10"),
            plant("UTE PISO", "55.00", "    2"),
            plant("UTE DUPLA", "40.00", "    250.00    350.00"),
            plant("PCH SEM BANDA", "5.00", "    3"),
            plant("PCH DISTRIBUIDA", "300.00", "    3", flags="   S"),
        ],
        "TCG": controlled({1: 3, 2: 5}),
        "TUA": stabilised(
            {
                "EOL ESTÁVEL": (2, "559/13 LEILÃO"),
                "UHE PRIMEIRO PASSO": (6, "TRANS."),
                "UHE SEGUNDO PASSO": (2, "TRANS."),
            }
        ),
        "RDF": [
            "nome GF 1  3 COMUM", "6000  4080.00000", "99999",
            user(2, 10, "75.00", "50.00"), user(2, 20, "25.00", "50.00"), "99999",
            "nome GF 2  2 PRÓPRIO", "6000  900.00000", "99999",
            user(2, 20, "25.00", "50.00"), user(2, 20, "25.00", "50.00"), "99999",
        ],
        "ted": agents(["LUZ", "FORÇA", "CONSUMIDOR LIVRE"]),
        "cli": ["(DADOS", consumer(1, "SIDERÚRGICA", "20.00", "40.00"), "99999"],
    }  # fmt: skip
    texts = deck_texts() | {suffix: "\n".join(lines) + "\n" for suffix, lines in files.items()}
    first = bus(1, "SERTÃO", 3, "20.", "40.", kind="2")
    return texts | {"DC": texts["DC"].replace(first, f"{first}  3"), "R61": r61(), "REU": reu()}


def balance_text(hours):
    """ONS's layout, from a dict for each hour: {submarket: (hydro, thermal, wind, solar, load)}."""
    header = (
        "id_subsistema;din_instante;val_gerhidraulica;val_gertermica;val_gereolica;val_gersolar"
    )
    rows = [
        f"{submarket};2023-01-{1 + k // 24:02} {k % 24:02}:00:00;" + ";".join(map(str, values))
        for k, hour in enumerate(hours)
        for submarket, values in hour.items()
    ]
    return "\n".join([f"{header};val_carga", *rows, ""])


def write_deck(folder, texts=None, encoding="latin-1", newline="\n", name="ciclo"):
    for suffix, text in (texts or deck_texts()).items():
        (folder / f"{name}.{suffix}").write_text(text, encoding, newline=newline)
    return folder / f"{name}.DC"


def edited(texts, suffix, old, new):
    assert old in texts[suffix]
    return texts | {suffix: texts[suffix].replace(old, new)}


def without(texts, *suffixes):
    return {suffix: text for suffix, text in texts.items() if suffix not in suffixes}


def run_tust(deck, **keys):
    return rateio.tust(deck, {f"tust.{key}": value for key, value in keys.items()})


def mutated(text, rng):
    at, lines = rng.randrange(len(text)), text.split("\n")
    row = rng.randrange(len(lines))
    junk = rng.choice(["", " ", "0", "-", ".", "9e99", "D", "\t", "\n", "ç", "99999", "nan"])
    return rng.choice(
        [
            text[:at],
            text[:at] + junk + text[at + rng.randrange(3) :],
            text[:at] + junk + text[at + len(junk) :],
            "\n".join(lines[:row] + lines[row + 1 :]),
            "\n".join(lines[: row + 1] + lines[row:]),
        ]
    )
