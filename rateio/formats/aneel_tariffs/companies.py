"""Which distributor of a tariff file a study is about. A BDGD has a code, and the file a CNPJ."""

import re
from dataclasses import dataclass

import pandas as pd

from rateio.base.errors import InputError, name_some, suggest
from rateio.base.language import _
from rateio.formats.headers.names import squeezed

_CNPJ_DIGITS = 14
_ROOT_OF_CODE = {
    26: "04065033",  # Energisa AC
    32: "25086034",  # Energisa TO
    37: "06272793",  # Equatorial MA
    38: "06840748",  # Equatorial PI
    39: "07047251",  # Enel CE
    40: "08324196",  # Neoenergia Cosern
    43: "10835932",  # Neoenergia Pernambuco
    44: "12272084",  # Equatorial AL
    46: "13255658",  # Sulgipe
    47: "15139629",  # Neoenergia Coelba
    51: "23664303",  # DMED
    63: "33050196",  # CPFL Paulista
    69: "53859112",  # CPFL Santa Cruz
    82: "75805895",  # Cocel
    83: "79850574",  # Forcel
    86: "86531175",  # Eflul
    87: "83855973",  # Dcelt
    88: "86301124",  # João Cesa
    95: "95289500",  # Demei
    103: "01377555",  # Chesp
    369: "05914650",  # Energisa RO
    370: "02341470",  # Roraima Energia
    371: "04895728",  # Equatorial PA
    380: "28152650",  # EDP ES
    381: "27485069",  # Santa Maria
    382: "60444437",  # Light
    383: "33050071",  # Enel RJ
    385: "02328280",  # Neoenergia Elektro
    390: "61695227",  # Enel SP
    391: "02302100",  # EDP SP
    396: "02016440",  # RGE
    398: "88446034",  # Eletrocar
    399: "91982348",  # Hidropan
    400: "89889604",  # Nova Palma
    401: "97578090",  # Mux Energia
    404: "15413826",  # Energisa MS
    405: "03467321",  # Energisa MT
    598: "91950261",  # Creluz
    2351: "90660754",  # Coprel
    2783: "89435598",  # Creral
    2866: "04368898",  # Copel
    2937: "04172213",  # CPFL Piratininga
    3627: "95824322",  # Cooperluz
    4950: "06981180",  # Cemig
    5160: "07522669",  # Neoenergia Brasília
    5216: "07282377",  # Energisa Sul-Sudeste
    5345: "88022918",  # Coopernorte
    5346: "87462750",  # Coopersul
    5370: "83646653",  # Coopera
    5371: "86532348",  # Coopercocal
    5374: "78829843",  # Cooperzem
    5697: "08336783",  # Celesc
    6072: "01543032",  # Equatorial GO
    6585: "19527639",  # Energisa Minas Rio
    6587: "13017462",  # Energisa SE
    6600: "09095183",  # Energisa PB
    7016: "86448057",  # Coorsel
}
"""ANEEL's code in a BDGD, and the start of the CNPJ, which is the same for a company's branches."""


@dataclass(frozen=True)
class Wanted:
    """What is known of the distributor, in the order in which it is trusted."""

    named: str | None = None
    """A CNPJ or a name, from the study."""
    code: int | None = None
    file_name: str = ""
    """The BDGD's, which ANEEL starts with the distributor's name and code."""


def plain_cnpj(text: str) -> str:
    """Without its marks, and with the leading zeros that a spreadsheet drops."""
    digits = re.sub(r"[./\- ]", "", re.sub(r"[.,]0$", "", text))
    return digits.zfill(_CNPJ_DIGITS) if digits.isdigit() else text


def choose(origin: str, companies: pd.DataFrame, wanted: Wanted) -> str:
    """The CNPJ of one of `companies`, which has the columns `name` and `cnpj`."""
    names, cnpjs = companies["name"].map(squeezed), companies["cnpj"]
    if wanted.named:
        found = cnpjs[(cnpjs == plain_cnpj(wanted.named)) | (names == squeezed(wanted.named))]
        if found.empty:
            raise InputError(
                _(
                    "{file} has no tariff of the distributor '{name}'. {hint}",
                    file=origin,
                    name=wanted.named,
                    hint=suggest(wanted.named, companies["name"].unique()),
                )
            )
    elif root := _ROOT_OF_CODE.get(wanted.code or 0):
        found = cnpjs[cnpjs.str.startswith(root)]
        if found.empty:
            raise InputError(
                _(
                    "The BDGD is of distributor {code}, whose CNPJ starts with {root}, but {file} has "
                    "only {names}. Give that distributor's tariffs, or name one of these in "
                    "distribution.regulated.distributor.",
                    code=str(wanted.code),
                    root=root,
                    file=origin,
                    names=name_some(companies["name"].unique(), 4),
                )
            )
    elif cnpjs.nunique() > 1:
        start = re.split(rf"[_ ]{wanted.code}[_ ]", wanted.file_name)[0]
        found = cnpjs[names == squeezed(start)] if start else cnpjs
    else:
        found = cnpjs
    if found.nunique() != 1:
        among = companies[cnpjs.isin(found) | found.empty].drop_duplicates("cnpj", keep="last")
        raise InputError(
            _(
                "{file} has the tariffs of several distributors: {names}. Set "
                "distribution.regulated.distributor to the CNPJ or the name of one.",
                file=origin,
                names=name_some(among["name"] + " (" + among["cnpj"] + ")", 4),
            )
        )
    return str(found.iloc[0])
