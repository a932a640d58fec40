"""The `[market.security]` section."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from rateio.base.sections import InputPath, Section, listed

Names = Annotated[list[str], BeforeValidator(listed)]
USUAL_MIN_KV = 230.0


class SecuritySection(Section):
    """Which [outages](outages.md) are screened, and the limits that must hold after each."""

    min_kv: float | None = Field(None, ge=0)
    """Buses and branches at this voltage or more are watched, and those branches are taken out. By
    default 230, or 0 in a network that states no voltages."""
    file: InputPath | None = None
    """A table of your own outages. With `branches` and `generators`, it replaces any other list."""
    branches: Names | None = None
    """Branches to take out, one at a time."""
    generators: Names | None = None
    """Generators of which one unit is taken out, one at a time."""
    use_case_list: bool = True
    """Screens the network file's own list, such as ANAREDE's DCTG, where it has one."""
    largest_plants: int = Field(60, ge=0)
    """How many of the plants with the largest units lose one, in the default list."""
    shared_by: Names = Field(default_factory=lambda: ["hydro"])
    """The sources whose plants make up lost MW. Where none of them runs, all plants do."""
    voltage_tolerance_pu: float = Field(0.005, ge=0, le=1)
    """A voltage may pass its emergency limit by this much."""
    rating_tolerance: float = Field(0.02, ge=0, le=1)
    """A flow may pass its emergency rating by this share of it."""
    period: int | None = Field(None, ge=1)
    """The period that `outages` screens, and in which pivotal plants are sought. By default, the
    one with the most load."""
    pivotal: bool | None = None
    """Also finds the plants whose Mvar the grid cannot do without. By default, only with
    `market.secure`."""
    most_rounds: int = Field(15, ge=1, le=200)
    """How often `market.secure` may solve and screen, before rounding to steps and again after."""
