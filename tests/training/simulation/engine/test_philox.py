import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect_training.simulation.engine.streams import Streams

KEY = (12, 34)
MOVES = st.one_of(st.integers(-(2**200), 2**200), st.integers(0, 200).map(lambda power: 2**power))


def bits(point=0, substream=1, replication=0):
    streams = Streams()
    streams.seek(KEY, point, substream, replication)
    return streams.rng.bit_generator


def numpys(substream):
    return np.random.Philox(key=np.array(KEY, np.uint64), counter=[0, 0, substream, 0])


@pytest.mark.parametrize("substreams", [(0,), (1, 2, 3)])
def test_no_jump_lands_on_another_stream(substreams):
    moves = [
        lambda start: start,
        lambda start: start.jumped(),
        lambda start: start.jumped().jumped(),
        lambda start: copy.deepcopy(start).jumped(3),
        lambda start: start.advance(2**64 - 1),
        lambda start: start.advance(2**65),
        lambda start: start.advance(2**192),
    ]
    addresses = [
        (point, substream, replication) for point in range(2) for substream in substreams for replication in range(3)
    ]
    draws = [move(bits(*address)).random_raw(12) for address in addresses for move in moves]
    assert len(np.unique(draws)) == np.size(draws)


def test_streams_that_were_sound_are_still_numpys():
    assert bits().random_raw() == numpys(1).random_raw()
    assert bits().advance(10**12).random_raw() == numpys(1).advance(10**12).random_raw()
    assert bits(substream=0).jumped(2).jumped().random_raw() == numpys(0).jumped(3).random_raw()
    plain = np.random.Philox()
    plain.state = bits().state
    assert plain.random_raw() == bits().random_raw()


@given(MOVES, MOVES)
def test_moves_add_up(first, second):
    assert bits().advance(first).advance(second).random_raw() == bits().advance(first + second).random_raw()


def test_a_jump_is_a_repeatable_use_of_rng():
    streams = Streams()
    streams.seek(KEY, 0, 1, 0)
    child = streams.rng.bit_generator.jumped().spawn(1)[0]
    assert streams.was_used
    assert child.random_raw() == bits().jumped().spawn(1)[0].random_raw()
