"""Dotted study keys: setting them, and explaining what the schema refuses."""

import copy
import difflib
import json
import re
import tomllib
import types
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from rateio.base.errors import InputError, suggest
from rateio.base.language import N_, _, joined
from rateio.base.sections import composed
from rateio.studies.inputs.edits.schema import named_groups
from rateio.studies.schema.study import Study
from rateio.studies.schema.typed import load_toml, refuse_decimal_commas_in

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_CAUSES = {
    "greater_than": N_("input should be greater than {gt}"),
    "greater_than_equal": N_("input should be greater than or equal to {ge}"),
    "less_than": N_("input should be less than {lt}"),
    "less_than_equal": N_("input should be less than or equal to {le}"),
    "finite_number": N_("input should be a finite number"),
    "float_.*": N_("input should be a valid number, with a point for decimals"),
    "int_.*": N_("input should be a valid integer"),
    "bool_.*": N_("input should be true or false"),
    "string_pattern_mismatch": N_("input should match the pattern {pattern}"),
    "string_too_short": N_("input should have a length of at least {min_length}"),
    "string_type": N_("input should be text"),
    "path_type": N_("input should be the path of a file"),
    "(list|tuple|set)_type": N_("input should be a list, such as [1, 2]"),
    "(dict|model|model_attributes)_type": N_("input should be a section, with keys of its own"),
    "too_short": N_("input should have a length of at least {min_length}"),
    "too_long": N_("input should have a length of at most {max_length}"),
    "datetime_.*": N_("input should be a date and time, such as 2024-01-31T18:00:00"),
    "date_.*": N_("input should be a date, such as 2024-01-31"),
    "literal_error": N_("input should be one of {choices}"),
}
"""By the pattern of pydantic's name for the fault."""


class Change(Enum):
    """Overrides that set no value. Each holds what a scenario writes for it."""

    REMOVED = "false"
    PRESENT = "{}"
    """Adds an empty section, unless the study has it."""


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML where it is TOML, else plain text."""
    try:
        return load_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(_("{flag} '{text}' needs the form NAME=VALUE.", flag=flag, text=text))
    refuse_decimal_commas_in(key.strip(), value)
    return key.strip(), value


def with_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    changed = copy.deepcopy(dict(document))
    for key, value in overrides.items():
        *sections, last = parts_of(key)
        place = changed
        for section in sections:
            section = _as_written(section, place)
            if _is_list_of_sections(place.get(section)):
                place[section] = named_groups(place[section])
            elif not isinstance(place.get(section), dict):
                place[section] = {}
            place = place[section]
        last = _as_written(last, place)
        if value is Change.PRESENT:
            place.setdefault(last, {})
        elif value is not Change.REMOVED:
            place[last] = copy.deepcopy(value)
        elif place.pop(last, value) is value:
            raise InputError(
                _(
                    "{key} = false removes that key, but the study has none. {hint}",
                    key=key,
                    hint=suggest(last, place),
                )
            )
    return changed


def _is_list_of_sections(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _as_written(name: str, section: Mapping[str, Any]) -> str:
    """The section's own key for this name, whose accents it may store in another way."""
    return next((key for key in section if composed(str(key)) == composed(name)), name)


def value_at(study: Study, key: str) -> Any:
    """The study's value for a dotted key, default included, or None where it has none."""
    value: Any = study.model_dump(mode="json")
    for part in parts_of(key):
        if isinstance(value, dict) and composed(part) not in value:
            value = value.get("")  # the network's group that has no name
        value = value.get(composed(part)) if isinstance(value, dict) else None
    return value


def explain(error: ValidationError, origin: str) -> InputError:
    """One line a key. Of a key's alternative types, only the one that got furthest is reported."""
    faults: dict[tuple[str, ...], str] = {}
    fault: str
    for detail in error.errors():
        key, holder = _real_parts(Study, [str(part) for part in detail["loc"]])
        name = ".".join(filter(None, key))
        if detail["type"] == "extra_forbidden":
            fault = _("{key} is not a study key. {hint}", key=name, hint=_nearest(key, holder))
        elif detail["type"] == "missing" and name == "format":
            fault = _("format is missing. Start the file with `format = 1`.")
        elif detail["type"] == "missing":
            fault = _("{key} is missing.", key=name)
        elif detail["type"].startswith("union_tag"):
            kinds = [kind_of(option) for option in alternatives(_child(holder, key[-1]))]
            given = detail["ctx"].get("tag", "")
            message = (
                N_("{key}.kind is '{kind}'. {hint}")
                if given
                else N_("{key}.kind is missing. {hint}")
            )
            fault = _(message, key=name, kind=given, hint=suggest(given, kinds))
        elif not key:
            fault = _cause(detail)
        else:
            given = "" if isinstance(detail["input"], dict) else f" = {str(detail['input'])[:60]!r}"
            cause = _cause(detail)
            fault = joined(
                [name + given, cause if cause.endswith((".", "?")) else joined([cause, "."], "")],
                ": ",
            )
        faults.setdefault(key, fault)
    inner = {key[:length] for key in faults for length in range(len(key))}
    return InputError(
        *(joined([origin, fault], ": ") for key, fault in faults.items() if key not in inner)
    )


