"""One made-up network as a PSS/E .raw file of any version, after the manual's record layouts.

It has a line with its own reactor, a transformer of two windings and one of three, and both kinds
of shunt. `cw`, `cz` and `cm` choose the units in which the same transformers are written.
"""

KV = {1: 230, 2: 230, 3: 138, 4: 69, 5: 13.8}
NOMINAL = 1.05  # each winding's rated voltage, over its bus's base
DC_LINE = """'HV',1,10,{setvl},500,0,0,0,'I',0,0,1
1,2,90,5,0,{xc},230,0.85,1,1.5,0.51,0.00625
2,2,90,5,0,{xc},230,0.85,1,1.5,0.51,0.00625"""


def raw_text(version=33, cw=1, cz=1, cm=1, status=1, **more):
    """`more` has further records by section, with _ for a space."""

    def since(first, text, before=""):
        return text if version >= first else before

    rates = "100,110,120," + since(34, "0," * 9)

    def winding(bus, ratio, angle=0, mode=0):
        unit = {1: 1, 2: KV[bus], 3: 1 / NOMINAL}[cw]
        control = f"{mode},{-2 * mode},{since(35, '0,')}{1.1 * unit},{0.9 * unit},1.05,0.95,17,0"
        return f"{ratio * unit},{NOMINAL * KV[bus]},{angle},{rates}{control},0,0"

    def impedance(r, x, mva):
        own = complex(r, x) * (1 if cz == 1 else mva / 100)
        return (
            f"{own.real * mva * 1e6},{abs(own)},{mva}"
            if cz == 3
            else f"{own.real},{own.imag},{mva}"
        )

    earth = complex(0.002, -0.01) * NOMINAL**2
    no_load = "0.002,-0.01" if cm == 1 else f"{earth.real * 1e8},{abs(earth) * 100 / 150}"
    kinds = {1: 3, 5: 2}
    records = {
        "bus": [
            f"{bus},'São {bus}, A/B',{kv},{kinds.get(bus, 1)},"
            + since(31, "7,1,1,1,0", f"0,{5 * (bus == 4)},7,1,1,0,1")
            + since(33, ",1.06,0.94,1.12,0.88")
            for bus, kv in KV.items()
        ],
        "load": [
            "3,'1',1,7,1,60,20,0,0,0,0,1",
            "4,'1',1,7,1,30,10,0,0,0,0,1",
            "4,'2',0,7,1,99,9,0,0,0,0,1",
        ],
        **since(31, {"fixed_shunt": ["4,'1',1,0,5"]}, {}),
        "generator": [
            f"{bus},'G',{mw},0,300,-300,{pu},0,{since(35, '0,')}100,0,1,0,0,1,1,100,500,0,"
            f"{since(35, '0,')}1,1"
            for bus, mw, pu in ((1, 0, 1.02), (5, 25, 1.01))
        ],
        "branch": [f"1,-2,'A',0.01,0.1,0.04,{since(34, 'Name,')}{rates}0.001,0,0,-0.05,1,1,0,1,1"],
        **since(34, {"switch": []}, {}),
        "transformer": [
            f"3,2,0,'T',{cw},{cz},{cm},{no_load},2,'Two',1,1,1",
            impedance(0.002, 0.08, 150),
            winding(3, 1.025, 2, mode=1),
            ",".join(winding(2, 0.98).split(",")[:2]),
            f"2,4,5,'T',{cw},{cz},1,0,0,2,'Three',{status},1,1",
            f"{impedance(0.003, 0.1, 80)},{impedance(0.004, 0.14, 40)},{impedance(0.005, 0.2, 50)},1,0",
            winding(2, 0.99),
            winding(4, 1.02),
            winding(5, 1.01, -30),
        ],
        "area": ["7,1,0,10,'Sul'"],
        "dc": [],
        "vsc": [],
    }
    shunt = f"3,{since(35, '1,')}1,{since(32, '0,1,')}1.05,0.95,0,{since(35, '0,')}100,' ',10,"
    switched = {"switched_shunt": [shunt + f"{since(35, '1,')}1,-20,{since(35, '1,')}3,10"]}
    others = ("correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts")
    records |= since(31, {}, switched) | dict.fromkeys(others, ()) | switched
    records |= since(32, {"gne": []}, {}) | since(33, {"induction": []}, {})
    lines = [
        since(34, "@!IC,SBASE,REV\n") + f"0, 100.0, {version}, 0, 1, 0.0 / made up",
        "Página 1",
        "",
    ]
    lines += since(34, ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"], [])
    for section, own in records.items():
        lines += [*own, *filter(None, [more.get(section)]), f"0 / END OF {section.upper()} DATA"]
    return "\n".join([*lines, "Q", ""])
