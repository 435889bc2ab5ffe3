"""No row is lost or shifted: the reader gives the rows that were written, or refuses the table."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simselect
from simselect_core.tables.files import text
from tests.core.tables.reading import numbers, opened, read

XY = numbers("x", "y")
SEEDED = settings(derandomize=True, max_examples=100, deadline=None)

DELIMITERS = st.sampled_from(",;\t|")
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
WHOLES = st.integers(0, 999).map(str)
WORDS = st.sampled_from(["Alder", "Birch", "Zürich", "rush order"])
REMARKS = st.text('ab é",;\t|\n\r', max_size=12).map(lambda remark: f"r{remark}")


def rows_of(*cells, least=1):
    return st.lists(st.tuples(*cells).map(list), min_size=least, max_size=6)


def read_or_refused(data, wanted):
    """The second and third columns, whether the header is found by the `wanted` names or by its shape."""
    try:
        table = opened(data, wanted)
        rows = list(table.rows())
        return [table.encode_column(rows, covariate, table.column(covariate.name)).tolist() for covariate in XY]
    except simselect.TableError:
        return None


def lines(rows, delimiter, end):
    return end.join(map(delimiter.join, rows))


@SEEDED
@given(
    rows_of(REMARKS, WHOLES, WHOLES, REMARKS),
    DELIMITERS,
    LINE_ENDS,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([[], [[]], [[""] * 4, []]]),
    st.sampled_from([1, 7, 8192]),
)
def test_a_sound_table_gives_its_rows_and_their_numbers(rows, delimiter, end, encoding, quoting, blanks, block):
    written = [["name", "x", "y", "note"]]
    expected = []
    for row in rows:
        written += [*blanks, row]
        expected.append((len(written), row))
    records = []
    for row in written:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerow(row)
        records.append(buffer.getvalue().removesuffix("\r\n"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_BLOCK_CHARACTERS", block)
        assert list(opened(end.join(records).encode(encoding), XY).rows()) == expected


@SEEDED
@given(rows_of(WORDS, WHOLES, WHOLES, WORDS, least=2), DELIMITERS, LINE_ENDS, st.sampled_from([0, 60]), st.data())
def test_stray_quotation_marks_never_lose_or_shift_a_row(rows, delimiter, end, n_before, data):
    damaged = [["name", "x", "y", "note"], *[["Elm", "1", "2", "ok"] for _ in range(n_before)], *map(list, rows)]
    expected = [[float(row[j]) for row in damaged[1:]] for j in (1, 2)]
    places = st.tuples(st.sampled_from([0, *range(-len(rows), 0)]), st.sampled_from([0, 3]))
    for row, column in data.draw(st.lists(places, min_size=1, max_size=3, unique=True)):
        form = data.draw(st.sampled_from(['"{}', '{}"', '"{}"', '{}" x']))
        damaged[row][column] = form.format(damaged[row][column])
    content = lines(damaged, delimiter, end) + data.draw(st.sampled_from(["", end]))
    found = read_or_refused(content, data.draw(st.sampled_from([XY, []])))
    assert found in (None, expected)


@SEEDED
@given(st.lists(st.booleans(), min_size=1, max_size=3), DELIMITERS, st.sampled_from([1, 60]), st.data())
def test_a_cell_too_few_or_too_many_never_shifts_a_value_unannounced(are_numbers, delimiter, n_sound, data):
    others = [WHOLES if is_number else WORDS | st.just("") for is_number in are_numbers]
    row = st.tuples(WHOLES, WHOLES, *others).map(list)
    sound, damaged = data.draw(row), data.draw(row)
    position = data.draw(st.integers(0, 1))
    damaged[position : position + 1] = data.draw(st.sampled_from([[], ["1", "200"]]))
    header = ["x", "y", *"abc"[: len(others)]]
    try:
        table = opened(lines([header, *[sound] * n_sound, damaged], delimiter, "\n"), XY)
        table.encode(list(table.rows()))
    except simselect.TableError as error:
        assert f"Row {n_sound + 2}" in str(error)
    else:
        assert f"Row {n_sound + 2}" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('x,y,note\r\n1,2,a\r\n3,4,"b\r\n5,6,c', "Row 3: a quotation mark is never closed"),
        ('x,y,note\n1,2,"\n3,4,"\n', "Row 2: quotation marks join 2 lines"),
        ('x,y,note\n1,2,"a\nand,"b"\n', "Row 2: a quotation mark is only closed"),
        ('x,y,"note\n1,2,a"\n3,4,b\n', "Row 1: quotation marks join"),
        ('x,y,"note\n1,2,a\n3",4,b\n', "Row 1: quotation marks join"),
        ("x;y;z\n1;2;3\n4;5\n", "Row 3 has only 2 of the header's 3 cells"),
        ("x,y,note\n7,2,\n1,300,2,\n", "Row 3 has 4 cells"),
    ],
)
def test_a_row_that_is_out_of_line_is_refused_by_its_number(content, words):
    with pytest.raises(simselect.TableError, match=words):
        read(content, XY)


@pytest.mark.parametrize(
    "content",
    [
        'x,y,note\n1,2,"12, High Street\nFlat 3, Leeds, UK"\n3,4,12" pipe\n',
        'note,x,y\n"first\nsecond",1,2\n"Big" shop,3,4\n',
        '"x\n",y,"sales\n2024"\n1,2,5\n3,4,6\n',
        "x,y,note\n1,2\n3,4,late\n",
        "x,y\n1,2,\n3,4\n",
        "x,y,note\n1,2,,\n3,4,late,\n",
        "x,y,,\n1,2\n3,4,,\n\x1a",
    ],
)
def test_cells_of_several_lines_and_harmless_ragged_ends_are_read(content):
    assert read(content, XY) == [[1, 2], [3, 4]]


def test_rows_that_all_have_a_split_number_are_noted():
    assert "1,200" in opened("x,y,note\n1,300,2,\n2,050,4,\n", XY).notes[0]


@pytest.mark.parametrize("blank", ["\n", ",\r\n", '"",""\n'])
def test_a_full_sheet_of_blank_rows_is_passed_over_and_more_are_refused(blank):
    table = opened("x,y\n1,2\n" + blank * (2**20 - 3) + "3,4\n", XY)
    assert [number for number, _ in table.rows()] == [2, 2**20]
    with pytest.raises(simselect.TableError, match="blank rows"):
        read("x,y\n1,2\n" + blank * (2**20 + 2**14), XY)


@pytest.mark.parametrize(("n_cells", "words"), [(20_000, "16,384 columns"), (2**20, "1,048,576 characters")])
def test_a_huge_row_is_refused_however_late(n_cells, words):
    with pytest.raises(simselect.TableError, match=words):
        read("x,y\n" + "1,2\n" * 60 + "1," * n_cells, XY)
