"""One covariate value and everything simulated there."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect_core.arrays import Floats

_NO_OUTPUTS = np.empty(0)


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
    edges : list of int
        The replication counts at which calls of a batch simulator ended.
    drew : bool
        Whether a first call of the simulator used its rng.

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
    edges: list[int] = field(default_factory=list)
    drew: bool = False

    @classmethod
    def fresh(cls, stage: str, index: int, row: Floats, common: bool, n_decisions: int) -> "Point":
        """A point with no outputs yet for any of its `n_decisions`. The other parameters are its attributes."""
        return cls(stage, index, row, common, [_NO_OUTPUTS] * n_decisions, [0] * n_decisions)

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

    def packed(self) -> tuple[list[int], Floats]:
        """How many outputs of each decision are known, and all of them end to end."""
        return [len(outputs) for outputs in self.known], np.concatenate(self.known)

    def unpack(self, lengths: list[int], outputs: Floats) -> None:
        """Set the known outputs from the two parts that `packed` returns."""
        ends = np.cumsum(lengths).tolist()
        self.known = [outputs[end - length : end] for length, end in zip(lengths, ends)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"known": self.packed()}  # one array travels far faster than many small ones

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.unpack(*state["known"])
