"""Every kind of rule: each `RuleSection` that a file of this folder defines."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from rateio.base.discovery import subclasses_beside
from rateio.rules.rule import RuleSection

_SECTIONS = [s for s in subclasses_beside(__name__, RuleSection) if "kind" in s.model_fields]

if TYPE_CHECKING:
    AnyRuleSection = RuleSection
else:
    AnyRuleSection = Annotated[reduce(or_, _SECTIONS), Field(discriminator="kind")]
