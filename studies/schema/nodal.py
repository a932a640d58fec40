"""The `[nodal]` section."""

from rateio.studies.schema.base import Section


class NodalSection(Section):
    """Nodal tariffs."""
