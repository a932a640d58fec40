"""Tells which unit a column was converted from, and why."""

from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.cell_grid import Grid
from rateio.formats.headers.heading import Heading
from rateio.formats.headers.units import Unit, split_label


def where_stated(grid: Grid, place: int, heading: Heading) -> str:
    """Where the file states a column's unit."""
    unit = heading.unit
    assert unit
    if unit.is_inferred:
        return _("A title or a label nearby states that unit.")
    if unit in split_label(heading.text)[1]:
        return _("Its header states that unit.")
    if any(at == place for _row, at in grid.units):
        return _("The format of its cells shows that unit.")
    return _("A label over its values states that unit.")


def tell_of_column(grid: Grid, place: int, heading: Heading) -> None:
    assert heading.unit and heading.column
    warn(
        _(
            "{origin}: column '{header}' is converted from {unit} to {column}, by a factor of "
            "{factor:.10g}. {reason}",
            origin=grid.origin,
            header=heading.text,
            unit=heading.unit.text,
            reason=where_stated(grid, place, heading),
            factor=float(heading.factor),
            column=heading.column.name,
        )
    )


def tell_of_series(where: str, unit: Unit, row_hours: float | None = None) -> None:
    """With `row_hours`, energy was turned into mean power too."""
    fields = {"where": where, "unit": unit.text, "reason": unit.reason}
    factor = float(unit.factor) / (row_hours or 1)
    if row_hours:
        message = N_(
            "{where} is converted from {unit} to the mean power over each row's {hours:g} h, by a "
            "factor of {factor:.10g}. {reason}"
        )
        warn(_(message, **fields, factor=factor, hours=row_hours))
    else:
        message = N_("{where} is converted from {unit}, by a factor of {factor:.10g}. {reason}")
        warn(_(message, **fields, factor=factor))


def tell_of_name(where: str, label: str, word: str) -> None:
    warn(
        _(
            "{where}: {word} in '{label}' is taken as part of a name, and nothing is converted. To "
            "leave no doubt, end each header with its unit in brackets, such as (MW).",
            where=where,
            label=label,
            word=word,
        )
    )
