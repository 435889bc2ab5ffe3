"""One covariate value and everything simulated there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import Positions

MOST_NAMES = 200  # outputs kept at a point; a rule of thumb, so that ever-changing names cannot fill the memory
_NO_OUTPUTS = np.empty(0)


class Stream(NamedTuple):
    """Where one decision's replications get their random numbers. `substream` is 0 if decisions share them."""

    seed: int
    stage: str
    point: int
    substream: int


@dataclass(eq=False)
class Point:
    """One covariate value, and the outputs simulated there. `Simulator.points` makes them.

    Outputs are signed so that larger is better. Replication r of a decision always has the same stream, so an output
    once known never changes.

    Attributes
    ----------
    stage : str
        The name of the stage that the point belongs to.
    index : int
        Its position in that stage. With `stage`, it addresses the point's random streams.
    row : ndarray of shape (covariates,)
        The encoded covariates.
    common : bool
        Whether decisions share random numbers.
    known : list of ndarray
        Each decision's outputs. A checkpoint may know more than `counts`; read them by `outputs` or `first`, which
        keep those out of sight until they are asked for, as in an unbroken run.
    counts : list of int
        How many replications of each decision this run has asked for.
    batch_ends : list of int
        The replication counts at which calls of a batch simulator ended.
    used_rng : bool
        Whether a first call of the simulator used its rng.
    named : dict of str to list of ndarray
        Empty unless the problem states an objective or a limit. Then every numeric output by name and by decision, in
        the user's own units, and aligned with `known`. The objective comes first, and then the limited outputs. Any
        other is nan in a replication that gave no finite number for it.
    slate : ndarray or None
        For a point at which only a few decisions can be simulated, their positions in the problem's `labels`. Its
        "decisions" are then places in the slate, here and in every method. None if it has every decision.
    borrowed : Stream or None
        An earlier run's stream, for a point that repeats one of that run's calls.

    Examples
    --------
    >>> study.simulator.fill(points, 10)
    >>> best = points[0].first(10).mean(axis=1).argmax()
    """

    stage: str
    index: int
    row: Floats
    common: bool
    known: list[Floats]
    counts: list[int]
    batch_ends: list[int] = field(default_factory=list)
    used_rng: bool = False
    named: dict[str, list[Floats]] = field(default_factory=dict)
    slate: Positions | None = None
    borrowed: Stream | None = None

    @classmethod
    def fresh(cls, stage: str, index: int, row: Floats, common: bool, n_decisions: int) -> "Point":
        """A point with no outputs yet for any of its `n_decisions`. The other parameters are its attributes."""
        return cls(stage, index, row, common, [_NO_OUTPUTS] * n_decisions, [0] * n_decisions)

    @classmethod
    def with_slate(cls, stage: str, index: int, row: Floats, common: bool, slate: Positions) -> "Point":
        """As `fresh`, for the decisions of a `slate`."""
        return replace(cls.fresh(stage, index, row, common, len(slate)), slate=slate)

    def blank(self) -> "Point":
        """A point with the same covariates, streams and decisions, and no outputs."""
        fresh = Point.fresh(self.stage, self.index, self.row, self.common, len(self.counts))
        return replace(fresh, slate=self.slate, borrowed=self.borrowed)

    def stream(self, seed: int, decision: int) -> Stream:
        """Of one of its decisions, in a run with that seed."""
        return self.borrowed or Stream(seed, self.stage, self.index, 0 if self.common else decision + 1)

    def position(self, decision: int) -> int:
        """Where one of this point's decisions is in the problem's `labels`."""
        return decision if self.slate is None else int(self.slate[decision])

    def outputs(self, decision: int) -> Floats:
        """The outputs of one decision that this run has asked for.

        Parameters
        ----------
        decision : int
            A position in the problem's `labels`.

        Returns
        -------
        ndarray of shape (counts[decision],)
            In order of replication. It is a view: do not change it.
        """
        return self.known[decision][: self.counts[decision]]

    def named_outputs(self, name: str, decision: int) -> Floats:
        """The values of one named output, in the replications of one decision that this run has asked for.

        Parameters
        ----------
        name : str
            The output's name.
        decision : int
            A position in the problem's `labels`.

        Returns
        -------
        ndarray of shape (counts[decision],)
            In the user's own units, and nan where there was no such output. It is a view: do not change it.
        """
        if name not in self.named:
            return np.full(self.counts[decision], np.nan)
        return self.named[name][decision][: self.counts[decision]]

    def first(self, n: int) -> Floats:
        """Every decision's first outputs.

        Parameters
        ----------
        n : int
            How many replications. Every decision must already have that many.

        Returns
        -------
        ndarray of shape (decisions, n)
        """
        return np.array([self.outputs(j)[:n] for j in range(len(self.counts))])

    def sample_means(self) -> Floats:
        """Each decision's mean output.

        Returns
        -------
        ndarray of shape (decisions,)
            With 0 for a decision that was not simulated.
        """
        return np.array([self.outputs(j).sum() / max(n, 1) for j, n in enumerate(self.counts)])

    def paired_means(self) -> Floats:
        """Means whose differences use only shared replications, so that common noise cancels at unequal counts.

        Returns
        -------
        ndarray of shape (decisions,)
            The most simulated decision's mean, plus each decision's mean difference from it. These are the
            `sample_means` when counts are equal, or random numbers are not common.
        """
        if not self.common or min(self.counts) == max(self.counts):
            return self.sample_means()
        longest = self.outputs(int(np.argmax(self.counts)))
        baseline = longest.mean()
        means = np.zeros(len(self.counts))
        for j, n in enumerate(self.counts):
            if n:
                means[j] = baseline + (self.outputs(j) - longest[:n]).mean()
        return means

    def add(self, decision: int, new: Floats) -> None:
        """Add a decision's next outputs, and count all that it now has."""
        known = self.known
        known[decision] = np.concatenate((known[decision], new)) if len(known[decision]) else new
        self.counts[decision] = len(known[decision])

    def add_named(self, decision: int, new: Mapping[str, Floats]) -> None:
        """Add a decision's next replications to `named`, before they are added to `known`."""
        for name in new:
            if name not in self.named and len(self.named) < MOST_NAMES:
                self.named[name] = [np.full(len(known), np.nan) if len(known) else known for known in self.known]
        n_known = len(self.known[decision])
        n_new = len(next(iter(new.values())))
        for name, by_decision in self.named.items():
            values = new[name] if name in new else np.full(n_new, np.nan)
            by_decision[decision] = np.concatenate((by_decision[decision][:n_known], values))

    def packed(self) -> tuple[list[int], Floats]:
        """How many outputs of each decision are known, and all of them end to end."""
        return [len(outputs) for outputs in self.known], np.concatenate(self.known)

    def packed_named(self) -> dict[str, Floats]:
        """Each named output end to end, as `packed` has the objective."""
        # An interrupt may have come after `add_named`, and before `known` caught up.
        return {
            name: np.concatenate([values[: len(known)] for values, known in zip(by_decision, self.known)])
            for name, by_decision in self.named.items()
        }

    def unpack(self, lengths: list[int], outputs: Floats, named: Mapping[str, Floats]) -> None:
        """Set the known outputs from what `packed` and `packed_named` return."""
        ends = np.cumsum(lengths).tolist()
        spans = [slice(end - length, end) for length, end in zip(lengths, ends)]
        self.known = [outputs[span] for span in spans]
        self.named = {name: [values[span] for span in spans] for name, values in named.items()}

    def __getstate__(self) -> dict[str, Any]:
        # One array travels far faster than many small ones.
        return vars(self) | {"known": self.packed(), "named": self.packed_named()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        lengths, outputs = state["known"]
        self.unpack(lengths, outputs, state["named"])


def site_of(row: Floats, slate: Positions | None) -> bytes:
    """What tells two points of one stage and index apart. Checkpoints hold digests of it, so it cannot change."""
    return row.tobytes() if slate is None else row.tobytes() + str(slate.tolist()).encode()
