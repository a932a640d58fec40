"""What each column of a table is: a quantity and a unit, from all the labels over it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.tables.layout import Labels, Layout
from rateio.formats.tables.names import ACTIVE, REACTIVE, Names, plain_name, words_of
from rateio.formats.tables.units import (
    MULTIPLE,
    PER_UNIT,
    POWERS,
    Unit,
    ratio,
    split_label,
    unit_of_column,
)

Others = Literal["warn", "ignore", "numbers"]
_ONLY_SHOWN = ("source", "area_name")
_IN_DOUBT = N_(
    "{origin}: '{title}' leaves the unit of column '{header}' in doubt. Put the unit in each header."
)
_STATES = (
    "ac al ap am ba ce df es go ma mt ms mg pa pb pr pe pi rj rn rs ro rr sc sp se to acre alagoas "
    "amapa amazonas bahia ceara distrito_federal espirito_santo goias maranhao mato_grosso para "
    "mato_grosso_do_sul minas_gerais paraiba parana pernambuco piaui rio_de_janeiro rondonia "
    "rio_grande_do_norte rio_grande_do_sul roraima santa_catarina sao_paulo sergipe tocantins"
)  # not translated


@dataclass(frozen=True)
class Heading:
    text: str
    """The label that names the column, as written."""
    column: Column | None = None
    unit: Unit | None = None
    fault: str = ""
    """Why it cannot be read as `column`."""
    is_spelled: bool = False
    """Named by one of the column's own spellings, which wins over a description."""
    unused: tuple[str, ...] = ()
    """Labels above it that did not take part in naming it."""

    @property
    def factor(self) -> Fraction:
        wanted = unit_of_column(self.column.name) if self.column else None
        return (ratio(self.unit, wanted) if self.unit and wanted else None) or Fraction(1)


def read_headings(origin: str, layout: Layout, names: Names, others: Others) -> dict[int, Heading]:
    """The heading at each place. Lists every fault of the header."""
    headings = {
        place: _with_neighbours(origin, labels, names) for place, labels in layout.labels.items()
    }
    for place, heading in headings.items():
        if plain_name(heading.text) == "estado" and _holds_states(layout.body.get(place)):
            headings[place] = Heading(heading.text)
    problems = Problems()
    headings = _told_apart(origin, _one_each(origin, headings, problems, others), layout, problems)
    for title in layout.titles:
        headings = _under_title(origin, title, headings, names, problems, others)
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


def _with_neighbours(origin: str, labels: Labels, names: Names) -> Heading:
    """A label to the left is this column's too where its words say so. Doubt is a fault."""
    alone = _heading(origin, labels.own, names)
    if not labels.beside or (alone.column and alone.column.kind != "number"):
        return alone
    spread = _heading(origin, [*labels.beside, *labels.own], names)
    if spread.fault and alone.unit:
        return alone
    if alone.column is None:
        return spread if spread.column or not alone.unit else replace(alone, unused=spread.unused)
    is_described = (
        any(words for words, _units in map(split_label, labels.beside)) and not spread.unused
    )
    if is_described and spread.column and not spread.fault:
        return spread
    wanted = unit_of_column(alone.column.name)
    scaled = [
        u for label in labels.beside for u in split_label(label)[1] if _bears_on(u, alone.column)
    ]
    differs = spread.column not in (None, alone.column) or any(
        u.factor != 1 for u in scaled if u != wanted
    )
    if alone.unit or not differs:
        return alone
    fault = _(
        "{origin}: '{label}' may or may not stand over column '{header}' too. Put the unit in each header.",
        origin=origin,
        label=labels.beside[-1],
        header=alone.text,
    )
    return replace(alone, fault=fault)


