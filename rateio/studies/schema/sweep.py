"""The `[sweep]` section."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from rateio.base.sections import InputPath, Section, listed


class SweepSection(Section):
    """What `rateio sweep` varies. Its flags set these keys."""

    command: str | None = None
    """What each point runs. By default the study's one command, or `run` if it has several."""
    vary: dict[str, Any] = Field(default_factory=dict)
    """Study keys, each with a list, `"a,b,c"` or `"start:stop:count"`."""
    design: Literal["grid", "one-at-a-time", "latin-hypercube"] = "grid"
    """Every combination; one key at a time from the study as it is; or a sample of the ranges."""
    scenarios: InputPath | None = None
    """A table with a `scenario` column and a column for each key. A blank changes nothing. Its
    rows are run after the study's own scenarios."""
    samples: int = Field(20, ge=1)
    """Points in a Latin hypercube."""
    seed: int = Field(0, ge=0)
    """Of the Latin hypercube."""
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
