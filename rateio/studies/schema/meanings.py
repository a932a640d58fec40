"""What the schema says of one key: its types, its description, and the names in its path."""

import ast
import inspect
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, get_args, get_origin

from rateio.base.sections import Section, Series
from rateio.grid.columns import TABLES
from rateio.studies.inputs.features import FeatureStudy
from rateio.studies.schema.keys import alternatives, is_section, parts_of
from rateio.studies.schema.study import Study

_TYPE_OF_KIND = {"number": float, "integer": int, "text": str, "flag": bool}


@dataclass(frozen=True)
class Step:
    """One part of a dotted key."""

    name: str
    types: tuple[Any, ...] = ()
    holder: type[Section] | None = None
    """The section that declares it. A network's column has none, nor has a name that a user chose."""
    is_column: bool = False

    @property
    def is_own_name(self) -> bool:
        return self.holder is None and not self.is_column

    @property
    def is_of_a_series(self) -> bool:
        return self.holder is not None and issubclass(self.holder, Series)

    @property
    def meaning(self) -> str:
        return meanings(self.holder).get(self.name, "") if self.holder else ""


def steps_of(key: str) -> list[Step]:
    """A part that the schema does not know counts as a user's own name, with no types."""
    parts, steps, options = parts_of(key), [], list[Any]([Study])
    for name in parts:
        holders = [own for own in options if is_section(own) and name in own.model_fields]
        inner = [own.model_fields[name].annotation for own in holders] or [
            get_args(own)[1] for own in options if get_origin(own) is dict
        ]
        options = [option for annotation in inner for option in alternatives(annotation)]
        steps.append(Step(name, tuple(options), holders[0] if holders else None))
    if parts[0] == "network" and len(parts) > 3 and steps[-1].holder is None:
        for column in TABLES.get(parts[2], ()):
            if column.name == parts[-1]:
                kind = float if parts[1] == "scale" else _TYPE_OF_KIND[column.kind]
                steps[-1] = Step(column.name, (kind,), is_column=True)
    return steps


def types_of(key: str) -> set[Any]:
    """Those of its values. A key that takes a list takes one of its items too."""
    return {
        item
        for option in steps_of(key)[-1].types
        for item in (alternatives(get_args(option)[0]) if get_origin(option) is list else [option])
    } - {type(None)}


@cache
def meanings(model: type[Section]) -> dict[str, str]:
    """Each key's docstring. Pydantic could read them, but would slow every command's start."""
    classes = (
        ast.parse(inspect.getsource(kind)).body[0]
        for kind in reversed(model.__mro__)
        if issubclass(kind, Section) and kind is not FeatureStudy  # which has no source
    )
    return {
        ast.unparse(key.target): " ".join(ast.literal_eval(text.value).split())
        for own in classes
        for key, text in pairwise(ast.iter_child_nodes(own))
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }
