"""The `[powerflow]` section."""

from rateio.studies.schema.base import Section


class PowerflowSection(Section):
    """Power flow."""
