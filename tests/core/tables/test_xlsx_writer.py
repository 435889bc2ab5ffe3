import io
import sys
import zipfile

import openpyxl
import pytest

from simselect_core.errors import TableError
from simselect_core.tables import xlsx_writer
from simselect_core.tables.xlsx_writer import write_workbook
from tests.core.tables.reading import opened


def test_text_stays_text_and_numbers_stay_numbers():
    texts = ["=1+1", "@SUM(A1)", "#N/A", "007", "3-4", "TRUE", "Zürich"]
    file = io.BytesIO()
    write_workbook([[*texts, "a\x1b", 10**20, 1.5, 7]], file, "runs")
    (cells,) = openpyxl.load_workbook(file)["runs"].rows
    assert [cell.value for cell in cells] == [*texts, "a_x001B_", str(10**20), 1.5, 7]
    assert "".join(cell.data_type for cell in cells) == "s" * 9 + "nn"


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("a\r\nb", "a_x000D_\nb"),
        ("a_x0020_b", "a_x005F_x0020_b"),
        ("a_x000D_x000d_", "a_x005F_x000D_x005F_x000d_"),
        ("a_x_1", "a_x_1"),
    ],
)
def test_text_is_escaped_as_the_standard_asks_and_read_back(text, stored):
    file = io.BytesIO()
    write_workbook([["name"], [text]], file, "runs")
    assert f">{stored}<" in zipfile.ZipFile(file).read("xl/worksheets/sheet1.xml").decode()
    assert [cells for _, cells in opened(file.getvalue(), []).rows()] == [[text]]


@pytest.mark.parametrize(
    ("rows", "words"), [([[1]] * 4, "3 rows"), ([[1] * 16_385], "16,385 columns"), ([["a" * 32_768]], "characters")]
)
def test_what_a_sheet_cannot_hold_is_refused(monkeypatch, rows, words):
    monkeypatch.setattr(xlsx_writer, "SHEET_ROWS", 3)
    with pytest.raises(TableError, match=f"{words}.*CSV"):
        write_workbook(rows, io.BytesIO(), "runs")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(TableError, match="xlsx extra"):
        write_workbook([["a"]], io.BytesIO(), "runs")
