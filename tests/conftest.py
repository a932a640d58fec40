import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # test processes already fill the cores
os.environ.setdefault("RATEIO_CORES", "1")  # likewise; the tests of several cores ask for them
os.environ.pop("RATEIO_LANGUAGE", None)  # tests read English, whatever their runner prefers

import pytest
from hypothesis import HealthCheck, settings

from rateio.base.journal import recording

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def journal():
    """Holds the warnings of code that is called outside a command."""
    with recording() as kept:
        yield kept
