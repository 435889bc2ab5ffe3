"""Random streams, each addressed by what it is for, so that no result depends on the order of work."""

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from simselect_training.simulation.engine.philox import Philox

_CACHED_KEYS = 256  # a rule of thumb: more than the stages that a run works on at once


@functools.lru_cache(maxsize=_CACHED_KEYS)
def stream_key(seed: int, purpose: str) -> tuple[int, int]:
    """The two 64-bit words of the Philox key for one purpose in a run."""
    digest = hashlib.sha256(f"{seed}/{purpose}".encode()).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:16], "little")


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream for the library's own draws."""
    return np.random.default_rng(stream_key(seed, purpose))


class Streams(ISpawnableSeedSequence):
    """One Philox generator that jumps to the stream of any (key, point, lane, replication).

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

    def seek(self, key: tuple[int, int], point: int, lane: int, replication: int) -> None:
        """Move `rng` to the start of a stream. `lane` is 0 if decisions share it, and else the decision plus one."""
        self._address["key"] = key
        self._address["counter"] = (0, replication, lane, point)  # draws advance the first word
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
