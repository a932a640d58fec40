"""A whole header against the columns that are wanted: each at most once, and none lost in silence."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.headers.heading import Heading, bears_on, fits, read_heading
from rateio.formats.headers.layout import Labels, Layout
from rateio.formats.headers.names import Names, plain_name
from rateio.formats.headers.titles import Title
from rateio.formats.headers.units import (
    POWERS,
    Unit,
    split_label,
)

Others = Literal["warn", "ignore", "numbers"]
_ONLY_SHOWN = ("source", "area_name")
_NOT_READ = N_(
    "{origin}: column '{header}' holds {unit} but was NOT READ, so results may be wrong. "
    "If it is one of {columns}, name it so: until then these take their defaults."
)
_STATES = (
    "ac al ap am ba ce df es go ma mt ms mg pa pb pr pe pi rj rn rs ro rr sc sp se to acre alagoas "
    "amapa amazonas bahia ceara distrito_federal espirito_santo goias maranhao mato_grosso para "
    "mato_grosso_do_sul minas_gerais paraiba parana pernambuco piaui rio_de_janeiro rondonia "
    "rio_grande_do_norte rio_grande_do_sul roraima santa_catarina sao_paulo sergipe tocantins"
)  # not translated


def read_headings(origin: str, layout: Layout, names: Names, others: Others) -> dict[int, Heading]:
    """The heading at each place. Lists every fault of the header."""
    headings = {
        place: read_heading(origin, labels, names) for place, labels in layout.labels.items()
    }
    for place, heading in headings.items():
        if plain_name(heading.text) == "estado" and _holds_states(layout.body.get(place)):
            headings[place] = Heading(heading.text)
    problems = Problems()
    headings = _told_apart(origin, _best_of_rivals(headings, others), layout, problems)
    headings = {k: _as_rating(origin, h, layout.labels[k]) for k, h in headings.items()}
    problems.add(*_twins(origin, headings.values()))
    for title in layout.titles:
        headings = Title(origin, title, names, headings).applied(
            problems, to_others=others == "numbers"
        )
    problems.add(
        *(h.fault for h in headings.values() if h.fault and (h.column or others == "numbers"))
    )
    currencies = {h.unit.currency for h in headings.values() if h.column and h.unit} - {""}
    if len(currencies) > 1:
        problems.add(
            _(
                "{origin} mixes currencies ({names}). Use one.",
                origin=origin,
                names=name_some(sorted(currencies)),
            )
        )
    _check_the_rest(origin, list(headings.values()), names, problems, others)
    return headings


def _holds_states(cells: "pd.Series[str] | None") -> bool:
    given = set() if cells is None else {plain_name(text) for text in cells.unique()} - {""}
    return bool(given) and all(
        set(re.split("_(?=..$)", name)) <= set(_STATES.split()) for name in given
    )


def _best_of_rivals(headings: dict[int, Heading], others: Others) -> dict[int, Heading]:
    """Of several headers for one column, a spelling wins over a description, and that over a misfit."""

    def rank(heading: Heading) -> int:
        return 2 if heading.is_spelled else 0 if heading.fault else 1

    def loses(heading: Heading, column: Column) -> bool:
        if others != "warn" and column.default is not None and not rank(heading):
            return True
        return any(h.column is column and rank(h) > rank(heading) for h in headings.values())

    return {
        place: replace(h, column=None, fault="") if h.column and loses(h, h.column) else h
        for place, h in headings.items()
    }


def _as_rating(origin: str, heading: Heading, labels: Labels) -> Heading:
    """DC studies give a branch's limit in MW, which is its rating at unity power factor."""
    column, unit = heading.column, heading.unit
    if not (column and column.name == "rating_mva" and unit and unit.dimension == "MW"):
        return heading
    if {stated for label in labels.own for stated in split_label(label)[1]} != {unit}:
        return heading
    warn(
        _(
            "{origin}: column '{header}' is active power, and is taken as the rating in MVA.",
            origin=origin,
            header=heading.text,
        )
    )
    return replace(heading, unit=replace(unit, dimension="MVA"), fault="")


def _twins(origin: str, headings: Iterable[Heading]) -> Iterator[str]:
    first: dict[str, str] = {}
    for heading in headings:
        name = heading.column.name if heading.column and not heading.fault else None
        if name and first.setdefault(name, heading.text) != heading.text:
            yield _(
                "{origin}: '{first}' and '{second}' both mean {column}. Keep one.",
                origin=origin,
                first=first[name],
                second=heading.text,
                column=name,
            )


