"""What all sections of a study share."""

import os
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)


def composed(text: str) -> str:
    """With each accent and its letter as one character. macOS often stores them as two."""
    return unicodedata.normalize("NFC", text)


def _with_composed_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {_with_composed_text(key): _with_composed_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_composed_text(item) for item in value]
    return composed(value) if type(value) is str else value


class Section(BaseModel):
    """Each key has a docstring, from which the manual's page of keys is made."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    @field_validator("*")
    @classmethod
    def _names_as_in_tables(cls, value: Any) -> Any:
        return _with_composed_text(value)


def _locate(path: Path, info: ValidationInfo) -> Path:
    """Relative to the study; but a path typed with `--set` is first sought where the user is."""
    context = info.context or {}
    typed = path in context.get("typed", ())
    path = Path(str(path).replace("\\", "/")).expanduser()
    folder = Path(context.get("folder", "."))
    spellings = [str(path), composed(str(path)), unicodedata.normalize("NFD", str(path))]
    places = [start / name for start in [Path()] * typed + [folder] for name in spellings]
    return next(filter(os.path.exists, places), folder / path).absolute()


def listed(value: Any) -> Any:
    """Lets a key that takes a list take one value too."""
    return value if isinstance(value, list | tuple) else [value]


InputPath = Annotated[Path, AfterValidator(_locate)]
"""Every key that names a file or folder has this type, which is how sweeps know what to send."""
InputPaths = Annotated[list[InputPath], BeforeValidator(listed)]
Share = Annotated[float, Field(ge=0, le=1)]


class Series(Section):
    """A value for each period, from a file or written out."""

    file: InputPath | None = None
    """A table with one row a period, or an ONS or CCEE file as published."""
    column: str | None = None
    """Which of its series, such as `SE` or `wind:NE`. Not needed where there is one."""
    sheet: str | None = None
    """Which sheet of a workbook."""
    values: list[float] | None = None
    """The values themselves, in place of a file."""
    shift_hours: float = Field(0.0, ge=-1_000_000, le=1_000_000)
    """Moves the series later by this many hours, or earlier if negative."""
    fill_gaps: Literal["none", "linear", "day", "week"] = "none"
    """Fills missing values with a straight line, or with the same time of the day or week before."""
    normalise: Literal["none", "peak", "mean", "file_peak", "file_mean"] = "none"
    """Divide by the peak or the mean of the periods studied, or by that of the whole file."""
    scale: float = 1.0
    """Then multiply by this."""


class PlantSeries(Series):
    """A value that varies by period, by plant or by both.

    A file varies by plant when it has a `generator` column, or a column for each plant.
    """

    plants: dict[str, float] = Field(default_factory=dict)
    """Values for single plants, which win over the series."""
    others: float | None = None
    """The value for plants that get none otherwise."""


Varying = float | PlantSeries
