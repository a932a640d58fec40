"""Writes study-keys.md from the schema and the network's columns. Run it with `make docs`."""

import json
import math
from pathlib import Path
from typing import Literal, get_args, get_origin

from rateio.base.sections import PlantSeries, Series
from rateio.grid.columns import TABLES
from rateio.studies.inputs.edits.schema import Group
from rateio.studies.schema import keys
from rateio.studies.schema.keys import alternatives, is_section
from rateio.studies.schema.meanings import meanings
from rateio.studies.schema.study import Study

PAGE = Path(__file__).parents[1] / "docs" / "study-keys.md"
SHARED = {Series: "[series](#series)", PlantSeries: "[series by plant](#series-by-plant)"}
WORDS = {float: "number", int: "whole number", str: "text", bool: "true or false", Path: "path"}


def kind_of(annotation):
    options = [option for option in alternatives(annotation) if option is not type(None)]
    return " or ".join(map(_one_kind, options))


def _one_kind(option):
    if get_origin(option) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(option))
    if get_origin(option) is list:
        return f"list ({kind_of(get_args(option)[0])})"
    if get_origin(option) is dict:
        return "table by name"
    return SHARED.get(option) or WORDS.get(option) or option.__name__.lower()


def one_line(text):
    return " ".join((text or "").split()).replace("|", "\\|")


def section(model, heading, prefix, inherited=()):
    rows, inner, meaning = [], [], meanings(model)
    for name, field in model.model_fields.items():
        is_map = get_origin(field.annotation) is dict
        child = get_args(field.annotation)[1] if is_map else field.annotation
        if len(kinds := alternatives(child)) > 1 and all(map(keys.kind_of, kinds)):
            for kind in kinds:
                heading_of_kind = f'`[{prefix}{name}.NAME]` with `kind = "{keys.kind_of(kind)}"`'
                inner += section(kind, heading_of_kind, f"{prefix}{name}.NAME.")
        elif is_section(child) and keys.kind_of(child):
            about = f"The keys of a `{keys.kind_of(child)}` rule, in a study that names no rules."
            rows.append(f"| `{name}` | table | | {about} |")
        elif is_section(child) and not issubclass(child, Group):
            key = f"{prefix}{name}" + ".NAME" * is_map
            inner += section(
                child,
                f"`[{key}]`",
                f"{key}.",
                Series.model_fields if issubclass(child, Series) else (),
            )
        elif name not in inherited:
            default = (
                "required" if field.is_required() else field.get_default(call_default_factory=True)
            )
            shown = (
                ""
                if default in (None, "", [], {})
                else f"`{json.dumps(default)}`".replace('`"required"`', "required")
            )
            rows.append(
                f"| `{name}` | {kind_of(field.annotation)} | {shown} | {one_line(meaning.get(name))} |"
            )
    about = one_line(model.__doc__) + " It also takes the keys of a [series](#series)." * bool(
        inherited
    )
    return [
        f"## {heading}",
        "",
        about,
        "",
        "| Key | Takes | Default | Meaning |",
        "|---|---|---|---|",
        *rows,
        "",
        *inner,
    ]


def table(name, columns):
    lines = [
        f"## Table `{name}`",
        "",
        "| Column | Default | Meaning | Also read as |",
        "|---|---|---|---|",
    ]
    for column in columns:
        default = "required" if column.default is None else str(column.default).lower()
        if isinstance(column.default, float) and not math.isfinite(column.default):
            default = "" if math.isnan(column.default) else "no limit"
        lines.append(
            f"| `{column.name}` | {default} | {column.meaning} | {', '.join(column.aliases.split())} |"
        )
    return [*lines, ""]


def page():
    lines = [
        "# Study keys and network columns",
        "",
        "Generated from the schema by `make docs`. [Studies](studies.md) shows them in use.",
        "",
    ]
    lines += section(Study, "Top level", "")
    lines += section(Series, "Series", "")
    lines += section(PlantSeries, "Series by plant", "", Series.model_fields)
    for name, columns in TABLES.items():
        lines += table(name, columns)
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
