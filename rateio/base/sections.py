"""What all sections of a study share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """Each key has a docstring, from which the manual's page of keys is made."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )


def _locate(path: Path, info: ValidationInfo) -> Path:
    """Relative to the study; but a path typed with `--set` is first sought where the user is."""
    context = info.context or {}
    typed = path in context.get("typed", ())
    path = Path(str(path).replace("\\", "/")).expanduser()
    if typed and path.exists():
        return path.absolute()
    return (Path(context.get("folder", ".")) / path).absolute()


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
    normalise: Literal["none", "peak", "mean"] = "none"
    """Divide by the peak or the mean of the periods studied."""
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
