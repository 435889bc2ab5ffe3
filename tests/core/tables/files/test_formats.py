import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, orc

from simselect_core.errors import TableError
from simselect_core.tables.reader import TableReader
from tests.core.tables.reading import numbers, read, workbook

X = numbers("x")
TEXT = b"x,y\n1.5,2\n"


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(name):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, TEXT)

    return written(write)


def tarred(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (x)")
    return connection.serialize()


OTHERS = {
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "Zstandard": pa.compress(TEXT, "zstd", asbytes=True),
    "zip archive": zipped("t.csv"),
    "OpenDocument": zipped("content.xml"),
    "xlsb": zipped("xl/workbook.bin"),
    "tar archive": written(tarred),
    "Feather": written(lambda file: feather.write_feather(pa.table({"x": [1.5]}), file)),
    "ORC": written(lambda file: orc.write_table(pa.table({"x": [1.5]}), file)),
    "NumPy": written(lambda file: np.save(file, np.ones(3))),
    "pickle": pickle.dumps({"x": [1.5]}),
    "SQLite": database(),
    "JSON": b'[\n {"x": 1.5}]',
    "HTML": b"<html><table><tr><td>x",
    "twice": gzip.compress(gzip.compress(TEXT)),
    "binary file": np.random.default_rng(0).bytes(5000),
    "binary file, of": np.arange(500).tobytes(),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_format_that_is_not_read_is_named(name):
    with pytest.raises(TableError, match=f"This is .*{name}"):
        read(OTHERS[name], X)


@pytest.mark.parametrize("first", ["PAR1", "ORC", "BZh", "[id]", "{a}", "<age>"])
def test_a_heading_that_begins_like_another_format_is_text(first):
    assert read(f"{first},x\n1,1.5\n", X) == [[1.5]]


@pytest.mark.parametrize("data", [TEXT, "x;y\n1,5;2\n".encode("utf-16"), workbook(Data=[["x"], [1.5]])])
def test_gzip_is_taken_off(data):
    assert read(gzip.compress(data), X) == [[1.5]]


def test_gzip_that_is_cut_short_or_too_large_gives_no_row():
    packed = gzip.compress(b"x\n" + b"1.5\n" * 100_000)
    with pytest.raises(TableError, match="damaged or cut short"):
        TableReader(packed[:-20], X)
    with pytest.raises(TableError, match="unpacks to over the limit of 1,000"):
        TableReader(packed, X, max_bytes=1000)
