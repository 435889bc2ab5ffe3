"""Whether the simulator is still the one that made a source's runs, by making a sample of them again.

On the same random numbers, any other output shows a change. Otherwise only a difference between the old outputs and the
new that is more than noise can, and a small change goes unseen.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from simselect_core.arrays import Flags, Floats
from simselect_core.grids.axes import as_positions
from simselect_training.simulation.point import Point
from simselect_training.study import Study
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.reuse.source import Source

_LEAST_CALLS = 60  # on the same numbers, these show a change to 1 run in 20 with a chance of 95%
_MOST_CALLS = 300  # so many are made to try each decision, or where the numbers cannot be the same
_SHARE_OF_REMAINING = 0.1  # the most that they may take under a limit: a rule of thumb, as for the probes
_LARGEST_BATCH = 32  # replications in one call that is worth making again
_FALSE_ALARM = 0.002  # the chance that noise is taken for a change, which throws the runs away


@dataclass(frozen=True)
class Verdict:
    """What `n_calls` showed. `change` describes any; `is_exact` if each call gave its old outputs again."""

    n_calls: int
    change: str = ""
    is_exact: bool = False


def verify(study: Study, source: Source, points: list[Point], stage: str) -> Verdict:
    """Call the simulator again at some of the source's `points`, under the name `stage`."""
    streams = source.streams
    is_batch = study.problem.simulate_batch is not None
    way = (is_batch, study.simulator.trip is not None)
    is_repeatable = streams is not None and streams.are_followed and (streams.is_batch, streams.is_by_hand) == way
    cases = _sample(study, points, stage, _LEAST_CALLS if is_repeatable else _MOST_CALLS)
    sizes = np.array([_first_batch(point) if is_batch and is_repeatable else 1 for point, _ in cases])
    n_calls = int((np.cumsum(sizes) <= _SHARE_OF_REMAINING * study.simulator.remaining).sum())
    if not n_calls:
        return Verdict(0)
    cases = cases[:n_calls]

    slates = as_positions([[point.position(decision)] for point, decision in cases])
    twins = study.simulator.points(stage, np.array([point.row for point, _ in cases]), slates=slates)
    for twin, (point, decision) in zip(twins, cases):
        twin.borrowed = source.stream(point, decision)
    study.simulator.fill(twins, sizes[:n_calls, None], "Checking the earlier runs")

    outputs = required_outputs(study.problem)
    old = np.array([outputs.known_at(point, decision)[:, 0] for point, decision in cases])
    new = np.array([outputs.known_at(twin, 0)[:, 0] for twin in twins])
    differs = np.abs(new - old) > outputs.tolerances(old.T)
    # A checkpoint does not say where batches ended, but a lone replication was a batch of its own.
    is_same_call = np.array([is_repeatable and (not is_batch or point.counts[j] == 1) for point, j in cases])
    for case, output in np.argwhere(differs & is_same_call[:, None])[:1].tolist():
        twin = twins[case]
        where = f'decision "{study.problem.labels[twin.position(0)]}" at {study.problem.schema.describe(twin.row)}'
        name = outputs.required[output].name
        return Verdict(
            n_calls, f"{where} gave {name} = {old[case, output]:.10g}, and now gives {new[case, output]:.10g}"
        )
    for output in np.flatnonzero(_have_moved((new - old) * differs, _directions(study, twins)))[:1].tolist():
        name = outputs.required[output].name
        return Verdict(n_calls, f"in {n_calls} runs that were made again, {name} differs by more than noise explains")
    return Verdict(n_calls, is_exact=not differs.any())


def _sample(study: Study, points: list[Point], stage: str, least: int) -> list[tuple[Point, int]]:
    """Pairs of point and decision: one for each decision as far as that is affordable, and `least` in all.

    Where they were run plays no part, and nor do their outputs.
    """
    rng = study.rng(stage)
    cases = [(point, decision) for point in points for decision in range(len(point.counts))]
    cases = [cases[i] for i in rng.permutation(len(cases))]
    if study.problem.simulate_batch is not None:
        cases.sort(key=lambda case: case[0].counts[case[1]] > 1)
    if study.problem.axes is not None:
        return cases[:least]
    first_of_each = {point.position(decision): (point, decision) for point, decision in reversed(cases)}
    chosen = list(first_of_each.values())[:_MOST_CALLS]
    others = [case for case in cases[: 2 * least] if case not in chosen]
    return chosen + others[: max(0, least - len(chosen))]


def _first_batch(point: Point) -> int:
    """The likely size of the first calls there: the decision that was dropped first had no others."""
    return min(point.counts) if min(point.counts) <= _LARGEST_BATCH else 1


def _directions(study: Study, twins: list[Point]) -> Floats:
    """Calls by the ways in which outputs may have moved: everywhere, along a covariate, or with the decision."""
    problem = study.problem
    features = study.population.common_features(np.array([twin.row for twin in twins]))
    positions = as_positions([twin.position(0) for twin in twins])
    if problem.axes is None:
        settings = np.column_stack([problem.parameters[positions], positions[:, None] == np.unique(positions)])
    else:
        settings = problem.axes.levels(positions)
    numbers = np.column_stack([features, settings]).astype(float)
    return np.column_stack([np.ones(len(twins)), numbers - numbers.mean(axis=0)])


def _have_moved(differences: Floats, directions: Floats) -> Flags:
    """For each output, by signed-rank tests. With no change, a new run is as likely to be over an old one as under."""
    ranks = np.sign(differences) * stats.rankdata(np.abs(differences), axis=0)
    sums = directions.T @ ranks
    variances = (directions**2).T @ ranks**2
    critical = math.sqrt(2 * math.log(2 * sums.size / _FALSE_ALARM))  # by Hoeffding's inequality, for all the tests
    return (np.abs(sums) > critical * np.sqrt(variances)).any(axis=0)
