import datetime

import pytest

import simselect
from simselect_core.covariates.schema import Covariate
from tests.core.tables.reading import read, workbook


def category(categories, cell):
    data = f"c\tx\n{cell}\t1\n" if isinstance(cell, str) else workbook(Data=[["c", "x"], [cell, 1]])
    [[code]] = read(data, [Covariate(name="c", kind="categorical", categories=categories)])
    return categories[int(code)]


@pytest.mark.parametrize(
    ("categories", "cells"),
    [
        (("7%", "70%", "7"), ["0.07", "0,07", "7.00%", "7,00 %", 0.07]),
        ((0.07, 7), ["7%"]),
        (("5%", "0.05"), ["5.00%"]),
        (("$5", "$50"), ["$5.00", "5", "5,00 $", 5]),
        (("$5", "€5"), ["$5.00"]),
        (("08:00", "20:00"), ["08:00:00", "8:00", "8:00:00 AM", datetime.time(8)]),
        (("20:00", "08:00"), ["8:00 PM"]),
        (("26:30", "02:30"), ["26:30:00", datetime.timedelta(hours=26.5)]),
        ((True, False), ["TRUE", "WAHR", "VRAI", "1", True]),
        (("false", "true"), ["FALSCH", False]),
        ((1, 0), ["TRUE"]),
        (("02134", "21340"), ["2134", 2134]),
        ((0.1 + 0.2, 0.4), ["0.3", "0,3", 0.3]),
        (("0.30000000000000004", "0.4"), ["0.3"]),
        ((0.3, 0.1 + 0.2), ["0,3"]),
        ((1 / 3, 0.5), ["0.333333333"]),
        (("1.1", "1.10"), ["1.1"]),
        (("2024-03-15", "2024-03-16"), ["15.03.2024", "3/15/24", datetime.date(2024, 3, 15)]),
        (("-a", "b"), ["'-a"]),
    ],
)
def test_a_retyped_label_is_matched_to_the_first_category(categories, cells):
    assert [category(categories, cell) for cell in cells] == [categories[0]] * len(cells)


@pytest.mark.parametrize(
    ("categories", "cell"),
    [
        (("5%", "10%"), "5"),
        ((5, 10), "5%"),
        (("$5", "$6"), "€5"),
        (("$5", "€5"), "5"),
        (("007", "07"), "7"),
        (("1.1", "1.10"), 1.1),
        ((1, 2), "TRUE"),
        ((0.25, 0.4), "0.3"),
        (("08:00", "09:00"), "8:00 PM"),
        (("3-4", "4-3"), datetime.date(2026, 3, 4)),
        (("2024-03-01", "2024-03-02"), "1/3/2024"),
        (("12345678901234567891", "1"), "12345678901234567890"),
        (("123457000000", "123456789012"), "1.23457E+11"),
    ],
)
def test_a_label_that_is_not_surely_one_category_is_refused(categories, cell):
    with pytest.raises(simselect.TableError, match=r"Row 2, column 'c'.*categor") as refusal:
        category(categories, cell)
    assert "Did you mean" not in str(refusal.value)
