"""Distribution tariffs at the paper's size and at ten times it, and the load model's errors."""

import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, best_seconds, process_cost

from rateio.base import calendar
from rateio.base.journal import recording
from rateio.feeders.distributor import Findings
from rateio.feeders.kriging import leave_one_out_error
from rateio.feeders.load_model import train
from rateio.feeders.synthetic import CENTRE_DEG, synthetic_distributor, synthetic_temperature_c
from rateio.formats.aneel_tariffs.companies import Wanted
from rateio.formats.aneel_tariffs.reader import read_published
from rateio.formats.series.reader import read_series
from rateio.formats.tables.values import Dialect
from rateio.studies.distribution.distribution import price
from rateio.studies.distribution.inputs import load_distributor
from rateio.studies.job import Job
from rateio.studies.loading import shipped_cases
from rateio.studies.schema.study import Study

DATA = Path(__file__).parents[2] / "shared" / "data"
PAPER_SIZE = 150_000
NATIONAL_ROWS = 1_000_000
DEMO_TARIFFS = {
    name: shipped_cases()["feeder-demo"].with_name(f"{name}.csv")
    for name in ("tariffs", "components")
}
ADOPTION = (0.05, 0.1, 0.2, 0.3, 0.5)
RATEIO = (sys.executable, "-m", "rateio")


def measure():
    yield from speed()
    yield from bills()
    yield national_file()
    yield batteries()
    yield from whole_commands()
    yield from load_model_errors()
    yield kriging_error()


def speed():
    found = {}
    for size in (PAPER_SIZE, 10 * PAPER_SIZE):
        found[size] = pricing_cost(size)
    seconds, cpu, peak_mb = found[PAPER_SIZE]
    yield Row(
        "150,000 consumers × 3 day types × 24 h: curves, tariffs, benefits and all tables",
        f"{seconds:.2f} s ({cpu:.2f} s of CPU), {peak_mb:.0f} MB",
        f"{consumer_by_consumer_seconds():.0f} s for the two signals alone, consumer by consumer "
        "in numpy (scaled from 300)",
        "3 s, 1 GB",
        seconds < 3 and peak_mb < 1000,
    )
    large, cpu, peak_mb = found[10 * PAPER_SIZE]
    yield Row(
        "1,500,000 consumers, the same",
        f"{large:.1f} s ({cpu:.1f} s of CPU), {large / seconds:.1f} times as long, {peak_mb:.0f} MB",
        target="12 times, 6 GB",
        met=large <= 12 * seconds and peak_mb < 6000,
    )


def pricing_cost(size, *flags):
    """Wall seconds, CPU seconds and peak MB."""
    _, peak_mb, output = process_cost(sys.executable, __file__, size, *flags)
    return *json.loads(output.splitlines()[-1]), peak_mb


def bills():
    """Bills, costs from components, the white tariff and the comparison, at feeder-demo's tariffs."""
    found = []
    for size, repeats in ((PAPER_SIZE, 5), (10 * PAPER_SIZE, 1)):
        turns = [[pricing_cost(size), pricing_cost(size, "--bills")] for _ in range(repeats)]
        plain, billed = np.min(turns, axis=0)[:, 1:]
        found.append(billed)
        (cpu, peak_mb), added, growth = billed, billed / plain - 1, billed / found[0]
        grown = f", {growth[0]:.1f} and {growth[1]:.1f} times the above" * (size > PAPER_SIZE)
        yield Row(
            f"{size:,} consumers, with their regulated bills and who wins and loses",
            f"{cpu:.2f} s of CPU ({added[0]:+.0%}), {peak_mb:.0f} MB ({added[1]:+.0%}){grown}",
            f"{plain[0]:.2f} s, {plain[1]:.0f} MB without bills",
            "12 times each" if grown else "+50%, +25%",
            bool((growth <= 12).all() if grown else (added <= [0.5, 0.25]).all()),
        )


def national_file():
    """A made-up file of components in Windows-1252, in which one distributor of a hundred is wanted."""
    header, body = DEMO_TARIFFS["components"].read_text("utf-8").split("\n", 1)
    copies = NATIONAL_ROWS // body.count("\n") + 1
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "national.csv")
        with path.open("w", encoding="cp1252") as file:
            print(header, file=file)
            file.writelines(body.replace("0" * 14, f"{k % 100:014}") for k in range(copies))
        start = time.process_time()
        read_published([DEMO_TARIFFS["tariffs"]], [path], Wanted(), Dialect())
        ours = time.process_time() - start
        pd.read_csv(path, sep=";", decimal=",", encoding="cp1252")
        plain = time.process_time() - start - ours
    return Row(
        "One distributor's rows from a tariff file of a million",
        f"{ours:.1f} s of CPU",
        f"{plain:.1f} s for pandas to read the file",
        "10 s",
        ours < 10,
    )


def batteries():
    seconds = []
    for keys in ({}, {"battery": {}}):
        job, distributor = synthetic_job(PAPER_SIZE, **keys)
        with recording():
            seconds.append(best_seconds(partial(price, job, distributor, Findings()), 2)[0])
    tariffs, optimal = seconds[0], seconds[1] - seconds[0]
    return Row(
        "Optimal batteries for 150,000 consumers × 3 day types, with savings and paybacks",
        f"{optimal:.1f} s, {optimal / tariffs:.1f} times as long as their tariffs",
        f"{tariffs:.2f} s for the tariffs",
        "5 times",
        optimal <= 5 * tariffs,
    )


