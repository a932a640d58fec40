"""What a title or a note says of a table's columns, as in "Cargas em kW"."""

import re
from dataclasses import replace
from functools import cached_property

from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.headers.conversions import tell_of_name
from rateio.formats.headers.heading import Heading, bears_on, fits
from rateio.formats.headers.layout import Layout
from rateio.formats.headers.names import ACTIVE, REACTIVE, Names, plain_name, words_of
from rateio.formats.headers.units import (
    PER_UNIT,
    POWERS,
    REACTIVE_POWER,
    Unit,
    initials_in_name,
    parse_unit,
    split_label,
    unit_of_column,
)

_IN_DOUBT = N_(
    "{origin}: '{title}' leaves the unit of column '{header}' in doubt. Put the unit in each header."
)
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_BASE = re.compile(rf"(?i)base\D{{0,12}}{_NUMBER}|{_NUMBER} ?MVA (?:de )?base")
_OF_EVERY_COLUMN = words_of("valores values dados data todos all os are grandezas unidade unit")
_UNIT_HEADER = re.compile(r"(?:unidades?|unid|un|units?|uom)(?:_de_medida|_of_measure)?")


def with_unit_column_as_title(origin: str, layout: Layout, names: Names) -> Layout:
    """A column "Unidade" that holds kW on each row says what a title would."""
    for place, labels in layout.labels.items():
        header = labels.own[-1]
        if not _UNIT_HEADER.fullmatch(plain_name(header)) or names.spelled(header):
            continue
        cells = layout.body[place].unique() if place in layout.body else ()
        units = {parse_unit(text): text for text in cells if text}
        if None in units or all(unit and unit.factor == 1 for unit in units):
            continue
        if len(units) > 1:
            raise InputError(
                _(
                    "{origin}: column '{header}' gives the rows different units ({units}). Convert "
                    "them to one.",
                    origin=origin,
                    header=header,
                    units=name_some(units.values()),
                )
            )
        return Layout(
            {other: found for other, found in layout.labels.items() if other != place},
            [*layout.titles, f"{header}: {next(iter(units.values()))}"],
            layout.body.drop(columns=place),
        )
    return layout


