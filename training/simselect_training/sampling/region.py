"""Drawing the region that `in_distribution` tests, so that it holds well over 99% of F."""

from dataclasses import replace

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.covariates.features import NUMERIC, Features
from simselect_core.covariates.region import Region
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

_TAIL = 0.001  # the share of F that each of the two tests, limits and nearness, may turn away

# The rest are rules of thumb. A sample's margins shrink as it grows, since its extremes then say more about F's.
_ANCHORS = 256  # rows that nearness is measured from; each costs time in every `in_distribution`
_INDEPENDENT_SLACK = 1.2  # the radius of nearness is widened by this factor for independent covariates
_SAMPLED_SLACK = 1.3  # and by this one for the others,
_SAMPLED_SLACK_ROWS = 40  # plus this over the sample's size
_ROUNDING_ROOM = 1e-9  # keeps a row inside when its distance is zero but for rounding
_CLOSE_SHARE = 0.25  # the end of a support is close by within this share of the limits' width
_TAIL_QUANTILE = 0.1  # a sample's tail is its outer tenth
_LIMIT_MARGIN = 0.05  # sampled limits move out by this many more tail lengths,
_LIMIT_MARGIN_ROWS = 100  # plus this over the sample's size
_MOST_WHITENED = 100  # features; the whitening matrix grows as their square
_MOST_BESIDE_WHITENED = 500  # features with the categories' own, which are rows and columns of that matrix too
_ROWS_PER_WHITENED = 10  # rows for each feature, for a covariance worth inverting
_NEIGHBOUR_SHARE = 0.25  # of the anchors, that count as near one of them
_LEAST_OVERALL_VARIANCE = 1e-6  # keeps the whitening finite when features are collinear
_LEAST_LOCAL_VARIANCE = 0.01  # lets the local whitening stretch no direction more than tenfold


def fit_region(population: Population) -> Region:
    """The region that holds nearly all of the population's distribution, and little that is far from it."""
    sample = population.description
    if sample is population.reference:
        features = population.features
    else:
        features = Features.standardised(population.schema, sample)
    features, is_measured = _for_nearness(features)
    if isinstance(population.distribution, Independent):
        return _around_centre(population, features)
    return _around_sample(population, features, is_measured)


def _for_nearness(features: Features) -> tuple[Features, Flags]:
    """The region's features, and which of them count towards nearness.

    A covariate with more categories than there are anchors is held only to its values, since few rows share an
    anchor's category. It keeps one feature, which does not count, as a region needs one for every covariate.
    """
    is_measured = ~np.isin(features.source, features.of_many_categories)
    is_kept = is_measured | (features.level == 0)
    return features.only(is_kept), is_measured[is_kept]


def _around_centre(population: Population, features: Features) -> Region:
    """For independent covariates: exact limits, and a ball around the centre of the numeric features."""
    whitening = (features.level == NUMERIC).astype(float)
    centre = np.zeros((1, len(features)))
    region = _without_reach(population, _exact_limits(population), features, whitening, centre)
    farthest = _far_distance(region, population.description)
    # A covariate within its own limits is not far when the others are central.
    above_centre = region.high[features.source] - features.centre
    below_centre = features.centre - region.low[features.source]
    extents = np.maximum(above_centre, below_centre) / features.scale * whitening
    return _with_reach(region, max(farthest, extents.max() ** 2), _INDEPENDENT_SLACK)


