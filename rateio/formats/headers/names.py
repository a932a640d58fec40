"""Which column a header names: by one of the column's own spellings, or else by its words."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

from rateio.base.columns import Column
from rateio.formats.headers.units import REACTIVE_POWER, name_ending, unit_of_column

ACTIVE, REACTIVE = "ativa", "reativa"
_UNIT_SPELLINGS = {"per_mwh": ("r_mwh", "mwh"), "per_year": ("r_ano", "ano"), "deg": ("graus",),
                   "mw_per_h": ("mw_h",)}  # fmt: skip
_SAME_WORD = {
    word: words.split()[0]
    for words in (
        "min minimo minima minimos minimas minimum inferior lower",
        "max maximo maxima maximos maximas maximum superior upper",
        f"{ACTIVE} ativo ativas ativos active",
        f"{REACTIVE} reativo reativas reativos reactive",
        "potencia potencias pot power",
        "carga cargas load loads",
        "geracao geracoes generation output",
        "tensao tensoes voltage voltages",
        "limite limites limit limits",
        "custo custos cost costs",
        "impedancia impedancias impedance impedances",
        "rampa rampas ramp",
        "numero n no num nr number id cod codigo",
        "nome name",
    )
    for word in words.split()
}
_LINKS = {"de", "da", "do", "das", "dos", "e", "em", "of", "the", "in"}
_LIMITS = "{0} potencia_{0} geracao_{0} limite_{0} limite_potencia_{0} limite_geracao_{0}"
_DESCRIPTIONS = {
    "base_kv": "tensao tensao_nominal nivel_tensao vbase vnom v_base",
    "vm_pu": "v modulo_tensao",
    "va_deg": "angulo_tensao",
    "vm_min_pu": "v_min limite_tensao_min",
    "vm_max_pu": "v_max limite_tensao_max",
    "name": "nome_barra",
    "load_mw": "carga_p pl p_load",
    "load_mvar": "carga_q ql q_load",
    "shunt_mvar": "sh",
    "p_mw": "geracao_p",
    "q_mvar": "geracao_q",
    "p_min_mw": _LIMITS.format("min"),
    "p_max_mw": _LIMITS.format("max")
    + " capacidade_instalada capacidade_max capacity installed_capacity",
    "q_min_mvar": _LIMITS.format("min") + " qn",
    "q_max_mvar": _LIMITS.format("max") + " qm",
    "cost_per_mwh": "custo_variavel custo_variavel_unitario variable_cost",
    "cost_per_h": "custo",
    "cost_per_year": "receita_anual_permitida annual_cost",
    "ramp_up_mw_per_h": "rampa_tomada rampa_tomada_carga",
    "r_pu": "impedancia_r impedancia_resistencia",
    "x_pu": "impedancia_x impedancia_reatancia",
    "rating_mva": "limite limite_fluxo limite_termico limite_normal capacidade_normal capacidade_nominal",
    "from_bus": "barra_origem bus_from fbus",
    "to_bus": "barra_destino bus_to tbus",
}
"""Looser than a column's aliases: a header that is one of those wins over one of these."""


def plain_name(text: str) -> str:
    """'Geração (MW)' becomes 'geracao_mw'."""
    letters = unicodedata.normalize("NFKD", text.replace("%", " percent"))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", letters.lower()).strip("_")


@lru_cache(4096)
def squeezed(text: str) -> str:
    return plain_name(text).replace("_", "")


@lru_cache(4096)
def words_of(text: str) -> frozenset[str]:
    """'Potência reativa mínima' and 'Mín. de potência reativa' have the same."""
    return frozenset(
        _SAME_WORD.get(w, w) for w in plain_name(text).split("_") if w and w not in _LINKS
    )


class Names:
    """Every way of naming some columns. Earlier columns come first."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._exact = {column.name: column for column in columns}
        self._spellings = {squeezed(column.name): column for column in columns}
        self._described: dict[str | frozenset[str], list[Column]] = {}
        for column in columns:
            ending, stems = name_ending(column.name), column.aliases.split()
            stems.append(column.name.removesuffix(f"_{ending}") if ending else column.name)
            for stem in stems:
                for unit in ("", ending, *_UNIT_SPELLINGS.get(ending, ())):
                    self._spellings.setdefault(squeezed(stem + unit), column)
                self._describe(column, stem)
        for column in columns:
            for stem in _DESCRIPTIONS.get(column.name, "").split():
                self._describe(column, stem)

    def spelled(self, header: str) -> Column | None:
        return self._exact.get(header) or self._spellings.get(squeezed(header))

    def described(self, words: str) -> list[Column]:
        """The columns that these words could mean, whatever their unit."""
        return [
            *self._described.get(squeezed(words), ()),
            *self._described.get(words_of(words), ()),
        ]

    def nearest(self, header: str, among: Collection[Column]) -> Column | None:
        """The column that a slip of the keys, or another unit, would explain."""
        ending = name_ending(plain_name(header))
        alike = [
            c for c in self.columns if ending and c.name.endswith(f"_{ending}")
        ] or self.columns
        wanted = [spelling for spelling, c in self._spellings.items() if c in among and c in alike]
        near = difflib.get_close_matches(squeezed(header), wanted, n=1, cutoff=0.8)
        return self._spellings[near[0]] if near else None

    def _describe(self, column: Column, stem: str) -> None:
        unit, words = unit_of_column(column.name), words_of(stem)
        extra = {"MW": ACTIVE, REACTIVE_POWER: REACTIVE}.get(unit.dimension if unit else "")
        if column.default is None and column.kind in ("text", "integer"):
            extra = "nome" if column.kind == "text" else "numero"
        keys: list[str | frozenset[str]] = [squeezed(stem)]
        if words and not _LINKS & set(stem.split("_")[-1:]):  # "barra de" is not "barra"
            # "Potência" alone is the capacity, but "potência ativa" could as well be the output.
            keys += [words, words | {extra}] if extra and words != {"potencia"} else [words]
        for key in keys:
            self._described.setdefault(key, []).append(column)


@lru_cache(64)
def names_of(columns: tuple[Column, ...]) -> Names:
    return Names(columns)
