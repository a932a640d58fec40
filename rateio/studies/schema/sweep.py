"""The `[sweep]` section."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, field_validator

from rateio.base.sections import InputPath, Section, listed


class SweepSection(Section):
    """What `rateio sweep` varies. Its flags set these keys."""

    command: str | None = None
    """What each point runs. By default the study's one command, or `run` if it has several."""
    vary: dict[str, Any] = Field(default_factory=dict)
    """Study keys, each with a list, a range or a [distribution](sweeps.md#ranges-and-distributions),
    such as `"a,b,c"`, `"start:stop:count"` or `"normal(1, 0.05)"`."""
    sample_table: InputPath | None = None
    """Your own samples, for inputs that move together: a column for each key, and a row for each
    sample."""
    design: Literal["grid", "one-at-a-time", "latin-hypercube", "monte-carlo", "sobol"] | None = (
        None
    )
    """[Which points are solved](sweeps.md#designs). By default `monte-carlo` if an input has a
    distribution, and otherwise `grid`."""
    scenarios: InputPath | None = None
    """A table with a `scenario` column and a column for each key. A blank changes nothing. Its
    rows are run after the study's own scenarios."""
    samples: int | None = Field(None, ge=1)
    """How many are drawn. By default 128, or 20 in a Latin hypercube. `monte-carlo` takes every row
    of a `sample_table`."""
    seed: int = Field(0, ge=0)
    """Another seed gives other samples."""
    break_even: str | None = None
    """A varied key whose break-even value between the rules of `market.between` is refined by more
    solves."""
    time_limit_s: float | None = Field(None, gt=0, le=1e6)
    """For each point."""
    keep: Annotated[list[str], BeforeValidator(listed)] | None = None
    """Result tables kept for every point, such as `tariffs`, or `nodal.charges` under `run`. By
    default, the `charges` of `nodal`, `trace` and `tust`."""
    show: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)
    """The result columns that the report draws. By default, the first that vary."""

    @field_validator("vary")
    @classmethod
    def _dotted(cls, vary: dict[str, Any]) -> dict[str, Any]:
        """TOML nests a dotted key that has no quotes."""

        def flat(values: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
            for key, value in values.items():
                yield from (
                    flat(value, f"{prefix}{key}.")
                    if isinstance(value, dict)
                    else [(prefix + key, value)]
                )

        return dict(flat(vary, ""))

    @field_serializer("vary", when_used="json")
    def _savable(self, vary: dict[str, Any]) -> dict[str, Any]:
        return {key: as_written(spec) for key, spec in vary.items()}


def as_written(spec: Any) -> Any:
    """A key's values in JSON's types. Python can give arrays, and SciPy's distributions."""
    if isinstance(spec, list | tuple | range | np.ndarray):
        return [as_written(item) for item in spec]
    if hasattr(spec, "ppf") and hasattr(spec, "dist"):
        arguments = [*map(str, spec.args), *(f"{name}={v}" for name, v in spec.kwds.items())]
        return f"scipy.stats.{spec.dist.name}({', '.join(arguments)})"
    if hasattr(spec, "ppf") or hasattr(spec, "icdf"):
        return re.sub(" at 0x[0-9a-fA-F]+", "", str(spec))
    return spec.item() if isinstance(spec, np.generic) else spec
