"""Reading a table from text, and making workbooks, for the tests of the reader."""

import io

import openpyxl
import pyarrow.parquet

from simselect_core.covariates.schema import Covariate
from simselect_core.tables.reader import Hints, TableReader


def numbers(*names):
    return [Covariate(name=name) for name in names]


def opened(data, wanted, **hints):
    return TableReader(data.encode() if isinstance(data, str) else data, wanted, Hints(**hints))


def read(data, wanted, **hints):
    table = opened(data, wanted, **hints)
    return table.encode(list(table.rows())).tolist()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(**columns):
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer)
    return buffer.getvalue()
