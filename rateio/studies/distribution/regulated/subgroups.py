"""ANEEL's subgroups, and the lines of its tariff table that each one pays."""

from dataclasses import dataclass

from rateio.formats.tables.reader import plain_name
from rateio.tariffs.distribution.rates import Line
from rateio.tariffs.distribution.regulated import Modality

HOME, LOW_INCOME, RURAL, OTHER_B, LIGHTING, MEDIUM_VOLTAGE = "B1", "B1BR", "B2", "B3", "B4a", "A4"
GROUP_A = ("A1", "A2", "A3", "A3a", MEDIUM_VOLTAGE, "AS")
WITH_GREEN = GROUP_A[3:]
WITH_WHITE = (HOME, RURAL, "B2CO", "B2SP", OTHER_B)
LIGHTS = (LIGHTING, "B4b")
SUBGROUPS = (*GROUP_A, *WITH_WHITE, LOW_INCOME, *LIGHTS)
"""As in a BDGD's GRU_TAR, where some also name a subclass."""
OTHER_SPELLINGS = {"B2RU": RURAL, "B4": LIGHTING}

_SUBCLASSES = {
    HOME: ("Residencial", ""),
    LOW_INCOME: ("Baixa Renda", "Residencial Tarifa Social – faixa 02"),  # not translated
    RURAL: ("", "Rural"),
    "B2CO": ("Cooperativa de eletrificação rural", "", "Rural"),  # not translated
    "B2SP": ("Serviço público de irrigação rural", "", "Rural"),  # not translated
    LIGHTING: ("Iluminação pública – B4a", "B4a"),  # not translated
    "B4b": ("Iluminação pública – B4b", "B4b"),  # not translated
}
_OFF_PEAK, _PEAK = "Fora ponta", "Ponta"  # not translated
_MODALITIES: dict[Modality, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    "conventional": ("Convencional", ("",), ()),
    "white": ("Branca", (_OFF_PEAK, "Intermediário", _PEAK), ()),
    "green": ("Verde", (_OFF_PEAK, _PEAK), ("",)),
    "blue": ("Azul", (_OFF_PEAK, _PEAK), (_OFF_PEAK, _PEAK)),
    "generation": ("Geração", (), ("",)),
}
"""ANEEL's name, the posts of energy and those of demand."""
MODALITIES = tuple(_MODALITIES)


@dataclass(frozen=True)
class Row:
    """A line of the tariff table, in ANEEL's words."""

    subgroup: str
    modality: str
    subclasses: tuple[str, ...]
    post: str
    unit: str

    @property
    def line(self) -> Line:
        subgroup, modality, post, unit = map(
            plain_name, (self.subgroup, self.modality, self.post, self.unit)
        )
        return Line(subgroup, modality, tuple(map(plain_name, self.subclasses)), post, unit)

    def __str__(self) -> str:
        words = (self.subgroup, self.modality, self.subclasses[0], self.post, self.unit)
        return ", ".join(filter(None, words))


def rows_of(subgroup: str, modality: Modality) -> tuple[list[Row], list[Row]]:
    """Those of energy and those of demand, from off-peak to peak."""
    name, *posts = _MODALITIES[modality]
    published = subgroup if subgroup in GROUP_A else subgroup[:2]
    energy, demand = (
        [Row(published, name, _SUBCLASSES.get(subgroup, ("",)), post, unit) for post in some]
        for some, unit in zip(posts, ("MWh", "kW"), strict=True)
    )
    return energy, demand