def _heading(origin: str, labels: list[str], names: Names) -> Heading:
    split = {label: split_label(label) for label in labels}
    worded = [label for label in labels if split[label][0]]
    text = worded[-1] if worded else labels[0]
    spelled = names.spelled(text)
    if spelled and len(labels) == 1:
        return Heading(text, spelled, _own_unit(text, spelled), is_spelled=True)

    words = [split[label][0] for label in worded]
    found, unused = _described(words, names), tuple[str, ...]()
    if not found and (len(words) > 1 or spelled):
        unused = tuple(worded[:-1])
        reactive = any(
            {REACTIVE} & words_of(upper) or words_of(upper) == {"q"} for upper in words[:-1]
        )
        found = [spelled] if spelled and (spelled.kind != "number" or not reactive) else []
        found += names.described(f"{split[text][0]} {REACTIVE if reactive else ''}")
    if found and found[0].kind != "number":
        if len(labels) == 1 and split[text][1]:  # "Área (km²)" is no area's name
            found = []
        else:
            return Heading(text, found[0], is_spelled=found[0] is spelled)
    if not found:
        split = {
            label: split_label(label, letters=label != text and not split[label][0])
            for label in labels
        }
    elif spelled and split[text][1]:
        split[text] = split[text][0], tuple(filter(None, [_own_unit(text, spelled)]))

    units = [unit for label in labels for unit in split[label][1]]
    own = {unit.dimension for unit in split[text][1]}
    # A group's unit is not that of a column which states its own, of another quantity.
    units = [
        u
        for u in units
        if not own or u.dimension in own or not any(u in split[g][1] for g in unused)
    ]
    unit = units[-1] if units else None
    column = next((c for c in found if unit is None or _fits(unit, c)), found[0] if found else None)
    fault = ""
    if len(set(units)) > 1:
        fault = _(
            "{origin}: column '{header}' is given in different units ({units}). Keep one.",
            origin=origin,
            header=text,
            units=name_some(dict.fromkeys(u.text for u in units)),
        )
    elif column and unit and not _fits(unit, column):
        fault = _(
            "{origin}: column '{header}' is in {unit}, which cannot be converted to {column}. "
            "Convert it and name it so, or remove it.",
            origin=origin,
            header=text,
            unit=unit.text,
            column=column.name,
        )
    elif column and unused and not unit and words_of(words[-1]) <= {"min", "max"} and not reactive:
        fault = _(
            "{origin}: column '{header}' stands under '{label}', which is not known. If it is "
            "{column}, name it so.",
            origin=origin,
            header=text,
            label=unused[-1],
            column=column.name,
        )
    is_spelled = spelled is not None and column is not None
    return Heading(text, column, unit, fault, is_spelled, unused)


def _described(words: list[str], names: Names) -> list[Column]:
    """By all the labels together, or by the two lowest."""
    for part in (words, words[::-1], words[-2:]):
        if found := names.described(" ".join(part)):
            return found
    return []


def _own_unit(text: str, column: Column) -> Unit | None:
    """A spelling that has a unit has the column's."""
    units, wanted = split_label(text)[1], unit_of_column(column.name)
    stated = units or (wanted and plain_name(text) == column.name and "_" in column.name)
    if not stated or not wanted:
        return None
    return replace(wanted, text=units[-1].text, currency=units[-1].currency) if units else wanted


def _fits(unit: Unit, column: Column) -> bool:
    """A column with no unit of its own, such as a load curve's, takes any that needs no scaling."""
    wanted = unit_of_column(column.name)
    return ratio(unit, wanted) is not None if wanted else unit.factor == 1 or column.name == "load"


def _bears_on(unit: Unit, column: Column) -> bool:
    """Whether a unit that is stated nearby could be this column's, or tell of its scale."""
    wanted = unit_of_column(column.name)
    if wanted is None or column.kind != "number":
        return False
    if PER_UNIT in (unit.dimension, wanted.dimension):
        return column.name.endswith("_pu") and unit.dimension in (PER_UNIT, "ohm")
    family = [
        POWERS if u.dimension in POWERS else u.dimension.partition("/")[0] for u in (unit, wanted)
    ]
    return family[0] == family[1] or unit.dimension == MULTIPLE


def _holds_states(cells: "pd.Series[str] | None") -> bool:
    given = set() if cells is None else {plain_name(text) for text in cells.unique()} - {""}
    return bool(given) and all(
        set(re.split("_(?=..$)", name)) <= set(_STATES.split()) for name in given
    )


def _one_each(
    origin: str, headings: dict[int, Heading], problems: Problems, others: Others
) -> dict[int, Heading]:
    """Of several headers for one column, a spelling wins over a description, and that over a misfit."""

    def rank(heading: Heading) -> int:
        return 2 if heading.is_spelled else 0 if heading.fault else 1

    kept = {}
    for place, heading in headings.items():
        column = heading.column
        rivals = [h for k, h in headings.items() if column and h.column is column and k != place]
        dispensable = (
            others != "warn" and column and column.default is not None and not rank(heading)
        )
        if dispensable or any(rank(rival) > rank(heading) for rival in rivals):
            heading = replace(heading, column=None, fault="")
        elif column and rank(heading):
            twin = next((h for h in kept.values() if h.column is column), None)
            if twin and twin.text != heading.text:
                problems.add(
                    _(
                        "{origin}: '{first}' and '{second}' both mean {column}. Keep one.",
                        origin=origin,
                        first=twin.text,
                        second=heading.text,
                        column=column.name,
                    )
                )
        kept[place] = heading
    return kept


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


