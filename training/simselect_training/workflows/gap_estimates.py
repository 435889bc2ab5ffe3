"""Estimating by simulation how some answers fare, under any constraints and `allowed` rules, for `compare`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.constraints import Constraint
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import Decided
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Study

# All of these are rules of thumb: the result is an estimate, and promises nothing.
_FIRST_STAGE = 10  # replications of each allowed decision, which are doubled for as long as a question is open
_CLEAR_ERRORS = 2.5  # a mean this many standard errors from a threshold is on that side of it
_FINE_ERROR = 0.25  # of delta or a margin: with a standard error this small, the sample mean settles a close call
_MOST_REPLICATIONS = _FIRST_STAGE * 2**10  # and so it does after this many, which bounds the cost of wild outputs
_FIXED_MAY_MISS = 0.05  # the share of covariates at which a usable fixed decision may miss a limit

_LIMIT = 0.0  # as an excess, in margins beyond the limit
_SAFE = -1.0
_NO_RIVAL = -1  # in place of a decision's position


@dataclass(frozen=True)
class GapEstimates:
    """Each array is rows by answers, with a last column for `best_fixed` if there is one. A failure's gap is nan."""

    best_fixed: int | None
    gaps: Floats
    missed: Flags
    wrongly_infeasible: Flags


@dataclass(frozen=True)
class _Tester:
    """Settles one question at a time at a point, simulating only the decisions that it is about.

    A jump is how far an output's replications typically spread, where they do. A sample may yet lack one such outcome,
    so a run of equal ones is not taken for certainty.
    """

    delta: float
    constraints: tuple[Constraint, ...]
    objective_jump: float
    limit_jumps: Floats  # in margins

    def meets(self, sampler: Sampler, decision: int, level: float) -> bool:
        """Whether the decision's excess seems to be at most `level` for every limit."""
        if not self.constraints:
            return True
        n = max(_FIRST_STAGE, sampler.point.counts[decision])
        while True:
            sampler.extend([(decision, n)])
            excesses = _excesses(sampler.point, decision, self.constraints)
            beyond = excesses.mean(axis=1) - level
            errors = np.maximum(excesses.std(axis=1, ddof=1) / math.sqrt(n), self.limit_jumps / n)
            settled = (np.abs(beyond) > _CLEAR_ERRORS * errors) | (errors <= _FINE_ERROR)
            if settled.all() or (settled & (beyond > 0)).any() or n >= _MOST_REPLICATIONS:
                return bool((beyond <= 0).all())
            n *= 2

    def beats(self, sampler: Sampler, first: int, second: int) -> bool:
        """Whether the first decision's objective seems to be better than the second's."""
        n = _FIRST_STAGE
        while True:
            leads = _leads(sampler, first, second, n)
            error = leads.std(ddof=1) / math.sqrt(n) if np.ptp(leads) else self.objective_jump / n
            is_settled = abs(leads.mean()) > _CLEAR_ERRORS * error or error <= _FINE_ERROR * self.delta
            if is_settled or n >= _MOST_REPLICATIONS:
                return bool(leads.mean() > 0)
            n *= 2

    def best_safe(self, sampler: Sampler, best_first: list[int]) -> int:
        """The best of these decisions that seems safe, or _NO_RIVAL."""
        best = _NO_RIVAL
        for decision in best_first:
            is_better = best == _NO_RIVAL or self.beats(sampler, decision, best)
            if is_better and self.meets(sampler, decision, _SAFE):
                best = decision
        return best

    def measuring_size(self, sampler: Sampler, rival: int, choice: int) -> int:
        """The fresh replications with which to measure the rival's lead; 0 if it seems to have none."""
        if rival in (_NO_RIVAL, choice) or not self.beats(sampler, rival, choice):
            return 0
        n_paired = min(sampler.point.counts[rival], sampler.point.counts[choice])
        needed = _leads(sampler, rival, choice, n_paired).var() / (_FINE_ERROR * self.delta) ** 2
        return min(max(_FIRST_STAGE, math.ceil(needed)), _MOST_REPLICATIONS)

    def gap(self, sampler: Sampler, rival: int, choice: int, size: int) -> float:
        """The rival's mean lead in `size` replications, or nan if the choice seems to miss a limit."""
        if not self.meets(sampler, choice, _LIMIT):
            return math.nan
        return float(_leads(sampler, rival, choice, size).mean()) if size else 0.0


