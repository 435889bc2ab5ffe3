"""One covariate value and everything simulated there."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect_core.arrays import Floats

_NO_OUTPUTS = np.empty(0)


@dataclass(eq=False)
class Point:
    """Replication r of a decision always has the same stream, so an output once known never changes.

    `known` holds outputs, signed so that larger is better. `counts` says how many of each this run has asked for:
    a checkpoint may know more, and those stay out of sight until they are asked for, as in an unbroken run.
    """

    stage: str
    index: int
    row: Floats
    common: bool  # whether decisions share random numbers
    known: list[Floats]
    counts: list[int]
    edges: list[int] = field(default_factory=list)  # where calls of a batch simulator ended
    drew: bool = False  # whether a first call of the simulator used its rng

    @classmethod
    def fresh(cls, stage: str, index: int, row: Floats, common: bool, n_decisions: int) -> "Point":
        return cls(stage, index, row, common, [_NO_OUTPUTS] * n_decisions, [0] * n_decisions)

    def outputs(self, decision: int) -> Floats:
        return self.known[decision][: self.counts[decision]]

    def first(self, n: int) -> Floats:
        """Decisions by their first `n` replications, which must have been asked for."""
        return np.array([self.outputs(j)[:n] for j in range(len(self.counts))])

    def sample_means(self) -> Floats:
        """Each decision's mean, or 0 for one that was not simulated."""
        return np.array([self.outputs(j).sum() / max(n, 1) for j, n in enumerate(self.counts)])

    def paired_means(self) -> Floats:
        """Means whose differences use only shared replications, so that common noise cancels at unequal counts."""
        if not self.common or min(self.counts) == max(self.counts):
            return self.sample_means()
        longest = self.outputs(int(np.argmax(self.counts)))
        shifts = [(self.outputs(j) - longest[:n]).mean() if n else -longest.mean() for j, n in enumerate(self.counts)]
        return longest.mean() + np.array(shifts)

    def packed(self) -> tuple[list[int], Floats]:
        """How many outputs of each decision are known, and all of them end to end."""
        return [len(outputs) for outputs in self.known], np.concatenate(self.known)

    def unpack(self, lengths: list[int], outputs: Floats) -> None:
        ends = np.cumsum(lengths).tolist()
        self.known = [outputs[end - length : end] for length, end in zip(lengths, ends)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"known": self.packed()}  # one array travels far faster than many small ones

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.unpack(*state["known"])
