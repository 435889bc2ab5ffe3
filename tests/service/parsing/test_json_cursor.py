import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect_service.parsing import json_cursor
from simselect_service.parsing.json_cursor import JsonCursor
from simselect_service.refusals import Refusal

SCALARS = st.none() | st.booleans() | st.integers(-(10**17), 10**17) | st.floats(allow_nan=False) | st.text(max_size=3)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner))


def walked(cursor):
    if cursor.peek() == "[":
        return [walked(cursor) for _ in cursor.items()]
    if cursor.peek() == "{":
        return {key: walked(cursor) for key in cursor.members()}
    return cursor.value()


def read(body):
    cursor = JsonCursor(body)
    value = walked(cursor)
    cursor.finish()
    return value


@given(VALUES, st.sampled_from([None, 0, 60]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.integers(1, 9))
def test_a_body_reads_the_same_wherever_its_blocks_end(value, indent, encoding, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_cursor, "_BLOCK_BYTES", block_bytes)
        patch.setattr(json_cursor, "LONGEST_VALUE", 30)
        assert read(json.dumps([value], indent=indent, ensure_ascii=False).encode(encoding)) == [value]


@pytest.mark.parametrize("text", ["", "[1,]", "[1 2]", "[1", '{"a" 1}', "{1: 2}", '{"a": 1,}', "[1]]", '["a]', "[1}"])
def test_what_is_not_json_is_refused(text):
    with pytest.raises(Refusal, match="not valid JSON"):
        read(text.encode())


@pytest.mark.parametrize("value", ["x" * 3_000_000, [1] * 1_000_000], ids=["text", "list"])
def test_a_value_of_megabytes_is_refused_and_never_cut_short(value):
    with pytest.raises(Refusal, match="has no end within"):
        JsonCursor(json.dumps(value).encode()).value()
