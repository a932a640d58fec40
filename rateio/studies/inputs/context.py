"""What a question is given: its study, the inputs read once, and the answers of other commands."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Final, Generic, Self, TypeVar

from rateio.base.memo import Memo
from rateio.formats.tables.values import Dialect
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.studies.inputs.network import load_network
from rateio.studies.inputs.schedule import load_schedule
from rateio.studies.inputs.schema import SystemStudy
from rateio.studies.inputs.series import SeriesReader
from rateio.studies.result import Result

Sections_co = TypeVar("Sections_co", bound=SystemStudy, covariant=True)
Extension = Callable[[Any], object]
"""A user's function, which is given each Pyomo instance before it is solved."""
_OWN_POINTS = ("opf", "dispatch", "powerflow")


class Context(Generic[Sections_co]):
    """Its type names the sections that a question reads, as in `Context[NodalStudy]`."""

    def __init__(
        self, study: Sections_co, memo: Memo | None = None, extend: Extension | None = None
    ) -> None:
        self.study: Final = study
        self.memo, self.extend = memo or Memo(), extend
        self.dialect = Dialect(**study.files.model_dump())
        self.series = SeriesReader(study.time, self.dialect, self.memo)

    @cached_property
    def network(self) -> Network:
        return load_network(self.study.network, self.dialect, self.memo)

    @cached_property
    def schedule(self) -> Schedule:
        return load_schedule(self.study, self.network, self.series)

    def for_study(self, changed: Any) -> Self:
        """For a changed copy of this study. Files that both name are read once."""
        return type(self)(changed, self.memo, self.extend)

    def result(self, command: str) -> Result:
        """Run a command, or recall it. This is how one command builds on another."""
        raise NotImplementedError

    def operating_point(self, solved: str) -> OperatingPoint:
        """Of the command with this name, or else of the market under the rule with this name."""
        return self.result(solved if solved in _OWN_POINTS else "compare").operating_points[solved]