def _told_apart(
    origin: str, headings: dict[int, Heading], layout: Layout, problems: Problems
) -> dict[int, Heading]:
    """Columns with one name take their group's before it, or else their unit after it."""
    counts = Counter(heading.text for heading in headings.values())
    for place, heading in headings.items():
        labels = layout.labels[place]
        if counts[heading.text] > 1:
            above = [label for label in (*labels.beside, *labels.own) if label != heading.text]
            group = next((words for words, _units in map(split_label, above[::-1]) if words), "")
            unit = f" ({heading.unit.text})" if heading.unit and above and not group else ""
            text = f"{group}:{heading.text}" if group else heading.text + unit
            headings[place] = replace(heading, text=text)
    counts = Counter(heading.text for heading in headings.values())
    if repeated := [text for text, count in counts.items() if count > 1]:
        problems.add(
            _(
                "{origin}: column {names} appears twice. Keep one.",
                origin=origin,
                names=name_some(sorted(repeated)),
            )
        )
    return headings


def _check_the_rest(
    origin: str, headings: Sequence[Heading], names: Names, problems: Problems, others: Others
) -> None:
    """The columns that the table lacks, and those that are not used."""
    present = {heading.column.name for heading in headings if heading.column}
    absent = [column for column in names.columns if column.name not in present]
    for column in absent:
        if column.default is None:
            found = name_some((heading.text for heading in headings), 20)
            problems.add(
                _(
                    "{origin}: column {column} is missing. It has: {names}.",
                    origin=origin,
                    column=column.name,
                    names=found,
                )
            )
    unknown = [heading for heading in headings if not heading.column] if others == "warn" else []
    weighed = [column for column in absent if column.name not in _ONLY_SHOWN]
    for heading in unknown:
        # A slip in a header would leave the meant column at its default.
        groups = (c for label in heading.unused for c in names.described(split_label(label)[0])[:1])
        near = names.nearest(heading.text, weighed) or next(
            (c for c in groups if c in absent and c.kind == "number"), None
        )
        if near and plain_name(heading.text) != "estado":
            problems.add(
                _(
                    "{origin}: column '{header}' is not known. If it is {column}, name it so and mind "
                    "the unit; otherwise remove it.",
                    origin=origin,
                    header=heading.text,
                    column=near.name,
                )
            )
    problems.raise_any()
    for heading in headings:
        if heading.column and heading.unused and not heading.unit:
            warn(
                _(
                    "{origin}: column '{header}' is read as {column}, whatever '{label}' above it means.",
                    origin=origin,
                    header=heading.text,
                    column=heading.column.name,
                    label=heading.unused[-1],
                )
            )
    weighty = [heading for heading in unknown if heading.unit and is_weighty(heading.unit)]
    for heading in weighty:
        _warn_of_weighty(origin, heading, absent)
    rest = []
    for heading in (heading for heading in unknown if heading not in weighty):
        name, *bracket = re.split(r"[(\[]", heading.text, maxsplit=1)
        meant = [c.name for c in names.described(name) if c in absent and c.kind == "number"]
        if bracket and meant:  # in a unit that is not known, as in "Limite (A)"
            fields = {"header": heading.text, "unit": bracket[0].strip(")] ")}
            warn(_(_NOT_READ, origin=origin, **fields, columns=name_some(dict.fromkeys(meant))))
        else:
            rest.append(heading.text)
    if rest:
        warn(_("{origin}: column {names} is not used.", origin=origin, names=name_some(rest)))


def is_weighty(unit: Unit) -> bool:
    """Power and money: what results are made of."""
    return unit.dimension.partition("/")[0] in (*POWERS, "$")


def _warn_of_weighty(origin: str, heading: Heading, absent: Sequence[Column]) -> None:
    assert heading.unit
    fields = {"origin": origin, "header": heading.text, "unit": heading.unit.text}
    if meant := [column.name for column in absent if bears_on(heading.unit, column)]:
        fitting = [c.name for c in absent if c.name in meant and fits(heading.unit, c)]
        warn(_(_NOT_READ, **fields, columns=name_some(fitting or meant)))
    else:
        warn(
            _(
                "{origin}: column '{header}' holds {unit} but was NOT READ. No result includes it.",
                **fields,
            )
        )
