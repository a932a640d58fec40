"""The `[market]` section."""

from rateio.studies.schema.base import Section


class MarketSection(Section):
    """The ancillary-service market."""


class OpfSection(Section):
    """The optimal power flow."""
