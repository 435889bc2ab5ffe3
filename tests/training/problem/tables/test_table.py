import csv
import gzip
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import simselect
from tests.core.tables.reading import workbook
from tests.support import crossing, toy

DAY_ONE = date(2025, 1, 31)


def frame(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"u": rng.random(n), "kind": rng.choice(["a", "b"], n), "size": rng.integers(1, 5, n)})


def test_every_form_of_a_table_is_the_same_distribution(tmp_path):
    data = frame(50).round(6)
    data.to_csv(tmp_path / "indexed.csv")
    data.to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    (tmp_path / "continental.csv").write_text("Visits;;\n\n" + data.to_csv(sep=";", decimal=",", index=False), "utf-16")
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(data.to_csv().encode()))
    data.set_axis(data.index * 2).to_parquet(tmp_path / "typed.parquet", index=True)
    data.to_csv(tmp_path / "r.tsv", sep="\t", index_label=False)
    clean = simselect.Table(data)
    assert [covariate.kind for covariate in clean.schema.covariates] == ["continuous", "categorical", "integer"]
    for source in (*tmp_path.iterdir(), pl.from_pandas(data), pa.Table.from_pandas(data)):
        table = simselect.Table(source)
        assert table.schema.covariates == clean.schema.covariates and (table.rows == clean.rows).all()
    chosen = simselect.Table(tmp_path / "book.xlsx", ["Size"], categorical=["size"])
    assert chosen.schema.covariates[0].categories == (1, 2, 3, 4) and chosen.schema.names == ("Size",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("u,kind\n1,a\nn/a,b\n3,a\n", "Row 3, column 'u'"),
        ("u,kind\n1,a\n2,\n3,a\n", "Row 3, column 'kind'"),
        ("u,kind\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("u,id\n" + "".join(f"{k},row{k}\n" for k in range(50)), "columns="),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(simselect.TableError, match=words):
        simselect.Table(tmp_path / "t.csv")


@pytest.mark.parametrize("column", ["u", "kind"])
def test_one_column_under_a_row_index_keeps_its_name(tmp_path, column):
    frame(20)[[column]].to_csv(tmp_path / "t.csv")
    assert simselect.Table(tmp_path / "t.csv").schema.names == (column,)


@pytest.fixture(params=["csv", "xlsx", "parquet", "frame"])
def table_of(request, tmp_path):
    """Makes a Table from columns, by way of each kind of source."""

    def make(data, **options):
        if request.param == "frame":
            return simselect.Table(pd.DataFrame(data), **options)
        rows = [list(data), *zip(*data.values())]
        path = tmp_path / f"t.{request.param}"
        if request.param == "parquet":
            pd.DataFrame(data).to_parquet(path)
        elif request.param == "xlsx":
            path.write_bytes(workbook(Data=rows))
        else:
            with path.open("w", newline="") as file:
                csv.writer(file, delimiter=";").writerows(rows)
        return simselect.Table(path, **options)

    return make


@pytest.fixture
def from_text(tmp_path):
    def make(text, *columns, **options):
        (tmp_path / "t.csv").write_text(text)
        return simselect.Table(tmp_path / "t.csv", columns or None, **options)

    return make


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["NA"] * 250 + ["2.5"], "missing"),
        (["2.5", "#BEZUG!", "#BEZUG!", "#BEZUG!"], "missing"),
        (["east"] * 250 + ["#DIV/0!"], "missing"),
        (["east", "N/A"], "missing.*categorical="),
        *(
            ([f"{DAY_ONE + timedelta(days):{form}}" for days in range(40)], "is a date.*categorical=")
            for form in ("%Y-%m-%d", "%d.%m.%y", "%m/%d/%Y 8:00", "%d %b %Y")
        ),
    ],
)
def test_missing_values_and_dates_that_do_not_recur_are_no_categories(table_of, cells, words):
    with pytest.raises(simselect.TableError, match=f"column 'c'.*{words}"):
        table_of({"c": cells})


