import contextlib
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from simselect_core.allowed.rules import AllowedRules
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.errors import ProblemError

pytestmark = pytest.mark.filterwarnings("error")

SCHEMA = Schema(
    [
        Covariate(name="load"),
        Covariate(name="region", kind="categorical", categories=("north", "south", "east")),
        Covariate(name="wet", kind="categorical", categories=(True, False)),
        Covariate(name="lanes", kind="categorical", categories=(4, 2)),
    ]
)
VANS = {
    "none": {"size": 0, "depot": "south", "cooled": False},
    "small": {"size": 2.5, "depot": "north", "cooled": True},
    "large": {"size": 7, "depot": "west", "cooled": False},
}
CASES = [(0.0, "north", True, 4), (2.5, "south", False, 2), (-3.0, "east", True, 2), (7.0, "north", False, 4)]
ROWS = SCHEMA.encode_many(CASES)
SEEDED = settings(max_examples=120, derandomize=True, database=None, deadline=None)


def rules(*texts, schema=SCHEMA, decisions=VANS, are_exact=False):
    return AllowedRules(texts, schema, decisions, are_exact)


def spelled(template, *parts):
    return st.tuples(*parts).map(lambda texts: template.format(*texts))


def one_of(words):
    return st.sampled_from(words.split(","))


NUMBERS = st.recursive(
    one_of("load,size,lanes,0,1,2.5,7,(wet + 0),(cooled * 2)"),
    lambda inner: (
        spelled("({} {} {})", inner, one_of("+,-,*,/,//,%"), inner)
        | spelled("{}({}, {})", one_of("min,max"), inner, inner)
        | spelled("{}({})", one_of("abs,-,+"), inner)
        | spelled("({}) ** {}", inner, one_of("2,0,-1"))
    ),
    max_leaves=4,
)
ORDER = one_of("<,<=,>,>=")
TRUTHS = st.recursive(
    spelled("{} {} {}", NUMBERS, ORDER, NUMBERS)
    | spelled("{} {} {} {} {}", NUMBERS, ORDER, NUMBERS, ORDER, NUMBERS)
    | spelled("{} + 0 {} {} + 0", NUMBERS, one_of("==,!="), NUMBERS)
    | spelled("{} + 0 {} [{}, 7]", NUMBERS, one_of("in,not in"), NUMBERS)
    | spelled("region {} {}", one_of("==,!="), one_of("depot,'north','east'"))
    | spelled("{} {} ('north', 'south')", one_of("region,depot"), one_of("in,not in"))
    | one_of("wet,cooled,wet == cooled,decision == 'small',lanes == 2,wet + cooled == 2"),
    lambda inner: spelled("({} {} {})", inner, one_of("and,or"), inner) | spelled("(not {})", inner),
    max_leaves=4,
)


@SEEDED
@given(TRUTHS)
@example("size > 0 and load / size < 1")
@example("size == 0 or load % size == 0")
@example("wet + cooled == 2")
def test_an_exact_rule_gives_what_python_gives(text):
    made = rules(text, are_exact=True)
    mask = made.mask(ROWS)
    for position, case in enumerate(CASES):
        assert made.mask(ROWS[position : position + 1])[0].tolist() == mask[position].tolist()
        for decision, (label, van) in enumerate(VANS.items()):
            with contextlib.suppress(ZeroDivisionError):
                expected = eval(text, dict(zip(SCHEMA.names, case)) | van | {"decision": label})
                assert mask[position, decision] == expected


CHARACTERS = (st.integers(0, 127) | st.integers(0, 0x10FFFF)).map(chr)  # st.text takes seconds to build its tables
TOKENS = "load size region depot wet decision value x min abs 0 1e308 'north' None ( ) [ ] { } , . : + - * ** / % < == "
TOKENS += "in not and or is if else lambda for f'{load}' b'' 1j ... ~ & \\ # \n \0"


