"""Watching the global generators of `random` and `np.random`, both Mersenne Twisters, around a call."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

_STATE_WORDS = 624
# How the twister's two ways of seeding leave its state. Both are from its reference implementation.
_FIRST_WORD_AFTER_ARRAY_SEED = 0x80000000
_INTEGER_SEED_MULTIPLIER = 1812433253
_FARTHEST_APART = 2**21  # words; a rule of thumb: two replications seldom differ by more draws, and it takes 10 ms


@dataclass(frozen=True)
class Twister:
    """The state of a Mersenne Twister."""

    words: tuple[int, ...]
    position: int

    @property
    def is_freshly_seeded(self) -> bool:
        """Whether nothing has been drawn since it was seeded."""
        first, second = self.words[:2]
        follows_integer_seed = second == (_INTEGER_SEED_MULTIPLIER * (first ^ (first >> 30)) + 1) % 2**32
        return self.position == _STATE_WORDS and (first == _FIRST_WORD_AFTER_ARRAY_SEED or follows_integer_seed)

    def shares_seed_with(self, other: "Twister") -> bool:
        """Whether drawing leads from either state to the other."""
        return self == other or self._leads_to(other) or other._leads_to(self)

    def _leads_to(self, other: "Twister") -> bool:
        first, second = other._next_words(2)
        ahead = self._next_words(_FARTHEST_APART)
        candidates = np.flatnonzero(ahead[:-1] == first)
        return bool((ahead[candidates + 1] == second).any())

    def _next_words(self, n: int) -> Any:
        bits = np.random.MT19937(0)
        state: Any = {"bit_generator": "MT19937", "state": {"key": self.words, "pos": self.position}}
        bits.state = state
        return bits.random_raw(n)


def global_states() -> dict[str, Twister]:
    """The state of each global generator, by the name of its module."""
    *words, position = random.getstate()[1]
    states = {"random": Twister(tuple(words), position)}
    legacy: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    if legacy["bit_generator"] == "MT19937":  # the user may have installed another
        states["np.random"] = Twister(tuple(legacy["state"]["key"].tolist()), legacy["state"]["pos"])
    return states


@contextmanager
def globally_seeded(seed: int) -> Iterator[None]:
    """Seed both global generators for a `with` block, and then put them back as they were."""
    python_state = random.getstate()
    numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
