import csv

from simselect_core.tables.writer import csv_text


def test_formulas_stay_text_and_numbers_stay_numbers():
    cells = ["=1+1", "@SUM(A1)", "+cmd", "-2+3", " =1", "\t=1", "-1.5", "-1,5", "-1e-3", "a=b"]
    assert next(csv.reader([csv_text([cells])])) == [*(f"'{cell}" for cell in cells[:6]), *cells[6:]]
