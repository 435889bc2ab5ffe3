import pytest

from simselect_core.errors import TableError
from tests.core.tables.reading import numbers, opened, read

XY = numbers("x", "y")


def table(delimiter, names):
    return f'"x"{delimiter}"y"\n' + "".join(delimiter.join([f'"{name}"', "2.5", "7"]) + "\n" for name in names)


@pytest.mark.parametrize(("delimiter", "names"), [(",", "12345"), ("\t", [2, 3, 7, 10, 11]), (";", "abcde")])
def test_the_first_cell_is_the_rows_name_under_a_header_that_is_one_short(delimiter, names):
    assert read(table(delimiter, names), XY) == [[2.5, 7]] * 5
    assert "taken for its name" in opened(table(delimiter, names), XY).notes[0]


@pytest.mark.parametrize(
    ("delimiter", "names"), [(",", "abcde"), ("\t", [5, 3, 7, 1, 2]), ("\t", "aabcd"), (";", "12")]
)
def test_first_cells_that_may_be_values_are_refused_with_both_remedies(delimiter, names):
    with pytest.raises(TableError, match=r"quotation marks.*rows' names"):
        read(table(delimiter, names), XY)


def test_a_decimal_comma_beside_a_count_is_no_name():
    with pytest.raises(TableError, match="quotation marks"):
        read("day,x,y\n" + "".join(f"{day},1,38,4\n" for day in range(1, 7)), XY)


def test_a_delimiter_at_the_end_of_each_row_shifts_nothing():
    assert read("x,y\n" + "".join(f"{k},7,\n" for k in range(1, 7)), XY) == [[k, 7] for k in range(1, 7)]
