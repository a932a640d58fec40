"""What one column is, a quantity and a unit, from all the labels over it."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction

from rateio.base.columns import Column
from rateio.base.errors import name_some
from rateio.base.language import _
from rateio.formats.headers.layout import Labels
from rateio.formats.headers.names import REACTIVE, Names, plain_name, words_of
from rateio.formats.headers.units import (
    MULTIPLE,
    PER_UNIT,
    POWERS,
    Unit,
    name_ending,
    ratio,
    split_label,
    unit_of_column,
)

_OTHER_LIMITS = {
    "tensao",
    "v",
    "rampa",
    "reserva",
    "angulo",
    "angle",
    "custo",
    "tap",
    "tape",
    "energia",
}
_UNREAD_SCALE = re.compile(r"10\^|10[⁻²³⁶]|(?:^|[\s(])[x×*÷/] ?(?:10|[01][.,]0)|(?i:wh?|\$) ?/")
_OTHER_PERIODS = {
    "per_year": {"mensal", "mensais", "monthly", "trimestral", "semestral", "diario", "diaria"},
    "kwh": {"anual", "anuais", "annual", "yearly", "diario", "diaria", "daily"},
}
"""By the end of a column's name. Energies in tables are monthly."""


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
    """Labels above it that took no part in naming it."""

    @property
    def factor(self) -> Fraction:
        wanted = unit_of_column(self.column.name) if self.column else None
        return (ratio(self.unit, wanted) if self.unit and wanted else None) or Fraction(1)


def read_heading(origin: str, labels: Labels, names: Names) -> Heading:
    """A label to the left is this column's too where its words say so. Doubt is a fault."""
    alone = _from_labels(origin, labels.own, names)
    if not labels.beside or (alone.column and alone.column.kind != "number"):
        return alone
    spread = _from_labels(origin, [*labels.beside, *labels.own], names)
    if spread.fault and alone.unit:
        return alone
    if alone.column is None:
        if spread.unit and not alone.unit and not spread.column:
            return replace(spread, unit=replace(spread.unit, is_inferred=True))
        return spread
    beside = [split_label(label) for label in labels.beside]
    if (
        any(words for words, _units in beside)
        and spread.column
        and not (spread.unused or spread.fault)
    ):
        return spread
    wanted = unit_of_column(alone.column.name)
    scales = [u for _words, units in beside for u in units if u != wanted and u.factor != 1]
    differs = spread.column not in (None, alone.column) or any(
        bears_on(u, alone.column) for u in scales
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


def fits(unit: Unit, column: Column) -> bool:
    """A column with no unit of its own takes any that needs no scaling, and a curve's shape any."""
    wanted = unit_of_column(column.name)
    return ratio(unit, wanted) is not None if wanted else unit.factor == 1 or column.name == "load"


def bears_on(unit: Unit, column: Column) -> bool:
    """Whether a unit that is stated nearby could be this column's, or tell of its scale."""
    wanted = unit_of_column(column.name)
    if wanted is None or column.kind != "number":
        return False
    if PER_UNIT in (unit.dimension, wanted.dimension):
        return column.name.endswith("_pu") and unit.dimension in (PER_UNIT, "ohm")
    given, own = (
        POWERS if u.dimension in POWERS else u.dimension.partition("/")[0] for u in (unit, wanted)
    )
    return given == own or unit.dimension == MULTIPLE


def _from_labels(origin: str, labels: list[str], names: Names) -> Heading:
    worded = [label for label in labels if split_label(label)[0]]
    text = worded[-1] if worded else labels[0]
    spelled = names.spelled(text)
    if spelled and len(labels) == 1:
        return Heading(text, spelled, _spelled_unit(text, spelled), is_spelled=True)

    found, unused = _candidates(worded, spelled, names)
    if found and found[0].kind != "number":
        if len(labels) > 1 or not split_label(text)[1]:
            return Heading(text, found[0], is_spelled=found[0] is spelled)
        found = []  # "Área (km²)" is no area's name
    units = _units(labels, text, unused, spelled if found else None, is_known=bool(found))
    unit = units[-1] if units else None
    column = next((c for c in found if not unit or fits(unit, c)), found[0] if found else None)
    heading = Heading(text, column, unit, "", bool(spelled and column), unused)
    return replace(heading, fault=_fault(origin, heading, units))


def _candidates(
    worded: list[str], spelled: Column | None, names: Names
) -> tuple[list[Column], tuple[str, ...]]:
    """The columns that the labels describe together, or else the lowest; and the labels left over."""
    words = [split_label(label)[0] for label in worded]
    for part in (words, words[::-1], words[-2:]):
        if found := names.described(" ".join(part)):
            return found, ()
    if len(words) < 2:
        return [spelled] if spelled else [], ()
    is_reactive = any({REACTIVE, "q"} & words_of(upper) for upper in words[:-1])
    found = [spelled] if spelled and (spelled.kind != "number" or not is_reactive) else []
    return found + names.described(f"{words[-1]} {REACTIVE * is_reactive}"), tuple(worded[:-1])


def _units(
    labels: list[str], text: str, unused: tuple[str, ...], spelled: Column | None, *, is_known: bool
) -> list[Unit]:
    """Every unit that the labels state for the column, whose name is `text`."""
    stated = {
        label: split_label(
            label, letters=is_known or (label != text and not split_label(label)[0])
        )[1]
        for label in labels
    }
    if spelled and stated[text] and (unit := _spelled_unit(text, spelled)):
        stated[text] = (unit,)
    own = {unit.dimension for unit in stated[text]}
    # A group's unit is not that of a column which states its own, of another quantity.
    return [
        u
        for label in labels
        for u in stated[label]
        if not own or u.dimension in own or label not in unused
    ]


def _spelled_unit(text: str, column: Column) -> Unit | None:
    """A spelling that has a unit has the column's."""
    units, wanted = split_label(text)[1], unit_of_column(column.name)
    if units and wanted:
        return replace(wanted, text=units[-1].text, currency=units[-1].currency)
    return wanted if plain_name(text) == column.name and "_" in column.name else None


def _fault(origin: str, heading: Heading, units: list[Unit]) -> str:
    column, unit, fields = heading.column, heading.unit, {"origin": origin, "header": heading.text}
    if len(set(units)) > 1:
        listed = name_some(dict.fromkeys(unit.text for unit in units))
        return _(
            "{origin}: column '{header}' is given in different units ({units}). Keep one.",
            **fields,
            units=listed,
        )
    if column is None:
        return ""
    if unit and not fits(unit, column):
        return _(
            "{origin}: column '{header}' is in {unit}, which cannot be converted to {column}. "
            "Convert it and name it so, or remove it.",
            **fields,
            unit=unit.text,
            column=column.name,
        )
    is_bare_limit = not unit and words_of(heading.text) <= {"min", "max"}
    other_periods = _OTHER_PERIODS.get(name_ending(column.name), set())
    for label in heading.unused:
        if (
            _UNREAD_SCALE.search(split_label(label)[0])
            or (is_bare_limit and words_of(label) & _OTHER_LIMITS)
            or words_of(label) & other_periods
        ):
            return _(
                "{origin}: column '{header}' stands under '{label}', which is not understood. If it "
                "is {column}, name it so and mind the unit.",
                **fields,
                label=label,
                column=column.name,
            )
    return ""