def synthetic_job(size, **keys):
    job = Job(Study.model_validate({"format": 1, "distribution": {"synthetic": size, **keys}}))
    with recording():
        return job, load_distributor(job, Findings())


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def time_pricing(size, **keys):
    """Runs in a process of its own, whose peak memory includes making the distributor."""
    job, distributor = synthetic_job(size, **keys)
    times = []
    for _ in range(3 if size == PAPER_SIZE else 2):
        start = clocks()
        with recording():
            summary = price(job, distributor, Findings()).summary
        times.append(clocks() - start)
        assert abs(summary["revenue_recovered"] / summary["revenue_required"] - 1) < 1e-9
    print(json.dumps(np.min(times, axis=0).tolist()))


def consumer_by_consumer_seconds():
    """The plain way: walk up from each consumer, with the elements' curves already summed."""
    _, distributor = synthetic_job(PAPER_SIZE)
    curves = np.random.default_rng(0).random((len(distributor.elements), 72))
    sample = distributor.consumer_at[:: PAPER_SIZE // 300]

    def weight(curve):
        kappa = curve / (1.000001 * curve.max(axis=-1, keepdims=True))
        return np.minimum(1, -np.log(1 - kappa**2))

    def walk():
        for at in sample:
            above = curves[distributor.tree.path(at)]
            (weight(above) * weight(curves[at]) * above).sum(axis=0), above.sum(axis=0)

    return best_seconds(walk)[0] * PAPER_SIZE / len(sample)


def whole_commands():
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), ["format = 1", "[distribution]"]
        for table, rows in synthetic_distributor(PAPER_SIZE, 0).items():
            rows.to_csv(folder / f"{table}.csv", index=False)
            lines.append(f'{table} = "{table}.csv"')
        (folder / "study.toml").write_text("\n".join(lines))
        seconds, peak_mb, _ = process_cost(*RATEIO, "distribution", folder, "--out", folder / "a")
        yield Row(
            "The whole command on 150,000 consumers, from CSV to Parquet and the report",
            f"{seconds:.1f} s, {peak_mb:.0f} MB",
        )
        for base in DATA.glob("bdgd/Mux*.gdb.zip"):
            seconds, peak_mb, _ = process_cost(*RATEIO, "distribution", base, "--out", folder / "b")
            summary = json.loads((folder / "b" / "summary.json").read_text("utf-8"))
            error = abs(summary["revenue_recovered"] / summary["revenue_required"] - 1)
            yield Row(
                "The whole command on the Mux Energia geodatabase",
                f"{seconds:.1f} s, {peak_mb:.0f} MB, revenue within {error:.0e}",
                target="30 s, 1e-9",
                met=seconds < 30 and error < 1e-9,
            )
            yield adoption(base, folder / "c", seconds)


def adoption(base, out, plain_seconds):
    flags = [word for share in ADOPTION for word in ("--adoption", share)]
    seconds, peak_mb, _ = process_cost(*RATEIO, "distribution", base, *flags, "--out", out)
    settled = pd.read_csv(out / "adoption.csv")["settled"].all()
    return Row(
        "The same with batteries, adopted by 5, 10, 20, 30 and 50% of consumers",
        f"{seconds:.1f} s, {seconds / plain_seconds:.1f} times as long, {peak_mb:.0f} MB, "
        + ("all settled" if settled else "not all settled"),
        target="10 times",
        met=bool(settled) and seconds <= 10 * plain_seconds,
    )


def real_days(path):
    """A distributor's whole days: the network's inputs, and load over the month's mean."""
    series = read_series(path)
    hourly = pd.DataFrame(
        {"load": series["Carga"], "temperature": series.drop(columns="Carga").mean(axis=1)}
    )
    by_day = hourly.set_index([hourly.index.normalize(), hourly.index.hour]).unstack().dropna()
    load, temperature = by_day["load"], by_day["temperature"]
    month_mean = load.mean(axis=1).groupby(by_day.index.to_period("M")).transform("mean")
    days = pd.DataFrame(
        {
            "class": "all",
            "weekday": calendar.weekdays(by_day.index),
            "latitude": 0.0,
            "longitude": 0.0,
            "mean_c": temperature.mean(axis=1),
            "max_c": temperature.max(axis=1),
            "log_mean_kw": np.log(1000 * month_mean),
        }
    )
    return days, load.div(month_mean, axis=0).to_numpy()


def load_model_errors():
    for path in sorted(DATA.glob("load_temperature/*.csv")):
        days, curves = real_days(path)
        rank = np.arange(len(days)) / len(days)
        splits = {"random": np.random.default_rng(0).permutation(rank), "last": rank}
        for name, order in splits.items():
            _, errors = train(days, curves, order >= 0.8, seed=0)
            yield Row(
                f"Load model on {path.stem} ({len(days)} days): error on the {name} fifth",
                f"{errors.network_percent:.2f}% of mean load",
                f"{errors.class_mean_percent:.2f}% for the day type's mean",
            )


def kriging_error():
    stations = CENTRE_DEG + np.random.default_rng(0).uniform(-1, 1, (12, 2))
    field = synthetic_temperature_c(stations, pd.date_range("2024-01-01", periods=366), seed=0)
    others = (field.sum(axis=0) - field) / (len(field) - 1)
    return Row(
        "Kriging a synthetic field, 12 stations in 2° × 2°, 366 days: leave-one-out error",
        f"{leave_one_out_error(stations, field):.2f} °C",
        f"{np.sqrt(np.mean((others - field) ** 2)):.2f} °C for the other stations' mean",
    )


if __name__ == "__main__":
    time_pricing(int(sys.argv[1]), regulated=DEMO_TARIFFS if "--bills" in sys.argv else {})
