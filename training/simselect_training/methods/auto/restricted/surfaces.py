"""Each output's mean as a function of the covariates and the decision, learned from scattered runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.policies.network import Network
from simselect_training.methods.auto.restricted.perceptron import UNITS, Perceptron, Runs

# All were chosen by trial, or to keep a perceptron to a few hundred weights.
_MOST_NAMED = 12  # up to this many decisions each get an input of their own, so parameters need mean nothing
_MOST_INTERCEPTS = 300
_PROFILE_SIZE = 3  # inputs that describe a decision by how it did, where there are too many to name
_MOST_FEATURES = 30
_FIRST_STEPS = 40
_LATER_STEPS = 15
_ACCURACY = 1 / 30  # of delta or a margin: a noise-free output is fitted no closer than this


@dataclass(frozen=True)
class Observed:
    """Each entry is one decision at one row, with its mean outputs by name. A row's entries are adjacent."""

    features: Floats
    rows: Indices
    decisions: Indices
    replications: Indices
    means: dict[str, Floats]


@dataclass(frozen=True)
class Encoding:
    """A perceptron's inputs: the features at `used`, then the decision's row of `codes`."""

    used: Indices
    codes: Floats
    kinds: Indices

    @classmethod
    def from_first_runs(cls, parameters: Floats, observed: Observed) -> "Encoding":
        """`parameters` is decisions by parameters."""
        n_decisions = len(parameters)
        parameters = _standardised(parameters[:, np.ptp(parameters, axis=0) > 0])
        own: Floats
        if n_decisions <= _MOST_NAMED:
            own = np.eye(n_decisions)
        elif len(np.unique(parameters, axis=0)) < n_decisions or not parameters.size:
            own = _profiles(observed, n_decisions)
        else:
            own = np.empty((n_decisions, 0))
        used = _strongest_features(observed)
        n_kinds = len(used) + parameters.shape[1]
        kinds = np.concatenate([np.arange(n_kinds), np.full(own.shape[1], n_kinds)])
        return cls(used, np.hstack([parameters, own]), kinds)

    @property
    def n_offsets(self) -> int:
        """Each decision has its own intercept, unless there are very many."""
        return len(self.codes) if len(self.codes) <= _MOST_INTERCEPTS else 1

    def offsets(self, decisions: Indices) -> Indices:
        return decisions % self.n_offsets


class Surface:
    """One output, as the mean of a few perceptrons. Errors under `tolerance`, in its own units, hardly matter."""

    def __init__(self, name: str, tolerance: float, encoding: Encoding, size: int, rng: np.random.Generator) -> None:
        self.name = name
        self.tolerance = tolerance
        self.encoding = encoding
        self.members = [Perceptron(len(encoding.kinds), encoding.n_offsets) for _ in range(size)]
        for member in self.members:
            member.start(rng)
        self.centre = 0.0
        self.spread = 0.0  # until the first fit

    def replications_for(self, error: float, *, in_differences: bool) -> float:
        """About how many it takes to err by that much: a fit with d free weights errs by sqrt(d variance / n).

        Noise that decisions share hinders learning a level, and not `in_differences`.
        """
        variances = [member.noise * (1 if in_differences else 1 + member.shared) for member in self.members]
        freedom = np.mean([member.freedom for member in self.members])
        return float(freedom * np.mean(variances) * (self.spread / error) ** 2)

    def fit(self, observed: Observed, relevance: Floats) -> None:
        """Learn from all the runs so far. `relevance` is 1 for an entry whose accuracy matters, and less for others."""
        known: Flags = np.isfinite(observed.means[self.name])
        values = observed.means[self.name][known]
        weights = (relevance * observed.replications)[known]
        is_first = not self.spread
        if is_first:
            self.centre = float(np.average(values, weights=weights))
            self.spread = max(self.tolerance, float(np.sqrt(np.average((values - self.centre) ** 2, weights=weights))))
        encoding = self.encoding
        decisions = observed.decisions[known]
        runs = Runs(
            inputs=np.hstack([observed.features[known][:, encoding.used], encoding.codes[decisions]]),
            kinds=encoding.kinds,
            offsets=encoding.offsets(decisions),
            n_offsets=encoding.n_offsets,
            rows=np.unique(observed.rows[known], return_inverse=True)[1],
            targets=(values - self.centre) / self.spread,
            weights=weights,
        )
        least_noise = (_ACCURACY * self.tolerance / self.spread) ** 2
        for member in self.members:
            member.fit(runs, _FIRST_STEPS if is_first else _LATER_STEPS, least_noise)


