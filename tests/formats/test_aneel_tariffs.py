"""ANEEL's files of tariffs and components, and each month's rates from them."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rateio
from rateio.formats.aneel_tariffs.companies import Wanted
from rateio.formats.aneel_tariffs.reader import read_published
from rateio.formats.tables.values import Dialect
from rateio.tariffs.distribution.rates import Line, RateBook
from support import shared_data
from support.tariff_files import HOME, RATES, SHARES, lines, write

HOMES = Line("b1", "convencional", ("residencial",), "", "mwh")
ONE = {HOME: (400, 300)}
MUX = {"name": "MUXENERGIA", "cnpj": "97578090000134"}


def read(tariffs, *components, **wanted):
    paths = [Path(path) for path in components]
    return read_published([Path(tariffs)], paths, Wanted(**wanted), Dialect())


def homes(published, year=2023, on=None):
    return RateBook(published.tariffs, published.components, year, on)[HOMES]


def test_rates_are_weighted_by_days_and_only_ordinary_rows_count(tmp_path):
    others = [{"base": "Base Econômica"}, {"detail": "SCEE"}, {"agent": "USINA X"}]
    published = read(
        write(
            tmp_path / "t.csv",
            lines(ONE, last="2023-08-20"),
            lines(ONE, last="2023-08-20"),  # ANEEL repeats rows
            lines({HOME: (710, 0)}, "2023-08-21", name="NOVA LUZ"),
            *(lines({HOME: (1, 1)}, **other) for other in others),
            encoding="cp1252",
        )
    )
    assert published.name == "NOVA LUZ"
    assert_allclose(homes(published).values[6:9, :2], [[400, 300], [510, 6000 / 31], [710, 0]])
    assert_allclose(homes(published, on=pd.Timestamp("2023-08-20")).values[:, 0], 400)


def test_a_gap_and_a_conflict_say_where_they_are(tmp_path):
    parts = lines(ONE, last="2023-03-31"), lines({HOME: (401, 300)}, "2023-03-30", "2023-11-15")
    gap, conflict = homes(read(write(tmp_path / "t.csv", *parts))).tariff_gaps
    assert gap.cause == "No tariff is in force from 2023-11-16 to 2023-12-31."
    assert conflict.cause == "On 2023-03-30 two values conflict: t.csv, row 2, and t.csv, row 3."
    assert [np.flatnonzero(g.months).tolist() for g in (gap, conflict)] == [[10, 11], [2]]


@pytest.mark.parametrize(
    ("file", "total", "estimated"),
    [("c.csv", {"TUSD": 1}, False), ("c.csv", {}, True), ("Estimativa.csv", {"TUSD": 1}, True)],
)
def test_components_are_summed_by_cost(tmp_path, file, total, estimated):
    components = write(tmp_path / file, lines(ONE, shares=SHARES | total))
    found = homes(read(write(tmp_path / "t.csv", lines(ONE)), components, components))
    assert_allclose(found.values[0], [400, 300, 200, 100, 20])
    assert (found.estimated == estimated).all() and not found.component_gaps


def test_components_must_add_up_to_the_tusd(tmp_path):
    components = write(tmp_path / "c.csv", lines(ONE, shares={"TUSD_FioB": 0.5, "TUSD": 1}))
    (gap,) = homes(read(write(tmp_path / "t.csv", lines(ONE)), components)).component_gaps
    assert "add up to 200.00, but its TUSD is 400.00" in gap.cause


@pytest.fixture(scope="module")
def national(tmp_path_factory):
    """Over a megabyte, so that other companies' lines are passed over unparsed."""
    others = (lines(name=f"D{k % 9}", cnpj=f"{k % 9 + 1:014}") for k in range(400))
    path = tmp_path_factory.mktemp("national") / "all.csv"
    write(path, *others, lines(ONE, **MUX), lines({HOME: (1, 1)}, name="CERAL", cnpj="7"))
    assert path.stat().st_size > 1e6
    return path


@pytest.mark.parametrize(
    "wanted",
    [
        {"code": 401},
        {"code": 382, "named": "Mux Energia"},
        {"named": "97.578.090/0001-34"},
        {"code": 9999, "file_name": "Mux_Energia_9999_2024-12-31_V11.gdb.zip"},
    ],
)
def test_one_distributor_of_a_national_file(national, wanted):
    rows = read(national, **wanted).tariffs
    assert rows[["row", "tusd", "te"]].to_numpy().tolist() == [[2 + 400 * len(RATES), 400, 300]]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({}, "several distributors: .* Set distribution.regulated.distributor"),
        ({"named": "Muxenerga"}, "Did you mean 'MUXENERGIA'"),
        ({"code": 382}, "distributor 382, whose CNPJ starts with 60444437"),
    ],
)
def test_a_distributor_that_cannot_be_told(national, wanted, message):
    with pytest.raises(rateio.InputError, match=message):
        read(national, **wanted)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv"])
def test_a_table_saved_by_another_program(tmp_path, suffix):
    """It has typed numbers and dates, and the CNPJ has lost its first zero."""
    components = write(tmp_path / "c.csv", lines(ONE, shares=SHARES))
    table = pd.read_csv(
        write(tmp_path / "t.csv", lines()), sep=";", decimal=",", parse_dates=[4, 5]
    )
    save = {"xlsx": table.to_excel, "parquet": table.to_parquet, "csv": table.to_csv}[suffix]
    save(tmp_path / f"saved.{suffix}", index=False)
    assert_allclose(
        homes(read(tmp_path / f"saved.{suffix}", components)).values[5, :3], [400, 300, 200]
    )


def test_files_that_cannot_be_used(tmp_path):
    tariffs = write(tmp_path / "t.csv", lines(ONE))
    components = write(tmp_path / "c.csv", lines(ONE, shares=SHARES, **MUX))
    for files, message in (
        ([components], "VlrTUSD"),
        ([tariffs, components], "c.csv has nothing of LUZ"),
        (
            [write(tmp_path / "a.csv", lines(ONE, base="CVA"))],
            "whose base is 'Tarifa de Aplicação'",
        ),
        (
            [write(tmp_path / "b.csv", lines(ONE, last="2019-01-01"))],
            "row 2.*ends before it starts",
        ),
    ):
        with pytest.raises(rateio.InputError, match=message):
            read(*files)


def test_aneels_own_rows():
    path = shared_data("tariffs", "tarifas_real_excerpt.csv")
    renamed = read(path, named="RGE SUL")
    assert renamed.name == "RGE"
    assert homes(renamed, 2019).values[5, 0] == pytest.approx((18 * 250.50 + 12 * 290.26) / 30)
    (conflict,) = homes(read(path, named="CEA"), on=datetime.date(2021, 12, 1)).tariff_gaps
    assert "row 6, and tarifas_real_excerpt.csv, row 7" in conflict.cause
