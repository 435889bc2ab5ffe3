"""Random streams, each addressed by what it is for, so that no result depends on the order of work."""

import functools
import hashlib
import operator
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_CACHED_KEYS = 256  # a rule of thumb: more than the stages that a run works on at once

SEED_LIMIT = 2**31 - 1  # another program's seeds are positive and below this, to fit any language's 32-bit integer

_WORD = 2**64
_PERIOD = 2**256  # of the counter, in blocks
_JUMP = 2**128  # the blocks that numpy's `jumped` skips
_STRETCH = 2**63  # blocks under one key: half of the counter's first word, so that draws never carry into the address
_KEYS = 2**128 - 159  # the largest prime that fits a key, so that no power of two steps round to the same key
_KEY_STEP = 0x9E3779B97F4A7C15F39CC0605CEDC835  # 2**128 over the golden ratio, which keeps its multiples far apart
_SUBSTREAM = 2  # the word of the counter that `_JUMP` adds to
_ENTROPY_WORDS = 4  # of 32 bits: all that a seed sequence pools


class Philox(np.random.Philox):
    """As numpy's, except that a long move changes the key and leaves the counter's upper words, the address, alone.

    It has numpy's name because a state records the name, and must stay interchangeable with numpy's.
    """

    _from_common_substream = False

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
        copy._from_common_substream = self._from_common_substream or not state["state"]["counter"][_SUBSTREAM]
        if copy._from_common_substream:
            # With common random numbers the other substreams are free, and checkpoints hold outputs drawn from them.
            np.random.Philox.advance(copy, jumps * _JUMP)
            return copy
        return copy.advance(jumps * _JUMP)


@functools.lru_cache(maxsize=_CACHED_KEYS)
def stream_key(seed: int, purpose: str) -> tuple[int, int]:
    """The two 64-bit words of the Philox key for one purpose in a run."""
    digest = hashlib.sha256(f"{seed}/{purpose}".encode()).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:16], "little")


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream for the library's own draws."""
    return np.random.default_rng(stream_key(seed, purpose))


def program_seed(rng: np.random.Generator) -> int:
    """The seed for one replication by another program."""
    return int(rng.integers(1, SEED_LIMIT))


class Streams(ISpawnableSeedSequence):
    """One Philox generator that jumps to the stream of any (key, point, substream, replication).

    The address is the counter, so streams cannot overlap, and a jump costs a tenth of a new generator. Every
    replication starts afresh, which keeps decisions aligned however much randomness each one draws. This object is
    also the generator's seed sequence, so that `rng.spawn` follows the address too.
    """

    def __init__(self) -> None:
        self._address: dict[str, Any] = {"key": (0, 0), "counter": (0, 0, 0, 0)}
        self._state: Any = {
            "bit_generator": "Philox",
            "state": self._address,
            "buffer": (0, 0, 0, 0),
            "buffer_pos": 4,  # past the buffer's end, so that the next draw comes from the counter
            "has_uint32": 0,
            "uinteger": 0,
        }
        self._sequence: np.random.SeedSequence | None = None
        self._bits = Philox(self)  # type: ignore[arg-type]
        self.rng = np.random.Generator(self._bits)

    def seek(self, key: tuple[int, int], point: int, substream: int, replication: int) -> None:
        """Move `rng` to the start of a stream. `substream` is 0 if decisions share it, or else the decision + 1."""
        self._address["key"] = key
        self._address["counter"] = (0, replication, substream, point)  # draws advance the first word
        self._bits.state = self._state
        self._sequence = None

    @property
    def was_used(self) -> bool:
        """Whether anything was drawn or spawned since the last `seek`."""
        if self._sequence is not None:
            return True
        blocks_drawn = self._bits.state["state"]["counter"][0]
        return bool(blocks_drawn)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        """As `SeedSequence.generate_state`, for the current address."""
        return self._seed_sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        """As `SeedSequence.spawn`, for the current address."""
        return self._seed_sequence().spawn(n_children)

    def __reduce__(self) -> Any:
        """A copy of the user's generator keeps an ordinary seed sequence."""
        entropy = list(self._address["key"] + self._address["counter"])
        return np.random.SeedSequence, (entropy,)

    def _seed_sequence(self) -> np.random.SeedSequence:
        if self._sequence is None:
            self._sequence = np.random.SeedSequence(self._address["key"], spawn_key=self._address["counter"])
        return self._sequence
