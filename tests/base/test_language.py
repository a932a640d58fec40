import json
import pickle
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from rateio.base.errors import InputError, name_some, suggest
from rateio.base.journal import recording, warn
from rateio.base.language import (
    N_,
    _,
    current_language,
    from_json,
    joined,
    kind_of,
    localised,
    plural,
    to_json,
    translated,
)
from rateio.base.memo import Memo
from rateio.base.speaking import speaking


@pytest.mark.parametrize(
    ("value", "spec", "english", "portuguese"),
    [
        (-1234.5, ",.2f", "-1,234.50", "-1.234,50"),
        (np.int64(1234567), ",", "1,234,567", "1.234.567"),
        (1234, "", "1234", "1234"),
        (np.float32(0.125), ".1%", "12.5%", "12,5%"),
        ("G1.2, north", "", "G1.2, north", "G1.2, north"),
        (date(2024, 1, 31), "", "2024-01-31", "31/01/2024"),
        (pd.Timestamp("2024-01-31 18:00"), "", "2024-01-31 18:00", "31/01/2024 18:00"),
        (np.datetime64("2024-01-31T18:00", "ns"), "%Y-%m-%d", "2024-01-31", "31/01/2024"),
        (datetime(2024, 2, 3), "%a %d %B", "Sat 03 February", "sáb 03 fevereiro"),
    ],
)
def test_numbers_and_dates_follow_the_language(value, spec, english, portuguese):
    message = _(f"{{x:{spec}}}", x=value)
    assert localised(value, spec) == message == english
    with speaking("pt-BR"):
        assert localised(value, spec) == translated(message) == portuguese
        assert from_json(json.loads(json.dumps(to_json(message)))) == portuguese


def test_plurals_and_deferred_text():
    deferred = N_("Whole study")
    with speaking("pt-BR"):
        buses = [plural("{count} bus", "{count:,} buses", count) for count in (0, 1, 1000)]
        assert (deferred, _(deferred)) == ("Whole study", "Estudo completo")
    assert buses == ["0 barras", "1 barra", "1.000 barras"]
    assert list(map(translated, buses)) == ["0 buses", "1 bus", "1,000 buses"]


@pytest.mark.parametrize(
    "carried",
    [
        lambda message: pickle.loads(pickle.dumps(message)),
        lambda message: from_json(json.loads(json.dumps(to_json(message), allow_nan=False))),
        lambda message: str(InputError(message)),
    ],
)
def test_nested_messages_remember_their_templates(carried):
    message = joined([suggest("{x}", []), name_some(["{a}", "b", "c"], 1), float("inf")])
    assert carried(message) == "There is none to choose from. {a} and 2 more inf"
    with speaking("pt-BR"):
        assert translated(carried(message)) == "Não há nenhuma opção disponível. {a} e mais 2 inf"


def test_a_kind_ignores_names_and_numbers_but_not_sentences():
    def about(buses, cause):
        return kind_of(_("Bus {buses}: {cause}", buses=name_some(buses), cause=_(cause)))

    assert about([1], "Too high.") == about(range(20), "Too high.") != about([1], "Too low.")
    assert kind_of("Plant 'a' gives 1.5 MW.") == kind_of("Plant 'b' gives 2,000 MW.")


def test_the_environment_chooses_unless_the_caller_does(monkeypatch):
    monkeypatch.setenv("RATEIO_LANGUAGE", "pt_BR.UTF-8")
    with speaking(None):
        assert current_language() == "pt-BR"
    with speaking("EN"), speaking(None):
        assert current_language() == "en"
    with pytest.raises(InputError, match="'fr' is not a language"), speaking("fr"):
        pass


def test_an_error_carries_the_warnings_before_it():
    def read():
        warn("second")
        raise InputError("wrong")

    with pytest.raises(InputError) as caught, recording():
        warn("first")
        Memo().get("slot", None, read)
    assert (str(caught.value), caught.value.warnings) == ("wrong", ("first", "second"))
    assert sorted(caught.value.__notes__) == ["Warning: first", "Warning: second"]
