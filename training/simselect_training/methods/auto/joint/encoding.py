"""Describing a row and a decision to a perceptron: a decision by its settings, or by the parts that it shares."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.parameters import fields, is_numeric
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.own_effects import Basis, OwnEffects
from simselect_training.methods.auto.joint.perceptron import UpperLayer
from simselect_training.study import Study

# All were chosen by trial, or to keep a perceptron to a few hundred weights.
MOST_FEATURES = 30
_MOST_NAMED = 12  # up to this many decisions, or values of a text field, each get an input of their own
_MOST_INPUT_PARTS = 30
_PROFILE_SIZE = 3  # inputs that describe a decision by how it did, where nothing else tells decisions apart
_UNEVEN = 8  # times a parameter's median step
_ROWS_FOR_CENTRES = 500

_MOST_PARTS = 200  # each has effects of its own to fit; with more, few decisions share any one


@dataclass(frozen=True)
class Encoding:
    """A perceptron's inputs: the features at `used`, then the decision's row of `codes`.

    Inputs of one of the `kinds` share a penalty. `settings` are the codes by which decisions are near or far, and
    `parts` and `basis` are for their own effects.
    """

    used: Indices
    codes: Floats
    kinds: Indices
    settings: Floats
    parts: Floats
    basis: Basis

    upper: ClassVar[UpperLayer] = UpperLayer()

    @classmethod
    def from_first_runs(cls, study: Study, settings: Floats, observed: Observed) -> "Encoding":
        """`settings` is decisions by the numbers that describe them, of which there may be none."""
        n_decisions = len(settings)
        names: Floats = np.empty((n_decisions, 0))
        if n_decisions <= _MOST_NAMED:
            names = np.eye(n_decisions)
        elif not tell_apart(settings):
            names = _profiles(observed, n_decisions)
        used = strongest_features(observed)
        n_kinds = len(used) + settings.shape[1]
        kinds = np.concatenate([np.arange(n_kinds), np.full(names.shape[1], n_kinds)])
        draws = study.population.common_features(study.population.reference[:_ROWS_FOR_CENTRES])
        basis = Basis.spread_over(draws[:, used], n_decisions)
        parts = parts_of(list(study.problem.stored_decisions().values()))
        return cls(used, np.hstack([settings, names]), kinds, settings, parts, basis)

    def inputs(self, observed: Observed) -> Floats:
        """Entries by inputs."""
        return np.hstack([observed.features[:, self.used], self.codes[observed.decisions]])

    def settings_at(self, observed: Observed) -> Floats:
        """Entries by `settings`."""
        return self.settings[observed.decisions]

    def own_effects(self) -> OwnEffects:
        """For a new surface."""
        return OwnEffects(self.used, self.basis, self.parts)


def tell_apart(settings: Floats) -> bool:
    """Whether every decision has settings of its own."""
    return bool(settings.size) and len(np.unique(settings, axis=0)) == len(settings)


def can_be_settings(parts: Floats) -> bool:
    """Whether these parts tell the decisions apart, and are few enough to be a perceptron's inputs."""
    return parts.shape[1] <= _MOST_INPUT_PARTS and tell_apart(parts)


def settings_of(study: Study) -> Floats:
    """Decisions by their standardised parameters, then by a 0/1 column for each value of a field of text.

    Selections of items that have no such parameters get a 0/1 column for each item.
    """
    problem = study.problem
    parameters = problem.parameters
    decisions = list(problem.stored_decisions().values())
    if are_selections(decisions) and not tell_apart(parameters):
        items = parts_of(decisions)
        if can_be_settings(items):
            return items
    columns = [standardised(evened(values)[:, None]) for values in parameters.T if values.min() < values.max()]
    for values in fields(decisions).values():
        if len(values) < len(parameters) or all(map(is_numeric, values)):
            continue
        levels, codes = np.unique(list(map(str, values)), return_inverse=True)
        if 1 < len(levels) <= _MOST_NAMED and len(levels) < len(values):
            columns.append(np.eye(len(levels))[codes])
    return np.hstack([np.empty((len(parameters), 0)), *columns])


def evened(values: Floats) -> Floats:
    """The values, or their ranks if they are very unevenly spaced: a log scale, or 999999 for "no limit"."""
    levels, ranks = np.unique(values, return_inverse=True)
    levels = levels / np.abs(levels).max()
    steps = np.diff(levels)
    return ranks.astype(float) if steps.max() > _UNEVEN * np.median(steps) else levels[ranks]


def standardised(columns: Floats) -> Floats:
    spreads = columns.std(axis=0)
    return (columns - columns.mean(axis=0)) / np.where(spreads > 0, spreads, 1)


def _ranks(observed: Observed) -> Floats:
    """Entries by outputs, as standardised ranks, which no wild value can dominate."""
    from scipy.stats import rankdata

    means = np.nan_to_num(np.column_stack(list(observed.means.values())))
    return standardised(rankdata(means, axis=0))


def _profiles(observed: Observed, n_decisions: int) -> Floats:
    """For decisions that parameters do not tell apart: the main ways in which their levels and slopes differ."""
    ranks = _ranks(observed)
    terms = np.column_stack([np.ones(len(ranks)), observed.features[:, strongest_features(observed)]])
    residuals = ranks - terms @ np.linalg.lstsq(terms, ranks)[0]
    profiles = np.zeros((n_decisions, terms.shape[1] * ranks.shape[1]))
    for j in np.unique(observed.decisions).tolist():
        own = observed.decisions == j
        gram = terms[own].T @ terms[own] + np.eye(terms.shape[1])
        profiles[j] = np.linalg.solve(gram, terms[own].T @ residuals[own]).ravel()
    axes = np.linalg.svd(profiles - profiles.mean(axis=0), full_matrices=False)[0]
    return standardised(axes[:, :_PROFILE_SIZE])


def strongest_features(observed: Observed) -> Indices:
    """All the features, or among very many those that go most with some output, in a line or a curve."""
    features = observed.features
    if features.shape[1] <= MOST_FEATURES:
        return np.arange(features.shape[1])
    ranks = _ranks(observed)
    strengths = np.maximum(*(np.abs(standardised(terms).T @ ranks).max(axis=1) for terms in (features, features**2)))
    return np.sort(np.argsort(-strengths, kind="stable")[:MOST_FEATURES])


def parts_of(decisions: Sequence[Any]) -> Floats:
    """Decisions by parts: 1 where a decision has the part. Only parts that some share, and not all, are listed.

    `decisions` are their values, as JSON data.
    """
    has_items = are_selections(decisions)
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for position, decision in enumerate(decisions):
        for part in decision if has_items else _levels(decision):
            holders[part].append(position)
    shared = [positions for positions in holders.values() if 1 < len(positions) < len(decisions)]
    if len(shared) > _MOST_PARTS:
        shared = []
    parts = np.zeros((len(decisions), len(shared)))
    for column, positions in enumerate(shared):
        parts[positions, column] = 1
    return parts


def are_selections(decisions: Sequence[Any]) -> bool:
    """Whether each decision is a list of items, such as the sites to open, in which order and place tell nothing."""
    if not all(isinstance(decision, list) for decision in decisions):
        return False
    if any(isinstance(item, list | dict) for decision in decisions for item in decision):
        return False
    sets = [frozenset(decision) for decision in decisions]
    has_repeats = any(len(items) < len(decision) for items, decision in zip(sets, decisions))
    return not has_repeats and len(set(sets)) == len(sets)


def _levels(decision: Any) -> list[Hashable]:
    """Each field's address, with its value."""
    return [(address, value) for address, (value,) in fields([decision]).items()]
