"""A problem's exact means, and the true gaps that follow from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.errors import ProblemError, listed, shown, suggestion
from simselect_core.grids.axes import Axes, Positions, as_positions
from simselect_core.grids.moves import search_moves
from simselect_core.grids.search import descend
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import LONE_OUTPUT
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.problem import Problem
from simselect_training.simulation.engine.returned import names_of_one

ROUNDING = 1e-9  # of delta or a margin: a figure this near to a threshold equals it but for floating-point error


@dataclass(frozen=True)
class TrueMeans:
    """Of some decisions at each row: tables of rows by columns.

    Attributes
    ----------
    scores
        The objective's means, signed so that larger is better; nan where there is no allowed decision.
    excess
        By how many margins the worst limit is passed; infinite where there is no allowed decision.
    """

    scores: Floats
    excess: Floats

    @classmethod
    def at(cls, problem: Problem, rows: Floats, positions: Positions) -> "TrueMeans":
        """For the decisions at `positions`. `true_mean` is called only for those that are allowed."""
        allowed = problem.allows(rows, positions)
        names = problem.terms.required_outputs
        table = np.full((*allowed.shape, len(names)), np.nan)
        for row, its_positions, its_allowed, means in zip(rows, positions, allowed, table):
            if its_allowed.any():
                means[its_allowed] = _means_at(problem, row, its_positions[its_allowed].tolist())
        excess = np.where(allowed, -np.inf, np.inf)
        for constraint in problem.terms.constraints:
            excess = np.fmax(excess, constraint.excess(table[:, :, names.index(constraint.output)]))
        return cls(problem.sign * table[:, :, 0], excess)

    @property
    def is_safe(self) -> Flags:
        """Whether each meets every limit with its margin to spare."""
        return self.excess <= ROUNDING - 1

    def gaps(self, chosen: Indices) -> Floats:
        """The gap of the column chosen at each row: infinite if it misses a limit or is not allowed."""
        places = np.arange(len(chosen)), chosen
        best_safe = np.where(self.is_safe, self.scores, -np.inf).max(axis=1)
        gaps = np.maximum(0.0, best_safe - self.scores[places])
        gaps[(self.excess[places] > ROUNDING) | (chosen == NONE_ALLOWED)] = np.inf
        gaps[np.isnan(self.scores).all(axis=1)] = 0.0
        return gaps

    def gaps_of_answers(self, decided: Decided) -> Floats:
        """As `gaps`, and infinite for a wrong "not feasible"."""
        gaps_if_infeasible = np.where(self.is_safe.any(axis=1), np.inf, 0.0)
        return np.where(decided.feasible, self.gaps(decided.chosen), gaps_if_infeasible)


def best_by_search(problem: Problem, rows: Floats, starts: Positions) -> Positions:
    """On a large grid: where a search of the exact means ends at each row, from the setting in `starts`."""
    axes = problem.axes
    assert axes is not None, "listed decisions need no search"
    moves = search_moves(axes)
    found = [_search(problem, axes, row, start, moves) for row, start in zip(rows, axes.levels(starts))]
    return axes.positions(np.array(found))


def _search(problem: Problem, axes: Axes, row: Floats, start: Indices, moves: Indices) -> Indices:
    known: dict[int, tuple[float, float]] = {}  # a setting's distance from safety, and its loss

    def costs(_: Indices, levels: Indices) -> Sequence[Floats]:
        positions = axes.positions(levels[0]).tolist()
        new = sorted(set(positions) - known.keys())
        found = TrueMeans.at(problem, row[None], as_positions(new)[None])
        known.update(zip(new, zip(np.where(found.is_safe, 0, found.excess + 1)[0], -found.scores[0])))
        distances, losses = np.array([known[position] for position in positions]).T
        return [problem.grid_rules.breach(row[None], levels), distances[None], np.nan_to_num(losses)[None]]

    return descend(costs, start[None], moves, axes.lengths, axes.are_ordered)[0]


def _means_at(problem: Problem, row: Floats, positions: list[int]) -> list[list[float]]:
    """Decisions by the objective and the limited outputs, in the user's units."""
    assert problem.true_mean is not None
    x = problem.schema.decode(row)
    names = problem.terms.required_outputs
    means = []
    for position in positions:
        try:
            means.append(_read(problem.true_mean(dict(x), problem.values[position]), names))
        except Exception as error:
            where = f" for decision {problem.labels[position]!r} at {problem.schema.describe(row)}"
            raise ProblemError(f"true_mean {describe_failure(error, where)}") from error
    return means


def _read(returned: Any, names: tuple[str, ...]) -> list[float]:
    named = None if isinstance(returned, float) else names_of_one(returned)
    if named is None:
        if len(names) > 1:
            raise ProblemError(
                f"It returned {shown(returned)}, with no names. Return the means of {listed(names)} by name."
            )
        return [_finite(returned, "")]
    for name in names:
        if name not in named:
            remedy = "Give the problem an objective." if name == LONE_OUTPUT else suggestion(name, named)
            raise ProblemError(f"It returned no mean named {name!r}. {remedy}")
    return [_finite(named[name], f" as {name!r}") for name in names]


def _finite(value: Any, label: str) -> float:
    mean = float(value)
    if not math.isfinite(mean):
        raise ProblemError(f"It returned {mean}{label}, which is not a usable true_mean.")
    return mean
