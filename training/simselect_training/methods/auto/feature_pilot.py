"""The first runs of a fit that may learn either way. They show whether decisions follow what describes them."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from simselect_core.arrays import Floats, Indices
from simselect_training.methods.auto import similarity
from simselect_training.methods.auto.dense.learning import first_points, pilot_size
from simselect_training.methods.auto.joint.penalties import Penalties
from simselect_training.simulation.point import Point
from simselect_training.study import Study

# All were chosen by trial on `benchmarks.learning`.
_FIRST_ROWS = 8
_MOST_ROWS = 256  # for outputs so noisy that only their averages over many rows show anything
_MOST_SHARE = 1 / 8  # of a budget, if every decision were to be run at those rows
_TESTED_PER_SETTING = 30  # decisions, for each number that describes one,
_LEAST_TESTED = 60  # but at least this many
_CLEAR_SIGNAL = 0.5  # the correlation between two replications' averages at which they settle the matter
_SHARED_NOISE = 0.15  # of the noise's variance, if common to all decisions, is more than chance
_REPEATS = 2  # tell what recurs from noise


@dataclass(frozen=True)
class FeaturePilot:
    """What the runs at `points` showed.

    Attributes
    ----------
    decision_features : ndarray or None
        Decisions by the numbers that their outputs follow, if there are such.
    has_random_penalties : bool
        Whether penalties strike by chance, which only the dense learner's trees cope with.
    """

    points: list[Point]
    decision_features: Floats | None = None
    has_random_penalties: bool = False


def try_decision_features(study: Study, settings: Floats, parts: Floats, most: int) -> FeaturePilot:
    """Run a sample of decisions at a few rows, or at more while all is noise, in a fit of at most `most`."""
    n_decisions = study.simulator.n_decisions
    n_tested = max(_LEAST_TESTED, _TESTED_PER_SETTING * settings.shape[1])
    tested = study.rng("auto likeness").permutation(n_decisions)[:n_tested]
    points = _run(study, min(_FIRST_ROWS, pilot_size(study, most)), tested)
    if Penalties(study.problem, points).occur_at_random():
        return FeaturePilot(points, has_random_penalties=True)
    outputs = _outputs(points, tested)
    decision_features = similarity.features_to_follow(settings, parts, outputs, tested)
    if decision_features is not None or similarity.signal_share(outputs) > similarity.LEAST_SIGNAL:
        return FeaturePilot(points, decision_features)

    most_rows = min(_MOST_ROWS, _MOST_SHARE * most / (_REPEATS * n_decisions))
    while _is_in_doubt(outputs, study.problem.delta) and 2 * len(points) <= most_rows:
        points = _run(study, 2 * len(points), tested)
        outputs = _outputs(points, tested)
    decision_features = similarity.features_to_follow(settings, parts, _averaged(outputs), tested)
    if decision_features is None and _is_in_doubt(outputs, study.problem.delta) and not _share_noise(outputs):
        # Amid such noise, trusting codes that mean nothing costs little, and ignoring real settings a great deal.
        # Noise that decisions share is another matter: it would have followed real settings.
        decision_features = settings
    return FeaturePilot(points, decision_features)


def _run(study: Study, n_rows: int, tested: Indices) -> list[Point]:
    points = first_points(study, n_rows)
    study.simulator.fill(points, _REPEATS * np.isin(np.arange(study.simulator.n_decisions), tested), "First stage")
    return points


def _outputs(points: list[Point], tested: Indices) -> Floats:
    """Rows by replications by tested decisions."""
    return np.array([[point.outputs(j)[:_REPEATS] for j in tested] for point in points]).swapaxes(1, 2)


def _averaged(outputs: Floats) -> Floats:
    """As one row, of mean ranks, so that no wild row rules."""
    return rankdata(outputs, axis=2).mean(axis=0, keepdims=True)


def _is_in_doubt(outputs: Floats, delta: float) -> bool:
    """Whether noise of over `delta` still hides how the decisions differ on average."""
    averages = outputs.mean(axis=0)
    noise = np.std(averages[0] - averages[1])
    return bool(noise > delta and similarity.signal_share(_averaged(outputs)) < _CLEAR_SIGNAL)


def _share_noise(outputs: Floats) -> bool:
    """Whether the decisions rise and fall together from one replication to the next."""
    changes = outputs[:, 0] - outputs[:, 1]
    common = changes.mean(axis=1)
    return bool((common**2).mean() > _SHARED_NOISE * (changes**2).mean())
