"""Small ANAREDE cases, written column by column."""

from rateio.formats.anarede.case import parse_pwf
from rateio.grid.checks import build_network


def row(**cells):
    """`c5="1"` ends the text in column 5."""
    line = [" "] * 120
    for last, text in cells.items():
        line[int(last[1:]) - len(str(text)) : int(last[1:])] = str(text)
    return "".join(line).rstrip()


def section(code, *rows):
    return "\n".join([code, *rows, "99999"]) + "\n"


HEAD = """\
TITU
(a title that looks like a comment
DBAR
(Num)OETGb(   nome   )Gl( V)( A)( Pg)( Qg)( Qn)( Qm)(Bc  )( Pl)( Ql)( Sh)Are(Vf)
    1 L2 AUsina São J  11020  0.  90.  10.                                 11000
    2 L1 ATérmica      11010-1.5  40.   5.-100.120.5      1050.184.5       2
    3    BCarga          977-3.2                            30.  -5. -12.  2
99999
DLIN
(De )d O d(Pa )NcEP ( R% )( X% )(Mvar)(Tap)(Tmn)(Tmx)(Phs)(Bc  )(Cn)(Ce)Ns
    1         2 1     1.5412.25427.825                          12751492
    2         3 1 T          10.       .975           -3.5      9999
    1         3 1       2.   20.
99999
"""


def text_of(*sections):
    return HEAD + "".join(sections) + "exlf newt\nFIM\n"


def read(*sections):
    return build_network(parse_pwf("case.pwf", text_of(*sections)))


def column(network, table, name):
    rows = getattr(network, table)
    return dict(zip(rows.iloc[:, 0], rows[name], strict=True))