@pytest.mark.parametrize(
    "cells",
    [
        ["EU", "NA"],
        ["4 kg", "6 kg"],
        ["08:00", "09:30"],
        ["10%", "5%"],
        ["5%", "none"],
        ["2025-01-31", "2025-02-01"],
    ],
)
def test_doubtful_categories_get_a_warning_until_they_are_declared(table_of, caplog, cells):
    assert table_of({"c": cells * 3}, categorical="c").schema.covariates[0].categories == tuple(cells)
    assert not caplog.text
    assert table_of({"c": cells * 3}).schema.covariates[0].categories == tuple(cells)
    assert "categorical=['c']" in caplog.text


@pytest.mark.parametrize(
    "cells", [["none", "coupon"], ["#1", "#2"], ["1st", "2nd"], ["1.2.3", "2.0.1"], ["poor", "average"], ["3-4", "5-6"]]
)
def test_ordinary_categories_pass_in_silence(table_of, caplog, cells):
    table = table_of({"c": cells * 10, "x": list(range(20))})
    assert set(table.schema.covariates[0].categories) == set(cells) and not caplog.text


@pytest.mark.parametrize("cells", [["5%", "10%"], ["1", "2", "3+"]])
def test_what_is_refused_as_numbers_can_be_declared_categories(from_text, cells):
    text = "c,x\n" + "".join(f"{cell},1\n" for cell in cells)
    with pytest.raises(simselect.TableError, match=r"categorical=\['c'\]"):
        from_text(text)
    assert set(from_text(text, categorical="c").schema.covariates[0].categories) == set(cells)


@pytest.mark.parametrize(
    "values",
    [
        [-1, 0, 1],
        [0.25, 1.0, 2.5],
        [1e-07, 0.5],
        [False, True],
        ["AA", "Aa", "aa"],
        ["NAN", "Nan", "null", "N/A"],
        ["Total", "Total hip replacement", "a b", "a_b"],
        ["1.1", "1.10"],
        ["007", "12"],
    ],
)
def test_declared_categories_reach_the_simulator_as_they_stand_from_any_source(table_of, caplog, values):
    table = table_of({"x": [k + 0.5 for k in range(len(values))], "c": values}, categorical="c")
    given = [table.schema.decode(row)["c"] for row in table.rows]
    assert given == values and list(map(type, given)) == list(map(type, values))
    assert not caplog.text


def test_declared_dates_are_the_same_text_from_any_source(table_of):
    table = table_of({"c": [DAY_ONE, DAY_ONE + timedelta(1)]}, categorical="c")
    assert table.schema.covariates[0].categories == ("2025-01-31", "2025-02-01")


def test_a_declared_comma_is_a_decimal_mark_only_where_the_table_uses_one(from_text):
    assert from_text("c;x\n\u22120,5;1\n1,25;2\n", categorical="c").schema.covariates[0].categories == (-0.5, 1.25)
    assert from_text('c,x\n"1,2",1\n"1,3",2\n', categorical="c").schema.covariates[0].categories == ("1,2", "1,3")


def test_declared_numbers_with_grouped_thousands_are_not_taken_for_decimals(from_text):
    table = from_text("c;x\n500;1\n1.000;2\n", categorical="c", decimal=",")
    assert table.schema.covariates[0].categories == ("1.000", "500")


def test_what_an_earlier_release_made_of_declared_numbers_still_fits(tmp_path):
    """It kept -1 and 0.5 as text, as a DataFrame of text does."""
    texts = pd.DataFrame({"size": ["-1", "0.5"] * 100, "u": np.random.default_rng(0).random(200)})
    texts.to_csv(tmp_path / "t.csv", index=False)

    def problem(source):
        covariates = simselect.Table(source, categorical="size")
        return toy(crossing, 0.1, covariates=covariates, allowed="size != '0.5' or u > 0")

    options = {"budget": 200, "certificate": "none", "checkpoint": tmp_path / "kept"}
    earlier = simselect.train(problem(texts), **options)
    assert simselect.evaluate(earlier, problem(tmp_path / "t.csv")).mean_gap < 0.1
    assert simselect.train(problem(tmp_path / "t.csv"), **options).schema.covariates[0].categories == (-1, 0.5)


