import pytest

from support import write_study


@pytest.fixture
def one_bus(tmp_path):
    """Writes a study of plants a, b, … at one bus, where energy is free and Q is all that costs."""

    def write(toml, load_mvar, count=2, **columns):
        plants = {"generator": list("abcdefgh"[:count]), "bus": 1, "p_max_mw": 32}
        limits = {"q_min_mvar": -15, "q_max_mvar": 20}
        return write_study(
            tmp_path,
            f"[market]\nenergy_price = 0\n{toml}",
            buses={"bus": [1], "load_mw": [10], "load_mvar": [load_mvar]},
            generators=plants | limits | columns,
        )

    return write
