"""The runs that a table holds, in memory that grows with the table and not with the plan that it claims."""

import itertools
from array import array
from collections.abc import Iterator

import numpy as np

from simselect_core.arrays import Floats

Run = tuple[int, int, int]  # the positions of its point, its decision and its replication


class MadeRuns:
    """Outputs in the order of the table's rows, each with its run and its row's number."""

    def __init__(self, shape: Run) -> None:
        self._shape = shape
        self._places = array("q")  # in the order of the design
        self._row_numbers = array("q")
        self._outputs = array("d")

    def __len__(self) -> int:
        return len(self._places)

    def add(self, run: Run, row_number: int, output: float) -> None:
        """Record one row."""
        point, decision, replication = run
        _, n_decisions, n_replications = self._shape
        self._places.append((point * n_decisions + decision) * n_replications + replication)
        self._row_numbers.append(row_number)
        self._outputs.append(output)

    def first_repeat(self) -> tuple[Run, int, int] | None:
        """The first run that is given again, with the numbers of its earlier and its later row."""
        places = np.asarray(self._places)
        _, firsts = np.unique(places, return_index=True)
        if len(firsts) == len(places):
            return None
        is_first = np.zeros(len(places), bool)
        is_first[firsts] = True
        later = int(is_first.argmin())
        earlier = self._places.index(self._places[later])
        return self._run(self._places[later]), self._row_numbers[earlier], self._row_numbers[later]

    def missing(self) -> Iterator[Run]:
        """The runs that no row gives, in the order of the design."""
        bounds = np.concatenate([[-1], np.sort(self._places), [np.prod(self._shape)]]).astype(np.int64)
        before_gaps = np.flatnonzero(np.diff(bounds) > 1)
        gaps = (range(bounds[k] + 1, bounds[k + 1]) for k in before_gaps)
        return map(self._run, itertools.chain.from_iterable(gaps))

    def are_in_design_order(self) -> bool:
        """Whether the rows are still in the order in which they were written."""
        return bool((np.diff(self._places) > 0).all())

    def outputs(self) -> Floats:
        """Points by decisions by replications. Every run must have been given once."""
        outputs = np.empty(len(self))
        outputs[np.asarray(self._places)] = self._outputs
        return outputs.reshape(self._shape)

    def _run(self, place: int) -> Run:
        point, decision, replication = np.unravel_index(place, self._shape)
        return int(point), int(decision), int(replication)
