"""The words by which tables name an outage's status, and the kind of a limit."""

LOW_VOLTAGE, HIGH_VOLTAGE, LOADING = "low_voltage", "high_voltage", "loading"
STATUSES = ("no_solution", "violation", "islanding", "not_modelled", "absent", "secure")
"""The gravest first."""
FAILING = STATUSES[:2]
UNSOLVED_AS_OPERATED = "unsolved_as_operated"
"""The status of an outage that a scheduled market is not held to."""