def _cause(detail: "ErrorDetails") -> str:
    """Pydantic's reason, in the user's language."""
    context = dict(detail.get("ctx", {}))
    if "error" in context and detail["type"] == "value_error":
        return str(context["error"])
    if "expected" in context:
        context["choices"] = str(context["expected"]).replace("' or '", "', '")
        if isinstance(detail["input"], str) and detail["input"] in re.split(
            ", | or ", context["expected"]
        ):
            return _("write {number} without quotes", number=detail["input"])
    kinds = (kind for kind in _CAUSES if re.fullmatch(kind, detail["type"]))
    known = _CAUSES.get(next(kinds, ""))
    # A bound stays as it would be typed, with a decimal point.
    fields = {name: f"{v:.15g}" if isinstance(v, float) else v for name, v in context.items()}
    return _(known, **fields) if known else detail["msg"][0].lower() + detail["msg"][1:]


def all_keys(model: type[BaseModel] = Study, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for option in alternatives(field.annotation):
            if is_section(option):
                yield from all_keys(option, f"{prefix}{name}.")


def alternatives(annotation: Any) -> list[Any]:
    """The types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        return [option for member in get_args(annotation) for option in alternatives(member)]
    return [annotation]


def is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def kind_of(annotation: Any) -> str | None:
    """The word that picks this section out of several that one key may hold."""
    field = annotation.model_fields.get("kind") if is_section(annotation) else None
    return field.default if field else None


def takes_flag(parts: Sequence[str]) -> bool:
    """Whether `false` could be this key's own value. An unknown key is left for the schema to refuse."""
    options: list[Any] = [Study]
    for part in parts:
        if Any in options:
            return True
        holders = filter(_holds_keys, options)
        options = [option for holder in holders for option in alternatives(_child(holder, part))]
    return not options or bool in options or Any in options


def dotted(parts: Sequence[str]) -> str:
    """The reverse of `parts_of`."""
    if not any({".", '"'} & set(part) for part in parts):
        return ".".join(parts)
    return ".".join(
        part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else json.dumps(part, ensure_ascii=False)
        for part in parts
    )


def parts_of(key: str) -> list[str]:
    """Split at dots, except within quotes, as TOML does."""
    if '"' not in key:
        return key.split(".")
    try:
        nested, parts = tomllib.loads(f"{key} = 0"), []
    except ValueError:
        raise InputError(_("'{key}' is not a valid key. Check its quotes.", key=key)) from None
    while isinstance(nested, dict):
        ((part, nested),) = nested.items()
        parts.append(part)
    return parts


def _real_parts(
    annotation: Any, location: Sequence[str], holder: Any = None
) -> tuple[tuple[str, ...], Any]:
    """A pydantic location without the labels of unions' members, and the type holding its end."""
    if not location:
        return (), holder
    options = [option for option in alternatives(annotation) if option is not type(None)]
    if len(options) > 1:
        label, *location = location
        options = [
            o for o in options if getattr(o, "__name__", "?") in label or kind_of(o) == label
        ]
        options = list(filter(_holds_keys, options))
        if not options or not location:
            return (), holder
    head, *rest = location
    tail, holder = _real_parts(_child(options[0], head), rest, options[0])
    return (head, *tail), holder


def _holds_keys(annotation: Any) -> bool:
    return is_section(annotation) or get_origin(annotation) in (dict, list)


def _child(annotation: Any, name: str) -> Any:
    if is_section(annotation):
        field = annotation.model_fields.get(name)
        return field.annotation if field else Any
    return (get_args(annotation) or (Any,))[-1]


def _nearest(key: tuple[str, ...], holder: Any) -> str:
    siblings = list(holder.model_fields) if is_section(holder) else []
    near = difflib.get_close_matches(key[-1].casefold(), siblings, n=1)
    elsewhere = [known for known in all_keys() if known.rsplit(".", 1)[-1] == key[-1]]
    if meant := [".".join([*key[:-1], name]) for name in near] or elsewhere:
        return _("Did you mean '{name}'?", name=meant[0])
    return suggest(key[-1], siblings)