def _under_title(
    origin: str,
    title: str,
    headings: dict[int, Heading],
    names: Names,
    problems: Problems,
    others: Others,
) -> dict[int, Heading]:
    """A title's unit is that of the columns which state none and could be in it."""
    words, units = split_label(
        title, letters=bool(re.search(r"(?i)\b(em|in) \w$|^\w$|: \w$", title))
    )
    base = re.search(
        r"(?i)base\D{0,12}(\d+(?:[.,]\d+)?) ?MVA|(\d+(?:[.,]\d+)?) ?MVA (?:de )?base", title
    )
    if base and (base[1] or base[2]) != "100" and any(c.name == "x_pu" for c in names.columns):
        warn(
            _(
                "{origin}: '{title}' names a base. Per-unit values are taken on network.base_mva, "
                "which is 100 unless set.",
                origin=origin,
                title=title,
            )
        )
    free = {
        place: heading
        for place, heading in headings.items()
        if not heading.unit
        and (heading.column.kind == "number" if heading.column else others == "numbers")
    }
    dimensions = {unit.dimension for unit in units}
    reactive = ("Mvar" in dimensions or REACTIVE in words_of(words)) and not (
        "MW" in dimensions or ACTIVE in words_of(words)
    )
    named = {
        column.name
        for word in words_of(words)
        for place, heading in free.items()
        if (column := heading.column)
        and any(column in names.described(f"{word} {more}") for more in ("", heading.text))
    }
    for place, heading in free.items():
        column = heading.column
        if (
            reactive
            and column
            and names.described(f"{heading.text} {REACTIVE}")[:1] not in ([], [column])
        ):
            problems.add(_(_IN_DOUBT, origin=origin, title=title, header=heading.text))
        bearing = {u for u in units if (_bears_on(u, column) if column else u.dimension != "kV")}
        fitting = {u for u in bearing if not column or _fits(u, column)}
        wanted = unit_of_column(column.name) if column else None
        if all(
            u == wanted or (u.factor == 1 and u not in fitting and u.dimension != "ohm")
            for u in bearing
        ):
            continue
        others_named = any(
            other.column
            and other.column.name in named
            and any(_fits(u, other.column) for u in fitting)
            for other in free.values()
        )
        if len(fitting) == 1 and not (column and others_named and column.name not in named):
            headings[place] = replace(heading, unit=(unit := fitting.pop()))
            if column:
                warn(
                    _(
                        "{origin}: column '{header}' is taken in {unit}, as '{title}' says.",
                        origin=origin,
                        header=heading.text,
                        unit=unit.text,
                        title=title,
                    )
                )
        elif column or any(unit.factor != 1 for unit in bearing):
            problems.add(_(_IN_DOUBT, origin=origin, title=title, header=heading.text))
    stated = [h for h in headings.values() if h.unit and (h.column or others == "numbers")]
    for unit in units:
        alike = [h for h in stated if h.unit and h.unit.dimension == unit.dimension]
        if alike and all(h.unit != unit for h in alike) and not any(h.unit in units for h in alike):
            problems.add(
                _(
                    "{origin}: '{title}' says {unit}, but column '{header}' has another unit. "
                    "Correct one of them.",
                    origin=origin,
                    title=title,
                    unit=unit.text,
                    header=alike[0].text,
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
    if rest := [heading.text for heading in unknown if heading not in weighty]:
        warn(_("{origin}: column {names} is not used.", origin=origin, names=name_some(rest)))


def is_weighty(unit: Unit) -> bool:
    """Power and money: what results are made of."""
    return unit.dimension.partition("/")[0] in (*POWERS, "$")


def _warn_of_weighty(origin: str, heading: Heading, absent: Sequence[Column]) -> None:
    assert heading.unit
    fields = {"origin": origin, "header": heading.text, "unit": heading.unit.text}
    if meant := [column.name for column in absent if _bears_on(heading.unit, column)]:
        fitting = [c.name for c in absent if c.name in meant and _fits(heading.unit, c)]
        warn(
            _(
                "{origin}: column '{header}' holds {unit} but was NOT READ, so results may be wrong. "
                "If it is one of {columns}, name it so: until then these take their defaults.",
                **fields,
                columns=name_some(fitting or meant),
            )
        )
    else:
        warn(
            _(
                "{origin}: column '{header}' holds {unit} but was NOT READ. No result includes it.",
                **fields,
            )
        )