def as_network(surfaces: Sequence[Surface], observed: Observed, sign: float, only: int | None = None) -> Network:
    """The surfaces as a policy's plain arrays. With `only`, that one member of each stands for its surface."""
    encoding = surfaces[0].encoding
    n_features = observed.features.shape[1]
    n_used = len(encoding.used)
    every_offset = encoding.offsets(np.arange(len(encoding.codes)))
    slopes = np.zeros((n_features, len(surfaces)))
    intercepts = np.tile([surface.centre for surface in surfaces], (len(encoding.codes), 1))
    parts: dict[str, list[Floats]] = defaultdict(list)  # of the network, each with an item for every member
    for position, surface in enumerate(surfaces):
        members = surface.members if only is None else [surface.members[only % len(surface.members)]]
        share = surface.spread / len(members)
        for member in members:
            layers = member.layers(member.vector)
            from_features = np.zeros((n_features, UNITS))
            from_features[encoding.used] = layers.first[:n_used]
            parts["first"].append(from_features)
            parts["entries"].append(encoding.codes @ layers.first[n_used:] + layers.first_biases)
            parts["second"].append(layers.second)
            parts["biases"].append(layers.second_biases)
            parts["last"].append(layers.last)
            parts["loadings"].append(share * np.eye(len(surfaces))[position])
            slopes[encoding.used, position] += share * layers.slopes[:n_used]
            by_decision = encoding.codes @ layers.slopes[n_used:] + layers.level + layers.intercepts[every_offset]
            intercepts[:, position] += share * by_decision
    limits = np.array([observed.features.min(axis=0), observed.features.max(axis=0)])
    ranges = np.array([(np.nanmin(observed.means[s.name]), np.nanmax(observed.means[s.name])) for s in surfaces]).T
    stacked = {name: np.array(items) for name, items in parts.items()}
    return Network(**stacked, slopes=slopes, intercepts=intercepts, limits=limits, ranges=ranges.copy(), sign=sign)


def _standardised(columns: Floats) -> Floats:
    spreads = columns.std(axis=0)
    return (columns - columns.mean(axis=0)) / np.where(spreads > 0, spreads, 1)


def _ranks(observed: Observed) -> Floats:
    """Entries by outputs, as standardised ranks, which no wild value can dominate."""
    from scipy.stats import rankdata

    means = np.nan_to_num(np.column_stack(list(observed.means.values())))
    return _standardised(rankdata(means, axis=0))


def _profiles(observed: Observed, n_decisions: int) -> Floats:
    """For decisions that parameters do not tell apart: the main ways in which their levels and slopes differ."""
    ranks = _ranks(observed)
    terms = np.column_stack([np.ones(len(ranks)), observed.features[:, _strongest_features(observed)]])
    residuals = ranks - terms @ np.linalg.lstsq(terms, ranks)[0]
    profiles = np.zeros((n_decisions, terms.shape[1] * ranks.shape[1]))
    for j in np.unique(observed.decisions).tolist():
        own = observed.decisions == j
        gram = terms[own].T @ terms[own] + np.eye(terms.shape[1])
        profiles[j] = np.linalg.solve(gram, terms[own].T @ residuals[own]).ravel()
    axes = np.linalg.svd(profiles - profiles.mean(axis=0), full_matrices=False)[0]
    return _standardised(axes[:, :_PROFILE_SIZE])


def _strongest_features(observed: Observed) -> Indices:
    """All the features, or among very many those that go most with some output, in a line or a curve."""
    features = observed.features
    if features.shape[1] <= _MOST_FEATURES:
        return np.arange(features.shape[1])
    ranks = _ranks(observed)
    strengths = np.maximum(*(np.abs(_standardised(terms).T @ ranks).max(axis=1) for terms in (features, features**2)))
    return np.sort(np.argsort(-strengths, kind="stable")[:_MOST_FEATURES])
