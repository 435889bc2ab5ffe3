"""Bodies within the service's limits that are costly to read, for a model of the `inventory` example."""

import gzip
import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field

import httpx
import numpy as np
import openpyxl

import simselect

MEGABYTES_15 = 15 * 2**20
MOST_ROWS = 100_000
MANY_COLUMNS = 16_000
WIDE_TEXT = "\U0001f600" + "n" * 100_000  # for that one character, Python takes four bytes for each
CSV = {"Content-Type": "text/csv"}
XLSX = {"Content-Type": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
GZIP = {"Content-Encoding": "gzip"}


@dataclass(frozen=True)
class Post:
    """A request, and the status that it should get."""

    route: str
    body: bytes
    status: int
    headers: dict[str, str] = field(default_factory=dict)

    def send(self, client: httpx.Client, url: str) -> None:
        reply = client.post(url + self.route, content=self.body, headers=self.headers)
        assert reply.status_code == self.status, (reply.status_code, reply.text[:300])


def hard_bodies(model: simselect.Model) -> dict[str, Post]:
    rows = np.resize(model.evidence.reference, (MOST_ROWS, len(model.schema)))
    return _tables(model, rows) | _batches(model, rows) | _inferences(model, rows)


def _repeated(piece: str, size: int = MEGABYTES_15) -> str:
    return piece * (size // len(piece.encode()))


def _tables(model: simselect.Model, rows: np.ndarray) -> dict[str, Post]:
    head = ",".join(model.schema.names) + "\n"
    wide_head = head.replace("\n", ",note\n")
    widest_head = head.replace("\n", "".join(f",c{j}" for j in range(MANY_COLUMNS)) + "\n")
    noted = "".join(f"{a},{b},{'n' * 110}\n" for a, b in rows.tolist())
    texts = {
        "CSV, 100,000 rows in 15 MB": (wide_head + noted, 200),
        "CSV, 15 MB of blank lines": (head + _repeated("\n"), 422),
        "CSV, a million rows of commas": (head + "1,1\n" + ",,,\n" * 1_000_000, 200),
        "CSV, a million rows of quoted spaces": (head + "1,1\n" + '" "\n' * 1_000_000, 200),
        "CSV, 3.9 million rows": (head + _repeated("1,1\n"), 413),
        "CSV, 15 MB of long notes": (wide_head + _repeated(f"1,1,{'n' * 10_000}\n"), 200),
        "CSV, short rows and then long ones": (wide_head + "1,1,n\n" * 9000 + _repeated(f"1,1,{WIDE_TEXT}\n"), 200),
        "CSV, 16,000 columns": (widest_head + _repeated("1,1" + ",ab" * MANY_COLUMNS + "\n"), 200),
        "CSV, only long rows": (wide_head + _repeated(f"1,1,{WIDE_TEXT}\n"), 200),
        "CSV, one line of 15 MB": (head + _repeated("1,"), 422),
    }
    posts = {name: Post("/select/batch", text.encode(), status, CSV) for name, (text, status) in texts.items()}
    full = _workbook([model.schema.names, *rows.tolist()], n_blank=0)
    blank = _workbook([model.schema.names, rows[0].tolist()], n_blank=260_000)
    return posts | {
        "xlsx, 100,000 rows": Post("/select/batch", full, 200, XLSX),
        "xlsx, 260,000 blank rows": Post("/select/batch", blank, 200, XLSX),
    }


def _workbook(rows: list[Sequence[object]], n_blank: int) -> bytes:
    """Every row has the formatting that LibreOffice gives it."""
    book = openpyxl.Workbook()
    for cells in rows:
        book.active.append(cells)
    book.save(plain := io.BytesIO())
    formatted = b'<row customFormat="false" ht="12.8" hidden="false" customHeight="false" collapsed="false" '
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name).replace(b"</sheetData>", b"<row />" * n_blank + b"</sheetData>")
            target.writestr(name, part.replace(b"<row ", formatted))
    return file.getvalue()


def _batches(model: simselect.Model, rows: np.ndarray) -> dict[str, Post]:
    records = json.dumps([model.schema.decode(row) for row in rows])
    tiny_rows = f"[{_repeated('[1,1],')}[1,1]]"
    texts = {
        "JSON, 100,000 rows": (f'{{"rows": {records}}}', 200),
        "JSON, a key before 15 MB of rows": (f'{{"id": 1, "rows": {tiny_rows}}}', 422),
        "JSON, 2.6 million rows": (f'{{"rows": {tiny_rows}}}', 413),
        "JSON, one row of 15 MB": (f'{{"rows": [[{_repeated("[],")}"\U0001f600"]]}}', 422),
        "JSON, 15 MB of spaces": (f'{{"rows": [{_repeated(" ")}]}}', 200),
    }
    posts = {name: Post("/select/batch", text.encode(), status) for name, (text, status) in texts.items()}
    single = f'{{"covariates": [{_repeated("[1],", 2**20 - 30)}NaN]}}'
    return posts | {
        "`/select`, 1 MB of lists": Post("/select", single.encode(), 422),
        "gzip of 1 GB": Post("/select/batch", gzip.compress(bytes(2**24)) * 64, 413, GZIP),
        "gzip of 100,000 empty parts": Post("/select/batch", gzip.compress(b"") * 100_000, 422, GZIP),
    }


def _inferences(model: simselect.Model, rows: np.ndarray) -> dict[str, Post]:
    route = f"/v2/models/{model.name}/infer"
    tensors = [{"name": name, "datatype": "FP64", "shape": [MOST_ROWS]} for name in model.schema.names]
    as_json = json.dumps({"inputs": [tensor | {"data": data} for tensor, data in zip(tensors, rows.T.tolist())]})
    sized = [tensor | {"parameters": {"binary_data_size": 8 * MOST_ROWS}} for tensor in tensors]
    opening = json.dumps({"inputs": sized, "parameters": {"binary_data_output": True}}).encode()
    length = {"Inference-Header-Content-Length": str(len(opening))}
    endless = f'{{"inputs": [{{"data": [{_repeated("1,")}1]}}]}}'
    texts = json.dumps({"inputs": [{"data": [WIDE_TEXT] * 150}]})
    return {
        "`/v2`, 15 MB of texts": Post(route, texts.encode(), 400),
        "`/v2`, 100,000 rows as JSON": Post(route, as_json.encode(), 200),
        "`/v2`, 100,000 rows as binary": Post(route, opening + rows.T.tobytes(), 200, length),
        "`/v2`, 7.9 million rows": Post(route, endless.encode(), 413),
    }
