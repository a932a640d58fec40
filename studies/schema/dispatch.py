"""The `[dispatch]` section."""

from rateio.studies.schema.base import Section


class DispatchSection(Section):
    """Economic dispatch."""