@settings(SEEDED, max_examples=300)
@given(
    st.lists(CHARACTERS, max_size=20).map("".join)
    | st.lists(st.sampled_from(TOKENS.split(" ")), max_size=7).map(" ".join)
)
@example("(" * 900 + "wet" + ")" * 900)
@example("-" * 1990 + "1 < 2")
@example("1+" * 990 + "1 < 2")
@example("\ud800")
@example("1or wet")
@example("region == '\\d'")
@example("load < 0x" + "f" * 1900)
@example("value[0x" + "f" * 1900 + "] > 1")
@example("9 ** 9 ** 9 ** 9 > load")
def test_any_text_is_a_rule_or_a_problem_error(text):
    try:
        made = rules(text)
    except ProblemError:
        return
    assert made.mask(ROWS).shape == (4, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sise > load", "Did you mean 'size'"),
        ("region == 'nort'", "Did you mean 'north'"),
        ("region == north", "'north' is not a covariate"),
        ("decision in ['smal', 'large']", "Did you mean 'small'"),
        ("lanes == 3", "never 3"),
        ("region < 3", "where a number is needed"),
        ("decision > 3", "That is the label"),
        ("load == 'north'", "never equal"),
        ("region == decision", "no value in common"),
        ("size - load", "not true or false"),
        ("size and wet", "not true or false"),
        ("size = 3", "Write =="),
        ("wet && cooled", "Write and"),
        ("wet & cooled", "Write and"),
        ("size ^ 2 > 1", r"Write \*\*"),
        ("region in ('north')", "a list"),
        ("round(load) > 1", "not supported"),
        ("min(load) > 1", "not supported"),
        ("load.real > 1", "not a covariate"),
        ("load ** 101 > 1", "exponent"),
        ("load < 1e999", "finite"),
        ("0 < (0 < load < 1) < 1", "holds a comparison"),
        (" ", "empty"),
        ("wet" + " " * 2000, "characters"),
        ("load in [" + "1," * 500 + "]", "more than 500"),
        ("-" * 60 + "load < 1", "nested"),
        (lambda x, van: True, "cannot be a function"),
        (3, "as text"),
    ],
    ids=lambda value: str(value)[:24].partition(" <lambda")[0],
)
def test_a_bad_rule_is_refused_with_a_remedy(text, words):
    with pytest.raises(ProblemError, match=words):
        rules(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("load / size > 1e300", [True, False, False]),
        ("(size - size) / size <= 0", [False, True, True]),
        ("1e308 * size * load > 1e308", [False, True, True]),
        ("(size - load) ** 0.5 >= 0", [False, True, True]),
        ("size > 0  # a van\nand size < 7", [False, True, False]),
    ],
)
def test_undefined_arithmetic_neither_raises_nor_warns(text, expected):
    assert rules(text).mask(ROWS)[1].tolist() == expected
    assert rules(text).mask(ROWS[1:2])[0].tolist() == expected


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([1, 5], "value > x['wait time']"),
        ([[9, 1], [0, 5]], "value[1] > 3"),
        ([{"stock": {"low": 1}}, {"stock": {"low": 5}}], "stock.low > 3"),
        ([{"size": 1}, {"size": 5}], "value['size'] > x['size']"),
        ([{"\N{MICRO SIGN}": 1}, {"\N{MICRO SIGN}": 5}], "\N{MICRO SIGN} > 3"),
        ([{"cap": None}, {"cap": 5}], "cap != None and cap == 5"),
    ],
)
def test_every_part_of_a_value_has_a_name(values, text):
    schema = Schema([Covariate(name="wait time"), Covariate(name="size")])
    made = rules(text, schema=schema, decisions=dict(zip("ab", values)))
    assert made.mask(np.array([[3.0, 3.0]])).tolist() == [[False, True]]


def test_an_ambiguous_or_partial_name_is_refused():
    with pytest.raises(ProblemError, match="both a covariate and"):
        rules("load > 1", decisions={"a": {"load": 1}, "b": {"load": 2}})
    with pytest.raises(ProblemError, match="only some decisions"):
        rules("size > 1", decisions={"a": {"size": 1}, "b": {}})


def test_the_explanation_names_only_the_rules_at_fault():
    made = pickle.loads(pickle.dumps(rules("decision != 'none'", "size >= load", "cooled or not wet")))
    assert made.explain(SCHEMA.encode((1.0, "north", True, 2))) == ""
    assert made.explain(SCHEMA.encode((9.0, "north", True, 2))).endswith("each breaks the rule 'size >= load'.")
    together = made.explain(SCHEMA.encode((5.0, "north", True, 2)))
    assert "load=5" in together and together.endswith("rules 'size >= load', 'cooled or not wet'.")


def test_many_rows_take_little_more_memory_than_the_answer():
    loads = np.random.default_rng(0).uniform(0, 100, (40_000, 1))
    made = rules("value - load > 0", schema=Schema([Covariate(name="load")]), decisions={str(n): n for n in range(100)})
    tracemalloc.start()
    mask = made.mask(loads)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * mask.nbytes
    assert np.array_equal(mask, np.arange(100) > loads)
    assert made.mask(loads[:0]).shape == (0, 100)
