"""The `[trace]` section."""

from rateio.studies.schema.base import Section


class TraceSection(Section):
    """Tracing."""
