"""Counting a table's rows without parsing it."""

import gzip
import zipfile

import pandas as pd
import pytest

from rateio.formats import row_counts

TEXT = "name;kwh\r\na;1\r\n\r\n;;\r\nb;2\r\nc;3"


@pytest.mark.parametrize("block_bytes", [1, 5, 4096])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blank_rows_do_not_count(tmp_path, monkeypatch, encoding, block_bytes):
    monkeypatch.setattr(row_counts, "_BLOCK_BYTES", block_bytes)
    (tmp_path / "t.csv").write_bytes(TEXT.encode(encoding))
    assert row_counts.count_rows(tmp_path / "t.csv") == 3


def test_packed_text_and_parquet(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(TEXT.encode()))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", TEXT)
    pd.DataFrame({"kwh": [1, 2, 3]}).to_parquet(tmp_path / "t.parquet")
    assert [row_counts.count_rows(path) for path in tmp_path.iterdir()] == [3, 3, 3]
