"""Every kind of rule: each `RuleSection` that a file of this folder defines."""

import importlib
import pkgutil
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from rateio import rules
from rateio.rules.rule import RuleSection


def _sections() -> list[type[RuleSection]]:
    names = (f"{rules.__name__}.{found.name}" for found in pkgutil.iter_modules(rules.__path__))
    return [
        member
        for name in names
        if name != __name__
        for member in vars(importlib.import_module(name)).values()
        if isinstance(member, type)
        and issubclass(member, RuleSection)
        and member.__module__ == name
        and "kind" in member.model_fields
    ]


if TYPE_CHECKING:
    AnyRuleSection = RuleSection
else:
    AnyRuleSection = Annotated[reduce(or_, _sections()), Field(discriminator="kind")]