def _around_sample(population: Population, features: Features, is_measured: Flags) -> Region:
    """For other covariates: sampled limits, and balls around some rows, wide enough to hold the other rows."""
    sample = population.description
    whitening = _whitening(features, sample) * is_measured
    n_anchors = min(_ANCHORS, (len(sample) + 1) // 2)
    scaled = features(sample[:n_anchors])
    anchors = scaled @ whitening if whitening.ndim == 2 else scaled * whitening
    held_out = sample[n_anchors:] if len(sample) > 1 else sample
    region = _without_reach(population, _sampled_limits(sample), features, whitening, anchors)
    slack = _SAMPLED_SLACK + _SAMPLED_SLACK_ROWS / len(sample)
    return _with_reach(region, _far_distance(region, held_out), slack)


def _without_reach(
    population: Population, limits: tuple[Floats, Floats], features: Features, whitening: Floats, anchors: Floats
) -> Region:
    """A region that can measure distances, in which a covariate whose values can be listed is held to them."""
    low, high = limits
    allowed = []
    for j in range(len(population.schema)):
        values = population.values(j)
        if values is not None:
            low[j] = values.min()
            high[j] = values.max()
            allowed += [(j, value) for value in values]
    whole = np.array([covariate.kind != "continuous" for covariate in population.schema.covariates])
    return Region(low, high, whole, np.array(allowed).reshape(-1, 2), features, whitening, anchors, reach=0.0)


def _far_distance(region: Region, rows: Floats) -> float:
    """The squared distance from the anchors that all but a tail of `rows` are within."""
    return float(np.quantile(region.distances(rows), 1 - _TAIL, method="higher"))


def _with_reach(region: Region, squared_distance: float, slack: float) -> Region:
    return replace(region, reach=float(squared_distance * slack**2 + _ROUNDING_ROOM))


def _exact_limits(population: Population) -> tuple[Floats, Floats]:
    """Far quantiles of each covariate, moved out to the end of its support where that is close by."""
    n_covariates = len(population.schema)
    tail = _TAIL / (2 * n_covariates)  # shared among both ends of every covariate
    low, high = population.quantiles(np.repeat([[tail], [1 - tail]], n_covariates, axis=1))
    for j, covariate in enumerate(population.schema.covariates):
        close = (high[j] - low[j]) * _CLOSE_SHARE
        if covariate.low is not None and low[j] - covariate.low <= close:
            low[j] = covariate.low
        if covariate.high is not None and covariate.high - high[j] <= close:
            high[j] = covariate.high
    return low, high


def _sampled_limits(sample: Floats) -> tuple[Floats, Floats]:
    """The sample's range, widened by a multiple of each tail's length: the multiple that half the sample needs."""
    half = sample[::2]
    other_half = sample[1::2] if len(sample) > 1 else sample
    needed = np.quantile(_tail_lengths_outside(half, other_half), 1 - 2 * _TAIL)
    multiple = max(0.0, float(needed)) + _LIMIT_MARGIN + _LIMIT_MARGIN_ROWS / len(sample)
    least, most, lower_tail, upper_tail = _range_and_tails(sample)
    return least - multiple * lower_tail, most + multiple * upper_tail


def _tail_lengths_outside(sample: Floats, rows: Floats) -> Floats:
    """How far each of `rows` is outside the range of `sample`, in tail lengths, by its worst covariate."""
    least, most, lower_tail, upper_tail = _range_and_tails(sample)
    # No multiple widens a tail of no length, so such a tail asks for none.
    below = (least - rows) / np.where(lower_tail, lower_tail, np.inf)
    above = (rows - most) / np.where(upper_tail, upper_tail, np.inf)
    return np.maximum(below, above).max(axis=1)


def _range_and_tails(rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each covariate's least and greatest value, and the lengths of its lower and upper tail."""
    least, lower, upper, most = np.quantile(rows, [0, _TAIL_QUANTILE, 1 - _TAIL_QUANTILE, 1], axis=0)
    return least, most, lower - least, most - upper


def _whitening(features: Features, sample: Floats) -> Floats:
    """A map that makes the numeric features round about each row, and leaves categories at their own distances.

    Whitening the whole sample alone would shrink the empty space between clusters.
    """
    numeric = features.level == NUMERIC
    n_features = len(features)
    is_estimable = 1 < numeric.sum() <= min(_MOST_WHITENED, len(sample) // _ROWS_PER_WHITENED)
    if not is_estimable or n_features > _MOST_BESIDE_WHITENED:
        return np.ones(n_features)
    scaled = features.only(numeric)(sample)
    overall = _whitening_matrix(scaled, _LEAST_OVERALL_VARIANCE)
    whitened = scaled[:_ANCHORS] @ overall
    local = _whitening_matrix(_offsets_to_neighbours(whitened), _LEAST_LOCAL_VARIANCE)
    whitening = np.eye(n_features)
    whitening[np.ix_(numeric, numeric)] = overall @ local
    return whitening


def _whitening_matrix(rows: Floats, least_variance: float) -> Floats:
    """The matrix that gives `rows` unit covariance, taking no direction's variance as under `least_variance`."""
    variances, axes = np.linalg.eigh(np.cov(rows, rowvar=False))
    return axes / np.sqrt(np.maximum(variances, least_variance))


def _offsets_to_neighbours(rows: Floats) -> Floats:
    """The vectors from each row to each of its nearest others, one under another."""
    n_neighbours = 1 + int(_NEIGHBOUR_SHARE * len(rows))
    distances = (rows**2).sum(axis=1) - 2 * rows @ rows.T  # squared, less a term that does not change their order
    nearest = distances.argsort(axis=1)[:, 1 : 1 + n_neighbours]  # the nearest of all is the row itself
    offsets = rows[nearest] - rows[:, None]
    return offsets.reshape(-1, rows.shape[1])
