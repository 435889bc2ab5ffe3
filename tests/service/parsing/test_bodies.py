"""Bodies as they really come: compressed, in other charsets, and large."""

import asyncio
import gzip
import json
import zlib

import pytest

from simselect_core.model.model import Model
from simselect_core.tables.reader import Hints
from simselect_service.batches.batch import encode_rows
from simselect_service.batches.posted_table import answer_table
from simselect_service.parsing.charsets import declared_encoding
from simselect_service.refusals import Refusal
from simselect_service.settings import Settings
from simselect_service.time_slices import TimeSlices
from tests.core.tables.reading import parquet
from tests.support import ROW

ROWS = json.dumps([ROW] * 3000)  # enough to be parsed row by row
CSV = {"Content-Type": "text/csv"}


@pytest.mark.parametrize(
    ("coding", "compress"), [("gzip", gzip.compress), ("deflate", zlib.compress), ("UTF-8", bytes)]
)
def test_a_compressed_body_is_answered_as_a_plain_one(service, coding, compress):
    for route, body in (("/select", json.dumps({"covariates": ROW})), ("/select/batch", f'{{"rows": {ROWS}}}')):
        reply = service.post(route, content=compress(body.encode()), headers={"Content-Encoding": coding})
        assert reply.status_code == 200 and reply.content == service.post(route, content=body).content


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("text/csv", gzip.compress(b"demand,region\n110.0,south\n")),
        ("application/gzip", gzip.compress(b"demand,region\n110.0,south\n")),
        ("application/vnd.apache.parquet", parquet(demand=[110.0], region=["south"])),
        ("application/octet-stream", parquet(demand=[110.0], region=["south"])),
    ],
    ids=range(4),
)
def test_a_gzipped_or_parquet_file_is_answered_as_csv(service, content_type, body):
    reply = service.post("/select/batch", content=body, headers={"Content-Type": content_type})
    assert reply.text.split() == ["demand,region,decision,in_distribution", "110.0,south,small,true"]


@pytest.mark.parametrize(
    ("coding", "body", "status", "words"),
    [
        ("gzip", gzip.compress(bytes(2**24 + 1)), 413, "unpacks to over"),
        ("deflate", zlib.compress(bytes(2**24 + 1)), 413, "unpacks to over"),
        ("gzip", gzip.compress(b'{"rows": []}')[:-3], 400, "not valid gzip"),
        ("deflate", zlib.compress(b'{"rows": []}')[:-3], 400, "not valid deflate"),
        ("br", b"{}", 415, "Send gzip, deflate or the plain body"),
        ("identity", gzip.compress(bytes(2**24 + 1)), 413, "unpacks to over"),
    ],
    ids=range(6),
)
def test_a_body_that_cannot_be_unpacked_says_why(service, coding, body, status, words):
    reply = service.post("/select/batch", content=body, headers={"Content-Encoding": coding})
    assert reply.status_code == status and words in reply.json()["detail"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f'{{"id": 1, "rows": {ROWS}}}', "unknown field 'id'"),
        (f'{{"rows": {ROWS}, "id": 1}}', "unknown field 'id'"),
        (f'{{"rows": [], "rows": {ROWS}}}', "twice"),
        (f'{{"rows": {{"a": {ROWS}}}}}', "must be a list of rows"),
        (f'{{"rows": {ROWS}}} {{}}', "Extra data"),
        (f'{{"rows": {ROWS[:-1]}', "not valid JSON"),
        (ROWS, 'a JSON object with the field "rows"'),
    ],
    ids=range(7),
)
def test_a_large_batch_of_the_wrong_form_is_refused_by_name(service, body, words):
    reply = service.post("/select/batch", content=body)
    assert reply.status_code == 422 and words in reply.json()["detail"][0]["msg"]


def test_too_many_rows_are_refused_before_any_is_decided(shop_model, monkeypatch):
    monkeypatch.setattr(Model, "decide", lambda *_: pytest.fail("a row was decided"))
    table = b"demand,region\n" + b"1,north\n" * 501
    with pytest.raises(Refusal, match="at most 500 rows"):
        asyncio.run(answer_table(shop_model, table, Hints(), Settings(max_rows=500)))
    with pytest.raises(Refusal, match="at most 500 rows"):
        asyncio.run(encode_rows(shop_model.schema, [ROW] * 501, 500, TimeSlices(in_thread=False)))


@pytest.mark.parametrize(
    ("charset", "note"), [("windows-1251", "Москва"), ('"ISO-8859-1"', "5 €"), ("Shift_JIS", "東京")]
)
def test_a_declared_charset_is_used(service, charset, note):
    table = f"note,demand,region\n{note},110,south\n".encode(charset.strip('"').replace("ISO-8859-1", "cp1252"))
    reply = service.post("/select/batch", content=table, headers={"Content-Type": f"text/csv; charset={charset}"})
    assert reply.text.splitlines()[1] == f"{note},110,south,small,true"
    assert "x-table-warnings" not in reply.headers


def test_json_is_read_in_its_declared_charset_too(service):
    body = json.dumps({"covariates": ROW | {"region": "Zürich"}}, ensure_ascii=False).encode("latin-1")
    reply = service.post("/select", content=body, headers={"Content-Type": "application/json; charset=iso-8859-1"})
    assert "no category 'Zürich'" in reply.json()["detail"][0]["msg"]


@pytest.mark.parametrize(
    ("charset", "body"),
    [("latin1", "Zürich".encode()), ("cp1251", "a".encode("utf-16")), ("utf-8", b"\xfc"), ("binary", b"PK")],
)
def test_a_declaration_that_the_content_belies_is_passed_over(charset, body):
    assert declared_encoding(f"text/csv;charset={charset}", body) is None


def test_a_guessed_code_page_and_a_row_of_totals_are_reported(service):
    table = "store,demand,region\nZürich,110,south\nTotal,110,south\n".encode("cp1252")
    warnings = json.loads(service.post("/select/batch", content=table, headers=CSV).headers["x-table-warnings"])
    assert len(warnings) == 2 and "read as cp1252" in warnings[0] and "Row 3 is labelled 'Total'" in warnings[1]


def test_grouped_thousands_are_refused_until_the_mark_is_stated(service, shop_model):
    table = "demand;region\n2,015;north\n980;south\n"
    assert "decimal=" in service.post("/select/batch", content=table, headers=CSV).json()["detail"][0]["msg"]
    decisions = shop_model.select_many([[2015, "north"], [2.015, "north"]])
    assert decisions[0] != decisions[1]
    for mark, decision in zip(".,", decisions):
        reply = service.post("/select/batch", content=table, headers=CSV, params={"decimal": mark})
        assert decision in reply.text.splitlines()[1]


@pytest.mark.parametrize("encoding", ["punycode", "idna", "utf-7", "nothing"])
def test_an_encoding_that_is_no_charset_is_refused(service, encoding):
    reply = service.post("/select/batch", content="demand,region\n", headers=CSV, params={"encoding": encoding})
    assert reply.status_code == 422 and f"no encoding {encoding!r}" in reply.json()["detail"][0]["msg"]


def test_long_rows_after_short_ones_come_in_small_parts_and_none_is_lost():
    weights = [1] * 5000 + [2**20] * 41 + [1] * 100
    parts = []
    asyncio.run(TimeSlices(in_thread=False).each_part(range(len(weights)), parts.append, weights.__getitem__))
    assert [k for part in parts for k in part] == list(range(len(weights)))
    assert max(sum(weights[k] for k in part) for part in parts) < 2**22