class Title:
    """Its unit is that of the columns which state none and could be in it."""

    def __init__(self, origin: str, text: str, names: Names, headings: dict[int, Heading]) -> None:
        self._text, self._names, self._headings = text, names, headings
        self._fields = {"origin": origin, "title": text}
        letters = bool(re.search(r"(?i)(?:^|\b(?:em|in) |: )\w$", text))
        words, self._units = split_label(text, letters=letters)
        self._words = words_of(words)

    def applied(self, problems: Problems, *, to_others: bool) -> dict[int, Heading]:
        """With `to_others`, it also speaks of the columns that no header is known for."""
        self._question_base()
        headings = dict(self._headings)
        spoken_of = [
            k for k, h in headings.items() if (h.column.kind == "number" if h.column else to_others)
        ]
        initials = initials_in_name(self._text)
        if initials and not all(headings[place].unit for place in spoken_of):
            tell_of_name(self._fields["origin"], self._text, initials)
        for place in spoken_of:
            heading = headings[place]
            if heading.unit:
                continue
            units = self._units_for(heading.column, heading.text)
            if units is None:
                problems.add(_(_IN_DOUBT, **self._fields, header=heading.text))
            elif not units and self._may_be_per_unit(heading.column):
                doubt = _(_IN_DOUBT, **self._fields, header=heading.text)
                known = (h.column.name for h in headings.values() if h.column)
                (warn if any(name.endswith("_pu") for name in known) else problems.add)(doubt)
            elif units:
                headings[place] = replace(heading, unit=replace(units[0], is_inferred=True))
                if heading.column:
                    warn(
                        _(
                            "{origin}: column '{header}' is taken in {unit}, as '{title}' says.",
                            **self._fields,
                            header=heading.text,
                            unit=units[0].text,
                        )
                    )
        for unit in self._units:
            alike = {
                h.text: h.unit
                for h in map(headings.__getitem__, spoken_of)
                if h.unit and h.unit.dimension == unit.dimension
            }
            if alike and not set(alike.values()) & set(self._units):
                problems.add(
                    _(
                        "{origin}: '{title}' says {unit}, but column '{header}' has another unit. "
                        "Correct one of them.",
                        **self._fields,
                        unit=unit.text,
                        header=next(iter(alike)),
                    )
                )
        return headings

    def _units_for(self, column: Column | None, header: str) -> list[Unit] | None:
        """One unit, or none where the title changes nothing. None is doubt."""
        if column is None:
            if self._is_of_other_series(header):
                return []
            units = list(dict.fromkeys(self._units))
            return units if len(units) < 2 else None if any(u.factor != 1 for u in units) else []
        as_reactive = self._names.described(f"{header} {REACTIVE}")
        if self._is_reactive and as_reactive and as_reactive[0] is not column:
            return None
        wanted = unit_of_column(column.name)
        bearing = {unit for unit in self._units if bears_on(unit, column)}
        fitting = [unit for unit in bearing if fits(unit, column)]
        if not fitting:
            scaled = any(unit.factor != 1 or unit.dimension == "ohm" for unit in bearing)
            return None if scaled or any(self._follows_name(u, column) for u in self._units) else []
        if fitting == [wanted]:
            return []
        rivals = [other for other in self._named if fits(fitting[0], other)]
        return fitting if len(fitting) == 1 and (column in rivals or not rivals) else None

    def _is_of_other_series(self, header: str) -> bool:
        """The title "Perdas em %" over the columns Perdas and Carga says nothing of the second."""

        def is_named(text: str) -> bool:
            return {w.rstrip("s") for w in self._words} <= {w.rstrip("s") for w in words_of(text)}

        return (
            not any(unit.dimension in POWERS for unit in self._units)
            and any(is_named(heading.text) for heading in self._headings.values())
            and not is_named(header)
        )

    def _may_be_per_unit(self, column: Column | None) -> bool:
        """Under "Valores em pu", textbooks give powers per unit too."""
        wanted = unit_of_column(column.name) if column else None
        return (
            wanted is not None
            and wanted.dimension in POWERS
            and {unit.dimension for unit in self._units} == {PER_UNIT}
            and self._words <= _OF_EVERY_COLUMN
        )

    def _follows_name(self, unit: Unit, column: Column) -> bool:
        """As in "Cargas em pu", where the unit is plainly of that column, and cannot be its own."""
        before = re.search(rf"(\w+)\W+(?:em |in )?{re.escape(unit.text)}", self._text)
        found = self._names.described(before[1]) if before and unit.dimension != "$" else []
        present = [h.column for h in self._headings.values()]
        return column in found[:1] and not any(c in present and fits(unit, c) for c in found)

    @cached_property
    def _is_reactive(self) -> bool:
        said = self._words | {unit.dimension for unit in self._units}
        return bool(said & {REACTIVE, REACTIVE_POWER}) and not said & {ACTIVE, "MW"}

    @cached_property
    def _named(self) -> list[Column]:
        """The columns with no unit that one of its words names, alone or with their header."""
        return [
            heading.column
            for heading in self._headings.values()
            if heading.column
            and not heading.unit
            and any(
                heading.column in self._names.described(f"{word} {more}")
                for word in self._words
                for more in ("", heading.text)
            )
        ]

    def _question_base(self) -> None:
        base = _BASE.search(self._text) if "mva" in self._text.lower() else None
        has_per_unit = any(column.name == "x_pu" for column in self._names.columns)
        if base and (base[1] or base[2]) != "100" and has_per_unit:
            warn(
                _(
                    "{origin}: '{title}' names a base. Per-unit values are taken on network.base_mva, "
                    "which is 100 unless set.",
                    **self._fields,
                )
            )
