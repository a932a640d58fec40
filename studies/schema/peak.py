"""The `[peak]` section."""

from rateio.studies.schema.base import Section


class PeakSection(Section):
    """Peak."""