def test_parquet_has_the_index_and_the_categories_of_its_dataframe(tmp_path):
    data = pd.DataFrame({"id": [7, 9, 8], "size": pd.Categorical([1, 2, 3]), "kind": pd.Categorical(list("aba"))})
    data = data.set_index("id")
    data.to_parquet(tmp_path / "t.parquet")
    assert simselect.Table(tmp_path / "t.parquet").schema.covariates == simselect.Table(data).schema.covariates
    assert simselect.Table(tmp_path / "t.parquet", ["id"]).rows.ravel().tolist() == [7, 9, 8]


def test_prices_that_are_taken_for_categories_are_told_what_would_make_them_numbers(from_text, caplog):
    from_text("price\tx\n" + "$1,200\t1\n$800\t2\n" * 3)
    assert "decimal=" in caplog.text


def test_a_missing_mark_among_declared_numbers_gets_a_warning(from_text, caplog):
    from_text("c,x\n1,1\nNA,2\n", categorical="c")
    assert "'NA' among numbers" in caplog.text


def test_a_declaration_names_one_of_two_columns_that_differ_in_case(table_of):
    table = table_of({"t": [15, 11], "T": [1, 2]}, categorical="T")
    assert [covariate.kind for covariate in table.schema.covariates] == ["integer", "categorical"]


@pytest.mark.parametrize("code", ["400.210.100", "12.2024", "10.100.200.101"])
def test_a_column_of_codes_does_not_speak_for_the_decimal_mark(from_text, code):
    text = f"price,code\n2.125,{code}\n3,{code}\n"
    assert from_text(text, "price").rows[:, 0].tolist() == [2.125, 3]
    assert from_text(text, categorical="code").rows[:, 0].tolist() == [2.125, 3]
    assert from_text(f"price;code\n2,125;{code}\n3;{code}\n", "price").rows[:, 0].tolist() == [2.125, 3]


def test_grouped_numbers_beside_a_column_speak_for_it_only_with_the_delimiter(from_text):
    assert from_text("a;b\n2.125;1.200.000\n3.400;2.500.000\n").rows[:, 0].tolist() == [2125, 3400]
    assert from_text("a;b\n2.125;1.200.000\n3.400;2.500.000\n", "a").rows[:, 0].tolist() == [2125, 3400]
    for text in "a\tb\n2.125\t1.200.000\n3.400\t2.500.000\n", "a;b\n2.125;400.210.100\n3;401.210.103\n":
        with pytest.raises(simselect.TableError, match="ambiguous"):
            from_text(text, "a")
    with pytest.raises(simselect.TableError, match="ambiguous"):
        from_text("price,code\n2.125,400.210.100\n3,401.210.103\n")


def test_money_is_numbers_in_a_file_and_gets_a_warning_as_a_frames_text(from_text, caplog):
    assert from_text("price;x\n3,50 €;1\n1.200,00 €;2\n").rows[:, 0].tolist() == [3.5, 1200]
    simselect.Table(pd.DataFrame({"price": ["$3.50", "$4"]}))
    assert "convert it to numbers" in caplog.text


def test_leading_zeros_get_a_warning_and_are_kept_when_declared(from_text, caplog):
    text = "zip\n" + "10115\n" * 300 + "01067\n"
    assert from_text(text, categorical="zip").schema.covariates[0].categories == ("01067", "10115")
    from_text(text)
    assert "'01067' has a leading zero" in caplog.text


