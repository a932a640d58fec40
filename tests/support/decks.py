"""A small made-up deck, small enough to price by hand.

Buses 1 (NE) and 2 (SE) are joined by the one costed circuit. Bus 3 hangs from bus 2.
"""

REVENUE = 48_000_000


def bus(number, name, submarket, peak="", off_peak="", kind=" "):
    return (
        f"{number:5} L{kind}  {name:12}".ljust(58) + f"{peak:>5}     {off_peak:>5} 20{submarket:2}"
    )


def circuit(first, second, number=1, r="", x="10.", state=" ", phase=""):
    return f"{first:5}     {second:5}{number:2}{state}  {r:>6}{x:>6}".ljust(53) + f"{phase:>5}"


def plant(name, mw, sites, flags="    "):
    return f"{name:32}{mw:>9}{flags}".ljust(70) + sites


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


def write_deck(folder, texts=None, encoding="latin-1", newline="\n"):
    for suffix, text in (texts or deck_texts()).items():
        (folder / f"ciclo.{suffix}").write_text(text, encoding, newline=newline)
    return folder / "ciclo.DC"