def estimate_gaps(
    study: Study, rows: Floats, answers: Sequence[Decided], slates: Positions | None = None
) -> GapEstimates:
    """How each of `answers`, and then the best usable fixed decision, fares at each row.

    One set of replications finds each row's best safe decision, and a second measures the choices against it and
    against the limits. A decision that is not allowed is never simulated. Like a model that says "not feasible", the
    fixed decision does not fail where nothing is safe. With `slates`, only their decisions are looked at, and both the
    answers and `best_fixed` are columns of them.
    """
    simulator = study.simulator
    allowed = study.problem.allowed_at(rows) if slates is None else study.problem.allows(rows, slates)
    searched = simulator.points("comparison search", rows, slates=slates)
    simulator.fill(searched, _FIRST_STAGE * allowed, "Trying the allowed decisions")
    tester = _tester(study, searched, allowed)
    means = np.array([point.sample_means() for point in searched])
    orders = [(_best_first(its_means, its_allowed),) for its_means, its_allowed in zip(means, allowed)]
    rivals = np.array(simulator.run(tester.best_safe, searched, "Finding the best decisions", orders))
    any_safe = rivals != _NO_RIVAL

    always_allowed = np.asarray(allowed[allowed.any(axis=1)].all(axis=0))
    if slates is not None:
        always_allowed &= (slates == slates[0]).all(axis=0)
    solvable = [point for point, is_solvable in zip(searched, any_safe) if is_solvable]
    best_fixed = _best_fixed(study, tester, solvable, _best_first(means.sum(axis=0), always_allowed))
    if best_fixed is not None:
        answers = [*answers, Decided(np.full(len(rows), best_fixed), any_safe)]

    measured = simulator.points("comparison", rows, slates=slates)
    feasible = np.column_stack([answer.feasible for answer in answers])
    gaps = np.column_stack([_gaps(study, tester, searched, measured, rivals, answer) for answer in answers])
    missed = np.isnan(gaps)
    wrongly_infeasible = ~feasible & any_safe[:, None]
    gaps[wrongly_infeasible] = np.nan
    return GapEstimates(best_fixed, gaps, missed, wrongly_infeasible)


def _tester(study: Study, points: list[Point], allowed: Flags) -> _Tester:
    """From the first stage's outputs."""
    constraints = study.problem.terms.constraints
    tried = [(points[row], decision) for row, decision in np.argwhere(allowed).tolist()]
    objective_jump = _jump([point.outputs(decision) for point, decision in tried])
    limit_jumps = [
        _jump([point.named_outputs(constraint.output, decision) for point, decision in tried]) / constraint.margin
        for constraint in constraints
    ]
    return _Tester(study.problem.delta, constraints, objective_jump, np.array(limit_jumps))


def _jump(samples: list[Floats]) -> float:
    spreads = np.array([np.ptp(sample) for sample in samples])
    return float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0


def _best_first(means: Floats, wanted: Flags) -> list[int]:
    return [decision for decision in np.argsort(-means, kind="stable").tolist() if wanted[decision]]


def _best_fixed(study: Study, tester: _Tester, points: list[Point], best_first: list[int]) -> int | None:
    """The first of these decisions that seems to meet the limits at nearly all of `points`, if there are any."""
    if not points:
        return None
    return next((decision for decision in best_first if _rarely_misses(study, tester, points, decision)), None)


def _rarely_misses(study: Study, tester: _Tester, points: list[Point], decision: int) -> bool:
    """The likeliest misses are looked at first, so that a poor decision is soon given up."""
    if not tester.constraints:
        return True
    most_misses = int(_FIXED_MAY_MISS * len(points))
    step = most_misses + 1
    worst_first = sorted(points, key=lambda point: -_excesses(point, decision, tester.constraints).mean(axis=1).max())
    n_misses = 0
    for start in range(0, len(points), step):
        some = worst_first[start : start + step]
        met = study.simulator.run(tester.meets, some, "Trying a fixed decision", [(decision, _LIMIT)] * len(some))
        n_misses += met.count(False)
        if n_misses > most_misses:
            return False
    return True


def _gaps(
    study: Study, tester: _Tester, searched: list[Point], measured: list[Point], rivals: Indices, answer: Decided
) -> Floats:
    """The gap at each row: nan where the choice misses a limit, and 0 where the answer is "not feasible"."""
    run = study.simulator.run
    answered = np.flatnonzero(answer.feasible).tolist()
    pairs = [(int(rivals[row]), int(answer.chosen[row])) for row in answered]
    sizes = run(tester.measuring_size, [searched[row] for row in answered], "Comparing the choices", pairs)
    arguments = [(*pair, size) for pair, size in zip(pairs, sizes)]
    gaps = np.zeros(len(rivals))
    gaps[answered] = run(tester.gap, [measured[row] for row in answered], "Measuring the gaps", arguments)
    return gaps


def _excesses(point: Point, decision: int, constraints: tuple[Constraint, ...]) -> Floats:
    """Limits by replications."""
    return np.array([limit.excess(point.named_outputs(limit.output, decision)) for limit in constraints])


def _leads(sampler: Sampler, first: int, second: int, n: int) -> Floats:
    """How far the first decision is ahead of the second, in each of their first `n` replications."""
    sampler.extend([(first, n), (second, n)])
    return sampler.point.outputs(first)[:n] - sampler.point.outputs(second)[:n]