WORD_ROWS = "big,east\nsmall,west\nbig,west\n" * 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4.5,east\n5.5,west\n6.5,east\n", "no header"),
        ("4.5,1.5,2\n5.5,2.5,3\n", "no header"),
        ("2021,2022\n2019,2024\n2020,2021\n", "no header"),
        ("shop0,12,3\nshop1,14,2\n", "no header"),
        (WORD_ROWS, "no header"),
        ("Survey,May\nBy,Ann\nsize,side\n" + WORD_ROWS, "Row 3.*looks like a header"),
        ("Survey,May\nx,y\n1,2\n3,4\n5,6\n", "Row 2.*looks like a header"),
        (("size,side\n" + WORD_ROWS) * 2, "header"),
        ("x   y\n1   2.5\n2   3.5\n", "one column.*Separate"),
        ('"size,side\n' + WORD_ROWS, "quotation mark"),
    ],
)
def test_a_row_that_is_no_header_is_not_taken_for_one(from_text, text, words):
    with pytest.raises(simselect.TableError, match=words):
        from_text(text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Survey,May\nx,y,z\n1,2,3\n4,5,6\n", ("x", "y", "z")),
        ("Survey,May\n\nx,y\n1,2\n4,5\n", ("x", "y")),
        ("side,2023,2024\neast,5,6\nwest,7,8\n", ("side", "2023", "2024")),
        ("2021,2022,2023\n5.5,6.25,1\n7.5,8,2\n", ("2021", "2022", "2023")),
        ("Sales\n2021,2022\n5.5,6.25\n7.5,8.5\n", ("2021", "2022")),
        ("x;y\n1,5;2,5\n3,5;4,5\n5,5;6,5\n7,5;8,5\n", ("x", "y")),
        ("shop name\nShop 1\nShop 2\n", ("shop name",)),
        ("size,side\n" + WORD_ROWS, ("size", "side")),
    ],
)
def test_the_header_is_found_by_its_shape(from_text, text, names):
    assert from_text(text).schema.names == names


def test_a_sheet_of_remarks_is_passed_over(tmp_path):
    (tmp_path / "t.xlsx").write_bytes(workbook(About=[["Read me"], ["By Ann"], ["In May"]], Data=[["x"], [1], [2]]))
    assert simselect.Table(tmp_path / "t.xlsx").rows.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("shops", "sales"),
    [
        (["a", "b", "Summe"], [4, 5, 9]),
        (["Total", "a", "b"], [9, 4, 5]),
        (["a", "b", "East Total", "c", "d", "West Total", "Grand Total"], [4, 5, 9, 1, 2, 3, 12]),
        (["a"] * 12 + ["Average"], [1, 2] * 6 + [1.5]),
        (["a"] * 12 + ["everything"], [1, 2] * 6 + [18]),
    ],
)
def test_a_row_that_sums_up_others_is_refused(table_of, shops, sales):
    with pytest.raises(simselect.TableError, match=r"Row \d+.*Delete it"):
        table_of({"shop": shops, "sales": sales}, columns=["sales"])


def test_a_shop_that_is_named_total_is_kept_with_a_warning(table_of, caplog):
    assert len(table_of({"shop": ["Esso", "Shell", "Total"], "sales": [4, 5, 6]})) == 3
    assert "labelled 'Total'" in caplog.text


def test_a_frames_dates_and_a_lazy_frame_get_a_remedy():
    class LazyFrame:
        def collect(self): ...

    with pytest.raises(simselect.TableError, match=r"is a date.*weekday"):
        simselect.Table(pd.DataFrame({"day": pd.date_range("2025-01-01", periods=3)}))
    with pytest.raises(simselect.TableError, match=r"collect\(\)"):
        simselect.Table(LazyFrame())


def test_decimals_in_a_frame_are_numbers():
    table = simselect.Table(pd.DataFrame({"price": [Decimal("1.25"), Decimal("2.50")]}))
    assert table.rows[:, 0].tolist() == [1.25, 2.5]
