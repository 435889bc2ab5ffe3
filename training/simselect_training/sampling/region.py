"""Drawing the region that `in_distribution` tests, so that it holds well over 99% of F."""

from dataclasses import replace

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.features import NUMERIC, Features
from simselect_core.region import Region
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

_TAIL = 0.001  # the share of F that each of the two tests, limits and nearness, may turn away
_ANCHORS = 256
_MOST_WHITENED = 100


def fit_region(population: Population) -> Region:
    sample, distribution = population.description, population.distribution
    features = (
        population.features if sample is population.reference else Features.standardised(population.schema, sample)
    )
    listed = [(j, population.values(j)) for j in range(len(population.schema))]
    allowed = np.array([(j, value) for j, values in listed if values is not None for value in values]).reshape(-1, 2)
    whole = np.array([covariate.kind != "continuous" for covariate in population.schema.covariates])
    if isinstance(distribution, Independent):
        low, high = _exact_limits(population)
        whitening = (features.level == NUMERIC).astype(float)
        anchors, held_out, slack = np.zeros((1, len(features))), sample, 1.2
    else:
        low, high = _sampled_limits(sample)
        z = features(sample)
        whitening = _whitening(z, features.level == NUMERIC)
        count = min(_ANCHORS, (len(sample) + 1) // 2)
        anchors = z[:count] @ whitening if whitening.ndim == 2 else z[:count] * whitening
        held_out, slack = sample[count:] if len(sample) > 1 else sample, 1.3 + 40 / len(sample)
    for j, values in listed:
        if values is not None:
            low[j], high[j] = values.min(), values.max()
    region = Region(low, high, whole, allowed, features, whitening, anchors, reach=0.0)
    farthest = np.quantile(region.distances(held_out), 1 - _TAIL, method="higher")
    if isinstance(distribution, Independent):  # what passes its own limits is not far when the others are central
        extent = np.maximum(high[features.source] - features.centre, features.centre - low[features.source])
        farthest = max(farthest, (extent / features.scale * whitening).max() ** 2)
    return replace(region, reach=float(farthest * slack**2 + 1e-9))


def _exact_limits(population: Population) -> tuple[Floats, Floats]:
    """Far quantiles of each covariate, moved out to the end of its support where that is close by."""
    tail = _TAIL / (2 * len(population.schema))
    low, high = population.quantiles(np.repeat([[tail], [1 - tail]], len(population.schema), axis=1))
    for j, covariate in enumerate(population.schema.covariates):
        close = (high[j] - low[j]) / 4
        if covariate.low is not None and low[j] - covariate.low <= close:
            low[j] = covariate.low
        if covariate.high is not None and covariate.high - high[j] <= close:
            high[j] = covariate.high
    return low, high


def _sampled_limits(sample: Floats) -> tuple[Floats, Floats]:
    """The sample's range, widened by a multiple of each tail's length: the multiple that half the sample needs."""

    def tails(rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        least, lower, upper, most = np.quantile(rows, [0, 0.1, 0.9, 1], axis=0)
        return least, most, lower - least, most - upper

    least, most, below, above = tails(sample[::2])
    rest = sample[1::2] if len(sample) > 1 else sample
    beyond = np.maximum((least - rest) / np.where(below, below, np.inf), (rest - most) / np.where(above, above, np.inf))
    multiple = max(0.0, float(np.quantile(beyond.max(axis=1), 1 - 2 * _TAIL))) + 0.05 + 100 / len(sample)
    least, most, below, above = tails(sample)
    return least - multiple * below, most + multiple * above


def _whitening(z: Floats, numeric: Flags) -> Floats:
    """A map that makes the numeric features round about each row, and leaves categories at their own distances.

    Whitening the whole sample alone would shrink the empty space between clusters.
    """
    if not 1 < numeric.sum() <= min(_MOST_WHITENED, len(z) // 10):
        return np.ones(z.shape[1])

    def rounding(offsets: Floats, least_variance: float) -> Floats:
        variances, axes = np.linalg.eigh(np.cov(offsets, rowvar=False))
        return axes / np.sqrt(np.maximum(variances, least_variance))

    overall = rounding(z[:, numeric], 1e-6)
    rows = z[:_ANCHORS, numeric] @ overall
    nearest = ((rows**2).sum(axis=1) - 2 * rows @ rows.T).argsort(axis=1)[:, 1 : 2 + len(rows) // 4]
    local = rounding((rows[nearest] - rows[:, None]).reshape(-1, rows.shape[1]), 0.01)
    whitening = np.eye(z.shape[1])
    whitening[np.ix_(numeric, numeric)] = overall @ local
    return whitening
