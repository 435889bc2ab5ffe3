import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simselect
from simselect_core.covariates.schema import Covariate
from simselect_core.tables.writer import csv_text
from tests.core.tables import reading
from tests.core.tables.reading import numbers, opened, workbook

WANTED = [
    Covariate(name="last demand"),
    Covariate(name="town", kind="categorical", categories=("Köln", "Łódź", "Paris")),
]
CLEAN = "last demand,town\n1210.5,Köln\n-3,Paris\n0.125,Paris\n"
EXPECTED = [[1210.5, 0], [-3, 2], [0.125, 2]]


def read(data, wanted=WANTED, **hints):
    return reading.read(data, wanted, **hints)


SHEET = [
    ["Orders"],
    [],
    [None, "Town", "Last demand"],
    [None, "Köln", 1210.5],
    [],
    [None, "Paris", "-3"],
    [7, "Paris", 0.125],
]


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,\n", ",,\n")),
        CLEAN.replace("ö", "o\u0308"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Orders, by town\nprinted today\n\n" + CLEAN,
        "note;TOWN ; Last_Demand\nx;köln;1.210,5\n;Paris;\u22123\n; Paris ;0,125",
        'last demand,town\n"1,210.5",Köln\n-3,"Paris"\n1.25E-01,Paris',
        "last demand\ttown\n1\u00a0210,5\tKöln\n-3\tParis\n0,125\tParis",
        workbook(Notes=[["nothing here"]], Data=SHEET),
    ],
    ids=lambda data: "",
)
def test_a_table_as_people_save_it_gives_the_clean_result(data):
    assert read(data) == EXPECTED


def test_a_code_page_is_told_by_the_names_it_can_spell():
    assert read("town,last demand\nŁódź,1\n".encode("cp1250")) == [[1, 1]]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "empty"),
        ("last demnd,town\n1,Paris\n", "no column 'last demand'. Did you mean 'last demnd'"),
        ("last demand,town,Town ,town\n1,Paris,a,b\n", "'town' more than once"),
        (CLEAN + "\n,Paris\n", "Row 6, column 'last demand': the cell is empty"),
        *(
            (CLEAN + f"{cell},Paris\n", "Row 5, column 'last demand'.*not a finite")
            for cell in ("nan", "1e999", "1_0", "5%", "=1+1")
        ),
        (CLEAN + "1,Pariss\n", "Row 5, column 'town'.*Did you mean 'Paris'"),
        (CLEAN + "1,5,Paris\n", "Row 5 has 3 cells"),
        (CLEAN + '1,"Paris\n2,Paris\n', "quotation mark"),
        ('last demand,town\n"1,234",Paris\n', "Row 2, column 'last demand': '1,234' is ambiguous"),
        ("last demand;town\n1.234;Paris\n", "ambiguous"),
        (workbook(One=SHEET, Two=SHEET), r"Several sheets.*One, Two"),
        (workbook(One=[*SHEET, [None, "Paris", "=1+1"]]), "Row 8.*formula has no value"),
        ((CLEAN * 2).encode() + b"1,Par\xefs", "mostly UTF-8, but line 9"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_empty_is_refused_with_its_place(data, words):
    with pytest.raises(simselect.TableError, match=words):
        read(data)


def test_a_decimal_mark_is_not_taken_from_a_column_that_is_no_covariate():
    assert (
        read("last demand;town;day\n1,250;Paris;01.12\n")
        == read('last demand,town,shelf\n1.250,Paris,"1,2"')
        == [[1.25, 2]]
    )
    two = [Covariate(name="a"), Covariate(name="b")]
    assert read("a;b\n1.250;0,5\n", two) == [[1250, 0.5]] and read("a;b\n1.250;0.5\n", two) == [[1.25, 0.5]]
    with pytest.raises(simselect.TableError, match="ambiguous"):
        read('a,b\n"1,000",1\n', [Covariate(name="a", kind="categorical", categories=(1, 1000))])
    with pytest.raises(simselect.TableError, match="not utf-16"):
        read(CLEAN, encoding="utf-16")


def test_an_ambiguous_number_is_settled_by_its_column_or_by_the_user():
    assert read("last demand;town\n1.234;Paris\n", decimal=",") == [[1234, 2]]
    assert read("last demand;town\n" + "1.234;Paris\n" * 200 + "0,5;Paris\n")[0] == [1234, 2]
    assert read("last demand;town\n" + "1.234;Paris\n" * 200 + "0.5;Paris\n")[0] == [1.234, 2]
    assert read("last demand\n1,5\n2\n", WANTED[:1]) == [[1.5], [2]]


@settings(derandomize=True)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5), st.booleans())
def test_any_written_number_is_read_back(values, continental):
    text = csv_text([["last demand", "town"], *([value, "Paris"] for value in values)])
    text = text.replace(",", ";").replace(".", ",") if continental else text
    np.testing.assert_array_equal(np.array(read(text))[:, 0], values)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("$3.50", 3.5),
        ("-$2", -2),
        ("1.250,5 €", 1250.5),
        ("R$ 7,5", 7.5),
        ("1,23,456", 123456),
        ("\uff16\uff0e\uff15", 6.5),
    ],
)
def test_an_amount_is_its_number(cell, value):
    assert read(f"x\ty\n{cell}\t1\n", numbers("x")) == [[value]]


def test_two_currencies_in_a_column_are_refused():
    with pytest.raises(simselect.TableError, match=r"Row 4.*one currency"):
        read("x,y\n$3,1\n4,1\n£5,1\n", numbers("x"))


def test_a_percentage_is_read_only_for_a_covariate_that_is_a_share():
    assert read("x\n7%\n0.5\n", [Covariate(name="x", low=0, high=1)]) == [[0.07], [0.5]]
    with pytest.raises(simselect.TableError, match=r"0\.05 or 5"):
        read("x\n7%\n", [Covariate(name="x", low=0, high=20)])


@pytest.mark.parametrize("cell", ["NA", "#REF!", "#WERT!", "Err:502", "####", "-", "None", "\\N"])
def test_a_mark_for_a_missing_number_is_called_so(cell):
    with pytest.raises(simselect.TableError, match=r"Row 3.*missing"):
        read(f"x,y\n1,1\n{cell},2\n", numbers("x"))


def test_a_name_that_was_kept_from_running_as_a_formula_is_found():
    assert read(csv_text([["+x", "=y", "z"], [1, 2, 3]]), numbers("=y", "+x")) == [[2, 1]]


def test_a_row_that_is_labelled_as_a_total_is_kept_and_noted():
    table = opened("shop,x\nTotally Toys,1\nb,2\nGesamt,3\n", numbers("x"))
    assert table.encode(list(table.rows())).tolist() == [[1], [2], [3]]
    assert table.notes == ["Row 4 is labelled 'Gesamt'. If it is a total, delete it."]


def test_names_with_only_spaces_between_them_are_refused_with_the_remedy():
    with pytest.raises(simselect.TableError, match="Separate the columns"):
        read("x y\n1 2\n", numbers("x", "y"))


def test_empty_trailing_columns_are_no_columns():
    table = opened("x,y" + "," * 16_000 + "\n1,2" + "," * 16_000, numbers("y"))
    assert table.header == ["x", "y"] and list(table.rows()) == [(2, ["1", "2"])]


def test_no_row_is_lost_when_rows_are_too_long_to_look_at_fifty_for_the_header():
    rows = "".join(f"{k},{'n' * 120_000}\n" for k in range(60))
    assert read(f"A title\n\nx,note\n{rows}", numbers("x")) == [[k] for k in range(60)]
