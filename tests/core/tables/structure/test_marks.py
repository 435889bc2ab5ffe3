import pytest

import simselect
from simselect_core.covariates.schema import Covariate
from tests.core.tables.reading import numbers, opened, read, workbook

X = numbers("x")


def table(delimiter, column, beside="1"):
    return f"x{delimiter}y\n" + "".join(f'"{cell}"{delimiter}"{beside}"\n' for cell in column)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize(("group", "decimal"), [(".", ","), (",", ".")])
@pytest.mark.parametrize("n_before", [1, 3000])
def test_what_may_group_thousands_is_refused_until_the_mark_is_stated(delimiter, group, decimal, n_before):
    text = table(delimiter, [f"3{group}407"] * n_before + ["655"])
    with pytest.raises(simselect.TableError, match=r"Row 2.*ambiguous: 3\.407 or 3407.*--decimal.*decimal="):
        read(text, X)
    assert read(text, X, decimal=decimal)[-2:] == [[3407], [655]]
    assert read(text, X, decimal=group)[-2:] == [[3.407], [655]]


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), ("\t", "."), ("|", "."), (";", ",")])
def test_plain_three_place_decimals_are_read(delimiter, mark):
    assert read(table(delimiter, [f"3{mark}400", f"655{mark}125"]), X) == [[3.4], [655.125]]
    assert read(table(delimiter, [f"1{mark}125", "2"]), X) == [[1.125], [2]]


@pytest.mark.parametrize(("last", "first"), [("0,5", 3407), ("0.5", 3.407), ("1.200.000", 3407)])
def test_a_mark_that_is_shown_late_holds_for_the_first_part_of_the_rows(last, first):
    reader = opened(table("\t", ["3.407"] * 30_000 + [last]), X)
    assert reader.encode([next(reader.rows())]).tolist() == [[first]]


@pytest.mark.parametrize(
    ("delimiter", "cell", "beside", "value"),
    [
        ("\t", "3.407", "0,75", 3407),
        ("\t", "3.407", "12,5", 3407),
        ("\t", "3.407", "0.75", 3.407),
        ("\t", "3,407", "0,75", 3.407),
        (";", "3,407", "0.75", 3407),
        (",", "3.407", "0,75", 3407),
        (",", "3,407", "$0.75", 3407),
    ],
)
def test_an_unused_column_of_numbers_shows_the_mark(delimiter, cell, beside, value):
    assert read(table(delimiter, [cell, "655"], beside), X) == [[value], [655]]


def test_outputs_take_their_mark_from_the_covariates_unless_they_look_grouped():
    def outputs(text):
        reader = opened(text, numbers("y"))
        return reader.encode_column(list(reader.rows()), Covariate(name="x"), 0).tolist()

    assert outputs(table(";", ["3.410", "655"], "2,5")) == [3410, 655]
    assert outputs(table(";", ["3,407", "655"], "2,5")) == [3.407, 655]
    with pytest.raises(simselect.TableError, match="ambiguous"):
        outputs(table(";", ["3.410", "655"], "2.5"))


@pytest.mark.parametrize("data", [workbook(Data=[["x"], ["3.407"], [655]]), "x\n3.407\n655\n", "x\ty\n3.407 €\t1\n"])
def test_text_in_a_sheet_a_lone_column_and_money_are_doubted_too(data):
    with pytest.raises(simselect.TableError, match="ambiguous"):
        read(data, X)
