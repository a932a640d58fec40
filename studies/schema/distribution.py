"""The `[distribution]` section."""

from rateio.studies.schema.base import Section


class DistributionSection(Section):
    """Distribution."""
