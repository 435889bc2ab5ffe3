import io
import zipfile

import pytest

import simselect
from simselect_core.tables.files import workbook_size
from simselect_core.tables.reader import TableReader
from tests.core.tables.reading import numbers, read, workbook

XY = numbers("x", "y")
SHEET = "xl/worksheets/sheet2.xml"
PLAIN = workbook(Data=[["x", "y"], [1, 2]])


def rewritten(name, rewrite):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(PLAIN)) as old, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {own: old.read(own).decode() for own in old.namelist()}
        parts[name] = rewrite(parts.get(name, ""))
        for own, content in parts.items():
            new.writestr(own, content)
    return buffer.getvalue()


def with_rows(xml):
    return rewritten(SHEET, lambda sheet: sheet.replace("</sheetData>", f"{xml}</sheetData>"))


@pytest.mark.parametrize("n_before", [0, 70])
def test_a_row_of_formulas_without_values_is_refused(n_before):
    with pytest.raises(simselect.TableError, match=f"Row {n_before + 2}, column 'x'.*formula has no value"):
        read(workbook(Data=[["x", "y"], *[[1, 2]] * n_before, ["=1+1", "=2+2"], [3, 4]]), XY)


def test_formulas_that_are_blank_or_beside_the_table_make_no_row():
    assert read(workbook(Data=[["x", "y", "z"], [1, 2, "=A2"], [None, None, "=A3"]]), XY) == [[1, 2]]
    assert read(with_rows('<row r="3"><c r="A3" t="str"><f>""</f><v></v></c><c r="B3" s="0"/></row>'), XY) == [[1, 2]]


def test_the_dimensions_that_a_sheet_claims_are_ignored():
    assert read(rewritten(SHEET, lambda sheet: sheet.replace("A1:B2", "A1:XFD1048576")), XY) == [[1, 2]]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lambda: with_rows("<row/>" * 1_100_000), "1,048,576 rows"),
        (lambda: with_rows("<row>" + "<c/>" * 2**20 + "</row>"), "larger than a spreadsheet's"),
        (lambda: with_rows('<row><c r="ZZZ3"><v>1</v></c></row>'), "16,384 columns"),
        (lambda: rewritten("xl/sharedStrings.xml", lambda _: "<sst>" + "<si/>" * 2_200_000), "different texts"),
        (lambda: rewritten("xl/styles.xml", lambda styles: styles + " " * 2**24), "styles"),
    ],
)
def test_a_workbook_past_a_limit_is_refused(data, words):
    with pytest.raises(simselect.TableError, match=words):
        read(data(), XY)


def test_the_unpacked_size_is_limited_whether_or_not_the_caller_sets_a_limit(monkeypatch):
    with pytest.raises(simselect.TableError, match="over the limit of 2,000"):
        TableReader(PLAIN, XY, max_bytes=2000)
    monkeypatch.setattr(workbook_size, "MOST_WORKBOOK_BYTES", 1000)
    with pytest.raises(simselect.TableError, match="over the limit of 1,000"):
        TableReader(PLAIN, XY)


def test_a_callers_limit_also_bounds_the_rows_that_the_library_holds_in_memory():
    table = workbook(runs=[["x", "y"], *[[1, 2]] * 300])
    assert len(list(TableReader(table, XY, max_bytes=200_000).rows())) == 300
    with pytest.raises(simselect.TableError, match="more than 234 rows in a sheet"):
        TableReader(table, XY, max_bytes=60_000)


def test_a_callers_limit_also_bounds_the_shared_texts():
    table = rewritten("xl/sharedStrings.xml", lambda _: f"<sst><si><t>{'n' * 30_000}</t></si></sst>")
    with pytest.raises(simselect.TableError, match="more than 25,000 bytes of text"):
        TableReader(table, XY, max_bytes=100_000)
