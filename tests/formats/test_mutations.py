"""Damaged files give a valid read or a clear error: never a traceback or a hang."""

import random
import re
import shutil

import numpy as np
import pytest

import rateio
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.inputs import market_inputs
from support import ROOT
from support.raw_files import DC_LINE, raw_text

pytestmark = pytest.mark.large
JUNK = [b"", b"\n", *b"NaN Inf -1 1e999 0 99999999999999999999 1,5 0.5 abc true null {}".split()]
JUNK += [bytes([byte]) for byte in b"\"',;[]=%\x00\xff"]
ROUNDS = 40


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        tokens, lines = list(re.finditer(rb"[\w.]+", data)), data.split(b"\n")
        at, line, kind = rng.randrange(len(data) + 1), rng.randrange(len(lines)), rng.randrange(8)
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + rng.choice(JUNK) + data[at + rng.randrange(4) :]
        elif kind == 2:
            data = b"\n".join(
                lines[:line] + lines[line : line + 1] * rng.choice([0, 2]) + lines[line + 1 :]
            )
        elif tokens:
            token = rng.choice(tokens)
            data = data[: token.start()] + rng.choice(JUNK) + data[token.end() :]
    return data


def read_damaged(path, read):
    original, rng, refused = path.read_bytes(), random.Random(path.name), 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(original, rng))
        try:
            network = read()
        except rateio.InputError as error:
            refused += 1
            assert len(str(error)) > 15
        else:
            assert np.isfinite(network.buses["load_mw"]).all()
            assert network.branches["to_bus"].isin(network.buses["bus"]).all()
    assert refused


@pytest.mark.parametrize("name", ["oddities.m", "pandapower.json"])
def test_network_files(tmp_path, name):
    path = tmp_path / name
    shutil.copy(ROOT / "tests/data" / name, path)
    read_damaged(path, lambda: Job(open_document(path).study()).network)


@pytest.mark.parametrize("version", [30, 33, 35])
def test_psse_files(tmp_path, version):
    path = tmp_path / f"{version}.raw"
    more = {"dc": DC_LINE.format(setvl=50, xc=5), "correction": "4, 1.0,1.0,0.9, 1.1,1.4,1.2"}
    path.write_text(raw_text(version, 2, 3, 2, **more).replace(",17,0,", ",17,4,"), "utf-8")
    read_damaged(path, lambda: Job(open_document(path).study()).network)


@pytest.mark.parametrize(
    "name", ["study.toml", "buses.csv", "generators.csv", "hours.csv", "reserve_offers.csv"]
)
def test_study_files(tmp_path, name):
    study = rateio.init("ieee30-ancillary", tmp_path)
    whole = Job(open_document(study).study())
    market_inputs(whole)

    def read():  # only the damaged file's side of the study is read again
        job = Job(open_document(study).study() if name == "study.toml" else whole.study)
        if name in ("buses.csv", "generators.csv"):
            job.series = whole.series
        elif name != "study.toml":
            job.network = whole.network
        return market_inputs(job).market.network

    read_damaged(tmp_path / name, read)
