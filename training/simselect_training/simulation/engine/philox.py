"""The bit generator behind a simulator's `rng`, whose long jumps cannot land on another replication's stream."""

import operator
from typing import Any

import numpy as np

_WORD = 2**64
_PERIOD = 2**256  # of the counter, in blocks
_JUMP = 2**128  # the blocks that numpy's `jumped` skips
_STRETCH = 2**63  # blocks under one key: half of the counter's first word, so that draws never carry into the address
_KEYS = 2**128 - 159  # the largest prime that fits a key, so that no power of two steps round to the same key
_KEY_STEP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # 2**128 over the golden ratio, which keeps its multiples far apart
_LANE = 2  # the word of the counter that `_JUMP` adds to
_ENTROPY_WORDS = 4  # of 32 bits: all that a seed sequence pools


class Philox(np.random.Philox):
    """As numpy's, except that a long move changes the key and leaves the counter's upper words, the address, alone.

    It has numpy's name because a state records the name, and must stay interchangeable with numpy's.
    """

    _from_common_lane = False

    def advance(self, delta: int) -> "Philox":
        """Move as if `delta` blocks had been drawn. Moves add up, and a negative one goes back."""
        signed_delta = (operator.index(delta) + _PERIOD // 2) % _PERIOD - _PERIOD // 2
        state: Any = self.state
        key, counter = state["state"]["key"], state["state"]["counter"]
        stretches, position = divmod(int(counter[0]) + signed_delta, _STRETCH)
        counter[0] = position
        if stretches:
            moved = (int(key[0]) + int(key[1]) * _WORD + stretches * _KEY_STEP) % _KEYS
            key[1], key[0] = divmod(moved, _WORD)
        self.state = state
        super().advance(0)  # drops buffered bits, as any advance does
        return self

    def jumped(self, jumps: int = 1) -> "Philox":
        """A copy that is `jumps` times 2**128 blocks ahead, on a stream that belongs to this address alone."""
        jumps = operator.index(jumps)
        state = self.state
        entropy = self.seed_seq.generate_state(_ENTROPY_WORDS).tolist()  # so that the copy's `spawn` is repeatable
        copy = Philox(np.random.SeedSequence([*entropy, jumps % _PERIOD]))
        copy.state = state
        copy._from_common_lane = self._from_common_lane or not state["state"]["counter"][_LANE]
        if copy._from_common_lane:
            # Where decisions share a stream the other lanes are free, and checkpoints hold outputs drawn from them.
            np.random.Philox.advance(copy, jumps * _JUMP)
            return copy
        return copy.advance(jumps * _JUMP)
