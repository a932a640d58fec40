"""The `[tust]` section."""

from rateio.studies.schema.base import Section


class TustSection(Section):
    """TUST."""
